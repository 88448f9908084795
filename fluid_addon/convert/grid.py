"""The axes and units that Mantaflow works in."""

from typing import Any, NamedTuple

import numpy as np

from ...core.types import Matrix3
from ...geometry.motion import euler_rotation
from .. import domains, mantaflow

# Mantaflow's own unit of time is 0.4 s. It leaves some settings in that unit, and in cells.
TIME_UNIT = 0.4


class Grid(NamedTuple):
    """A domain of Mantaflow's, which takes a unit of Blender's for a metre."""

    domain: Any
    axes: Matrix3  # the domain's own, as columns. Gravity and velocities lie along them
    length: float  # of the longest side, in Blender's units
    unit: float  # m
    fps: float

    @property
    def settings(self) -> Any:
        return mantaflow.modifier_of(self.domain).domain_settings

    @property
    def is_liquid(self) -> bool:
        return self.settings.domain_type == "LIQUID"

    @property
    def cell_size(self) -> float:
        return self.length / self.settings.resolution_max

    def side_towards(self, axis: int, sign: int) -> str:
        """Our name for a side. Ours are named after the nearest of the world's axes."""
        box = domains.box_of(self.domain)
        assert box
        x, y, z = box.rotation
        direction = sign * self.axes[:, axis] @ euler_rotation((x, y, z))
        nearest = int(np.abs(direction).argmax())
        return "XYZ"[nearest] + ("+" if direction[nearest] > 0 else "-")


def grid_of(domain: Any, scene: Any) -> Grid | None:
    """None if it has no volume. Its modifier must be off, or its box is that of the liquid."""
    if (box := domains.box_of(domain)) is None:
        return None
    axes = np.array(domain.matrix_world)[:3, :3]
    return Grid(
        domain,
        (axes / np.linalg.norm(axes, axis=0)).round(6),  # so that a quarter turn is exact
        float((box.high - box.low).max()),
        domains.metres_per_unit(scene),
        scene.render.fps / scene.render.fps_base,
    )
