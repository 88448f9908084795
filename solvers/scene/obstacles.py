"""All the obstacles of a scene."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.types import Distances, Mask, Positions, Velocities
from ...geometry.body import Body
from ...geometry.culling import points_near
from ...geometry.placement import Placement
from .actors import LEAST_THICKNESS, Actor
from .ground import Ground
from .seams import sealed_distances
from .setup import Setup

CLEARANCE = 0.2  # cells that particles keep from walls and obstacles
Recoil: TypeAlias = Callable[[Positions, Velocities], None]  # takes where particles hit, and Δv


class PlacedObstacle(NamedTuple):
    placement: Placement
    friction: float


class Obstacles:
    def __init__(self, setup: Setup) -> None:
        self.actors = [Actor(item, setup) for item in setup.with_role("obstacle")]
        self.ground, self._domain = Ground(setup, self.actors), setup.domain
        self._clock = setup.clock
        self._longest_move = LEAST_THICKNESS["obstacle"] * setup.domain.cell_size
        self.top_speed = functools.lru_cache(maxsize=1)(self._find_animated_speed)
        self.afloat: dict[Actor, Placement] = {}  # those that move freely; their mover sets this
        self.enabled = functools.lru_cache(maxsize=2)(self._find_enabled)

    def at(self, frame: int, fraction: float) -> tuple[PlacedObstacle, ...]:
        return tuple(
            PlacedObstacle(placement, _friction(actor, frame + fraction))
            for actor, placement in self.placed(frame, fraction)
        )

    def placed(self, frame: int, fraction: float) -> list[tuple[Actor, Placement]]:
        """The enabled obstacles. Floating ones stand wherever they have been moved to."""
        return [
            (actor, self.afloat.get(actor) or self.animated(actor, frame, fraction))
            for actor in self.enabled(frame)
        ]

    def animated(self, actor: Actor, frame: int, fraction: float) -> Placement:
        """Where an obstacle's own animation puts it. The placement may be lazy."""
        if frame >= actor.item.last_key:  # the same moment for good, whose answer is kept
            frame, fraction = max(actor.item.last_key, self._clock.frames.start), 0.0
        return actor.body.place_lazily(frame, fraction)

    def arrivals(self, frame: int) -> list[Placement]:
        """The obstacles that appear without moving there: switched on, or moved in frozen time."""
        clock, thawed = self._clock, frame
        while thawed > clock.frames.start and not clock.seconds_after(thawed - 1):
            thawed -= 1
        last_met, frozen = max(thawed - 1, clock.frames.start), range(thawed, frame)
        return [
            self.animated(actor, frame, 0.0)
            for actor in self.enabled(frame)
            if last_met < actor.item.last_key
            and not (
                actor.is_enabled(last_met)
                and (actor in self.afloat or all(map(actor.body.is_still, frozen)))
            )
        ]

    def containers(self, frame: int) -> list[Body]:
        return [one.body for one in self.enabled(frame) if one.is_container]

    def distances(self, points: Positions, frame: int, fraction: float) -> Distances:
        """The signed distance from each point to the nearest obstacle."""
        nearest = np.full(len(points), np.inf, np.float32)
        placements = [placement for _, placement in self.placed(frame, fraction)]
        for number, rows in points_near(placements, points):
            distances = sealed_distances(placements[number], points.take(rows, 0), self._domain)
            nearest[rows] = np.minimum(nearest[rows], distances)
        return nearest

    def has_room(self, emitter: Actor, points: Positions, frame: int, fraction: float) -> Mask:
        """Which points an actor from `Ground.emitter` may fill: those in no obstacle or ground."""
        is_buried = self.ground.buries(emitter, points, frame, fraction)
        return (self.distances(points, frame, fraction) > 0) & ~is_buried

    def stable_step(self, frame: int) -> float:
        """The longest step in which no animated obstacle jumps over the liquid in its way."""
        speed = self.top_speed(frame)
        return self._longest_move / speed if speed else np.inf

    def _find_animated_speed(self, frame: int) -> float:
        keyed = (one for one in self.enabled(frame) if frame < one.item.last_key)
        speeds = (one.body.top_speed(frame) for one in keyed if one not in self.afloat)
        return max(speeds, default=0.0)

    def _find_enabled(self, frame: int) -> list[Actor]:
        return [actor for actor in self.actors if actor.is_enabled(frame)]


def _friction(actor: Actor, frame: float) -> float:
    item = actor.item
    return (item.settings_at(frame) if "friction" in item.tracks else item.settings).friction
