"""A sparse grid: of each column of samples along z, only one stretch is stored.

So time and memory follow the liquid, and a sample is still found with one look-up. A field is an
array with a row for each stored sample, column after column.
"""

from typing import NamedTuple

import numpy as np

from .grid import Grid
from .kernels import helper, interleaved, kernel, parallel_kernel, prange
from .lanes import Lanes, lanes, load4
from .numbers import ZERO, unsigned
from .trilinear import Stencil, corner_weight
from .types import Array, Index

_FAR = 2**30  # an empty stretch runs from here to its negative


class Stretches(NamedTuple):
    """The first and the one-past-last k of each column, as int32 arrays (nx, ny)."""

    low: Array
    high: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Stretches":
        return cls(np.full(shape[:2], _FAR, np.int32), np.full(shape[:2], -_FAR, np.int32))

    @classmethod
    def where(cls, is_used: Array, low: Array, high: Array) -> "Stretches":
        return cls(np.where(is_used, low, np.int32(_FAR)), np.where(is_used, high, np.int32(-_FAR)))

    def widened(self, by: int) -> "Stretches":
        """These hold every sample that is up to `by` samples away along each axis."""
        return Stretches(-_greatest(-self.low, by) - by, _greatest(self.high, by) + by)

    def joined(self, other: "Stretches") -> "Stretches":
        return Stretches(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def within(self, nz: int, border: int) -> "Stretches":
        """Without what lies beyond the grid, or in its outermost `border` layers."""
        cut, (nx, ny) = Stretches.empty(self.low.shape), self.low.shape
        kept = slice(border, nx - border), slice(border, ny - border)
        cut.low[kept] = np.maximum(self.low[kept], border)
        cut.high[kept] = np.minimum(self.high[kept], nz - border)
        return cut

    def laid_out(self) -> tuple[Array, int]:
        """Each column's base, to which k is added to give a sample's row; and the rows' count."""
        lengths = np.maximum(self.high.astype(np.int64) - self.low, 0)
        ends = lengths.cumsum().reshape(lengths.shape)
        return ends - self.high, int(ends[-1, -1])


class Columns(NamedTuple):
    """It starts as a `Grid` does, and can stand in for one. Parallel loops refuse nested tuples."""

    x: float
    y: float
    z: float
    spacing: float
    nx: int
    ny: int
    nz: int
    size: int  # the rows of a field
    base: Array
    low: Array  # the stored samples, as `Stretches`
    high: Array
    inner_low: Array  # samples whose 26 neighbours are all stored, as far as the grid goes
    inner_high: Array
    planes: Array  # every i, in the order in which threads should share them out

    @classmethod
    def around(cls, grid: Grid, wanted: Stretches, border: int = 1) -> "Columns":
        """The wanted samples are the inner ones, except in the grid's outermost `border` layers."""
        inner = wanted.within(grid.nz, border)
        stored = inner.widened(1) if border else inner.widened(1).within(grid.nz, 0)
        base, size = stored.laid_out()
        return cls(*grid, size, base, *stored, *inner, interleaved(grid.nx))

    def narrowed(self, to: Stretches) -> "Columns":
        """The same fields, of which loops over inner samples visit only these."""
        low, high = np.maximum(self.inner_low, to.low), np.minimum(self.inner_high, to.high)
        return self._replace(inner_low=low, inner_high=high)

    def samples(self) -> Array:
        """The indices (size, 3) of each row."""
        i, j = np.nonzero(self.low < self.high)
        i, j = np.repeat([i, j], self.high[i, j] - self.low[i, j], axis=1)
        return np.column_stack([i, j, np.arange(self.size) - self.base[i, j]])


@kernel
def _greatest(values: Array, reach: int) -> Array:
    """The highest value in the square round each."""
    nx, ny = values.shape
    result, line = np.empty_like(values), np.full(ny + 2 * reach, -2 * _FAR, np.int32)
    for i in range(nx):
        middle = line[reach : reach + ny]
        middle.fill(-2 * _FAR)
        for other in range(max(i - reach, 0), min(i + reach + 1, nx)):
            _raise_to(values[other], middle)
        result[i].fill(-2 * _FAR)
        for shift in range(2 * reach + 1):
            _raise_to(line[shift : shift + ny], result[i])
    return result


@helper
def _raise_to(least: Array, values: Array) -> None:
    for index in range(len(values)):
        values[index] = max(values[index], least[index])


def clear(field: Array) -> None:
    """Set it to zero on all threads, each of which then has its part at hand."""
    _clear(field.reshape(-1))


@parallel_kernel
def _clear(numbers: Array) -> None:
    for index in prange(len(numbers)):
        numbers[index] = 0


@helper
def include(stretches: Stretches, sample: Index) -> None:
    i, j, k = sample
    stretches.low[i, j] = min(stretches.low[i, j], k)
    stretches.high[i, j] = max(stretches.high[i, j], k + 1)


@helper
def row_of(columns: Columns, sample: Index) -> int:
    """The sample must be stored."""
    return unsigned(columns.base[unsigned(sample[0]), unsigned(sample[1])] + sample[2])


@helper
def corner_row(columns: Columns, stencil: Stencil, di: int, dj: int, dk: int) -> int:
    return row_of(columns, (stencil[0] + di, stencil[1] + dj, stencil[2] + dk))


@helper
def gather_rows(field: Array, columns: Columns, stencil: Stencil) -> Lanes:
    """Trilinear, in a field (size, 4) whose lanes all stand on the samples."""
    total = lanes((ZERO, ZERO, ZERO, ZERO))
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                row = corner_row(columns, stencil, di, dj, dk)
                total += corner_weight(stencil, di, dj, dk) * load4(field, row)
    return total


@helper
def stored(columns: Columns, i: int, j: int) -> range:
    return range(np.int64(columns.low[i, j]), columns.high[i, j])


@helper
def inner(columns: Columns, i: int, j: int) -> range:
    return range(np.int64(columns.inner_low[i, j]), columns.inner_high[i, j])


@helper
def is_stored(columns: Columns, sample: Index) -> bool:
    i, j, k = sample
    return (
        0 <= i < columns.nx and 0 <= j < columns.ny and columns.low[i, j] <= k < columns.high[i, j]
    )


@helper
def plane_rows(columns: Columns, i: int) -> tuple[int, int]:
    """The first and one-past-last row of a plane across x."""
    last = columns.ny - 1
    return columns.base[i - 1, last] + columns.high[i - 1, last] if i else 0, columns.base[
        i, last
    ] + columns.high[i, last]


@helper
def is_inner(columns: Columns, sample: Index) -> bool:
    i, j, k = unsigned(sample[0]), unsigned(sample[1]), sample[2]
    return columns.inner_low[i, j] <= k < columns.inner_high[i, j]
