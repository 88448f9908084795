"""All the obstacles of a scene."""

import functools
from typing import NamedTuple

import numpy as np

from ..core.types import Array
from ..geometry.body import Body, Placement
from .actors import LEAST_THICKNESS, Actor
from .setup import Setup

CLEARANCE = 0.2  # cells that particles keep from walls and obstacles


class PlacedObstacle(NamedTuple):
    placement: Placement
    friction: float


class Obstacles:
    def __init__(self, setup: Setup) -> None:
        self.actors = [Actor(item, setup) for item in setup.with_role("obstacle")]
        self._clock = setup.clock
        self._longest_move = LEAST_THICKNESS["obstacle"] * setup.domain.cell_size
        self.top_speed = functools.lru_cache(maxsize=1)(self._top_speed)

    def at(self, frame: int, fraction: float) -> tuple[PlacedObstacle, ...]:
        return tuple(
            PlacedObstacle(
                actor.body.place(frame, fraction), actor.item.settings_at(frame + fraction).friction
            )
            for actor in self.actors
            if actor.is_enabled(frame)
        )

    def bodies(self, frame: int) -> list[Body]:
        return [actor.body for actor in self.actors if actor.is_enabled(frame)]

    def arrivals(self, frame: int) -> list[Placement]:
        """Those that stand where they did not move to: switched on, or moved in frozen time."""
        clock, thawed = self._clock, frame
        while thawed > clock.frames.start and not clock.seconds_after(thawed - 1):
            thawed -= 1
        last_met, frozen = max(thawed - 1, clock.frames.start), range(thawed, frame)
        return [
            actor.body.place(frame, 0.0)
            for actor in self.actors
            if actor.is_enabled(frame)
            and not (actor.is_enabled(last_met) and all(map(actor.body.is_still, frozen)))
        ]

    def containers(self, frame: int) -> list[Body]:
        return [one.body for one in self.actors if one.is_container and one.is_enabled(frame)]

    def distances(self, points: Array, frame: int, fraction: float) -> Array:
        """The signed distance from each point to the nearest obstacle."""
        nearest = np.full(len(points), np.inf, np.float32)
        for obstacle in self.at(frame, fraction):
            np.minimum(nearest, obstacle.placement.distances(points), out=nearest)
        return nearest

    def stable_step(self, frame: int) -> float:
        """The longest step in which no obstacle jumps over the liquid in its way."""
        speed = self.top_speed(frame)
        return self._longest_move / speed if speed else np.inf

    def _top_speed(self, frame: int) -> float:
        return max((body.top_speed(frame) for body in self.bodies(frame)), default=0.0)
