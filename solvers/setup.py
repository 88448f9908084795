"""Everything that decides a simulation. This module imports without numba."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..geometry.motion import Motion, Track
from .clock import Clock
from .settings import Domain, Material, ObjectSettings, SolverSettings, Time


@dataclass(frozen=True)
class SceneObject:
    settings: ObjectSettings
    tracks: Mapping[str, Track]  # the keys of `settings`
    shapes: Track
    motion: Motion
    last_key: int  # from this frame on, nothing about the object changes

    def settings_at(self, frame: float) -> ObjectSettings:
        keyed: dict[str, Any] = {}
        for name, track in self.tracks.items():
            if not isinstance(track.values[0], bool):
                keyed[name] = track.interpolated(frame)
            elif frame >= track.frames[0]:  # before its first key, a switch has the object's value
                keyed[name] = track.held(frame)
        return dataclasses.replace(self.settings, **keyed)


@dataclass(frozen=True)
class Setup:
    domain: Domain
    time: Time
    solver: SolverSettings
    material: Material
    objects: tuple[SceneObject, ...]
    clock: Clock

    def with_role(self, role: str) -> list[SceneObject]:
        return [item for item in self.objects if item.settings.role == role]
