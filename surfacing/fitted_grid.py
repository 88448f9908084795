"""Grids fitted to a box, so that each wall lies halfway between two layers of samples."""

from typing import NamedTuple

import numpy as np

from ..core.grid import Grid
from ..core.kernels import parallel_kernel, prange
from ..core.types import Array


class FittedGrid(NamedTuple):
    """A part of such a grid. The box starts at 0. All fields have shape (3,)."""

    step: Array  # m; it differs a little between the axes
    first: Array  # of this part; -1 is the layer just outside the box
    shape: Array

    @classmethod
    def covering(
        cls, region: Array, size: Array, longest_step: float, outside: int
    ) -> "FittedGrid":
        """The part round a region (2, 3), with at most `outside` layers beyond each wall."""
        count = np.maximum(np.ceil(size / longest_step - 1e-4), 2).astype(np.int64)
        low, high = region / (size / count) - 0.5
        first = np.clip(np.floor(low), -outside, count + outside - 2).astype(np.int64)
        last = np.clip(np.ceil(high), first + 1, count + outside - 1).astype(np.int64)
        return cls(size / count, first, last - first + 1)

    @property
    def unit_grid(self) -> Grid:
        """The grid on which `coordinates` are positions."""
        return Grid.at(np.zeros(3), 1.0, self.shape)

    def coordinates(self, points: Array) -> Array:
        return scale_and_shift(points, 1 / self.step, -self.first - 0.5)

    def points(self, coordinates: Array) -> Array:
        return scale_and_shift(coordinates, self.step, self.step * (self.first + 0.5))


def scale_and_shift(rows: Array, scale: Array, shift: Array, high: Array | None = None) -> Array:
    """rows · scale + shift, then kept from 0 to `high` if given. numpy is slow on rows of three."""
    result = np.empty(rows.shape, np.float32)
    low, high = (np.full(3, -np.inf), np.full(3, np.inf)) if high is None else (np.zeros(3), high)
    terms = np.array([scale, shift, low, high], np.float64)
    _scale_and_shift(np.ascontiguousarray(rows, np.float32), terms, result)
    return result


@parallel_kernel
def _scale_and_shift(rows: Array, terms: Array, result: Array) -> None:
    for index in prange(len(rows)):
        for axis in range(3):
            moved = rows[index, axis] * terms[0, axis] + terms[1, axis]
            result[index, axis] = min(max(moved, terms[2, axis]), terms[3, axis])
