"""Write one frame's files while the next frame is simulated."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor


class Background:
    """Does one job at a time on a thread of its own. A job's error is raised by the next call."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._job: Future[None] | None = None

    def start(self, job: Callable[[], None]) -> None:
        self.wait()
        self._job = self._thread.submit(job)

    def wait(self) -> None:
        job, self._job = self._job, None
        if job:
            job.result()

    def close(self) -> None:
        self._thread.shutdown()
        self.wait()
