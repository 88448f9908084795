"""Time by stage."""

import contextlib
import time
from collections.abc import Callable, Iterator


class Stopwatch:
    """Adds up seconds under names: `with stopwatch("pressure"): ...`.

    `between_stages` runs before each stage. That is where a bake notices a request to stop.
    """

    def __init__(self, between_stages: Callable[[], None] = lambda: None) -> None:
        self._between_stages = between_stages
        self._seconds: dict[str, float] = {}

    @contextlib.contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        self._between_stages()
        start = time.perf_counter()
        yield
        self._seconds[stage] = self._seconds.get(stage, 0.0) + time.perf_counter() - start

    def lap(self) -> dict[str, float]:
        """The seconds of each stage since the last lap."""
        seconds, self._seconds = self._seconds, {}
        return {stage: round(value, 5) for stage, value in seconds.items()}
