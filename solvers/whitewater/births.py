"""Where whitewater is born: where fast liquid traps air, and on the crests of waves (section 3.1).

Departures. Only particles near the surface are asked, since there is no air to trap elsewhere. The
potentials are made free of the resolution, so that one pair of thresholds suits every scene.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import ONE, ZERO, single
from ...core.types import Array
from ...core.vectors import bounds, dot, length, load, subtract
from ..sph.neighbours import Neighbours, Targets, list_neighbours, pairs_of, sort_into_slices
from .medium import Medium
from .settings import WhitewaterSettings

_SHALLOW, _ALONE = 0.85, 0.1  # the crowdings between which a particle is near the surface
_FULL_WEIGHT = 8 * math.pi / 3  # Σ W deep in the liquid, with a support of two spacings
_TRAPPING = 0.05, 0.4  # the mean speed of collision, over that of a wave one cell long on Earth
_CRESTING = 0.005, 0.05  # the mean of 1 − n · n; the latter is that of a ridge two cells thick
_ADVANCING = 0.6  # the cosine of velocity and normal, above which a bulge is a crest


class Births(NamedTuple):
    parent: Array  # its position
    position: Array
    velocity: Array
    life: Array


def find_births(
    position: Array,
    velocity: Array,
    medium: Medium,
    settings: WhitewaterSettings,
    seconds: float,
    random: np.random.Generator,
    room: int,
) -> tuple[Births, bool]:
    """Those born in the last seconds, as they are now; and whether `room` was too small for all."""
    spacing = medium.spacing
    crowding = medium.crowding(position)
    shallow = np.flatnonzero((crowding > _ALONE) & (crowding < _SHALLOW))
    position, velocity = position.take(shallow, 0), velocity.take(shallow, 0)
    squares = np.einsum("ni,ni->n", velocity, velocity)
    energy = _ramp(squares, (settings.min_speed**2, settings.max_speed**2))
    rates, strength = np.zeros((2, len(shallow)))
    if energy.any():
        trapped, crest = _potentials(position, velocity, medium, energy)
        trapped, crest = (
            _ramp(trapped / math.sqrt(9.81 * 2 * spacing), _TRAPPING),
            _ramp(crest, _CRESTING),
        )
        rates = energy * (settings.trapped_air * trapped + settings.wave_crests * crest)
        strength = energy * np.maximum(trapped, crest)
    expected = rates * seconds
    is_full = expected.sum() > room
    expected *= room / expected.sum() if is_full else 1
    parents = np.repeat(np.arange(len(rates)), (expected + random.random(len(rates))).astype(int))[
        :room
    ]

    # Each stands in the cylinder that its parent has swept, and moves away from the axis.
    moving = velocity.take(parents, 0)
    across = np.cross(moving, random.standard_normal(moving.shape, np.float32))
    shares = random.random((3, len(parents), 1), np.float32)
    across *= np.sqrt(shares[0]) / (np.linalg.norm(across, axis=1, keepdims=True) + 1e-20)
    origins = position.take(parents, 0)
    places = origins + spacing * across - shares[1] * seconds * moving
    life = settings.lifetime * (0.25 + 0.75 * strength[parents]) * (0.5 + 0.5 * shares[2, :, 0])
    return Births(origins, places, moving + math.sqrt(9.81 * spacing) * across, life), bool(is_full)


def _ramp(values: Array, thresholds: tuple[float, float]) -> Array:
    """Φ, equation 1."""
    return np.clip((values - thresholds[0]) / (thresholds[1] - thresholds[0]), 0, 1)


def _potentials(position: Array, velocity: Array, medium: Medium, energy: Array) -> Array:
    low, high = bounds(position)
    cells = Grid.covering(low, high, 2 * medium.spacing)
    order, starts = sort_into_slices(position, cells)
    position, velocity = position.take(order, 0), velocity.take(order, 0)
    fast = np.flatnonzero(energy[order])
    near = list_neighbours(position.take(fast, 0), Targets(position, starts, cells), medium.spacing)
    found, potentials = np.empty((2, len(fast)), np.float32), np.zeros((2, len(order)), np.float32)
    _sum_all(
        fast, position, velocity, medium.normals(position), near, single(1 / cells.spacing), found
    )
    potentials[:, order[fast]] = found / np.float32(_FULL_WEIGHT)
    return potentials


@parallel_kernel
def _sum_all(
    fast: Array,
    position: Array,
    velocity: Array,
    normal: Array,
    near: Neighbours,
    per_metre: float,
    out: Array,
) -> None:
    for place in prange(len(fast)):
        out[0, place], out[1, place] = _sum(
            place, fast[place], position, velocity, normal, near, per_metre
        )


@helper
def _sum(
    place: int,
    index: int,
    position: Array,
    velocity: Array,
    normal: Array,
    near: Neighbours,
    per_metre: float,
) -> tuple[float, float]:
    """Equations 2 to 7."""
    point, moving, outward = load(position, index), load(velocity, index), load(normal, index)
    trapped = crest = ZERO
    for pair in pairs_of(near, place):
        other = near.others[pair]
        offset, slip = (
            subtract(point, load(position, other)),
            subtract(moving, load(velocity, other)),
        )
        distance = length(offset) + single(1e-20)
        weight = ONE - distance * per_metre
        trapped += weight * (length(slip) - dot(slip, offset) / distance)
        is_convex = single(dot(offset, outward) > 0)
        crest += weight * is_convex * (ONE - dot(outward, load(normal, other)))
    return trapped, crest if dot(moving, outward) >= _ADVANCING * length(moving) else ZERO
