"""The sizes of the finest cells and of the particles, which follow each other (Hong, IV.C.1).

A cell always has room for eight particles of its own size. So where Surface Detail splits the
particles at the surface, the cells there shrink with them. Lengths are in those finest cells, and
volumes in those finest particles.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...grid.adaptive.layers import Layers, Sizes
from ...grid.solid_sampler import SolidSampler
from ...grid.world import World
from ...scene.settings import LARGEST_PARTICLE, Domain

# Hong's layers B, C and D, and one more for particles that were split to half their width.
_LAYERS = Layers(
    top=np.array([-np.inf, 4, 7, 14]),
    hysteresis=np.array([0.0, 1, 2, 4]),
    splits_above=np.array([np.inf, 0.3, 0.1, 0.1]),
    merges_below=np.array([np.inf, 0.2, 0.05, 0.05]),
)
_SIZES = Sizes(np.array([1, 8, 64, 512], np.float32), np.array([1, 12, 96, 768], np.float32))


class Ladder(NamedTuple):
    """Each layer's particles suit one level of the octree."""

    layers: Layers
    sizes: Sizes


def ladder_for(detail: int) -> Ladder:
    count = np.count_nonzero(_SIZES.most <= LARGEST_PARTICLE * detail)
    return Ladder(
        Layers(*(one[:count] for one in _LAYERS)), Sizes(*(one[:count] for one in _SIZES))
    )


@dataclass(frozen=True)
class _RefinedDomain(Domain):
    refinement: float = 1.0

    @property
    def cell_size(self) -> float:
        return super().cell_size / self.refinement


def refined(world: World, detail: int) -> World:
    """The same surroundings, with `detail` cells in the volume of one."""
    if detail == 1:
        return world
    fields = {one.name: getattr(world.domain, one.name) for one in dataclasses.fields(Domain)}
    domain = _RefinedDomain(**fields, refinement=float(np.cbrt(detail)))
    setup = dataclasses.replace(world.setup, domain=domain)
    return world._replace(setup=setup, solids=SolidSampler(world.obstacles, domain))


def wave_rate(base_rate: float, capillary_rate: float, refinement: float) -> float:
    """`Forces.wave_rate` for finer cells: ω² is g k for gravity waves, and σ k³ / ρ for ripples."""
    by_gravity = max(base_rate**2 - capillary_rate**2, 0.0)
    return math.sqrt(by_gravity * refinement + capillary_rate**2 * refinement**3)
