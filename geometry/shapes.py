"""The ways in which a scene gives an object its geometry."""

from dataclasses import dataclass
from typing import TypeAlias

from ..core.settings import setting
from ..core.types import Vector
from . import mesh
from .mesh_library import MeshFile
from .point_clouds import PointFile


@dataclass(frozen=True)
class Box:
    min: Vector = setting("Minimum", "The box's lowest corner", unit="m")
    max: Vector = setting("Maximum", "The box's highest corner", unit="m")

    def load(self) -> mesh.Mesh:
        return mesh.box(self.min, self.max)

    @property
    def digest(self) -> str:
        return f"box {self.min} to {self.max}"


@dataclass(frozen=True)
class Sphere:
    center: Vector = setting("Centre", "The sphere's centre", unit="m")
    radius: float = setting("Radius", "The sphere's radius", unit="m", minimum=1e-9)

    def load(self) -> mesh.Mesh:
        return mesh.sphere(self.center, self.radius)

    @property
    def digest(self) -> str:
        return f"sphere at {self.center} of radius {self.radius}"


Shape: TypeAlias = Box | Sphere | MeshFile | PointFile
