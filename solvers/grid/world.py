"""The fixed surroundings that every solver is given."""

from typing import NamedTuple

from ...core.stopwatch import Stopwatch
from ..scene.obstacles import Obstacles
from ..scene.settings import Domain
from ..scene.setup import Setup
from .solid_sampler import SolidSampler


class World(NamedTuple):
    setup: Setup
    obstacles: Obstacles
    solids: SolidSampler  # the walls and the obstacles, on any window of cells
    timed: Stopwatch

    @property
    def domain(self) -> Domain:
        return self.setup.domain
