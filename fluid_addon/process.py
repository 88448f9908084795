"""A bake running in a child process."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from ..baking.cli import FAILED, INTERRUPTED
from ..baking.reporting import Progress, Reporter
from ..baking.worker import CANCEL, EVENTS, ORDER, Order

_LOG = "log.txt"


class BakeProcess:
    """Owns its job folder, and deletes it when the process has ended."""

    def __init__(self, job: Path, order: Order) -> None:
        self.order, self._job, self._bytes_read = order, job, 0
        self._message: str | None = None
        self.is_cancelled = False
        (job / ORDER).write_text(json.dumps(order, default=str))
        (job / EVENTS).touch()
        # The child must find the wheels that Blender installed, and so gets Blender's whole path.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with (job / _LOG).open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("child.py"), job, str(os.getpid())],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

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
        if self._message is None:
            code, self._message = (INTERRUPTED, "") if self.is_cancelled else self._crash(code)
        shutil.rmtree(self._job, ignore_errors=True)
        return code, self._message

    def cancel(self) -> None:
        """Ask it to stop. It first saves a checkpoint."""
        self.is_cancelled = True
        (self._job / CANCEL).touch()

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
            case "notice", message:
                reporter.notice(message)
            case "warning", message:
                reporter.warning(message)
            case "outcome", message:
                self._message = message

    def _crash(self, code: int) -> tuple[int, str]:
        log = (self._job / _LOG).read_text(errors="replace").strip()
        print(log, file=sys.stderr)
        reason = log.rpartition("\n")[2] or "it may have run out of memory"
        return FAILED, f"the bake process ended with code {code}: {reason}. Resume keeps its frames"
