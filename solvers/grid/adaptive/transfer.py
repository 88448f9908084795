"""Carry particles of mixed size to the grid (Hong, equations 3.5 to 3.8).

Each is weighed by its volume, under a tent that reaches two of its own widths, and at least a cell.
Departure: on the way back, all read the grid at their centres, as in plain FLIP.

Hong reports cells inside the liquid that are taken for air, where large particles leave a gap. Here
particles remember their depth, and wherever they were deep a step ago, the cells count as full.
"""

from typing import NamedTuple

import numpy as np

from ....core import trilinear
from ....core.bins import PlaneSpans, near_planes
from ....core.columns import Columns
from ....core.grid import Grid
from ....core.kernels import helper, kernel, parallel_kernel, prange
from ....core.lanes import LaneRows, Lanes, join, lanes, larger, load8, magnitude, put
from ....core.numbers import HALF, ONE, ZERO, signed, single
from ....core.types import CellField, FaceFractions, FaceVelocities, Indices, Positions, Scalars
from ....core.vectors import load
from ...scene.particles import Particles
from ...scene.settings import LARGEST_PARTICLE, PARTICLES_PER_CELL
from .. import transfer
from ..liquid import count_in_cells
from ..staggered import CENTRE
from ..types import FaceSums

INSIDE = 2.5  # cells; no surface opens further down in one step
LONGEST_REACH = int(LARGEST_PARTICLE ** (1 / 3) + 1)  # cells from a particle's own
_WEIGHT = 4 + CENTRE  # the lane


class MixedSplat(NamedTuple):
    splat: transfer.Splat  # its cells inside the liquid are full
    counted: CellField  # as the liquid's volume under the narrowest tent: grainy, but with no seams
    depth: CellField  # the mean that the particles remember


def to_grid(
    particles: Particles, slabs: Indices, cells: Columns, open_fraction: FaceFractions
) -> MixedSplat:
    """uᵢ = Σₚ Vₚ wᵢₚ vₚ / Σₚ Vₚ wᵢₚ. Particles up to the standard size take FLIP's own kernel."""
    volumes, depth = particles.relative_volumes(), particles["depth"][:, 0]
    large = np.flatnonzero(volumes > 1)
    weights = np.column_stack([np.where(volumes > 1, ZERO, volumes), depth])
    sums = transfer.sum_up(particles, slabs, cells, weights)
    counted = sums[:, _WEIGHT].copy()
    if len(large):
        position = particles["position"][large]
        counted += count_in_cells(position, volumes[large], cells)
        values = np.column_stack([particles["velocity"][large], depth[large]])
        add_large(position, values, volumes[large], cells, sums)
    splat = transfer.average(sums)
    mixed = MixedSplat(splat, counted / np.float32(PARTICLES_PER_CELL), np.empty_like(counted))
    _fill_inside(splat.velocity, splat.liquid_volume, cells, open_fraction, mixed.depth)
    return mixed


def add_large(
    position: Positions, values: LaneRows, volumes: Scalars, cells: Columns, sums: FaceSums
) -> None:
    """Add particles under their own wide tents, in place. They need not be in stored cells.

    `values` are a velocity and a value for the centres. Eight of the `volumes` fill a cell.
    """
    reach = np.cbrt(np.minimum(volumes, np.float32(LARGEST_PARTICLE)))
    order, spans = near_planes(position, Grid(*cells[:7]), int(reach.max() + 1))
    _splat_planes(position, values, reach, order, spans, cells, sums)


@parallel_kernel
def _splat_planes(
    position: Positions,
    values: LaneRows,
    reach: Scalars,
    order: Indices,
    spans: PlaneSpans,
    cells: Columns,
    sums: FaceSums,
) -> None:
    """Each plane of cells gathers from the particles that reach it, so no two threads collide."""
    for turn in prange(cells.nx):
        i = cells.planes[turn]
        near = order[spans[i, 0] : spans[i, 1]]
        _splat_plane(position, values, reach, near, cells, i, sums)


@kernel
def _splat_plane(
    position: Positions,
    values: LaneRows,
    reach: Scalars,
    near: Indices,
    cells: Columns,
    i: int,
    sums: FaceSums,
) -> None:
    """Add the large particles that are `near` to the sums of the plane of cells i.

    The eight lanes are a row of `FaceSums`, as in `grid/transfer.py`. The kernel is a product of
    one tent for each axis. So a particle's row is multiplied by the tents along x and z once, kept
    in `along_z`, and then used for every column. The plain version is in
    `test_the_transfer_equals_a_naive_sum_and_leaves_no_air_in_a_deep_gap` of
    tests/solvers/grid/test_resampling.py.
    """
    along_z = np.empty((2 * LONGEST_REACH + 1, 8), np.float32)
    for index in near:
        x, y, z = trilinear.coordinates(cells, load(position, index))
        if i not in _reached(x, reach[index], cells.nx):
            continue
        # The tent's volume grows as the particle's does, so its height stays 1.
        value = lanes((*load(values, index), values[index, CENTRE], ONE, ONE, ONE, ONE))
        value *= _tent(x - single(i), reach[index], 0)
        layers = _reached(z, reach[index], cells.nz)
        for k in layers:
            put(along_z, k - layers.start, value * _tent(z - single(k), reach[index], 2))
        for j in _reached(y, reach[index], cells.ny):
            across, base = _tent(y - single(j), reach[index], 1), cells.base[i, j]
            for k in range(max(layers.start, cells.low[i, j]), min(layers.stop, cells.high[i, j])):
                added = across * load8(along_z, k - layers.start)
                put(sums, base + k, load8(sums, base + k) + added)


@helper
def _reached(coordinate: float, reach: float, count: int) -> range:
    """The cells whose centre or lower face is within reach."""
    return range(max(int(coordinate - reach + ONE), 0), min(int(coordinate + reach + 1.5), count))


@helper
def _tent(offset: float, reach: float, axis: int) -> Lanes:
    """The weights of a cell's four samples, twice over."""
    offsets = offset + HALF * lanes((axis == 0, axis == 1, axis == 2, False))
    weights = larger(ONE - magnitude(offsets) * (ONE / reach), ZERO)
    return join(weights, weights)


@parallel_kernel
def _fill_inside(
    velocity: FaceVelocities,
    liquid_volume: CellField,
    cells: Columns,
    open_fraction: FaceFractions,
    depth: CellField,
) -> None:
    for turn in prange(cells.nx):
        for j in range(cells.ny):
            _fill_column(
                velocity, liquid_volume, cells, open_fraction, cells.planes[turn], signed(j), depth
            )


@helper
def _fill_column(
    velocity: FaceVelocities,
    liquid_volume: CellField,
    cells: Columns,
    open_fraction: FaceFractions,
    i: int,
    j: int,
    depth: CellField,
) -> None:
    """A gap that no particle reaches takes the depth of its rim. Air has a shallow one."""
    first, end = cells.base[i, j] + cells.low[i, j], cells.base[i, j] + cells.high[i, j]
    rim = ZERO
    for row in range(first, end):
        rim = depth[row] = velocity[row, CENTRE] if liquid_volume[row] > 0 else rim
    rim = ZERO
    for row in range(end - 1, first - 1, -1):
        rim = velocity[row, CENTRE] if liquid_volume[row] > 0 else rim
        depth[row], velocity[row, CENTRE] = max(depth[row], rim), ZERO
        if depth[row] > INSIDE:
            liquid_volume[row] = open_fraction[row, CENTRE]
