"""What the emitters need of a solver."""

from typing import NamedTuple, Protocol, runtime_checkable

from ....core.types import Box, Positions, Scalars, Velocities
from ...scene.particles import Particles
from ...scene.settings import Domain


class Receiver(Protocol):
    particles: Particles

    def add(self, positions: Positions, velocities: Velocities) -> None:
        """Take in new fluid."""

    def velocities(self) -> Velocities:
        """The particles' velocities at the end of the last step."""


@runtime_checkable
class Adaptive(Protocol):
    """A solver that treats deep liquid more coarsely than the surface."""

    def refine(self) -> None:
        """Treat all the liquid as finely as the surface."""

    def coarsen(self, frame: int) -> None:
        """Find out how deep new liquid lies."""


class Layering(NamedTuple):
    """How a solver wants new liquid. Each deeper layer has particles twice as wide."""

    domain: Domain  # on whose lattice the top layer is born
    volume: int  # of a particle of the top layer, as in `Particles`
    tops: Scalars  # the depths at which the other layers begin, in that domain's cells


@runtime_checkable
class Layered(Protocol):
    """A solver whose particles have a volume and a depth, and are born large in the depths."""

    layering: Layering

    def refine_near(self, box: Box) -> None:
        """Treat the liquid in and round a box as finely as the surface."""

    def coarsen(self, frame: int) -> None:
        """Find out how deep new liquid lies."""
