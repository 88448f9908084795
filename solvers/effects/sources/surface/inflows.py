"""Pour liquid along a mesh's normals, or by the weights of its vertices."""

import functools
from typing import NamedTuple

import numpy as np

from .....core.types import Indices, Mask, Positions, Scalars, Vector3, Velocities
from ....scene.particles import Particles
from ....scene.tick import Tick
from .. import lattice
from ..emitter import Emitter
from ..inflow import FillingInflow, Inflow, MeteredInflow
from ..lattice import NO_BIRTHS, Births, Jitter
from .emitter import SurfaceEmitter
from .patches import Patches, cut_into_patches

_CROWDED = 22  # particles on 27 sites. A stream has about 14 where it begins, and a pool has 27


class SievedInflow(FillingInflow):
    """Keeps the fraction w of its sites full, where the weight is w.

    Each site of the drifting lattice has a threshold for good. With a new one in every step, each
    site would be filled sooner or later.
    """

    def _drifted(self, shift: Vector3) -> Vector3:
        return self.state + shift  # whole spacings too, so that a site keeps its number

    def _admitted(self, points: Positions, drift: Vector3, tick: Tick) -> Mask:
        numbers = np.floor((points - self.state) / self.domain.particle_spacing)
        gravity = self.actor.gravity(tick.middle)
        if gravity.any() and not drift.any():  # the liquid falls through whole columns of sites
            numbers[:, np.abs(gravity).argmax()] = 0
        weights = self.emitter.weights(points, tick.frame, tick.start)
        return weights > (0.5 + np.einsum("ni,i", numbers, lattice.EVEN_STEPS)) % 1


class _Spouts(NamedTuple):
    """The patches of a surface during a step."""

    points: Positions
    own_velocities: Velocities
    velocities: Velocities  # of their new liquid
    flows: Scalars  # m³/s along the normals; without a speed along those, m² of weighted area


class SurfaceInflow(MeteredInflow):
    """Releases particles on its faces.

    A patch of area A and weight w gives Q = w A (u · n), if its liquid leaves it with the velocity
    u by the side n. A flow rate is shared in that proportion. While there is no velocity along the
    normals it is shared by w A, and an inflow that has no use for faces pours as `otherwise` does.
    """

    def __init__(self, emitter: SurfaceEmitter, otherwise: Inflow) -> None:
        super().__init__(emitter)
        self._surface, self._otherwise = emitter, otherwise
        self._is_metered = isinstance(otherwise, MeteredInflow)
        # The particles that are owed come first. With a flow rate, both count the same ones.
        self._shared = slice(0 if self._is_metered else 1, None)
        self.state = np.zeros(len(otherwise.state) + self._shared.start)
        self._patches = functools.lru_cache(maxsize=1)(self._cut)
        self._last_still: tuple[object, Patches] | None = None

    def stable_step(self, frame: int) -> float:
        return self._otherwise.stable_step(frame)

    def emit(self, tick: Tick, particles: Particles, jitter: Jitter) -> Births:
        item = self.emitter.item
        speed = item.settings_at(tick.middle).normal_velocity
        if not (speed or (self._is_metered and item.is_weighted)):
            self._otherwise.state = self.state[self._shared]
            births = self._otherwise.emit(tick, particles, jitter)
            self.state = np.append(self.state[: self._shared.start], self._otherwise.state)
            return births
        spouts = self._surface_spouts(tick, speed)
        total = float(spouts.flows.sum())
        rate = self._rate(tick) if self._is_metered else total / self.domain.particle_spacing**3
        serials, ages = self._count_due(tick, rate)
        if not (len(serials) and total):
            return NO_BIRTHS
        rows = lattice.take_turns(serials, spouts.flows)
        points, own, velocities, _ = (values[rows] for values in spouts)
        births = self._released(tick, points, own, velocities, ages, jitter)
        if self._is_metered:
            return births
        kept = self._uncrowded(births.positions, particles)
        return Births(births.positions[kept], births.velocities[kept])

    def _surface_spouts(self, tick: Tick, speed: float) -> _Spouts:
        triangles, centres, shares = self._patches(tick.frame)
        skin, later = (self._surface.skin(tick.frame, one) for one in (tick.start, tick.end))
        points, (areas, normals) = (
            skin.points(triangles, centres),
            skin.areas_and_normals(triangles),
        )
        own = (later.points(triangles, centres) - points) / tick.dt
        velocities = self._velocities(tick, own) + speed * normals
        weights = (skin.weights(triangles, centres) + later.weights(triangles, centres)) / 2
        flows, facing = weights * areas * shares, np.sign(speed) * normals
        if speed:
            flows *= np.maximum(np.einsum("ni,ni->n", velocities - own, facing), 0)
        # A face that lies on a wall pours only if it looks away from that.
        spacing = self.domain.particle_spacing
        mouths = points + spacing / 2 * facing
        flows *= lattice.depth_in_domain(mouths, self.domain) > -spacing / 100
        flows *= self.emitter.has_room(mouths, tick.frame, tick.start)
        return _Spouts(points, own, velocities, flows)

    def _cut(self, frame: int) -> Patches:
        body, domain, item = self.actor.body, self.domain, self.emitter.item
        pose = item.shapes.between(frame), item.motion.inputs(frame), body.is_still(frame)
        if self._last_still and self._last_still[0] == pose:
            return self._last_still[1]
        seconds = self.emitter.setup.clock.seconds_after(frame)
        margin = np.full(3, body.top_speed(frame) * seconds + domain.cell_size)
        mesh = body.mesh(frame, 0.5)
        patches = cut_into_patches(mesh, -margin, domain.size + margin, domain.particle_spacing)
        self._last_still = (pose, patches) if body.is_still(frame) else None
        return patches

    def _uncrowded(self, points: Positions, particles: Particles) -> Indices:
        """Under water a pump draws liquid from behind, and then has no gap to fill."""
        margin = self.domain.cell_size
        sites = lattice.sites_in(
            points.min(axis=0) - margin, points.max(axis=0) + margin, self.domain
        )
        around = lattice.sum_around(lattice.count_at(sites, particles))
        nearest = np.rint((points - sites.origin) / sites.spacing).astype(np.int64)
        nearest = np.clip(nearest, 0, np.array(sites.shape) - 1)
        return np.flatnonzero(around[tuple(nearest.T)] <= _CROWDED)


def create_surface_inflow(emitter: Emitter, plain: Inflow) -> Inflow:
    """`plain` is what would pour for it if it had neither weights nor a normal velocity."""
    assert isinstance(emitter, SurfaceEmitter)
    is_sieved = emitter.item.is_weighted and not isinstance(plain, MeteredInflow)
    return SurfaceInflow(emitter, SievedInflow(emitter) if is_sieved else plain)
