"""How a command's process ends: with its exit code, with no traceback, and for certain.

A `KeyboardInterrupt` cannot be relied on. Imports turn it into other errors, and Blender and LLVM
print it and go on. So Ctrl-C ends the process outright, which harms no file because all are
replaced atomically. Work that has something to save asks for the first Ctrl-C instead.
"""

import atexit
import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_code = FAILED  # unless the command returns


def take_over_process() -> None:
    signal.signal(signal.SIGINT, _stop_now)
    atexit.register(_skip_bpys_teardown)  # the first to be registered is the last to run


def record(code: int) -> None:
    global _code
    _code = code


@contextlib.contextmanager
def on_first_interrupt(ask_to_stop: Callable[[], None]) -> Iterator[None]:
    """Let Ctrl-C only call a function. A second one stops at once."""

    def on_interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        ask_to_stop()
        if before is _stop_now:
            _say("stopping after this stage; press Ctrl-C again to stop at once")

    before = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextlib.contextmanager
def interruptible(may_stop: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """For long calls such as a render or the compiler, during which Python runs no signal handler.

    Ctrl-C calls `may_stop` on another thread, and ends the process if that agrees.
    """
    if signal.getsignal(signal.SIGINT) is not _stop_now:  # the process is another program's
        yield
        return
    import socket
    import threading

    def watch() -> None:
        while number := receiver.recv(1):
            if number[0] == signal.SIGINT and may_stop():
                _stop_now()

    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    watcher, before = threading.Thread(target=watch), signal.set_wakeup_fd(sender.fileno())
    watcher.start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        sender.close()
        watcher.join()
        receiver.close()


def _stop_now(*_: object) -> None:
    _say("stopped")
    leave(INTERRUPTED)


def _say(message: str) -> None:
    # Not `print`, which the signal may have interrupted. A terminal has echoed ^C on this line.
    with contextlib.suppress(OSError):
        os.write(2, b"\n" * os.isatty(2) + f"undertow: {message}\n".encode())


def _skip_bpys_teardown() -> None:
    """As a module, Blender shuts down only if Python frees `bpy`.

    One reference that outlives the interpreter, from any add-on, prevents that. A C++ destructor
    then waits for ever for threads that nobody has stopped.
    """
    if "bpy" in sys.modules and not _of_blender("binary_path"):
        leave(_code)


def leave(code: int) -> None:
    try:
        import shutil

        # Where Blender could not make a folder of its own, it names the system's.
        scratch = _of_blender("tempdir").rstrip("/\\")
        if os.path.basename(scratch).startswith("blender_"):  # noqa: PTH119 (pathlib loads slowly)
            shutil.rmtree(scratch, ignore_errors=True)
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        if sys.platform == "win32":  # there even `os._exit` runs the destructors of Blender's DLLs
            import _winapi

            _winapi.TerminateProcess(_winapi.GetCurrentProcess(), code)
        os._exit(code)


def _of_blender(name: str) -> str:
    """An attribute of `bpy.app`; nothing unless that has been loaded."""
    return getattr(getattr(sys.modules.get("bpy"), "app", None), name, "")
