"""How a bake tells of its progress, and hears that it should stop."""

import collections
import re
import statistics
import sys
import time
from typing import Any, NamedTuple

COMPILING = "Compiling kernels for this computer. This happens once, and takes a minute or two."


class Progress(NamedTuple):
    frame: int  # the one just finished
    done: int
    total: int
    seconds_left: float | None


class Reporter:
    """Says nothing. Setting `should_stop`, from any thread, ends the bake at its next stage."""

    should_stop = False
    is_compiling = False  # while it is, the process can be ended with nothing lost

    def compiling(self, is_compiling: bool) -> None:
        """The compiler has begun a kernel, or has finished it."""
        self.is_compiling = is_compiling

    def progress(self, progress: Progress) -> None:
        """A frame is on the disk."""

    def notice(self, message: str) -> None:
        """Something that explains a wait."""

    def warning(self, message: str) -> None:
        """Something that the user will want to change."""

    def close(self) -> None:
        """The bake is over, however it ended."""


class ConsoleReporter(Reporter):
    """Writes to standard error: a bar on a terminal, and a line a frame in a log."""

    _bar: Any = None
    _has_explained = False  # whether the last line says that kernels are compiled

    def compiling(self, is_compiling: bool) -> None:
        super().compiling(is_compiling)
        if is_compiling and not self._has_explained:
            self.notice(COMPILING)
            self._has_explained = True

    def progress(self, progress: Progress) -> None:
        self._has_explained = False
        left = describe_time_left(progress.seconds_left)
        if not sys.stderr.isatty():
            self.notice(f"frame {progress.frame} ({progress.done} of {progress.total}), {left}")
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {n_fmt} of {total_fmt} frames{postfix}"
            self._bar = tqdm(total=progress.total, bar_format=layout)
        self._bar.n = progress.done
        self._bar.set_postfix_str(left)

    def notice(self, message: str) -> None:
        write = print if self._bar is None else self._bar.write
        write(printable(message), file=sys.stderr)

    def warning(self, message: str) -> None:
        self.notice(f"warning: {message}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


class Forecast:
    """Time left, from the median of the last frames. The first two include setting up."""

    def __init__(self, total: int) -> None:
        self._total, self._done = total, 0
        self._last = time.monotonic()
        self._recent: collections.deque[float] = collections.deque(maxlen=9)

    def finish(self, frame: int) -> Progress:
        now = time.monotonic()
        if self._done >= 2:
            self._recent.append(now - self._last)
        self._last, self._done = now, self._done + 1
        to_do = self._total - self._done
        left = to_do * statistics.median_low(self._recent) if self._recent else None
        return Progress(frame, self._done, self._total, left if to_do else 0.0)


def printable(message: str) -> str:
    """Names in a message come from a file, and must not steer the terminal."""
    return re.sub(
        r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda c: ascii(c[0])[1:-1], message
    )


def print_result(text: str) -> None:
    """On Windows, output to a file or a pipe has a code page that lacks most letters."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding))


def describe_time_left(seconds: float | None) -> str:
    return "time left unknown" if seconds is None else f"{format_duration(seconds)} left"


def format_duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
