"""A set of particles, with whatever attributes its solver needs."""

import numpy as np

from ..core.kernels import helper, parallel_kernel, part, prange
from ..core.numbers import ZERO, unsigned
from ..core.types import Array
from ..core.vectors import dot, load, store

_PARTS = 32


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

    def carry(self, name: str, width: int) -> None:
        """Add an attribute, which starts at zero."""
        self.arrays[name] = np.zeros((len(self), width), np.float32)

    def append(self, **values: Array) -> None:
        """Add particles. Attributes that are left out start at zero."""
        count = len(values["position"])
        for name, old in self.arrays.items():
            new = np.broadcast_to(values.get(name, 0), (count, old.shape[1]))
            self.arrays[name] = np.concatenate([old, new], dtype=np.float32)

    def reorder(self, order: Array, spare: str = "") -> None:
        """Keep the particles with these indices, in this order. `spare` is left as it is."""
        order = order.astype(np.uint32, copy=False)
        for name, values in self.arrays.items():
            if name != spare:
                self.arrays[name] = np.empty((len(order), values.shape[1]), np.float32)
                _take_rows(values, order, self.arrays[name])

    def remove(self, doomed: Array) -> None:
        if doomed.any():
            self.reorder(np.flatnonzero(~doomed))

    def top_speed(self) -> float:
        """NaN if any velocity is."""
        return float(np.sqrt(_longest_rows(self["velocity"]).max()))


@parallel_kernel
def _take_rows(rows: Array, order: Array, taken: Array) -> None:
    for index in prange(len(order)):
        if rows.shape[1] == 3:  # the usual width, which needs no loop
            store(taken, index, load(rows, order[index]))
        else:
            for column in range(rows.shape[1]):
                taken[index, column] = rows[unsigned(order[index]), column]


@parallel_kernel
def _longest_rows(rows: Array) -> Array:
    squares = np.empty(_PARTS)
    for chunk in prange(_PARTS):
        squares[chunk] = _longest_square(rows, part(len(rows), chunk, _PARTS))
    return squares


@helper
def _longest_square(rows: Array, indices: range) -> float:
    longest = ZERO
    for index in indices:
        squared = dot(load(rows, index), load(rows, index))
        if squared > longest or np.isnan(squared):
            longest = squared
    return longest
