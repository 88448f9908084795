"""How much more liquid the space round an inflow can take.

Air is not simulated, so nothing else would stop an inflow in a closed tank. The space is found by a
flood fill on the cells, in a box that grows until it holds enough room or all that there is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.types import Fractions, Mask, Positions
from ....geometry.placement import Placement
from ....geometry.regions import Regions, dilated, find_regions
from ...scene import seams
from ...scene.obstacles import Obstacles
from ...scene.particles import Particles
from ...scene.settings import PARTICLES_PER_CELL, Domain
from ...scene.types import Index3
from . import lattice
from .inlets import Pump, Region

_FULL = 0.985  # of the space; stirred particles do not pack as well as new ones
# In cells.
_FIRST_MARGIN = 4
_PASSABLE = -0.2  # a centre this deep in a solid joins its neighbours; no wall is passed that way
_PUMP_SKIN = 0.25  # with it, the thinnest pump parts the cells before it from those behind
_LAST_PUSH = 0.75  # a pump cannot stop within a step, so it stops so much of its stream early


class Space(NamedTuple):
    """The room round an inflow, which is the volume that its liquid can still fill."""

    particles: float  # that fit in; at least, unless it is whole
    is_whole: bool
    is_loop: bool  # a pump draws from it too, and so needs no room to go on


class PourContext(NamedTuple):
    """What is there when an inflow pours."""

    domain: Domain
    particles: Particles
    obstacles: Obstacles
    outflows: Sequence[Placement]
    moment: tuple[int, float]


def find_space(inflow: Region, pump: Pump | None, wanted: float, context: PourContext) -> Space:
    """The space that an inflow pours into, as far as it takes to find room for `wanted`."""
    domain, margin = context.domain, _FIRST_MARGIN
    box = np.array(inflow.bounds()) / domain.cell_size
    while True:
        first, end = np.clip([box[0] - margin, box[1] + margin + 1], 0, domain.cells).astype(
            np.int64
        )
        if (first >= end).any():
            return Space(np.inf, True, False)
        space = _measure(first, end, inflow, pump, context)
        if space.is_whole or space.particles >= wanted:
            return space
        margin *= 3


def _measure(
    first: Index3, end: Index3, inflow: Region, pump: Pump | None, context: PourContext
) -> Space:
    """Measure the space within the box of cells from `first` to `end`."""
    domain, size = context.domain, context.domain.cell_size
    cells = Grid.at((first + 0.5) * size, size, end - first)
    volume = np.empty(cells.shape, np.float32)
    is_solid, is_held, is_before, is_behind, is_drain = np.zeros((5, *cells.shape), bool)
    for where, points in seams.blocks_of(cells):
        shape = volume[where].shape
        volume[where], is_solid[where] = (
            one.reshape(shape) for one in _open_volume(points, context)
        )
        sides = _sides_of(inflow, pump, points, context)
        is_held[where], is_before[where], is_behind[where] = (one.reshape(shape) for one in sides)
        for outflow in context.outflows:
            is_drain[where] |= (outflow.distances(points) < size / 2).reshape(shape)

    regions = find_regions(~is_solid & ~is_held)
    is_reached = _reached(regions, is_before)
    inside = regions.mask(is_reached)
    touches = regions.contacts()[..., is_reached].any(axis=2)
    is_side = np.array([first == 0, end == domain.cells])
    if (
        not inside.any()
        or (inside & is_drain).any()
        or (touches & is_side & np.isinf(domain.walls)).any()
    ):
        return Space(np.inf, True, False)
    is_loop = 2 * np.count_nonzero(is_behind & inside) > np.count_nonzero(is_behind)
    pushed = _LAST_PUSH * np.count_nonzero(is_before & inside) if pump else 0
    inside = inside | (dilated(inside) & is_solid & ~is_held)  # their corners are free
    fitting = PARTICLES_PER_CELL * (_FULL * volume[inside].sum(dtype=float) - pushed)
    present = lattice.count_at(cells, context.particles)[inside].sum(dtype=float)
    return Space(fitting - present, not (touches & ~is_side).any(), is_loop)


def _reached(regions: Regions, is_seed: Mask) -> Mask:
    """Which regions hold any of some cells."""
    seeds = np.flatnonzero(is_seed)
    starts = np.ravel_multi_index(tuple(regions.first.T), regions.shape)
    runs = np.searchsorted(seeds, starts + regions.length) - np.searchsorted(seeds, starts)
    return regions.sums(runs) > 0


def _open_volume(centres: Positions, context: PourContext) -> tuple[Fractions, Mask]:
    """The fraction of each cell that is free, and whether it counts as solid."""
    size = context.domain.cell_size
    distances = context.obstacles.distances(centres, *context.moment) / size
    between_walls = np.clip((context.domain.size - centres) / size + 0.5, 0, 1).prod(axis=1)
    return between_walls * np.clip(0.5 + distances, 0, 1), distances < _PASSABLE


def _sides_of(
    inflow: Region, pump: Pump | None, centres: Positions, context: PourContext
) -> tuple[Mask, Mask, Mask]:
    """Which cells an inflow holds, which it pours into, and which it draws from."""
    size, distances = context.domain.cell_size, inflow.distances(centres)
    if not pump:
        return np.zeros(len(centres), bool), distances < size / 2, np.zeros(len(centres), bool)
    is_held = distances < _PUMP_SKIN * size
    is_held[is_held] = ~pump.is_blocked(centres[is_held])
    ahead = pump.ahead(centres, size)
    before, behind = (
        inflow.distances(centres + way) < _PUMP_SKIN * size for way in (-ahead, ahead)
    )
    return is_held, before & ~is_held, behind & ~is_held
