"""Carry the particles to every level of the octree, and back from their own (Hong, IV.E).

On each level, a particle counts by its volume under a tent that reaches two of its own widths, and
at least a cell. Departure from equation 4.2, whose kernel is round: the tents of evenly spaced
particles add up to a constant, so the same sums also say how full each cell is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.bins import Starts, cut_into_slabs, nearest_sample, sort_into_planes
from ....core.columns import Columns, is_inner, is_stored
from ....core.grid import Grid
from ....core.kernels import helper, parallel_kernel, part, prange
from ....core.numbers import signed
from ....core.trilinear import coordinates
from ....core.types import (
    CellField,
    FaceField,
    FaceVelocities,
    Indices,
    Mask,
    Positions,
    Scalars,
    Velocities,
)
from ....core.vectors import add, load, scale, store
from ....geometry.types import Ranges
from ...grid import extension, stages, transfer
from ...grid.adaptive.transfer import add_large
from ...grid.leapfrog import Kick
from ...grid.liquid import count_in_cells
from ...grid.stages import Liquid
from ...grid.staggered import CENTRE, locate
from ...grid.transfer import Gathered, Splat
from ...grid.types import SplatWeights
from ...scene.particles import Particles
from ...scene.settings import PARTICLES_PER_CELL
from ...scene.types import ParticleValues
from .levels import Level

LARGE = 1.5  # in particles of a level's own size; merging makes none that is larger
_LARGEST_CLUMP = int(LARGE * PARTICLES_PER_CELL)
_STORED, _INNER = 1, 2  # which kind of cell a particle is in
_PARTS = 32
_WEIGHT = 4 + CENTRE  # the lane


class LevelLiquid(NamedTuple):
    """The particles as one level sees them. Volumes are in its cells."""

    liquid: Liquid  # its deep cells are full
    counted: CellField  # the volume in each cell, with all particles under the level's own tent
    in_large: CellField  # that of the particles that are too large for it, under their own tents


def to_levels(particles: Particles, levels: Sequence[Level]) -> list[LevelLiquid]:
    """uᵢ = Σₚ Vₚ wᵢₚ vₚ / Σₚ Vₚ wᵢₚ. A deep face that no particle reaches asks its parent."""
    found: list[LevelLiquid] = []
    if len(levels) > 1:
        clumps = _clumped(particles, levels[0].grid.window)
        order, starts = sort_into_planes(clumps["position"], levels[1].grid.window)
        clumps.reorder(order)
    for level in reversed(levels):
        cells, open_volume = level.grid.cells, level.grid.cuts.open_fraction[:, CENTRE]
        if level.number:
            # Slabs are four of the level's planes thick, since they need not start on one.
            slabs = cut_into_slabs(np.append(starts[: -1 : level.width], starts[-1]))
            splat, counted, in_large = _splat(clumps, slabs, level)
        else:
            splat, counted, in_large = _splat(particles, level.grid.slabs, level)
        if found:
            coarser = found[0].liquid.splat.velocity
            _inherit(splat.velocity, splat.layer_of, level.is_deep, level.parent, coarser)
        if level.number:
            extension.extrapolate(splat.velocity, cells, splat.layer_of.copy(), extension.LAYERS)
        np.copyto(splat.liquid_volume, open_volume, where=level.is_deep)
        if level.number:
            liquid = Liquid(splat, np.ones_like(counted))  # the surface is for the finest to find
        else:
            liquid = stages.liquid_of(splat, level.grid)
            liquid.volume_fraction[level.is_deep] = 1
        found.insert(0, LevelLiquid(liquid, counted, in_large))
    return found


def _splat(particles: Particles, slabs: Starts, level: Level) -> tuple[Splat, CellField, CellField]:
    """The particles in the `slabs` take FLIP's own kernel, unless they are too large for it.

    Also returns `counted` and `in_large`, as in `LevelLiquid`.
    """
    cells, position = level.grid.cells, particles["position"]
    volumes = particles["volume"][:, 0] / np.float32(level.width**3)
    weights, kind = np.empty((len(volumes), 2), np.float32), np.empty(len(volumes), np.uint8)
    _weigh(position, volumes, slabs[-1], cells, weights, kind)
    sums = transfer.sum_up(particles, slabs, cells, weights)
    counted = in_small = sums[:, _WEIGHT].copy()
    if len(large := np.flatnonzero(kind > 0)):
        values = np.zeros((len(large), 4), np.float32)
        values[:, :3] = particles["velocity"].take(large, axis=0)
        add_large(position.take(large, axis=0), values, volumes[large], cells, sums)
        inner = large[kind[large] == _INNER]
        counted = in_small + count_in_cells(position.take(inner, axis=0), volumes[inner], cells)
    per_cell = np.float32(PARTICLES_PER_CELL)
    return transfer.average(sums), counted / per_cell, (sums[:, _WEIGHT] - in_small) / per_cell


@parallel_kernel
def _weigh(
    position: Positions,
    volumes: Scalars,
    in_slabs: int,
    cells: Columns,
    weights: SplatWeights,
    kind: Indices,
) -> None:
    """Find the small particles' weights. The others are `_STORED`, `_INNER`, or out of reach."""
    for index in prange(len(position)):
        cell = locate(cells, coordinates(cells, load(position, index)))[0]
        place = _INNER if is_inner(cells, cell) else _STORED * is_stored(cells, cell)
        is_small = volumes[index] <= LARGE and index < in_slabs
        weights[index, 0] = volumes[index] if is_small and place == _INNER else 0
        weights[index, 1], kind[index] = 0, 0 if is_small else place


def _clumped(particles: Particles, finest: Grid) -> Particles:
    """One particle in place of the smallest ones of each cell, which saves the coarse levels work.

    A coarse tent is linear along each axis within one of the finest cells, so little changes.
    """
    clumps = Particles(volume=1)
    position, velocity, volume = (particles[name] for name in clumps.arrays)
    made = np.empty_like(position), np.empty_like(velocity), np.empty_like(volume)
    runs = _clump_parts(position, velocity, volume, finest, *made).tolist()
    for name, values in zip(clumps.arrays, made, strict=True):
        clumps[name] = np.concatenate([values[first:end] for first, end in runs])
    return clumps


@parallel_kernel
def _clump_parts(
    position: Positions,
    velocity: Velocities,
    volume: ParticleValues,
    finest: Grid,
    centres: Positions,
    means: Velocities,
    volumes: ParticleValues,
) -> Ranges:
    """Each part of the particles writes its clumps to the start of its own rows. Returns those."""
    runs = np.empty((_PARTS, 2), np.int64)
    for index in prange(_PARTS):
        rows = part(len(position), index, _PARTS)
        runs[index, 0] = rows.start
        runs[index, 1] = _clump(rows, position, velocity, volume, finest, centres, means, volumes)
    return runs


@helper
def _clump(
    rows: range,
    position: Positions,
    velocity: Velocities,
    volume: ParticleValues,
    finest: Grid,
    centres: Positions,
    means: Velocities,
    volumes: ParticleValues,
) -> int:
    first = count = signed(rows.start)
    while first < signed(rows.stop):
        place, momentum, end = load(position, first), load(velocity, first), first + 1
        cell, last = nearest_sample(finest, place), min(first + _LARGEST_CLUMP, signed(rows.stop))
        while end < last and volume[first, 0] == volume[end, 0] == 1:
            if nearest_sample(finest, load(position, end)) != cell:
                break
            place, momentum = add(place, load(position, end)), add(momentum, load(velocity, end))
            end += 1
        store(centres, count, scale(place, 1 / (end - first)))
        store(means, count, scale(momentum, 1 / (end - first)))
        volumes[count, 0] = volume[first, 0] * (end - first)
        first, count = end, count + 1
    return count


@parallel_kernel
def _inherit(
    velocity: FaceVelocities,
    layer_of: FaceField,
    is_deep: Mask,
    parent: Indices,
    coarser: FaceVelocities,
) -> None:
    for row in prange(len(parent)):
        for axis in range(3 * (is_deep[row] and parent[row] >= 0)):
            if layer_of[row, axis]:
                velocity[row, axis], layer_of[row, axis] = coarser[parent[row], axis], 0


def to_particles(
    particles: Particles,
    groups: Sequence[slice],
    levels: Sequence[Level],
    fields: Sequence[tuple[Liquid, FaceVelocities, FaceVelocities]],
    kick: Kick,
    flip_ratio: float,
    viscosity: float,
) -> Gathered:
    """As `stages.grid_to_particles`. `fields` has each level's liquid, velocity and flow."""
    parts = []
    for members, level, own in zip(groups, levels, fields, strict=True):
        group = Particles()
        group.arrays = {name: particles[name][members] for name in group.arrays}
        gathered = stages.grid_to_particles(group, *own, level.grid, kick, flip_ratio, viscosity)
        parts.append((group["velocity"], *gathered))
    with levels[0].grid.timed("to particles"):
        particles["velocity"], immersed, flow = map(np.concatenate, zip(*parts, strict=True))
    return Gathered(immersed, flow)
