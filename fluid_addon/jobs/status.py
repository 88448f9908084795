"""What the panel and the status bar show of a domain's latest job."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ...baking.cli import DONE, FAILED, INTERRUPTED
from ...baking.orders import Order
from ...baking.reporting import ConsoleReporter, Progress, Reporter, describe_time_left
from .exporting import Exporting
from .process import BakeProcess

Prepare = Callable[[Any, str], Order]  # given the domain and its exported scene file

_BETWEEN_KERNELS = 1.0  # seconds; "Compiling" stays for so long, so that it does not flicker
_STARTING = {"check": "Checking", "obstacles": "Finding the obstacles"}


class Activity(NamedTuple):
    text: str
    fraction: float = 0.0
    is_compiling: bool = False


class _CompilationOnly(Reporter):
    """All that the console hears of a job which nobody waits for."""

    _has_explained = False

    def compiling(self, is_compiling: bool) -> None:
        if not self._has_explained:
            self._has_explained = True
            ConsoleReporter().compiling(is_compiling)


class Status(Reporter):
    def __init__(self) -> None:
        self.exporting: Exporting | None = None  # until the process is launched
        self.prepare: Prepare | None = None
        self.process: BakeProcess | None = None  # while it runs
        self.console = _CompilationOnly()
        self.latest: Progress | None = None
        self.note = self.error = ""
        self.report = ""  # to copy, after a failure that is not the scene's fault
        self.warnings: list[str] = []
        self.when_done: Callable[[Any], None] | None = None  # it is given the domain
        self._compiled_at = -float("inf")

    @property
    def is_busy(self) -> bool:
        return bool(self.exporting or self.process)

    def activity(self) -> Activity | None:
        """None while no job runs."""
        if self.exporting:
            return Activity(*self.exporting.progress())
        if not self.process:
            return None
        latest = self.latest
        fraction = latest.done / latest.total if latest else 0.0
        if self.process.is_cancelled:
            return Activity("Stopping", fraction)
        if self.is_compiling or time.monotonic() - self._compiled_at < _BETWEEN_KERNELS:
            return Activity("Compiling", fraction, is_compiling=True)
        if not latest:
            return Activity(_STARTING.get(self.process.order.task, "Starting"))
        left = describe_time_left(latest.seconds_left)
        return Activity(f"Frame {latest.frame}, {left}", fraction)

    def compiling(self, is_compiling: bool) -> None:
        super().compiling(is_compiling)
        self._compiled_at = time.monotonic()

    def progress(self, progress: Progress) -> None:
        self.latest, self.note = progress, ""

    def notice(self, message: str) -> None:
        self.note = message

    def warning(self, message: str) -> None:
        self.warnings.append(message)

    def end(self, code: int, message: str) -> None:
        if self.process and code == FAILED:
            self.report = self.process.report()
        self.exporting = self.process = None
        self.error = "" if code in (DONE, INTERRUPTED) else message
        if code != DONE:
            self.note, self.when_done = "", None

    def finish(self, domain: Any) -> None:
        if self.when_done and not self.is_busy:
            self.when_done(domain)
            self.when_done = None
