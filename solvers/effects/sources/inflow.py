"""The inflow role: pour for as long as the object is enabled."""

import math

import numpy as np

from ....core.types import Indices, Mask, Positions, Scalars, Vector3, Velocities
from ....geometry import even_sampling
from ....geometry.placement import Placement
from ...scene.particles import Particles
from ...scene.tick import Tick
from . import lattice
from .emitter import LONGEST_MOVE, Emitter
from .lattice import NO_BIRTHS, Births, Jitter


class Inflow:
    """What the kinds of inflow share."""

    state: Scalars  # all that must be saved

    def __init__(self, emitter: Emitter) -> None:
        self.emitter, self.actor, self.domain = emitter, emitter.actor, emitter.domain

    def stable_step(self, frame: int) -> float:
        return self.emitter.stable_step(frame)

    def emit(self, tick: Tick, particles: Particles, jitter: Jitter) -> Births:
        """The liquid born during a step, where it is at the step's end."""
        raise NotImplementedError

    def _velocities(self, tick: Tick, emitter_velocities: Velocities) -> Velocities:
        inherited = self.actor.item.settings_at(tick.middle).inherit_velocity
        return self.actor.launch_velocity(tick.middle) + inherited * emitter_velocities


class FillingInflow(Inflow):
    """Keeps its mesh full.

    It fills the sites of a lattice that drifts with the new liquid. In a steady stream the older
    particles still sit on those sites, so the stream has exactly the liquid's density.
    """

    def __init__(self, emitter: Emitter) -> None:
        super().__init__(emitter)
        self.state = np.zeros(3)  # how far the lattice has drifted

    def emit(self, tick: Tick, particles: Particles, jitter: Jitter) -> Births:
        spacing = self.domain.particle_spacing
        placement = self.actor.body.place(tick.frame, tick.start)
        low, high = placement.bounds()
        centre = np.clip((low + high) / 2, 0, self.domain.size)
        drift = self._velocities(tick, placement.velocities(centre[None]))[0]
        self.state = self._drifted(drift * tick.dt)

        reach = LONGEST_MOVE * self.domain.cell_size
        sites = lattice.sites_in(low - reach, high + reach, self.domain, self.state)
        points = sites.points(lattice.all_indices(sites))
        distances = placement.distances(points)
        distances[lattice.depth_in_domain(points, self.domain) <= 0] = np.inf
        # A nozzle may be too narrow to hold any site. Then the nearest that touches it stands in.
        surface = np.clip(distances.min() + 0.01 * spacing, 0, spacing)
        near = np.flatnonzero(distances < 1.01 * reach)
        points = points[near]
        emitter_velocities = placement.velocities(points)
        velocities = self._velocities(tick, emitter_velocities)
        # A site is filled if the mesh held it at any moment of the step. Then a fast stream or a
        # fast emitter leaves no gaps.
        was_inside = np.zeros(len(points), bool)
        for age in np.linspace(0, tick.dt, math.ceil(reach / spacing) + 1):
            rest = np.flatnonzero(~was_inside)
            back_then = (
                points[rest] - velocities[rest] * age - emitter_velocities[rest] * (tick.dt - age)
            )
            was_inside[rest] = placement.distances(back_then) < surface
        held = np.flatnonzero(was_inside)
        held = held[self._admitted(points[held], drift, tick)]
        chosen = held[lattice.shortfall(sites, particles, near[held])]
        return Births(jitter.shake(points[chosen]), velocities[chosen])

    def _drifted(self, shift: Vector3) -> Vector3:
        return (self.state + shift) % self.domain.particle_spacing

    def _admitted(self, points: Positions, drift: Vector3, tick: Tick) -> Mask:
        """Which of the sites in its mesh it keeps full."""
        return np.ones(len(points), bool)


class SampledInflow(FillingInflow):
    """Keeps its mesh full of Poisson-disk samples that grow from the liquid (Schechter 3.4.5).

    Departures: sampling stops when the mesh holds its volume of liquid, so the flow is exact. And
    a pump fills the lattice. Its particles are held, so random ones could not settle, and would
    burst apart as they left it.
    """

    def stable_step(self, frame: int) -> float:
        return super().stable_step(frame) / 4  # nothing is born where the mesh has passed

    def emit(self, tick: Tick, particles: Particles, jitter: Jitter) -> Births:
        if self.actor.launch_velocity(tick.frame + tick.start).any():
            return super().emit(tick, particles, jitter)
        spacing, placement = (
            self.domain.particle_spacing,
            self.actor.body.place(tick.frame, tick.end),
        )
        sites = lattice.sites_in(*placement.bounds(), self.domain)
        points = sites.points(lattice.all_indices(sites))
        phi = np.maximum(placement.distances(points), -lattice.depth_in_domain(points, self.domain))
        phi = np.minimum(phi / spacing, 3).reshape(sites.shape)
        dilation = np.clip(phi.min() + 0.5, 0, 1.5)  # for a nozzle that is too narrow for a site
        phi, distances = (
            phi - dilation,
            placement.distances(particles["position"]) - dilation * spacing,
        )
        missing = round(float(np.clip(0.5 - phi, 0, 1).sum())) - np.count_nonzero(distances < 0)
        if missing <= 0:
            return NO_BIRTHS
        taken = (particles["position"][distances < spacing] - sites.origin) / spacing
        found = even_sampling.top_up(phi, taken, missing, jitter.random)
        points = sites.points(found)
        return Births(points, self._velocities(tick, placement.velocities(points)))


class MeteredInflow(Inflow):
    """Pours exactly `flow_rate`, wherever it stands.

    The stream is as wide as the rate and the speed require, and comes from the thickest part of
    the mesh. Where the mesh is too narrow for that, the stream starts crowded and swells.
    """

    def __init__(self, emitter: Emitter) -> None:
        super().__init__(emitter)
        self.state = np.zeros(1)  # particles owed since the start; the fraction is still to come

    def emit(self, tick: Tick, particles: Particles, jitter: Jitter) -> Births:
        rate = self._rate(tick)
        serials, ages = self._count_due(tick, rate)
        if not len(serials):
            return NO_BIRTHS
        placement = self.actor.body.place(tick.frame, tick.start)
        spouts = self._spouts(tick, placement, rate)
        if not len(spouts):
            return NO_BIRTHS
        spouts = spouts[serials % len(spouts)]
        emitter_velocities = placement.velocities(spouts)
        velocities = self._velocities(tick, emitter_velocities)
        return self._released(tick, spouts, emitter_velocities, velocities, ages, jitter)

    def _rate(self, tick: Tick) -> float:
        """In particles a second."""
        flow_rate = self.actor.item.settings_at(tick.middle).flow_rate or 0.0
        return flow_rate / self.domain.particle_spacing**3

    def _count_due(self, tick: Tick, rate: float) -> tuple[Indices, Scalars]:
        """The serial numbers of the particles that a step owes, and their ages at its end."""
        before = float(self.state[0])
        self.state = np.array([before + rate * tick.dt, *self.state[1:]])
        serials = np.arange(int(before), int(self.state[0]), dtype=np.int64)
        return serials, (self.state[0] - serials - 1) / (rate or 1)

    def _released(
        self,
        tick: Tick,
        spouts: Positions,
        emitter_velocities: Velocities,
        velocities: Velocities,
        ages: Scalars,
        jitter: Jitter,
    ) -> Births:
        """Particles that have flown freely since they left their spouts, which may move."""
        ages = ages[:, None]
        g_dt = self.actor.gravity(tick.middle) * ages
        points = spouts + emitter_velocities * (tick.dt - ages) + (velocities + g_dt / 2) * ages
        return Births(jitter.shake(points), velocities + g_dt)

    def _spouts(self, tick: Tick, placement: Placement, rate: float) -> Positions:
        """The points that take turns to release a particle, at `rate` particles a second in all."""
        spacing = self.domain.particle_spacing
        sites = lattice.sites_in(*placement.bounds(), self.domain)
        points = sites.points(lattice.all_indices(sites))
        points = points[lattice.depth_in_domain(points, self.domain) > 0]
        depth = -placement.distances(points)
        # A nozzle may be too narrow to hold any site. Then those that touch it stand in.
        inside = depth > (0 if (depth > 0).any() else -spacing)
        points, depth = points[inside], depth[inside]
        if not len(points):
            return points
        centre = points.mean(axis=0)
        emitter_velocities = placement.velocities(centre[None])
        outward = (self._velocities(tick, emitter_velocities) - emitter_velocities)[0]
        speed = float(np.linalg.norm(outward))
        # One spout can release a particle each time that the last has moved a spacing away.
        wanted = math.ceil(min(rate * spacing / max(speed, 1e-30), len(points)))
        by_merit = np.lexsort((np.linalg.norm(points - centre, axis=1), -depth.round(6)))
        points = points[by_merit]
        # The best site of every line along the stream comes first, so that streams do not overlap.
        along = np.abs(outward).argmax()
        slope = outward / outward[along] if speed else np.zeros(3)
        lines = np.floor((points - points[:, [along]] * slope) / spacing + 0.01)
        is_best_of_line = np.zeros(len(points), bool)
        is_best_of_line[np.unique(lines, axis=0, return_index=True)[1]] = True
        wanted = math.ceil(min(wanted * np.linalg.norm(slope).clip(1), len(points)))
        spouts = points[np.argsort(~is_best_of_line, kind="stable")[:wanted]]
        return spouts[np.lexsort(spouts.T)]
