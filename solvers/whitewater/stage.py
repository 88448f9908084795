"""Move whitewater from one frame to the next (section 3.2).

A frame follows from the one before and the liquid's particles alone. So it needs no checkpoint.

Departures. The blurred crowding tells the kinds apart, in place of a count of neighbours. Drag is
a rate, so that the frame rate does not change it. Foam is drawn to the surface. Spray ages as foam
does, and ends on a solid.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.ply import Frame
from ...core.types import Array
from ...geometry.body import Placement
from ..actors import LEAST_THICKNESS, Actor
from ..setup import Setup
from .births import find_births
from .medium import Medium
from .settings import BUBBLE, FOAM, SPRAY, WhitewaterSettings

_SPRAY_BELOW, _BUBBLE_ABOVE = 0.2, 0.75  # crowding
_SETTLING = 20.0  # 1/s at which foam reaches the surface
_STREAM = 1  # of random numbers, apart from the simulation's

NOTHING = Frame(
    np.zeros((0, 3), np.float32),
    np.zeros((0, 3), np.float32),
    attributes=dict.fromkeys(("kind", "life"), np.zeros(0, np.float32)),
)


class Whitewater:
    def __init__(self, setup: Setup, settings: WhitewaterSettings) -> None:
        self._setup, self._settings = setup, settings
        self._outflows = [Actor(item, setup) for item in setup.with_role("outflow")]
        self.has_met_limit = False

    def advance(
        self, before: Frame, frame: int, liquid: Frame, obstacles: Sequence[Placement]
    ) -> Frame:
        """The whitewater at a frame after the first. Frames are in the world's coordinates."""
        setup, settings, pose = self._setup, self._settings, self._setup.domain.pose
        seconds, gravity = (
            setup.clock.seconds_after(frame - 1),
            setup.gravity(frame - 0.5).astype(np.float32),
        )
        if not seconds or not len(liquid.positions):
            return NOTHING if seconds else before
        particles = pose.points_in(liquid.positions), pose.vectors_in(liquid.velocities)
        medium = Medium(*particles, obstacles, setup.domain)

        start, velocity = pose.points_in(before.positions), pose.vectors_in(before.velocities)
        kind, life = before.attributes["kind"], before.attributes["life"]
        fall = (kind == SPRAY)[:, None] * (np.float32(seconds) * gravity)
        position, velocity = start + np.float32(seconds) * (velocity + fall / 2), velocity + fall
        life = life - np.float32(seconds) * (kind != BUBBLE)

        random = np.random.default_rng([setup.solver.seed, frame - setup.time.start, _STREAM])
        room = max(settings.limit - len(life), 0)
        births, is_full = find_births(*particles, medium, settings, seconds, random, room)
        self.has_met_limit |= is_full
        start, position, velocity, life = (
            np.concatenate(parts, dtype=np.float32)
            for parts in (
                (start, births.parent),
                (position, births.position),
                (velocity, births.velocity),
                (life, births.life),
            )
        )

        is_lost = self._has_left(position, frame)
        is_stopped = self._stop_at_solids(start, position, obstacles)
        crowding = medium.crowding(position)
        kind = np.where(
            crowding < _SPRAY_BELOW, SPRAY, np.where(crowding > _BUBBLE_ABOVE, BUBBLE, FOAM)
        )
        wet = np.flatnonzero(kind != SPRAY)
        shift, velocity[wet] = self._drift(
            position[wet], velocity[wet], crowding[wet], medium, gravity, seconds
        )
        moved = position[wet] + shift
        self._stop_at_solids(position[wet], moved, obstacles)
        position[wet] = moved

        kept = np.flatnonzero(
            (life > 0)
            & ~is_lost
            & ~(is_stopped & (kind == SPRAY))
            & ~_is_inside(position, obstacles)
        )
        return Frame(
            pose.points_out(position.take(kept, 0)),
            pose.vectors_out(velocity.take(kept, 0)),
            attributes={"kind": kind[kept].astype(np.float32), "life": life[kept]},
        )

    def _drift(
        self,
        position: Array,
        velocity: Array,
        crowding: Array,
        medium: Medium,
        gravity: Array,
        seconds: float,
    ) -> tuple[Array, Array]:
        """For foam and bubbles that have coasted: the rest of their move, and their velocity."""
        flow, is_known = medium.velocities(position)
        flow, settings = np.where(is_known[:, None], flow, velocity), self._settings
        is_bubble = (crowding > _BUBBLE_ABOVE)[:, None]
        rising = flow - gravity * np.float32(settings.buoyancy / settings.drag)
        dragged = rising + np.float32(math.exp(-settings.drag * seconds)) * (velocity - rising)
        after = np.where(is_bubble, dragged, flow)
        settling = np.float32(-math.expm1(-_SETTLING * seconds)) * medium.to_surface(
            position, crowding
        )
        return np.float32(seconds / 2) * (after - velocity) + ~is_bubble * settling, after

    def _has_left(self, position: Array, frame: int) -> Array:
        domain = self._setup.domain
        gone = _is_inside(
            position,
            [one.body.place(frame - 1, 1.0) for one in self._outflows if one.is_enabled(frame - 1)],
        )
        for side, axis in np.argwhere(np.isinf(domain.walls)):
            gone |= position[:, axis] > domain.size[axis] if side else position[:, axis] < 0
        return gone

    def _stop_at_solids(self, start: Array, end: Array, obstacles: Sequence[Placement]) -> Array:
        """Shorten the paths that meet one, in place. Returns which did, as booleans."""
        domain, is_stopped = self._setup.domain, np.zeros(len(end), bool)
        for axis, side in enumerate(domain.size):
            is_stopped |= (end[:, axis] < 0) | (end[:, axis] > side)
            np.clip(end[:, axis], 0, side, out=end[:, axis])
        if obstacles and len(end):
            path = end - start
            looks = (
                np.linalg.norm(path, axis=1)
                // (0.9 * LEAST_THICKNESS["obstacle"] * domain.cell_size)
                + 1
            )
            for look in range(int(looks.max()), 0, -1):  # the first hit on a path comes last
                asked = np.flatnonzero(looks >= look)
                stride = path[asked] / looks[asked, None].astype(np.float32)
                is_hit = _is_inside(start[asked] + look * stride, obstacles)
                end[asked[is_hit]] = (start[asked] + (look - 1) * stride)[is_hit]
                is_stopped[asked[is_hit]] = True
        return is_stopped


def _is_inside(points: Array, solids: Sequence[Placement]) -> Array:
    is_inside = np.zeros(len(points), bool)
    for solid in solids:
        is_inside |= solid.distances(points) < 0
    return is_inside
