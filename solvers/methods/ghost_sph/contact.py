"""How the liquid meets solids in the substeps, and moves those that float."""

from typing import TYPE_CHECKING

import numpy as np

from ....core.numbers import single
from ....core.types import Densities, Vector3, Vectors, Velocities
from ...effects.bodies import Bodies
from ...grid.solids import Solids
from ...scene.tick import Tick
from ...sph import collisions
from ...sph.types import Pressures
from ...sph.weakly_compressible import SUBSTEPS
from .neighbourhood import Neighbourhood
from .solid_ghosts import ObstacleGhosts

if TYPE_CHECKING:
    from ...effects.floating.substeps import SubstepCoupling


class GhostContact:
    """A floating body feels the part of its ghosts' force that is normal to it.

    Most of that is 2 p ∇ρ, for a particle's own pressure p and the density ρ that the ghosts add to
    it. This acts in every substep. The rest comes from the hosts' pressures, and acts at the end.
    """

    def __init__(
        self, around: Neighbourhood, solids: Solids, bodies: Bodies, gravity: Vector3, tick: Tick
    ) -> None:
        self._around, self._solids, self._bodies, self._tick = around, solids, bodies, tick
        self._dt, volume = single(tick.dt / SUBSTEPS), around.spacing**3
        self._ghosts = [one for one in around.solids if isinstance(one, ObstacleGhosts)]
        self._afloat: SubstepCoupling | None = None
        if couple := bodies.coupler(tick, volume, area=volume):
            from ...effects.floating import substeps

            gradient = self._twice_gradient()
            near = np.flatnonzero(gradient.any(axis=1))
            constraint = couple(near, around.position[near], -gradient[near])
            self._afloat = substeps.SubstepCoupling(constraint, gravity, float(self._dt))
            # For each particle at a body: 2 ∇ρ, this substep's Δt p / ρ², and the velocity that it
            # has gained and the body not yet felt.
            self._gradient = gradient[constraint.entries]
            self._impulse = np.zeros(len(self._gradient), np.float32)
            self._unfelt = np.zeros_like(self._gradient)

    def push(self, pressure: Pressures, sound_speed: float) -> None:
        """Let pressure and gravity act on the bodies. Where they give way, it falls, in place."""
        if afloat := self._afloat:
            pressure[afloat.entries] = own = afloat.push(pressure[afloat.entries], sound_speed)
            force = np.zeros_like(self._around.position)
            for ghosts in self._ghosts:
                ghosts.pairs.add_pressure(pressure, ghosts.pressures(pressure), force)
            self._impulse = self._dt * self._as_pressure(force[afloat.entries])
            self._unfelt -= (self._impulse - self._dt * own)[:, None] * self._gradient

    def drift(self, velocity: Velocities, substep: int) -> Densities:
        """Move particles and ghosts, in place, to the end of a substep. The first is number 1.

        Returns what the bodies add to the densities, by moving otherwise than their ghosts.
        """
        afloat, position, dt = self._afloat, self._around.position, self._dt
        squeezed = np.zeros(len(position), np.float32)
        before = velocity[afloat.entries] if afloat else velocity
        collisions.drift(position, velocity, self._solids, dt, substep * dt, 0.0)
        self._around.move_solids(dt)
        if afloat:
            points, gains = position[afloat.entries], velocity[afloat.entries] - before
            # A body that stops a particle which it has sucked in gets all of that impulse back.
            returned = np.minimum(self._as_pressure(gains), -self._impulse).clip(0)
            afloat.constraint.apply(returned)
            gains += returned[:, None] * self._gradient
            afloat.note_collisions(points, gains, self._gradient)
            self._gradient = self._twice_gradient()[afloat.entries]
            squeezed[afloat.entries] = afloat.drift(points, self._gradient) / 2
        return squeezed

    def finish(self) -> None:
        """Place the bodies where the step has taken them."""
        if self._afloat:
            self._afloat.finish(self._tick)

    def take_impacts(self, before: Velocities, after: Velocities) -> None:
        """Give the bodies that rest, and the particles that they stopped in their new places."""
        if (afloat := self._afloat) and (recoil := self._bodies.impacts(self._tick)):
            entries = afloat.entries
            recoil(self._around.position[entries], self._unfelt + after[entries] - before[entries])

    def _twice_gradient(self) -> Vectors:
        gradient = np.zeros_like(self._around.position)
        for ghosts in self._ghosts:
            ghosts.pairs.add_gradient(gradient)
        return 2 * gradient

    def _as_pressure(self, forces: Vectors) -> Pressures:
        """The p for which −2 p ∇ρ is the normal part of each force."""
        squares = np.einsum("ni,ni->n", self._gradient, self._gradient)
        return -np.einsum("ni,ni->n", forces, self._gradient) / (squares + np.float32(1e-20))
