"""The liquid role for adaptive solvers: deep liquid is born as large particles.

Departure from Hong (III.H), who fills with small particles and merges them before he simulates.
That takes as much memory as plain FLIP. Here the cells that are full are found first. Only those
that are not deep then have their sites filled, a slab at a time.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.types import DenseField, LevelSet, Mask, Positions, Scalars
from ....geometry.level_set import LazyLevelSet
from ....geometry.regions import dilated
from ....geometry.triangle_tree import build_tree
from ...grid.adaptive.cubes import by_eights, enlarged
from ...scene.actors import Actor
from ...scene.particles import Particles
from ...scene.types import Index3
from . import lattice, liquid
from .lattice import Jitter
from .liquid import FillContext
from .receiver import Layering

_COVERED = 0.49  # spacings; a sample that is so far inside the liquid counts as full
_DEEP = 2.0  # cells; a large particle above that is an inflow's, and is about to be split
_SLAB = 8  # sites; a multiple of the widest particle


class LayeredBirths(NamedTuple):
    positions: Positions
    volumes: Scalars  # as in `Particles`
    depths: Scalars  # in cells; each particle is at least so deep


class _Lattice:
    """The sites round a liquid. They reach to whole slabs along every axis."""

    def __init__(self, actor: Actor, frame: int, context: FillContext) -> None:
        mesh, spacing = actor.body.mesh(frame), context.domain.particle_spacing
        sites = lattice.sites_in(*mesh.bounds(), context.domain)
        first = np.rint(sites.origin / spacing - 0.5)
        low, high = first // _SLAB * _SLAB, -(-(first + sites.shape) // _SLAB) * _SLAB
        self.sites, self._context = Grid.at((low + 0.5) * spacing, spacing, high - low), context
        self.cells, self._tree, self._whole = _blocks_of(self.sites, 2), build_tree(mesh), None
        if context.obstacles.enabled(context.moment[0]):  # hollows are judged on all of it at once
            self._whole = liquid.level_set(actor, frame, context, self.sites)

    def find_full(self) -> Mask:
        """The cells with no air, obstacle or other liquid. Beyond the domain there is none."""
        (domain, particles, obstacles, moment), cells = self._context, self.cells
        if self._whole is None:
            is_full = _is_covered(self._voxelise(cells), cells, domain.size)
        else:
            is_full = by_eights(_is_covered(self._whole, self.sites, domain.size))
            for first in range(cells.nx):
                centres = cells.points(np.argwhere(is_full[[first]]) + np.array([first, 0, 0]))
                is_full[first][is_full[first].copy()] = (
                    obstacles.distances(centres, *moment) > cells.spacing
                )
        return is_full & (lattice.count_at(cells, particles) == 0)

    def slabs(self, is_wanted: Mask) -> Iterator[tuple[Grid, LevelSet, Mask]]:
        """The sites of some cells, slab by slab; their level set; and which of them are vacant."""
        for first in range(0, len(is_wanted), _SLAB // 2):
            if not len(cells := np.argwhere(is_wanted[first : first + _SLAB // 2])):
                continue
            low, high = np.add([cells.min(axis=0), cells.max(axis=0) + 1], [first, 0, 0])
            part = Grid.at(self.sites.points(2 * low), self.sites.spacing, 2 * (high - low))
            wider = Grid.at(part.origin - part.spacing, part.spacing, np.add(part.shape, 2))
            is_vacant = lattice.vacancies(wider, self._context.particles)[1:-1, 1:-1, 1:-1]
            is_vacant &= enlarged(is_wanted[tuple(map(slice, low, high))])
            yield part, self._level_set(part, 2 * low), is_vacant

    def _level_set(self, part: Grid, first: Index3) -> LevelSet:
        if self._whole is None:
            return self._voxelise(part)
        return self._whole[tuple(map(slice, first, first + part.shape))]

    def _voxelise(self, grid: Grid) -> LevelSet:
        level_set = LazyLevelSet(self._tree, grid, liquid.voxelising(grid))
        level_set.fill_all()
        return level_set.phi


def fill(
    actor: Actor, frame: int, context: FillContext, layering: Layering, jitter: Jitter
) -> LayeredBirths:
    """As `liquid.fill`, but a deep cube of 2³, 4³ or 8³ sites gets one particle at its centre."""
    jitter = jitter._replace(
        scale=jitter.scale * layering.domain.cell_size / context.domain.cell_size
    )
    particles = copy.copy(context.particles)
    particles.parts = layering.volume  # so that a site's worth of liquid counts as 1
    context = context._replace(domain=layering.domain, particles=particles)
    around = _Lattice(actor, frame, context)
    cells = around.cells
    is_free = ~_taken_by_large(particles, cells)
    layer = _choose_layers(around.find_full() & is_free, cells, layering)
    is_shallow = is_free & (layer == 0) & _is_within(cells, layering.domain.size, -_COVERED)
    small = [liquid.occupy(*slab, context, jitter) for slab in around.slabs(is_shallow)]
    groups = [np.concatenate([lattice.NO_BIRTHS.positions, *small], dtype=np.float32)]
    for number in range(1, len(layering.tops) + 1):
        step = 2 ** (number - 1)
        blocks = np.argwhere(layer[::step, ::step, ::step] == number)
        groups.append(_blocks_of(around.sites, 2 * step).points(blocks).astype(np.float32))
    counts = [len(group) for group in groups]
    volumes = layering.volume * 8 ** np.arange(len(groups), dtype=np.float32)
    depths = np.append(0, layering.tops).astype(np.float32)
    return LayeredBirths(np.concatenate(groups), volumes.repeat(counts), depths.repeat(counts))


def _blocks_of(sites: Grid, width: int) -> Grid:
    """The centres of the cubes that are so many sites wide."""
    origin = sites.origin + sites.spacing * (width - 1) / 2
    return Grid.at(origin, width * sites.spacing, np.array(sites.shape) // width)


def _taken_by_large(particles: Particles, cells: Grid) -> Mask:
    """The cells within a large particle's width of it. It leaves most of their sites empty."""
    volumes, margin = particles.relative_volumes(), _SLAB // 2
    large = np.flatnonzero((volumes > 1) & (particles["depth"][:, 0] > _DEEP))
    reach = np.rint(np.cbrt(volumes[large]) / 2).clip(1, margin)
    places = np.rint((particles["position"][large] - cells.origin) / cells.spacing) + margin
    is_taken = np.zeros(np.add(cells.shape, 2 * margin), bool)
    is_near = ((places >= 0) & (places < is_taken.shape)).all(axis=1)
    for left in range(margin, 0, -1):
        is_taken[tuple(places[is_near & (reach == left)].astype(np.int64).T)] = True
        is_taken = dilated(is_taken)
    return is_taken[margin:-margin, margin:-margin, margin:-margin]


def _choose_layers(is_full: Mask, cells: Grid, layering: Layering) -> DenseField:
    """Each cell's layer. A large particle's cells all lie below its layer's top, between walls."""
    layer, depth = np.zeros(cells.shape, np.uint8), 0
    is_within = _is_within(cells, layering.domain.size)
    for halvings, top in enumerate(layering.tops):
        while depth < top:
            is_full, depth = ~dilated(~is_full), depth + 1
        is_deep = is_full & is_within
        for _ in range(halvings):
            is_deep = by_eights(is_deep)
        layer += enlarged(is_deep, 2**halvings)
    return layer


def _is_covered(phi: LevelSet, grid: Grid, size: Scalars) -> Mask:
    return (phi < -_COVERED * grid.spacing) | ~_is_within(grid, size)


def _is_within(grid: Grid, size: Scalars, margin: float = _COVERED) -> Mask:
    """Which samples are in the domain by a margin, in spacings. By default their cubes are too."""
    is_within = np.ones(grid.shape, bool)
    for axis, indices in enumerate(np.indices(grid.shape, sparse=True)):
        places = grid.origin[axis] + grid.spacing * indices
        is_within &= np.minimum(places, size[axis] - places) > margin * grid.spacing
    return is_within
