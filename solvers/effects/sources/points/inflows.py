"""Pour liquid from points."""

import numpy as np

from .....core.types import Displacements, Indices
from ....scene.particles import Particles
from ....scene.tick import Tick
from .. import lattice
from ..emitter import Emitter
from ..inflow import Inflow, MeteredInflow
from ..lattice import NO_BIRTHS, Births, Jitter
from .emitter import PointEmitter
from .filling import vacant_sites
from .swarm import Capsules


class TrailingInflow(Inflow):
    """Keeps the points' spheres full, and fills all that they have passed through in a step.

    As in `FillingInflow`, the lattice drifts with the new liquid: here with its mean velocity.
    """

    def __init__(self, emitter: PointEmitter) -> None:
        super().__init__(emitter)
        self._cloud, self.state = emitter, np.zeros(3)  # how far the lattice has drifted

    def emit(self, tick: Tick, particles: Particles, jitter: Jitter) -> Births:
        start, end = (self._cloud.spheres(tick.frame, one) for one in (tick.start, tick.end))
        depths = np.maximum(
            *(lattice.depth_in_domain(one.centres, self.domain) for one in (start, end))
        )
        near = np.flatnonzero(depths > -end.radii - self.domain.cell_size)
        if not len(near):
            return NO_BIRTHS
        velocities = self._velocities(tick, (start.velocities[near] + end.velocities[near]) / 2)
        drift = velocities.mean(axis=0) * tick.dt
        self.state = (self.state + drift) % self.domain.particle_spacing
        # The tail is where the liquid that was born as the step began has got to.
        tails = start.centres[near] + velocities * tick.dt
        trails = Capsules(end.centres[near], tails, end.radii[near])
        points, rows = vacant_sites(trails, particles, self.domain, self.state)
        return Births(jitter.shake(points), velocities[rows])


class MeteredPointInflow(MeteredInflow):
    """Shares `flow_rate` among the points that have room, by the volumes of their spheres."""

    def __init__(self, emitter: PointEmitter) -> None:
        super().__init__(emitter)
        self._cloud = emitter

    def emit(self, tick: Tick, particles: Particles, jitter: Jitter) -> Births:
        serials, ages = self._count_due(tick, self._rate(tick))
        start, end = (self._cloud.spheres(tick.frame, one) for one in (tick.start, tick.end))
        rows = np.flatnonzero(lattice.depth_in_domain(start.centres, self.domain) >= 0)
        rows = rows[self._cloud.has_room(start.centres[rows], tick.frame, tick.start)]
        if not len(serials) or not len(rows):
            return NO_BIRTHS
        rows = rows[lattice.take_turns(serials, start.radii[rows] ** 3)]
        spouts = start.centres[rows] + start.radii[rows, None] * _in_unit_ball(serials)
        travel = (end.centres[rows] - start.centres[rows]) / tick.dt
        velocities = self._velocities(tick, (start.velocities[rows] + end.velocities[rows]) / 2)
        return self._released(tick, spouts, travel, velocities, ages, jitter)


def create_point_inflow(emitter: Emitter, is_metered: bool) -> Inflow:
    assert isinstance(emitter, PointEmitter)
    return MeteredPointInflow(emitter) if is_metered else TrailingInflow(emitter)


def _in_unit_ball(serials: Indices) -> Displacements:
    """Points that fill it evenly."""
    volume, height, turn = (serials[:, None] * lattice.EVEN_STEPS % 1).T
    z, angle = 2 * height - 1, 2 * np.pi * turn
    across = np.sqrt(1 - z**2)
    directions = np.column_stack([across * np.cos(angle), across * np.sin(angle), z])
    return np.cbrt(volume)[:, None] * directions
