"""What this machine can do at best, to hold the stages against."""

import time
from collections.abc import Callable

import numpy as np
from undertow.core.kernels import parallel_kernel, prange
from undertow.core.types import Array


@parallel_kernel
def _triad(a: Array, b: Array, out: Array) -> None:
    for index in prange(len(out)):
        out[index] = a[index] + np.float32(3) * b[index]


def _quickest(work: Callable[[], None], rounds: int = 7) -> float:
    seconds = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def bandwidth() -> float:
    """Bytes a second in McCalpin's triad, over arrays far larger than the processor's caches."""
    a, b, out = np.ones((3, 50_000_000), np.float32)
    return 3 * out.nbytes / _quickest(lambda: _triad(a, b, out))


if __name__ == "__main__":
    print(bandwidth())
