"""Floating objects as unknowns of the liquid's own solves (Batty, Bertails and Bridson 2007).

Departure from Hong (V.D), who adds up the particles' impulses after a step: a body that is much
lighter than the liquid round it would then be thrown about ever harder.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ....core.kernels import kernel
from ....core.types import Directions, Displacements, Indices, Positions, Scalars, Velocities
from ....geometry.placement import Placement
from ...scene.obstacles import Recoil
from ...scene.tick import Tick
from .bodies import FloatingBodies
from .seepage import Wetting
from .types import BodyVectors, JacobianRows

_ROUNDING = 1e-5  # m/s


class Coupling:
    """A `Constraint`. Its J gives the bodies' speeds at some points, along some directions."""

    def __init__(
        self,
        bodies: FloatingBodies,
        solids: Sequence[Placement],
        entries: Indices,
        points: Positions,
        directions: Directions,
        mass: float,
        area: float,
    ) -> None:
        """Keep only those of the points whose nearest solid floats.

        `entries` are the caller's numbers for the points, and `mass` is that of one of its cells or
        particles. A direction of length 1 stands for this `area` of the surface.
        """
        body_of = {bodies.placements[bodies.actors[body]]: body for body in bodies.free}
        nearest = np.argmin([solid.distances(points) for solid in solids], axis=0)
        owners = np.array([body_of.get(solid, -1) for solid in solids])[nearest]
        kept = np.flatnonzero(owners >= 0)
        self.bodies, self.entries, self._owners = bodies, entries[kept], owners[kept]
        self.direct(points[kept], directions[kept])
        self.inertia, self._inverse_inertia = bodies.inertia / mass, bodies.inverse_inertia * mass
        self._mass, self._area, self._pressed = mass, area, np.zeros(len(kept))
        self.given = np.zeros_like(bodies.velocity)  # by `apply`

    def direct(self, points: Positions, directions: Directions) -> None:
        """Set the entries' points and directions."""
        self.points, arms = points, points - self.bodies.centre[self._owners]
        self._rows = np.column_stack([directions, np.cross(arms, directions)])

    def speeds(self, velocity: BodyVectors) -> Scalars:
        """J V: the bodies' speed at each point, along its direction."""
        return _speeds(self._rows, self._owners, np.ascontiguousarray(velocity, float))

    def totals(self, values: Scalars) -> BodyVectors:
        """Jᵀ values: the force and the torque on each body, from a force at each point."""
        return _totals(self._rows, self._owners, values.astype(float), len(self.inertia))

    def squared_totals(self, values: Scalars) -> BodyVectors:
        """The diagonal of Jᵀ diag(values) J."""
        return _totals(self._rows**2, self._owners, values.astype(float), len(self.inertia))

    def recoil(self, impulses: Scalars) -> BodyVectors:
        """How the bodies' velocities change when they give the liquid these, over its mass."""
        return -np.einsum("bij,bj->bi", self._inverse_inertia, self.totals(impulses))

    def compliance(self, impulses: Scalars) -> Scalars:
        """J M⁻¹ Jᵀ impulses"""
        return -self.speeds(self.recoil(impulses))

    def relieved(self, impulses: Scalars, stiffness: Scalars) -> Scalars:
        """The impulses that remain if each falls by its `stiffness` times the bodies' retreat.

        That is (I + K J M⁻¹ Jᵀ)⁻¹ impulses, which takes only a 6 by 6 solve for each body.
        """
        weighted = np.zeros_like(self.inertia)
        for body in self.bodies.free:
            its = self._owners == body
            rows = self._rows[its]
            weighted[body] = np.einsum("ni,n,nj->ij", rows, stiffness[its], rows)
        matrix = np.eye(6) + self._inverse_inertia @ weighted
        retreat = np.linalg.solve(matrix, self.recoil(impulses)[..., None])[..., 0]
        return impulses + stiffness * self.speeds(retreat)

    def apply(self, impulses: Scalars) -> None:
        """V −= M⁻¹ Jᵀ p, for the impulses p of a pressure."""
        change = self.recoil(impulses)
        self._pressed, self.given = self._pressed + impulses, self.given + change
        self.bodies.velocity, self.bodies.pressing = self.bodies.velocity + change, self

    def wetting(self, body: int) -> Wetting:
        its = self._owners == body
        sizes = np.linalg.norm(self._rows[its, :3], axis=1)
        return Wetting(
            self.points[its], self._area * sizes, self._mass * self._pressed[its] * sizes
        )

    def source(self) -> Scalars:
        """J ΔV, for the velocity that the bodies have gained since the solver sampled them."""
        return self.speeds(self.bodies.velocity - self.bodies.placed_velocity)

    def compliance_bound(self) -> Scalars:
        """A bound on each row's sum in |J M⁻¹ Jᵀ|, for Jacobi's iteration."""
        squares = np.einsum(
            "ni,nij,nj->n", self._rows, self._inverse_inertia[self._owners], self._rows
        )
        return np.sqrt(squares) * np.bincount(self._owners, np.sqrt(squares))[self._owners]

    def to_surface(self, step: float) -> Displacements:
        """The way from each point to its body's surface."""
        ways = np.zeros_like(self.points)
        for body in self.bodies.free:
            solid, its = self.bodies.placements[self.bodies.actors[body]], self._owners == body
            distances = np.nan_to_num(solid.distances(self.points[its]), posinf=0)
            ways[its] = -distances[:, None] * solid.normals(self.points[its], step)
        return ways


Coupler: TypeAlias = Callable[[Indices, Positions, Directions], Coupling]


def coupler(bodies: FloatingBodies, tick: Tick, volume: float, area: float) -> Coupler | None:
    """What makes a `Coupling` for cells or particles of this size, if any body is free."""
    if not bodies.free:
        return None
    solids = [one.placement for one in bodies.obstacles.at(tick.frame, tick.start)]
    mass = bodies.setup.material.fluid.density * volume
    return functools.partial(Coupling, bodies, solids, mass=mass, area=area)


def impacts(bodies: FloatingBodies, tick: Tick, parts: int = 1) -> Recoil | None:
    """What lets the bodies feel the particles that they stop, if any body is free.

    Beside an obstacle, so many `parts` make a standard particle.
    """
    spacing = bodies.setup.domain.particle_spacing
    couple = coupler(bodies, tick, spacing**3 / parts, spacing**2)
    return functools.partial(_take_impacts, couple) if couple else None


def _take_impacts(couple: Coupler, points: Positions, gains: Velocities) -> None:
    """Pressure does not reach spray and thin sheets, so these push a body by colliding with it."""
    sizes = np.linalg.norm(gains, axis=1)
    hit = np.flatnonzero(sizes > _ROUNDING)
    if not len(hit):
        return
    coupling = couple(hit, points[hit], gains[hit] / sizes[hit, None])
    if len(impulses := sizes[coupling.entries].astype(float)):
        change = coupling.recoil(impulses)
        # A light body gives way, and takes only what makes it as fast as the particles were.
        mass_ratio = -np.sum(impulses * coupling.speeds(change)) / np.sum(impulses**2)
        coupling.bodies.speed_up(change / (1 + mass_ratio))


@kernel
def _speeds(rows: JacobianRows, owners: Indices, velocity: BodyVectors) -> Scalars:
    speeds = np.zeros(len(rows))
    for index in range(len(rows)):
        for part in range(6):
            speeds[index] += rows[index, part] * velocity[owners[index], part]
    return speeds


@kernel
def _totals(rows: JacobianRows, owners: Indices, values: Scalars, bodies: int) -> BodyVectors:
    totals = np.zeros((bodies, 6))
    for index in range(len(rows)):
        for part in range(6):
            totals[owners[index], part] += rows[index, part] * values[index]
    return totals
