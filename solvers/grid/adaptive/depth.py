"""How far below the surface each cell and particle is, and how hard the flow deforms it there.

Departures from Hong (III.D). Obstacles, inflows and outflows count as surface. His deformability
factor is |(u·∇)u| over |ν∇²u|, which for water is thousands nearly everywhere, and infinite in a
wave. Gravity is added to the divisor, so that the thresholds of his table part calm from churning.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core import trilinear
from ....core.columns import Columns, row_of, stored
from ....core.kernels import helper, kernel, parallel_kernel, part, prange
from ....core.lanes import Lanes, load4
from ....core.numbers import HALF, ONE, ZERO, signed, single, unsigned
from ....core.types import CellField, Directions, FaceVelocities, Index, Positions, Scalars, Vector
from ....core.vectors import add, load, normalise, store
from ...scene.types import Boxes
from ..cuts import Cuts, between_walls
from ..liquid import SURFACE
from ..staggered import CENTRE, locate, shifted

DEEPEST = single(9.0)  # cells; no layer begins further down
_SLACK = single(0.01)  # a depth that is off by less is not worth a square root
_NEAR_SURFACE, _BELOW_LAYER_B = 1.0, 3.0  # cells
_PARTS = 64


class DepthSamples(NamedTuple):
    """What the depth field and the flow are like at each particle."""

    depth: Scalars  # cells
    deformability: Scalars
    normal: Directions  # (n, 3) of the surface, where that is near; else zero


class Flow(NamedTuple):
    velocity: FaceVelocities
    viscosity: float  # ν / Δx²
    gravity: float


def measure_depth(
    volume_fraction: CellField, cells: Columns, cuts: Cuts, shallows: Boxes
) -> CellField:
    """The depth d in cells, which solves |∇d| = 1, by fast sweeping (Zhao 2005).

    The `shallows` count as surface.
    """
    depth = np.empty_like(volume_fraction)
    _seed(
        volume_fraction,
        cells,
        cuts,
        (shallows - (cells.x, cells.y, cells.z)) / cells.spacing,
        depth,
    )
    sweep(cells, depth)
    return depth


@parallel_kernel
def depth_at(position: Positions, field: CellField, cells: Columns) -> Scalars:
    depth = np.empty(len(position), np.float32)
    for index in prange(len(position)):
        at = trilinear.coordinates(cells, load(position, index))
        depth[index] = _interpolate(field, cells, trilinear.locate(cells, at))[0]
    return depth


def sample_depth(position: Positions, depth: CellField, cells: Columns, flow: Flow) -> DepthSamples:
    scalars = np.zeros((2, len(position)), np.float32)
    samples = DepthSamples(scalars[0], scalars[1], np.zeros_like(position))
    _sample_depth(position, depth, cells, flow, *samples)
    return samples


@parallel_kernel
def _seed(
    volume_fraction: CellField, cells: Columns, cuts: Cuts, shallows: Boxes, depth: CellField
) -> None:
    for turn in prange(cells.nx):
        _seed_plane(volume_fraction, cells, cuts, shallows, cells.planes[turn], depth)


@helper
def _seed_plane(
    volume_fraction: CellField,
    cells: Columns,
    cuts: Cuts,
    shallows: Boxes,
    i: int,
    depth: CellField,
) -> None:
    for j in range(cells.ny):
        for k in stored(cells, i, j):
            row = row_of(cells, (i, j, k))
            open_volume, depth[row] = cuts.open_fraction[row, CENTRE], DEEPEST
            if open_volume < 0.98 * between_walls(cuts, (i, j, k))[CENTRE]:  # an obstacle is near
                depth[row] = ZERO
            elif volume_fraction[row] <= SURFACE and open_volume > 0.25:
                depth[row] = math.sqrt(2 * volume_fraction[row]) - 1  # as in `surface_theta`
        for box in range(len(shallows)):
            low, high = load(shallows[box], 0), load(shallows[box], 1)
            if low[0] <= i <= high[0] and low[1] <= j <= high[1]:
                for k in stored(cells, i, j):
                    if low[2] <= k <= high[2]:
                        row = row_of(cells, (i, j, k))
                        depth[row] = min(depth[row], ZERO)


@kernel
def sweep(cells: Columns, depth: CellField) -> None:
    """Lower each depth to what its neighbours allow, in place, along the eight diagonals."""
    for way in range(4):
        for di in range(cells.nx):
            for dj in range(cells.ny):
                i, j = cells.nx - 1 - di if way & 1 else di, cells.ny - 1 - dj if way & 2 else dj
                if cells.inner_low[i, j] < cells.inner_high[i, j]:
                    _sweep_column(cells, i, j, depth)


@helper
def _sweep_column(cells: Columns, i: int, j: int, depth: CellField) -> None:
    base, low, high = cells.base, signed(cells.inner_low[i, j]), signed(cells.inner_high[i, j])
    middle, west, east = base[i, j], base[i - 1, j], base[i + 1, j]
    south, north = base[i, j - 1], base[i, j + 1]
    for turn in range(2 * (high - low)):
        k = min(low + turn, 2 * high - low - 1 - turn)  # up, and then down
        x = min(depth[unsigned(west + k)], depth[unsigned(east + k)])
        y = min(depth[unsigned(south + k)], depth[unsigned(north + k)])
        z = min(depth[unsigned(middle + k - 1)], depth[unsigned(middle + k + 1)])
        here = depth[unsigned(middle + k)]
        # Upwind differences to the nearer neighbours have a length of 1 once it is solved.
        squares = max(here - x, ZERO) ** 2 + max(here - y, ZERO) ** 2 + max(here - z, ZERO) ** 2
        if here > 0 and squares > ONE + _SLACK:
            depth[unsigned(middle + k)] = _one_cell_beyond(x, y, z)


@helper
def _one_cell_beyond(x: float, y: float, z: float) -> float:
    """Godunov's solution of |∇φ| = 1, from the lower neighbour along each axis."""
    a, c = min(x, y, z), max(x, y, z)
    b = max(min(x, y), min(max(x, y), z))
    if a + 1 <= b:
        return a + 1.0
    from_two = (a + b + math.sqrt(2 - (a - b) ** 2)) / 2
    if from_two <= c:
        return from_two
    return (a + b + c + math.sqrt(max(3 - (a - b) ** 2 - (b - c) ** 2 - (a - c) ** 2, 0))) / 3


@parallel_kernel
def _sample_depth(
    position: Positions,
    field: CellField,
    cells: Columns,
    flow: Flow,
    depth: Scalars,
    deformability: Scalars,
    normal: Directions,
) -> None:
    for chunk in prange(_PARTS):
        chosen = part(len(position), chunk, _PARTS)
        _sample_part(
            chosen, position, field, cells, flow, DepthSamples(depth, deformability, normal)
        )


@helper
def _sample_part(
    chosen: range,
    position: Positions,
    field: CellField,
    cells: Columns,
    flow: Flow,
    out: DepthSamples,
) -> None:
    last_cell, of_last_cell = (-1, -1, -1), 0.0  # a cell's particles mostly follow each other
    for index in chosen:
        at = trilinear.coordinates(cells, load(position, index))
        out.depth[index], slope = _interpolate(field, cells, trilinear.locate(cells, at))
        if out.depth[index] < _NEAR_SURFACE:
            store(out.normal, index, normalise(slope))
        elif out.depth[index] > _BELOW_LAYER_B:
            cell = locate(cells, at)[0]
            if cell != last_cell:
                last_cell, of_last_cell = cell, _deformability(flow, cells, cell)
            out.deformability[index] = of_last_cell


@helper
def _interpolate(
    field: CellField, cells: Columns, stencil: trilinear.Stencil
) -> tuple[float, Vector]:
    """The value, and the mean gradient between the eight samples."""
    value, slope = ZERO, (ZERO, ZERO, ZERO)
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                sample = field[row_of(cells, (stencil[0] + di, stencil[1] + dj, stencil[2] + dk))]
                value += trilinear.corner_weight(stencil, di, dj, dk) * sample
                signed_samples = (
                    sample if di else -sample,
                    sample if dj else -sample,
                    sample if dk else -sample,
                )
                slope = add(slope, signed_samples)
    return value, slope


@helper
def _deformability(flow: Flow, cells: Columns, cell: Index) -> float:
    """Df = |(u·∇)u| / (ν |∇²u| + g), which is Hong's equation 3.2 with gravity added.

    The lanes hold the three components of u, so each central difference is one subtraction. The
    formula is evaluated plainly in `test_deformability_is_the_convective_acceleration_over_gravity`
    of tests/solvers/grid/test_resampling.py.
    """
    here = load4(flow.velocity, row_of(cells, cell))
    convection = laplacian = ZERO * here
    for axis in range(3):
        before = load4(flow.velocity, row_of(cells, shifted(cell, axis, -1)))
        after = load4(flow.velocity, row_of(cells, shifted(cell, axis, 1)))
        convection += HALF * here[axis] * (after - before)
        laplacian += after + before - here - here
    divisor = flow.viscosity * _length(laplacian) + flow.gravity
    return _length(convection) / cells.spacing / divisor


@helper
def _length(vector: Lanes) -> float:
    squares = vector * vector
    return math.sqrt(squares[0] + squares[1] + squares[2])
