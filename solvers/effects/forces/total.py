"""The external forces: gravity, force fields, guides and shapes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ....core.types import Accelerations, Positions, Velocities
from ....geometry.body import Body
from ....geometry.level_set import Voxelising
from ...scene.material import effects_of
from ...scene.particles import Particles
from ...scene.setup import SceneForce, Setup

if TYPE_CHECKING:
    from .shapes import Shapes

_GRAVITY_STEP = 0.8  # of sqrt(Δx / g); the shortest surface wave turns unstable near 1.4
_PROBES = 4000  # particles by which the strongest force is judged
_GLANCE = 0.01  # s over which it is; a drag that stops the liquid sooner needs no shorter steps


class Forces:
    """Its attributes are those of the moment that `prepare` was last given."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        fields = [item for item in setup.forces if item.settings.field != "shape"]
        self._fields = [(item, self._volume_of(item)) for item in fields]
        self._shapes = _shapes_of(setup)
        self.has_fields = bool(self._fields or self._shapes)
        self.is_steady = not setup.forces and len(set(setup.gravities.values)) == 1
        self.prepare(setup.time.start, 0.0, Particles())

    def prepare(self, frame: int, fraction: float, particles: Particles) -> None:
        setup, self._moment = self._setup, (frame, fraction)
        gravity = setup.gravity(frame + fraction)
        self.gravity = gravity.astype(np.float32)
        self.material = effects_of(setup.material, setup.domain.cell_size, math.hypot(*gravity))
        # The highest acceleration, in m/s². Gravity may grow during the step.
        self.strongest = max(math.hypot(*gravity), math.hypot(*setup.gravity(frame + 1)))
        if self._shapes:  # they take the place of gravity, for the liquid that they carry
            self.strongest = max(self.strongest, self._shapes.strongest(frame + fraction))
        if self._fields and len(particles):
            stride = len(particles) // _PROBES + 1
            position, velocity = (
                particles[one][::stride].copy() for one in ("position", "velocity")
            )
            accelerations = self._of_fields(position, velocity, _GLANCE)
            self.strongest += float(np.linalg.norm(accelerations, axis=1).max())

    def of_fields(self, particles: Particles, seconds: float) -> Accelerations:
        """The mean accelerations over the next seconds, without gravity."""
        acceleration = self._of_fields(particles["position"], particles["velocity"], seconds)
        if self._shapes:
            self._shapes.add(acceleration, particles, self._moment, self.gravity, seconds)
        return acceleration

    def wave_rate(self) -> float:
        """The steps a second that keep a grid's shortest gravity and capillary waves stable."""
        by_gravity = math.sqrt(self.strongest / self._setup.domain.cell_size) / _GRAVITY_STEP
        return math.hypot(by_gravity, self.material.steps_per_second)

    def reachable_speed(self) -> float:
        """That of the finest ripple; or, where forces vary, what they give across the domain."""
        domain = self._setup.domain
        across = 0.0 if self.is_steady else 2 * self.strongest * float(domain.size.max())
        return math.sqrt(max(across, self.material.tension / domain.particle_spacing))

    def _of_fields(
        self, position: Positions, velocity: Velocities, seconds: float
    ) -> Accelerations:
        if not self._fields:
            return np.zeros_like(velocity)
        from . import fields, guide  # only scenes with forces pay for loading them

        (frame, fraction), domain = self._moment, self._setup.domain
        sums = np.zeros((len(position), 4), np.float32)  # a push, and a rate of drag
        for item, volume in self._fields:
            settings = item.settings_at(frame + fraction)
            if not settings.enabled:
                continue
            weights = np.ones(len(position), np.float32)
            if volume:
                distances = volume.place(frame, fraction).distances(position)
                weights = np.clip(0.5 - distances / np.float32(domain.particle_spacing), 0, 1)
            matrix = item.motion.matrix(frame + fraction)
            if item.curves:
                curve = guide.placed(item.curves.held(frame), domain.pose.matrix_in(matrix))
                guide.add_guide(settings, curve, position, weights, seconds, sums)
            else:
                fields.add_field(settings, matrix, domain, position, velocity, weights, sums)
        return fields.mean_accelerations(sums, velocity, seconds)

    def _volume_of(self, item: SceneForce) -> Body | None:
        if not item.shapes.frames:
            return None
        domain, seconds_after = self._setup.domain, self._setup.clock.seconds_after
        options = Voxelising(domain.particle_spacing, domain.cell_size, domain.cell_size)
        return Body(item.shapes, item.motion, (domain.pose, domain.size), options, seconds_after)


def _shapes_of(setup: Setup) -> "Shapes | None":
    items = [item for item in setup.forces if item.settings.field == "shape"]
    if not items or "material" not in setup.method.sections:  # smoke has no volume to fill one with
        return None
    from .shapes import Shapes  # only scenes with a shape pay for loading it

    return Shapes(items, setup)
