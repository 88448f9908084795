"""What the panel and the status bar show of a domain's latest job."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ...baking.cli import DONE, FAILED, INTERRUPTED
from ...baking.reporting import Progress, Reporter, describe_time_left
from .process import BakeProcess

_BETWEEN_KERNELS = 1.0  # seconds; "Compiling" stays for so long, so that it does not flicker
_STARTING = {"check": "Checking", "obstacles": "Finding the obstacles"}


class Activity(NamedTuple):
    text: str
    fraction: float = 0.0
    is_compiling: bool = False


class Status(Reporter):
    def __init__(self) -> None:
        self.process: BakeProcess | None = None  # while it runs
        self.latest: Progress | None = None
        self.note = self.error = ""
        self.report = ""  # to copy, after a failure that is not the scene's fault
        self.warnings: list[str] = []
        self.when_done: Callable[[Any], None] | None = None  # it is given the domain
        self._compiled_at = -float("inf")

    @property
    def is_busy(self) -> bool:
        return bool(self.process)

    def activity(self) -> Activity | None:
        """None while no job runs."""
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
        self.process, self.error = None, "" if code in (DONE, INTERRUPTED) else message
        if code != DONE:
            self.note, self.when_done = "", None

    def finish(self, domain: Any) -> None:
        if self.when_done and not self.is_busy:
            self.when_done(domain)
            self.when_done = None
