"""A bake running in a child process."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO

from ...baking.cli import FAILED, INTERRUPTED
from ...baking.orders import CANCEL, EVENTS, ORDER, Order
from ...baking.reporting import Progress, Reporter, printable
from ...core.errors import BakeError
from ..properties import preferences
from . import failures, report, windows_dlls
from .startup import CAUSE, THREADING


class LaunchError(BakeError):
    """The system did not start the process."""


class BakeProcess:
    """Owns its job folder, and deletes it when the process has ended."""

    def __init__(self, job: Path, order: Order) -> None:
        self.order, self._job, self._bytes_read = order, job, 0
        self._message: str | None = None
        self._log = self._threading = ""
        self.is_cancelled = False
        (job / ORDER).write_text(json.dumps(order, default=str), encoding="utf-8")
        (job / EVENTS).touch()
        # Not in the job folder: Windows deletes no open file, but this one goes with its last user.
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts as long as the process)
        try:
            self._process = _launch(job, self._output)
        except LaunchError:
            self._output.close()
            raise

    def poll(self, *reporters: Reporter) -> tuple[int, str] | None:
        """Pass on what has happened. Once it has ended, returns its exit code and message."""
        code = self._process.poll()  # first, so that no last event is missed
        with (self._job / EVENTS).open("rb") as events:
            events.seek(self._bytes_read)
            for line in events:
                if line.endswith(b"\n"):
                    self._bytes_read += len(line)
                    for reporter in reporters:
                        self._dispatch(line, reporter)
        if code is None:
            return None
        with self._output as output:
            output.seek(0)
            self._log = output.read().decode(errors="replace").replace("\r\n", "\n")
        self._threading = self._read(THREADING)
        if self._message is None and self.is_cancelled:
            code, self._message = INTERRUPTED, ""
        elif self._message is None:
            code, self._message = FAILED, self._read(CAUSE) or failures.of_exit(code, self._log)
            print(printable(self.report()), file=sys.stderr)
        shutil.rmtree(self._job, ignore_errors=True)
        return code, self._message

    def report(self) -> str:
        """Versions, threading layer and log, once it has ended."""
        return report.compose(self._message or "none", self._threading, self._log)

    def cancel(self) -> None:
        """It saves a checkpoint and stops. Before its first frame, it is simply ended."""
        self.is_cancelled = True
        (self._job / CANCEL).touch()
        if b'["progress"' not in (self._job / EVENTS).read_bytes():
            self._process.kill()

    def stop(self, patience: float = 3.0) -> None:
        """End it now, gently if that is quick."""
        self.cancel()
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _dispatch(self, line: bytes, reporter: Reporter) -> None:
        match json.loads(line):
            case "progress", fields:
                reporter.progress(Progress(*fields))
            case "compiling", is_compiling:
                reporter.compiling(is_compiling)
            case "notice", message:
                reporter.notice(message)
            case "warning", message:
                reporter.warning(message)
            case "outcome", message:
                self._message = message

    def _read(self, name: str) -> str:
        path = self._job / name
        return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""


def _launch(job: Path, log: IO[bytes]) -> subprocess.Popen[bytes]:
    script = str(Path(__file__).with_name("child.py"))
    try:
        return launch([*python_command(), script, "startup"], job, child_environment(), log)
    except OSError as error:
        raise LaunchError(failures.of_launch(error)) from error


def launch(
    command: list[str], job: Path, environment: dict[str, str], log: IO[bytes]
) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [*command, str(job), str(os.getpid())],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def python_command() -> list[str]:
    if not sys.executable:
        raise FileNotFoundError("Blender found no Python of its own when it started")
    return [sys.executable, "-P", *["-s"] * bool(sys.flags.no_user_site)]


def child_environment() -> dict[str, str]:
    # Blender ignores variables that are meant for another Python, and so must its child.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not (sys.flags.ignore_environment and name.startswith("PYTHON"))
    }
    # The child must find the wheels that Blender installed, and so gets Blender's whole path.
    path = os.pathsep.join(entry for entry in sys.path if entry and isinstance(entry, str))
    own = {"PYTHONPATH": path, "PYTHONIOENCODING": "utf-8"}
    return inherited | own | windows_dlls.environment() | preferences.environment()
