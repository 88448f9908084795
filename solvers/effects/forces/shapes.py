"""The shape force, which draws liquid into meshes or onto their surfaces.

A pull along the gradient of the distance would heap all liquid on the nearest part of a shape. So
each step gives every particle a goal of its own:

1. A shape claims the nearest liquid, but only as much as it has room for. The rest is left alone.
2. That liquid and the shape are both cut into parcels of equal volume, which are paired off
   (`matching.py`). Liquid that one part has to spare is thereby sent to a part that is empty.
3. A damped spring draws each particle to its parcel (`pull.py`). It is slack inside the parcel, so
   liquid that has arrived is at rest, and the pressure settles the details.
4. The force carries the weight of that liquid, except where a pool round the shape does so already.

Nothing is kept from one step to the next but what follows from the mesh alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.types import (
    Accelerations,
    Distances,
    Fractions,
    Indices,
    Mask,
    Positions,
    Scalars,
    Vector3,
)
from ...scene.force_settings import ForceSettings
from ...scene.material import effects_of
from ...scene.particles import Particles
from ...scene.setup import SceneForce, Setup
from . import matching, pull
from .pull import Parcels, Pulled, Spring
from .target import HOLD, SHORE, Target, Targets

# That of an attraction of 1. Like gravity it is the same at all sizes, so all shapes form alike.
_ACCELERATION = 2 * 9.81  # m/s²
_GRIP = 8.0  # times the pull of surface tension on a cell, which would round the shape off
_LEAST_TO_CARRY = 0.1  # the attraction below which the liquid gets its weight back
_SAG = (
    0.35  # of the acceleration: the weight that liquid keeps on its way, so that it flies in arcs
)
_STRAGGLERS = 0.01  # of the liquid; when less is on its way, that joins the nearest surface
_RANKS = 16  # to a cell, by which liquid is told to be nearer or farther


class _Shape(NamedTuple):
    """A shape during one step."""

    settings: ForceSettings
    target: Target
    ahead: float  # s from now to the moment of the target
    expected: Positions  # where each particle will be then
    distance: Distances  # from there


class Shapes:
    def __init__(self, items: Sequence[SceneForce], setup: Setup) -> None:
        self._clock, self._cell = setup.clock, setup.domain.cell_size
        self._items = [(item, Targets(item, setup)) for item in items]
        gravity = math.hypot(*setup.gravity(setup.time.start))
        self._grip = _GRIP * effects_of(setup.material, self._cell, gravity).tension / self._cell**2

    def strongest(self, frame: float) -> float:
        """The acceleration that the time step must allow for, in m/s²."""
        settings = (item.settings_at(frame) for item, _ in self._items)
        attraction = max(one.attraction * one.enabled for one in settings)
        return attraction * max(_ACCELERATION, self._grip / 2)

    def add(
        self,
        acceleration: Accelerations,
        particles: Particles,
        moment: tuple[int, float],
        gravity: Vector3,
        seconds: float,
    ) -> None:
        """Add the means over the next seconds, in place. `moment` is a frame and a fraction."""
        shapes, volumes = self._acting(particles, *moment), particles.relative_volumes()
        position, velocity = particles["position"], particles["velocity"]
        claims, is_free = self._share_out(shapes, volumes)
        is_left = np.ones(len(particles), bool)  # where shapes overlap, only the first one pulls
        for shape, is_claimed in zip(shapes, claims, strict=True):
            if not len(claimed := np.flatnonzero(is_claimed)):
                continue
            parcels, tree = _match(shape, claimed, volumes[claimed])

            # A skin of liquid clings on, or what the pressure nudges out would drip off for ever.
            is_clinging = is_free & (shape.distance < HOLD * self._cell)
            pulled = np.flatnonzero(is_left & (is_claimed | is_clinging))
            is_left[pulled] = False
            carried = self._carried(shape, pulled, is_free, volumes, gravity)
            liquid = Pulled(pulled, carried, position, velocity, shape.expected, shape.distance)
            spring = self._spring(shape, claimed, seconds)
            grid, (_, nearness) = shape.target.grid, shape.target.nearness
            pull.add_pull(grid, nearness, parcels, tree, spring, liquid, gravity, acceleration)

    def _acting(self, particles: Particles, frame: int, fraction: float) -> list[_Shape]:
        shapes = []
        for item, targets in self._items:
            settings, expected = item.settings_at(frame + fraction), particles["position"]
            if settings.enabled and settings.attraction and (target := targets.at(frame)).capacity:
                ahead = (0.5 - fraction) * self._clock.seconds_after(frame) * target.is_moving
                if ahead:
                    expected = expected + np.float32(ahead) * particles["velocity"]
                distance = pull.distances(target.grid, *target.nearness, expected)
                shapes.append(_Shape(settings, target, ahead, expected, distance))
        return shapes

    def _share_out(self, shapes: list[_Shape], volumes: Scalars) -> tuple[list[Mask], Mask]:
        """The liquid that each shape claims, and that which stays free.

        In turn, each takes what is inside it, and then the nearest free liquid until it has enough.
        """
        is_free, claims = np.ones(len(volumes), bool), []
        for shape in shapes:
            is_free &= shape.distance >= 0
        for shape in shapes:
            distance, reach = shape.distance, shape.settings.reach
            is_reached = is_free if reach is None else is_free & (distance <= reach)
            is_eligible = is_reached | (distance < 0)
            ranks = np.ceil(np.maximum(distance, 0) * (_RANKS / self._cell)).astype(np.intp)
            totals = np.cumsum(np.bincount(ranks, volumes * is_eligible))
            claims.append(is_eligible & (ranks <= np.searchsorted(totals, shape.target.capacity)))
            is_free &= ~claims[-1]
        return claims, is_free

    def _spring(self, shape: _Shape, claimed: Indices, seconds: float) -> Spring:
        # Left to their parcels, the last drops would be sent to and fro across gaps for ever.
        on_the_way = float(np.mean(shape.distance[claimed] > HOLD * self._cell))
        return Spring(
            acceleration=shape.settings.attraction * _ACCELERATION,
            grip=shape.settings.attraction * self._grip,
            softening=self._cell,
            damping_ratio=shape.settings.damping,
            hold=HOLD * self._cell,
            settled=min(max(2 - on_the_way / _STRAGGLERS, 0.0), 1.0),
            ahead=shape.ahead,
            seconds=seconds,
        )

    def _carried(
        self, shape: _Shape, pulled: Indices, is_free: Mask, volumes: Scalars, gravity: Vector3
    ) -> Fractions:
        """How much of the weight of each of the `pulled` particles the force takes off it."""
        attraction, weight = shape.settings.attraction, math.hypot(*gravity)
        if not weight:
            return np.zeros(len(pulled), np.float32)
        away = np.clip(shape.distance[pulled] / self._cell - HOLD, 0, 1)
        kept = away * min(_SAG * _ACCELERATION * attraction / weight, 1.0)
        kept += (1 - away) * self._submerged(shape, pulled, is_free, volumes, gravity / weight)
        return ((1 - kept) * min(attraction / _LEAST_TO_CARRY, 1.0)).astype(np.float32)

    def _submerged(
        self, shape: _Shape, pulled: Indices, is_free: Mask, volumes: Scalars, down: Vector3
    ) -> Fractions:
        """How much of the shape's shore is under other liquid, level with each particle.

        Weightless liquid in a pool would be pressed up through the shape, as through a fountain.
        """
        target, distance = shape.target, shape.distance
        is_ashore = is_free & (distance > HOLD * self._cell) & (distance < SHORE * self._cell)
        if not (len(target.shore) and is_ashore.any()):
            return np.zeros(len(pulled), np.float32)
        depths = [
            np.einsum("ni,i", points, down / self._cell)
            for points in (target.shore, shape.expected[is_ashore], shape.expected[pulled])
        ]
        top, count = depths[0].min(), int(np.ptp(depths[0])) + 1
        shore, wet, own = (np.clip(one - top, 0, count - 1).astype(np.intp) for one in depths)
        room = np.bincount(shore, minlength=count) * target.sample_volume
        filled = np.bincount(wet, volumes[is_ashore], count)
        return np.minimum(filled / np.maximum(room, 1), 1)[own]


def _match(shape: _Shape, claimed: Indices, volumes: Scalars) -> tuple[Parcels, matching.Tree]:
    """The shape's parcels, and the tree that leads each `claimed` particle to its own."""
    parcels, leader, count = shape.target.divide(float(volumes.sum(dtype=np.float64)))
    points = shape.expected.take(claimed[matching.even_sample(volumes, count)], axis=0)
    return parcels, matching.follow(points, leader)
