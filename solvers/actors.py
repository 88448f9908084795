"""A scene object together with its level sets."""

import numpy as np

from ..core.types import Array
from ..geometry.body import Body
from ..geometry.level_set import Voxelising
from ..geometry.motion import polar
from .setup import SceneObject, Setup

# In cells. An obstacle must close a whole layer of faces, and an outflow must not be stepped over.
# An inflow must hold a layer of particles.
LEAST_THICKNESS = {"obstacle": 1.5, "outflow": 1.5, "inflow": 0.75, "liquid": 0.0}
BAND = 1.5  # cells within which distances are exact


class Actor:
    def __init__(self, item: SceneObject, setup: Setup) -> None:
        domain, self.item = setup.domain, item
        thickness = LEAST_THICKNESS[item.settings.role] * domain.cell_size
        options = Voxelising(domain.particle_spacing, BAND * domain.cell_size, thickness)
        region = np.array(domain.min), np.array(domain.max)
        frame_seconds = setup.time.frame_seconds or np.inf  # with time frozen, nothing has a speed
        self.body = Body(item.shapes, item.motion, region, options, frame_seconds)

    def is_enabled(self, frame: int) -> bool:
        return self.item.settings_at(frame).enabled

    def launch_velocity(self, frame: float) -> Array:
        """The `velocity` setting along the world's axes."""
        settings = self.item.settings_at(frame)
        if settings.velocity_space == "world":
            return np.array(settings.velocity)
        matrix = self.item.motion.matrix(frame)
        rotation, stretch = polar(matrix)
        return rotation @ (
            np.sign(stretch.trace()) * np.array(settings.velocity)
        )  # keeps mirroring
