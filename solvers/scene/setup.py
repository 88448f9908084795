"""Everything that decides a simulation. This module imports without numba."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from ...core.types import Vector3
from ...geometry.motion import Motion, Track
from .clock import Clock
from .force_settings import ForceSettings
from .method import Method
from .object_settings import ObjectSettings
from .settings import Attributes, Domain, Material, SolverSettings, Time
from .smoke_settings import SmokeSettings

Settings = TypeVar("Settings", ObjectSettings, ForceSettings)


@dataclass(frozen=True)
class Item(Generic[Settings]):
    settings: Settings
    tracks: Mapping[str, Track]  # the keys of `settings`
    shapes: Track  # empty for a force that acts everywhere
    motion: Motion
    last_key: int  # from this frame on, nothing about it changes
    curves: Track | None = None  # a guide's points
    has_points: bool = False  # its shapes are `PointFile`s
    is_weighted: bool = False  # its shapes are `MeshFile`s with weights

    def settings_at(self, frame: float) -> Settings:
        keyed: dict[str, Any] = {}
        for name, track in self.tracks.items():
            if not isinstance(track.values[0], bool):
                keyed[name] = track.interpolated(frame)
            elif frame >= track.frames[0]:  # before its first key, a switch has the object's value
                keyed[name] = track.held(frame)
        return dataclasses.replace(self.settings, **keyed)


SceneObject: TypeAlias = Item[ObjectSettings]
SceneForce: TypeAlias = Item[ForceSettings]


@dataclass(frozen=True)
class Setup:
    domain: Domain
    time: Time
    method: Method
    solver: SolverSettings
    material: Material
    objects: tuple[SceneObject, ...]
    clock: Clock
    attributes: Attributes
    forces: tuple[SceneForce, ...]
    gravities: Track
    smoke: SmokeSettings

    def gravity(self, frame: float) -> Vector3:
        """In m/s², along the domain's axes."""
        return self.domain.pose.vectors_in(np.array(self.gravities.interpolated(frame)))

    @property
    def method_settings(self) -> Any:
        """The method's own keys of `solver`, as an instance of its `Settings`."""
        return self.method.own_settings(self.solver)

    @property
    def has_color(self) -> bool:
        return any(item.settings.color or "color" in item.tracks for item in self.objects)

    @property
    def floating_items(self) -> list[SceneObject]:
        obstacles = self.with_role("obstacle") if self.method.floats else []
        return [item for item in obstacles if item.settings.density is not None]

    def with_role(self, role: str) -> list[SceneObject]:
        """Empty if the method does not heed the role."""
        objects = self.objects if role in self.method.roles else ()
        return [item for item in objects if item.settings.role == role]
