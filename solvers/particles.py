"""A set of particles, with whatever attributes its solver needs."""

import numpy as np

from ..core.kernels import kernel, parallel_kernel, prange
from ..core.numbers import unsigned
from ..core.types import Array
from ..core.vectors import dot, load


class Particles:
    """Named float32 arrays (n, width) that stay in step. All sets have position and velocity.

    Stages assign new arrays and never write into old ones, so a copy of `arrays` is a snapshot.
    """

    def __init__(self, **further_widths: int) -> None:
        widths = {"position": 3, "velocity": 3} | further_widths
        self.arrays = {name: np.zeros((0, width), np.float32) for name, width in widths.items()}

    def __len__(self) -> int:
        return len(self.arrays["position"])

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __setitem__(self, name: str, values: Array) -> None:
        self.arrays[name] = values

    def append(self, **values: Array) -> None:
        """Add particles. Attributes that are left out start at zero."""
        count = len(values["position"])
        for name, old in self.arrays.items():
            new = np.broadcast_to(values.get(name, 0), (count, old.shape[1]))
            self.arrays[name] = np.concatenate([old, new], dtype=np.float32)

    def reorder(self, order: Array) -> None:
        """Keep the particles with these indices, in this order."""
        for name, values in self.arrays.items():
            self.arrays[name] = _take_rows(values, order)

    def remove(self, doomed: Array) -> None:
        if doomed.any():
            self.reorder(np.flatnonzero(~doomed))

    def top_speed(self) -> float:
        """NaN if any velocity is."""
        return _longest_row(self["velocity"])


@parallel_kernel
def _take_rows(rows: Array, order: Array) -> Array:
    taken = np.empty((len(order), rows.shape[1]), rows.dtype)
    for index in prange(len(order)):
        source = unsigned(order[index])
        for column in range(rows.shape[1]):
            taken[index, column] = rows[source, column]
    return taken


@kernel
def _longest_row(rows: Array) -> float:
    longest = 0.0
    for index in range(len(rows)):
        squared = dot(load(rows, index), load(rows, index))
        if squared > longest or np.isnan(squared):
            longest = squared
    return np.sqrt(longest)
