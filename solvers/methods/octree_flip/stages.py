"""The stages that differ from FLIP's on an octree. Lists have an entry for each level."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....core.cell_order import sort_by_cell
from ....core.types import CellField, FaceVelocities, Scalars, Unknowns
from ...grid import chords, density, stages, staggered
from ...grid.adaptive import depth
from ...grid.adaptive import stages as adaptive
from ...grid.projection import HeldFaces
from ...grid.stages import ParticleBins
from ...grid.world import World
from ...scene.material import MaterialEffects
from ...scene.particles import Particles
from ...scene.tick import Tick
from ...scene.types import Boxes
from . import mixed_density, transfer
from .levels import Level, lay_out, mirror_at_walls, restrict
from .projection import OctreeProjection
from .transfer import LARGE, LevelLiquid
from .tree import Octree, grow, sort_by_level


class Pyramid(NamedTuple):
    """One step's octree, and the grids that store it."""

    tree: Octree
    levels: list[Level]
    groups: list[slice]  # the particles that read each level
    is_dense: bool  # the finest level stores all of the liquid, because viscosity is solved on it


def build_pyramid(
    particles: Particles, world: World, tick: Tick, material: MaterialEffects, shallows: Boxes
) -> Pyramid:
    """Grow the octree from the particles, and sort them by level and then by cell, in place."""
    with world.timed("sort"):
        largest = float(particles["volume"].max())
        beyond = particles.top_speed() * tick.dt + np.cbrt(largest) * world.domain.particle_spacing
        window = staggered.window(particles["position"], beyond, world.domain)
        order, slabs, occupied = by_cell = sort_by_cell(particles["position"], window)
    with world.timed("octree"):
        tree = grow(particles, by_cell, window, world, tick, shallows)
        is_dense = bool(material.viscosity)
        top = max(int(tree.level.max()), math.ceil(math.log(largest / LARGE, 8) - 1e-6))
    with world.timed("sort"):
        order, slabs, ends = sort_by_level(tree, order, slabs, top, is_dense)
        particles.reorder(order, "lag" if tick.dt else "")
        groups = [slice(*pair) for pair in pairwise(ends)]
    bins, margin = ParticleBins(window, slabs, occupied), stages.margin_for(material)
    return Pyramid(tree, lay_out(tree, bins, top, margin, is_dense, world, tick), groups, is_dense)


def particles_to_levels(particles: Particles, pyramid: Pyramid) -> list[LevelLiquid]:
    with pyramid.levels[0].grid.timed("to grid"):
        return transfer.to_levels(particles, pyramid.levels)


def assemble_projection(
    found: Sequence[LevelLiquid],
    pyramid: Pyramid,
    coarse: Sequence[FaceVelocities],
    held: HeldFaces,
) -> OctreeProjection:
    """As FLIP's. The velocities that the particles gave are made to agree between the levels."""
    tree, levels, _, is_dense = pyramid
    with levels[0].grid.timed("pressure"):
        finest = found[0].liquid
        projection = OctreeProjection(tree, levels, finest.volume_fraction, coarse, held, is_dense)
        stages.reach_all_faces(finest.splat, projection)
    join_levels([one.liquid.splat.velocity for one in found], pyramid)
    return projection


def join_levels(fields: Sequence[FaceVelocities], pyramid: Pyramid) -> None:
    """Set the faces round each coarse level's leaves, in place, so that it can be interpolated."""
    with pyramid.levels[0].grid.timed("extend"):
        restrict(pyramid.levels, fields, pyramid.is_dense)
        for level, field in zip(pyramid.levels[1:], fields[1:], strict=True):
            mirror_at_walls(level, field)


def divergence_source(
    finest: Unknowns,
    found: Sequence[LevelLiquid],
    pyramid: Pyramid,
    projection: OctreeProjection,
    dt: float,
) -> Unknowns:
    """The finest level's source, followed by that of `chords` for the others."""
    sources = [finest]
    for level, matrix, one in zip(
        pyramid.levels[1:], projection.coarse_matrices, found[1:], strict=True
    ):
        grid = level.grid
        source = chords.source(matrix, one.liquid.splat, grid.cells, grid.cuts, grid.solids, dt)
        sources.append(level.width**2 * source)
    return np.concatenate(sources)


def density_error(
    found: Sequence[LevelLiquid], pyramid: Pyramid, projection: OctreeProjection
) -> Unknowns:
    """As FLIP's, for the unknowns of all levels."""
    matrices = [projection.matrix, *projection.coarse_matrices]
    return mixed_density.correction_source(pyramid.levels, matrices, found)


def correct_density(
    flows: Sequence[FaceVelocities],
    potential: Unknowns,
    pyramid: Pyramid,
    projection: OctreeProjection,
    dt: float,
) -> None:
    """As FLIP's, on every level."""
    grid = pyramid.levels[0].grid
    with grid.timed("advect"):
        cell_per_step = grid.cells.spacing / dt
        projection.gradient._replace(coarse=flows[1:]).subtract_clamped(
            potential * np.float32(cell_per_step), flows[0], density.LONGEST_SHIFT * cell_per_step
        )
    join_levels(flows, pyramid)


def measure_depth(finest: LevelLiquid, pyramid: Pyramid, shallows: Boxes) -> list[CellField]:
    """Fast sweeping on each level, which starts from the one before. In the finest cells."""
    levels = pyramid.levels
    depths = [adaptive.measure_depth(finest.liquid, levels[0].grid, shallows)]
    with levels[0].grid.timed("depth"):
        for finer, level in pairwise(levels):
            known = np.flatnonzero((depths[-1] < depth.DEEPEST * finer.width) & (finer.parent >= 0))
            size, parents = level.grid.cells.size, finer.parent[known]
            means = np.bincount(parents, depths[-1][known], size) / (8 * level.width)
            is_known = np.bincount(parents, minlength=size) == 8
            field = np.where(is_known, means, depth.DEEPEST).astype(np.float32)
            depth.sweep(level.grid.cells, field)
            depths.append(field * np.float32(level.width))
    return depths


def sample_deformation(
    particles: Particles, deformations: Sequence[adaptive.Deformation], pyramid: Pyramid
) -> tuple[Scalars, Scalars]:
    """Each particle's depth and deformability, from the level that it reads."""
    with pyramid.levels[0].grid.timed("depth"):
        parts = [
            adaptive.sample_deformation(
                particles["position"][members], deformation, level.grid.cells
            )[:2]
            for members, deformation, level in zip(
                pyramid.groups, deformations, pyramid.levels, strict=True
            )
        ]
        depths, deformability = map(np.concatenate, zip(*parts, strict=True))
    return depths, deformability
