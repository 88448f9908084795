"""The eddies' velocity: the curl of flow noise (Schechter 2013, section 2.5).

Each octave is Perlin noise on a lattice of its own, whose gradients turn by the net rotation and
are as long as the energy says. The potential's derivatives are exact. It fades to zero at solids,
as `near_solids` says.

An octave's level says how its lattice lies: at 0 it is the cells' centres, at 1 it is twice as
fine, and at −1 it has every other centre. Points are visited box by box, where a box lies between
eight centres, so that its gradients are worked out only once.

The vector potential ψ needs three independent noises. They are the first three lanes, which have
the same lattice and weights but gradients of their own. A `_Jet` carries their values and slopes
through each interpolation, by the product rule. The plain version is in
`test_the_noise_and_its_slopes` of tests/solvers/test_simd_kernels.py.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ....core.cell_order import sort_by_cell
from ....core.columns import Columns, row_of
from ....core.grid import Grid
from ....core.kernels import helper, parallel_kernel, part, prange
from ....core.lanes import Lanes, empty_rows, lanes, load4, put
from ....core.numbers import HALF, ONE, ZERO, signed, single, unsigned
from ....core.trilinear import coordinates, locate
from ....core.types import Index, Indices, Positions, Vector, Velocities
from ....core.vectors import add, load, scale, store
from ...grid.solids import Solids
from ...grid.staggered import shifted
from .near_solids import ramped_curl
from .types import NoiseGradients, OctaveField

_PLANES = 128  # of rotation, among which a lattice point picks
_PARTS = 128
# Noise with gradients of length 1 has this root mean square curl, per lattice spacing. So the
# constant C of equation 2.6 is 2 / 1.1.
_UNIT_CURL = single(1.1)
# A value, and its slopes along x, y and z.
_Jet: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


class Eddies(NamedTuple):
    energy: OctaveField  # from `Lattices.averaged`
    rotation: OctaveField
    first_level: int
    octaves: int
    planes: NoiseGradients  # from `random_planes`


def random_planes(random: np.random.Generator) -> NoiseGradients:
    """Pairs of unit vectors at right angles: a row for each of the pair's six coordinates.

    Each lane has a pair of its own.
    """
    first, second = random.normal(size=(2, _PLANES, 3, 4))
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    second -= first * (first * second).sum(axis=1, keepdims=True)
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    return np.concatenate([first, second], axis=1).reshape(-1, 4).astype(np.float32)


def boxes_between(cells: Columns) -> Grid:
    origin = np.array([cells.x, cells.y, cells.z]) + cells.spacing / 2
    return Grid.at(origin, cells.spacing, (cells.nx - 1, cells.ny - 1, cells.nz - 1))


def velocities(position: Positions, eddies: Eddies, cells: Columns, solids: Solids) -> Velocities:
    levels = range(eddies.first_level, eddies.first_level + eddies.octaves)
    points = sum((2 ** max(level, 0) + 1) ** 3 for level in levels)
    gradients = empty_rows(_PARTS * 3 * points).reshape(_PARTS, -1, 4)
    velocity = np.empty_like(position)
    order = sort_by_cell(position, boxes_between(cells)).order
    _velocities(position, order, eddies, cells, solids, gradients, velocity)
    return velocity


@parallel_kernel
def _velocities(
    position: Positions,
    order: Indices,
    eddies: Eddies,
    cells: Columns,
    solids: Solids,
    gradients: NoiseGradients,
    out: Velocities,
) -> None:
    for chunk in prange(_PARTS):
        run = part(len(position), chunk, _PARTS)
        indices = order[run.start : run.stop]
        _velocities_of(indices, position, eddies, cells, solids, gradients[chunk], out)


@helper
def _velocities_of(
    indices: Indices,
    position: Positions,
    eddies: Eddies,
    cells: Columns,
    solids: Solids,
    gradients: NoiseGradients,
    out: Velocities,
) -> None:
    last = -1, -1, -1
    for index in indices:
        point = load(position, index)
        i, j, k, x, y, z = locate(cells, coordinates(cells, point))
        if (i, j, k) != last:
            last = i, j, k
            _turn_gradients(last, eddies, cells, gradients)
        potential, curl = _potential_and_curl(last, (x, y, z), eddies, gradients)
        store(out, index, ramped_curl(point, potential, curl, solids))


@helper
def _potential_and_curl(
    box: Index, within: Vector, eddies: Eddies, gradients: NoiseGradients
) -> tuple[Vector, Vector]:
    """ψ = Σ A N over the octaves (equation 2.7), and ∇ × ψ, at a place in a box.

    ψ is per cell. Each octave's amplitude A is already in the gradients of its noise N.
    """
    value = along_x = along_y = along_z = lanes((ZERO, ZERO, ZERO, ZERO))
    first = 0
    for octave in range(eddies.octaves):
        count, span = _lattice(eddies.first_level + octave)
        past = single(box[0] & span - 1), single(box[1] & span - 1), single(box[2] & span - 1)
        per_cell = single(count) / single(span)
        noise = _noise(scale(add(past, within), per_cell), count, gradients, first)
        value += noise[0] / per_cell
        along_x, along_y, along_z = along_x + noise[1], along_y + noise[2], along_z + noise[3]
        first += (count + 1) ** 3
    curl = along_y[2] - along_z[1], along_z[0] - along_x[2], along_x[1] - along_y[0]
    return (value[0], value[1], value[2]), curl


@helper
def _lattice(level: int) -> tuple[int, int]:
    """The spacings along a box, and the boxes along a spacing. One of the two is 1."""
    return 1 << max(level, 0), 1 << max(-level, 0)


@helper
def _noise(at: Vector, count: int, gradients: NoiseGradients, first: int) -> _Jet:
    """Perlin's noise (algorithm 4), on a lattice of `count` spacings a side.

    It is Σ w g · (x − corner) over eight corners with the gradients g. Along each axis, w is eased
    by 3 t² − 2 t³.
    """
    i, j, k = min(int(at[0]), count - 1), min(int(at[1]), count - 1), min(int(at[2]), count - 1)
    x, y, z = at[0] - single(i), at[1] - single(j), at[2] - single(k)
    side = count + 1
    point = first + (i * side + j) * side + k
    near = _in_plane(gradients, point, side, (x, y, z))
    far = _in_plane(gradients, point + side * side, side, (x - ONE, y, z))
    return _blend(near, far, x, 0)


@helper
def _in_plane(gradients: NoiseGradients, point: int, side: int, offset: Vector) -> _Jet:
    x, y, z = offset
    near = _blend(
        _ramp(gradients, point, offset), _ramp(gradients, point + 1, (x, y, z - ONE)), z, 2
    )
    far = _blend(
        _ramp(gradients, point + side, (x, y - ONE, z)),
        _ramp(gradients, point + side + 1, (x, y - ONE, z - ONE)),
        z,
        2,
    )
    return _blend(near, far, y, 1)


@helper
def _ramp(gradients: NoiseGradients, point: int, offset: Vector) -> _Jet:
    x, y = load4(gradients, 3 * point), load4(gradients, 3 * point + 1)
    z = load4(gradients, 3 * point + 2)
    return x * offset[0] + y * offset[1] + z * offset[2], x, y, z


@helper
def _blend(a: _Jet, b: _Jet, past: float, axis: int) -> _Jet:
    weight, rise = _ease(past), b[0] - a[0]
    x, y, z = (
        a[1] + weight * (b[1] - a[1]),
        a[2] + weight * (b[2] - a[2]),
        a[3] + weight * (b[3] - a[3]),
    )
    steepening = single(6) * past * (ONE - past) * rise
    return (
        a[0] + weight * rise,
        x + steepening if axis == 0 else x,
        y + steepening if axis == 1 else y,
        z + steepening if axis == 2 else z,
    )


@helper
def _ease(past: float) -> float:
    return past * past * (single(3) - single(2) * past)


@helper
def _turn_gradients(box: Index, eddies: Eddies, cells: Columns, gradients: NoiseGradients) -> None:
    """Work out the gradients of all lattice points round a box.

    Point (i, j, k) turns in the plane H(k xor H(j xor H(i))) mod 128 (equation 2.8).
    """
    point = 0
    for octave in range(eddies.octaves):
        count, span = _lattice(eddies.first_level + octave)
        base = box[0] & -span, box[1] & -span, box[2] & -span
        first = base[0] * count // span, base[1] * count // span, base[2] * count // span
        for i in range(count + 1):
            for j in range(count + 1):
                x, y = _ease(single(i) / single(count)), _ease(single(j) / single(count))
                low = _on_edge(eddies, cells, octave, base, span, x, y)
                high = _on_edge(eddies, cells, octave, shifted(base, 2, span), span, x, y)
                column = _hash((first[1] + j) ^ _hash(first[0] + i))
                for k in range(count + 1):
                    here = low + (high - low) * _ease(single(k) / single(count))
                    plane = _hash((first[2] + k) ^ column) % _PLANES
                    _turn_gradient(here[0], here[1], eddies.planes[6 * plane :], gradients, point)
                    point += 1


@helper
def _turn_gradient(
    energy: float, angle: float, plane: NoiseGradients, gradients: NoiseGradients, point: int
) -> None:
    """g = cos θ p + sin θ q (equation 2.4), times an amplitude in proportion to sqrt(2 E) (2.6)."""
    speed, turns = math.sqrt(max(single(2) * energy, ZERO)) / _UNIT_CURL, angle / single(math.tau)
    cosine, sine = speed * _sine(turns + HALF * HALF), speed * _sine(turns)
    for axis in range(3):
        put(
            gradients, 3 * point + axis, cosine * load4(plane, axis) + sine * load4(plane, 3 + axis)
        )


@helper
def _on_edge(
    eddies: Eddies, cells: Columns, octave: int, base: Index, span: int, x: float, y: float
) -> Lanes:
    """An octave's energy and rotation, between four centres that are `span` apart in x and y."""
    total = lanes((ZERO, ZERO))
    for di in range(2):
        for dj in range(2):
            i, j = min(base[0] + di * span, cells.nx - 1), min(base[1] + dj * span, cells.ny - 1)
            at = row_of(cells, (i, j, min(base[2], cells.nz - 1))), unsigned(octave)
            weight = (x if di else ONE - x) * (y if dj else ONE - y)
            total += weight * lanes((eddies.energy[at], eddies.rotation[at]))
    return total


@helper
def _sine(turns: float) -> float:
    """sin(2π t) ≈ 12 √3 t (t − 1/2) (t − 1), for t from 0 to 1 (equation 2.5)."""
    past = turns - np.floor(turns)
    return single(12 * math.sqrt(3)) * past * (past - HALF) * (past - ONE)


@helper
def _hash(number: int) -> int:
    """The 32-bit hash H of equation 2.8: three rounds of an exclusive or and a product."""
    bits = (signed(number) ^ 2747636419) * 2654435769 & 0xFFFFFFFF
    for _ in range(2):
        bits = (bits ^ bits >> 16) * 2654435769 & 0xFFFFFFFF
    return bits
