"""A field that is negative in the liquid, after Yu and Turk 2013. Lengths are in spacings.

Each particle's kernel is moved towards its neighbours' mean, and flattened or drawn out to the
shape of their spread. So sheets are flat and threads are smooth.

Departures: kernels are scaled to keep their volume, where the paper has a constant that holds at
one scene's scale. And a kernel turns into a drop's gradually as neighbours leave, not at a count.
In thick liquid the paper's surface shows the grain of FLIP's particles, so `Bulk` takes over there.
"""

import numpy as np

from ..core.columns import Columns, plane_rows, row_of
from ..core.kernels import helper, parallel_kernel, prange
from ..core.numbers import ONE, ZERO, single
from ..core.types import Array
from ..core.vectors import add_scaled, dot, length, load, store, subtract
from .field import near_planes
from .fitted_grid import FittedGrid
from .nearby import COLUMNS, Search, candidates, prepare_search

_NEIGHBOURHOOD = 2.6
_CENTRING = 0.9  # λ
_MOST_STRETCH = 4.0  # k_r
_SUPPORT, _DROP_SUPPORT = 2.3, 1.2  # of a kernel that is round
_ALONE, _ACCOMPANIED = 1.0, 5.0  # sums of weights
_SURFACE = 0.11  # the density that gives flat water its true level
_SPACINGS_PER_ROOT = np.float32(1.6)  # one over the slope of the density's cube root there
_POLY6 = 315 / (64 * np.pi)
REACH = _NEIGHBOURHOOD + _SUPPORT / 2  # how far inside a surface particles still shape it


def sample_field(
    points: Array, sizes: Array, samples: Columns, grid: FittedGrid, spacing: float
) -> Array:
    """The field of particles (n, 3), whose own spacings are `sizes` times `spacing`."""
    centres, axes, lengths = _fit_kernels(points / np.float32(spacing), sizes)
    heights = (_POLY6 * sizes**3 / lengths.prod(axis=1)).astype(np.float32)
    per_sample = grid.step / spacing
    shapes = (axes * per_sample[:, None] / lengths[:, None, :]).transpose(0, 2, 1)  # G of the paper
    extents = np.sqrt(np.einsum("nij,nj->ni", axes**2, lengths**2)) / per_sample
    centres = grid.coordinates(centres * np.float32(spacing))
    order, spans = near_planes(centres, grid, reach=int(extents[:, 0].max(initial=0) + 1))
    centres, shapes, extents, heights = (
        one[order].astype(np.float32, order="C") for one in (centres, shapes, extents, heights)
    )
    field = np.zeros(samples.size, np.float32)
    _splat_planes(samples, spans, centres, shapes, extents, heights, field)
    return field


def _fit_kernels(points: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """Each kernel's centre, its axes as columns (n, 3, 3), and its reach along them."""
    order, search = prepare_search(points, _NEIGHBOURHOOD)
    totals, means, spreads = _measure_neighbours(points, sizes, points[order], search)
    company = np.clip((totals - _ALONE) / (_ACCOMPANIED - _ALONE), 0, 1)[:, None]
    variances, axes = np.linalg.eigh(spreads)
    variances = np.maximum(variances, variances[:, 2:] / _MOST_STRETCH + 1e-9)
    stretch = (variances / np.cbrt(variances.prod(axis=1, keepdims=True))) ** company
    support = sizes[:, None] * (_DROP_SUPPORT + company * (_SUPPORT - _DROP_SUPPORT))
    return (points + _CENTRING * company * means).astype(np.float32), axes, support * stretch


@parallel_kernel
def _measure_neighbours(
    points: Array, sizes: Array, others: Array, search: Search
) -> tuple[Array, Array, Array]:
    """Their weight, their mean offset, and their covariance."""
    totals, means = np.empty(len(points)), np.empty((len(points), 3))
    spreads = np.zeros((len(points), 3, 3))
    for index in prange(len(points)):
        point, total, mean = load(points, index), 0.0, (0.0, 0.0, 0.0)
        reach = _NEIGHBOURHOOD * sizes[index]
        for column in range(COLUMNS):
            for other in candidates(search, point, column):
                offset = subtract(load(others, other), point)
                if dot(offset, offset) < reach**2:
                    weight = 1 - (length(offset) / reach) ** 3
                    total, mean = total + weight, add_scaled(mean, offset, weight)
                    for row in range(3):
                        so_far = load(spreads[index], row)
                        store(spreads[index], row, add_scaled(so_far, offset, weight * offset[row]))
        totals[index] = total
        for row in range(3):
            means[index, row] = mean[row] / total
            for column in range(3):
                about_mean = spreads[index, row, column] - mean[row] * mean[column] / total
                spreads[index, row, column] = about_mean / total
    return totals, means, spreads


@parallel_kernel
def _splat_planes(
    samples: Columns,
    spans: Array,
    centres: Array,
    shapes: Array,
    extents: Array,
    heights: Array,
    field: Array,
) -> None:
    for turn in prange(samples.nx):
        i = samples.planes[turn]
        for index in range(spans[i, 0], spans[i, 1]):
            if abs(single(i) - centres[index, 0]) < extents[index, 0]:
                _splat(
                    samples, i, centres[index], shapes[index], extents[index], heights[index], field
                )
        first, end = plane_rows(samples, i)
        _to_distance(field[first:end])


@helper
def _to_distance(values: Array) -> None:
    """The density's root is nearly linear across a kernel's rim, so the surface has no steps."""
    for row in range(len(values)):
        root = values[row] ** single(1 / 3) if values[row] > 0 else ZERO
        values[row] = _SPACINGS_PER_ROOT * (_SURFACE ** (1 / 3) - root)


@helper
def _splat(
    samples: Columns,
    i: int,
    centre: Array,
    shape: Array,
    extent: Array,
    height: float,
    field: Array,
) -> None:
    x_row, y_row, z_row = load(shape, 0), load(shape, 1), load(shape, 2)
    first_k, end_k = int(centre[2] - extent[2] + 1), int(centre[2] + extent[2] + 1)
    first_j, end_j = max(int(centre[1] - extent[1] + 1), 0), int(centre[1] + extent[1] + 1)
    for j in range(first_j, min(end_j, samples.ny)):
        for k in range(max(first_k, samples.low[i, j]), min(end_k, samples.high[i, j])):
            offset = single(i) - centre[0], single(j) - centre[1], single(k) - centre[2]
            unit = dot(x_row, offset), dot(y_row, offset), dot(z_row, offset)
            falloff = max(ONE - dot(unit, unit), ZERO)
            field[row_of(samples, (i, j, k))] += height * falloff * falloff * falloff
