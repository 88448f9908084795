"""Floating objects in the substeps of a weakly compressible liquid.

The solids are sampled once in a step. So the particles feel a body's further motion as a change of
their density, and push it back in every substep. The body is placed anew when the step ends.
"""

import numpy as np

from ....core.types import Densities, Positions, Scalars, Vector3, Vectors, Velocities
from ...scene.tick import Tick
from . import coupling
from .coupling import Coupling

# A body that is far lighter than the liquid round it would ring faster than a substep can follow.
# So it is pushed by the pressure that is left once it has given way for this many substeps.
_YIELDING = 2.0


class SubstepCoupling:
    """A substep is `drift` and then `push`. Arrays have a row for each of the `entries`."""

    def __init__(self, constraint: Coupling, gravity: Vector3, dt: float) -> None:
        """`dt` is the substep. The constraint has all particles that may touch a body."""
        self.constraint, self.entries, self._bodies = (
            constraint,
            constraint.entries,
            constraint.bodies,
        )
        self._gravity, self._dt = gravity, dt
        self._surplus = np.zeros_like(self._bodies.velocity)  # moved, beyond what was sampled
        self._gains = np.zeros((len(self.entries), 3), np.float32)
        self._hits = constraint.points

    def drift(self, position: Positions, gradient: Vectors) -> Densities:
        """Move the bodies, and return what their motion has so far added to the densities.

        `gradient` is that of the density which the obstacles add, per metre.
        """
        self._surplus += self._dt * (self._bodies.velocity - self._bodies.placed_velocity)
        self.constraint.direct(position, -gradient)
        return self.constraint.speeds(self._surplus).astype(np.float32)

    def push(self, pressure: Scalars, sound_speed: float) -> Scalars:
        """Speed the bodies up by gravity and by p / ρ². Returns the pressure that acted."""
        self._bodies.add_gravity(self._dt * self._gravity, self._dt)
        stiffness = (pressure != 0) * (_YIELDING * (sound_speed * self._dt) ** 2)
        relieved = self.constraint.relieved(pressure, stiffness)
        relieved = np.where(pressure > 0, np.maximum(relieved, 0), relieved)  # it never sucks
        self.constraint.apply(self._dt * relieved)
        return relieved.astype(np.float32)

    def note_collisions(self, position: Positions, gains: Velocities, gradient: Vectors) -> None:
        """Keep the part of the particles' gains of velocity that an obstacle gave them."""
        squares = np.maximum(np.einsum("ni,ni->n", gradient, gradient), np.float32(1e-30))
        along = np.minimum(np.einsum("ni,ni->n", gains, gradient), 0) / squares
        self._gains, self._hits = self._gains + along[:, None] * gradient, position

    def finish(self, tick: Tick) -> None:
        """Meet the other solids, and go to where the substeps have led."""
        bodies = self._bodies
        lead = bodies.placed_velocity + self._surplus / tick.dt - bodies.velocity
        bodies.collide(tick)
        bodies.drift(tick.dt, lead)
        if self._gains.any() and (recoil := coupling.impacts(bodies, tick)):
            recoil(self._hits, self._gains)
