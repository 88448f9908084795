"""Filters of scalar fields on a sparse grid. A sample stands in for a missing neighbour."""

from collections.abc import Iterable

import numpy as np

from .columns import Columns, is_stored, row_of, stored
from .kernels import helper, parallel_kernel, prange
from .numbers import HALF, single
from .types import Array

_BLUR, _GREATEST, _SLOPE = range(3)


class Filters:
    def __init__(self, cells: Columns) -> None:
        self._sides = np.empty((3, cells.size, 2), np.uint32)  # the rows before and after each
        _find_sides(cells, self._sides)

    def blur(self, field: Array) -> Array:
        for sides in self._sides:
            field = _filter(field, sides, _BLUR)
        return field

    def greatest(self, field: Array, reaches: Iterable[int]) -> Array:
        """The highest value within so many samples along each axis."""
        for sides, reach in zip(self._sides, reaches, strict=True):
            for _ in range(reach):
                field = _filter(field, sides, _GREATEST)
        return field

    def steepness(self, field: Array) -> Array:
        return _length(self.gradient(field))

    def curvature(self, field: Array) -> Array:
        """The sum of the principal curvatures of its contours, up to 1 a sample either way."""
        gradient = self.gradient(field)
        steepness = _length(gradient) + np.float32(1e-3)
        x, y, z = (
            _filter(gradient[axis] / steepness, self._sides[axis], _SLOPE) for axis in range(3)
        )
        return np.clip(-(x + y + z), -1, 1)

    def gradient(self, field: Array) -> list[Array]:
        return [_filter(field, sides, _SLOPE) for sides in self._sides]


def _length(parts: list[Array]) -> Array:
    return np.sqrt(parts[0] ** 2 + parts[1] ** 2 + parts[2] ** 2)


@parallel_kernel
def _find_sides(cells: Columns, sides: Array) -> None:
    for turn in prange(cells.nx):
        _find_in_plane(cells, cells.planes[turn], sides)


@helper
def _find_in_plane(cells: Columns, i: int, sides: Array) -> None:
    for j in range(cells.ny):
        for k in stored(cells, i, j):
            row = row_of(cells, (i, j, k))
            for axis in range(3):
                for end in range(2):
                    by = 2 * end - 1
                    other = i + by * (axis == 0), j + by * (axis == 1), k + by * (axis == 2)
                    sides[axis, row, end] = row_of(cells, other) if is_stored(cells, other) else row


@parallel_kernel
def _filter(field: Array, sides: Array, kind: int) -> Array:
    result = np.empty_like(field)
    for row in prange(len(field)):
        before, here, after = field[sides[row, 0]], field[row], field[sides[row, 1]]
        if kind == _BLUR:
            result[row] = single(0.25) * (before + after) + HALF * here
        elif kind == _GREATEST:
            result[row] = max(before, here, after)
        else:
            result[row] = HALF * (after - before)
    return result
