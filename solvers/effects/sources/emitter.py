"""Where a liquid or an inflow gives its fluid, how much of it, and how fast."""

import dataclasses

import numpy as np

from ....core.types import Fractions, Mask, Point, Positions, Velocities
from ....geometry.placement import Placement
from ...scene.actors import Actor
from ...scene.obstacles import Obstacles
from ...scene.settings import PARTICLES_PER_CELL
from ...scene.setup import SceneObject, Setup
from . import liquid
from .inlets import Pump, Region
from .lattice import Births, Jitter

LONGEST_MOVE = 1.5  # cells in a step; new liquid is placed without a sweep against obstacles
_MOST_DILATION = 1.5  # samples of a level set, which are as far apart as particles


class Emitter:
    """One that gives evenly from all of its mesh. Other kinds derive from it."""

    def __init__(
        self, item: SceneObject, setup: Setup, obstacles: Obstacles, *, is_gas: bool
    ) -> None:
        """A gas gets no new particles, so its emitters must be large enough to hold some."""
        self.item, self.setup, self.obstacles, self.is_gas = item, setup, obstacles, is_gas
        self.actor = Actor(item, setup) if item.has_points else obstacles.ground.emitter(item)
        self.domain, self.is_enabled = setup.domain, self.actor.is_enabled

    def place(self, frame: int, fraction: float) -> Region:
        """Where it gives anything, at a fraction of the way from a frame to the next."""
        placement = self.actor.body.place(frame, fraction)
        return _at_least_a_cell(placement) if self.is_gas else placement

    def place_on(self, frame: int) -> Region:
        """As `place`, from nothing that comes after the frame."""
        return self.place(*self.setup.clock.moment(frame))

    def boxes(self, region: Region) -> list[tuple[Point, Point]]:
        """Boxes that together hold one of its regions."""
        return [region.bounds()]

    def weights(self, points: Positions, frame: int, fraction: float) -> Fractions | None:
        """How much it gives at some points near it. None if that is the same everywhere."""
        return None

    def launch(self, points: Positions, frame: int, fraction: float) -> Velocities:
        """The velocity of new fluid at some points near it, without what that inherits."""
        return np.broadcast_to(self.actor.launch_velocity(frame + fraction), points.shape)

    def top_speed(self, frame: int) -> float:
        """The most by which it or its new fluid moves during a frame, in m/s."""
        return self._top_launch(frame) + self.actor.body.top_speed(frame)

    def stable_step(self, frame: int) -> float:
        speed = self.top_speed(frame)
        return LONGEST_MOVE * self.domain.cell_size / speed if speed else np.inf

    def has_room(self, points: Positions, frame: int, fraction: float) -> Mask:
        return self.obstacles.has_room(self.actor, points, frame, fraction)

    def pump(self, frame: int, fraction: float) -> Pump | None:
        """None for an inflow that has a flow rate, or no velocity."""
        settings = self.item.settings_at(frame + fraction)
        launch = self.actor.launch_velocity(frame + fraction)
        if settings.flow_rate is not None or not (launch.any() or settings.normal_velocity):
            return None
        region, moment = self.place(frame, fraction), (frame, fraction)
        return Pump(region, launch, settings.inherit_velocity, self.obstacles, self.domain, moment)

    def fill(self, frame: int, context: liquid.FillContext, jitter: Jitter) -> Births:
        """All the particles of an object with the liquid role."""
        fill = liquid.fill_evenly if self.setup.method.is_sampled else liquid.fill
        return fill(self.actor, frame, context, jitter)

    def _top_launch(self, frame: int) -> float:
        return float(max(np.linalg.norm(self.actor.launch_velocity(frame + end)) for end in (0, 1)))


def _at_least_a_cell(placement: Placement) -> Placement:
    """A smaller emitter may hold no particle, so it is dilated until it has a cell's volume."""
    phi, spacing = placement.placed.phi, np.float32(placement.grid.spacing)
    if np.count_nonzero(phi < -spacing / 2) >= PARTICLES_PER_CELL:
        return placement
    near = phi[phi < (_MOST_DILATION + 0.5) * spacing] / spacing
    for dilation in np.linspace(0, _MOST_DILATION, 16, dtype=np.float32):
        if np.clip(0.5 + dilation - near, 0, 1).sum() >= PARTICLES_PER_CELL:
            dilated = placement.placed._replace(phi=phi - dilation * spacing)
            return dataclasses.replace(placement, placed=dilated)
    return placement  # the ground has taken all of it
