"""Collect the domain's and the members' frames as the tables of a scene file.

Each is read again only on the frames on which Blender has evaluated something that bears on it.
"""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...baking.scene.scene import KEYED
from ...baking.scene.scene_reader import parse_sections
from ...core.errors import InputError
from ...geometry.mesh_frames import WEIGHT, MeshWriter
from ...geometry.motion_files import write_motion
from ...geometry.point_clouds import write_points
from ..animation import is_animated
from .evaluation import Evaluation, Faces
from .members import Member, Source
from .sections import read_sections
from .subject import Subject
from .updates import Updates

_ROUNDING = 1e-3  # of a cell: the most by which a deforming mesh's vertex is stored amiss


class _Sources:
    """The data-blocks that some objects are evaluated from."""

    def __init__(self, subject: Subject, objects: list[Any]) -> None:
        self._uids = {block.session_uid for block in subject.sources_of(objects)}
        # Blender does not list an object of which only a setting is keyed or driven.
        self._is_animated = any(map(is_animated, objects))

    def are_evaluated(self, updates: Updates | None) -> bool:
        return updates is None or self._is_animated or not self._uids.isdisjoint(updates.evaluated)


class DomainRecorder:
    """The sections of the scene file. Of these, only the speed and gravity may change."""

    def __init__(self, subject: Subject) -> None:
        self._domain, self._scene, self._frames = subject.domain, subject.scene, subject.frames
        self._sources = _Sources(subject, [subject.domain, subject.scene])
        self._sections: dict[str, dict[str, Any]] = {}
        self._tracks: dict[str, dict[int, Any]] = {section: {} for section in KEYED}
        self.cell_size = 0.0

    def record(self, frame: int, updates: Updates | None) -> str | None:
        """Returns what is wrong, if anything is."""
        if not self._sources.are_evaluated(updates):
            for track in self._tracks.values():
                track[frame] = track[frame - 1]
            return None
        try:
            sections = read_sections(self._domain, self._scene)
            sections["time"] |= {"start": self._frames[0], "end": self._frames[-1]}
            for section, name in KEYED.items():
                self._tracks[section][frame] = sections[section].pop(name)
            if not self._sections:
                self._sections = sections
                self.cell_size = parse_sections(sections)["domain"].cell_size
        except InputError as error:
            return str(error)
        if sections != self._sections:
            return (
                f'the domain "{self._domain.name}" changes at frame {frame}; it must stay as it '
                "is. To move a tank, make it an obstacle that is treated as a container"
            )
        return None

    def tables(self) -> dict[str, dict[str, Any]]:
        return self._sections | {
            section: self._sections[section] | _keyed({name: self._tracks[section]})
            for section, name in KEYED.items()
        }


class MemberRecorder:
    """One member's motion, geometry and settings."""

    def __init__(self, member: Member, subject: Subject, folder: Path) -> None:
        self.member, self._folder = member, folder
        self.warnings: dict[str, None] = {}  # each once, and in order
        self._sources, self._uid = _Sources(subject, member.objects), member.obj.session_uid
        self._source: Source = member.source
        # Instances, particles and a force's volume move with no new geometry of the object's own.
        self._is_composed = member.is_force or self._source == "particles"
        self._matrices: dict[int, Any] = {}
        self._values: dict[int, dict[str, Any]] = {}
        self._files: dict[int, str] = {}  # from the first frame that has geometry
        self._faces: Faces | None = None  # the latest that were written
        self._writer: MeshWriter | None = None
        self._is_there = not member.needs_faces

    def needs_geometry(self, updates: Updates | None) -> bool:
        is_composed = self._is_composed and self._sources.are_evaluated(updates)
        is_new = updates is None or is_composed or self._uid in updates.reshaped
        return is_new and self.member.needs_faces

    def record(
        self, frame: int, updates: Updates | None, evaluation: Evaluation, cell_size: float
    ) -> str | None:
        """Returns what is wrong, if anything is. On a frame without faces, it is not enabled."""
        member = self.member
        if self._files:
            self._files[frame] = self._files[frame - 1]
        if not self._sources.are_evaluated(updates):
            self._matrices[frame] = self._matrices[frame - 1]
            self._values[frame] = self._values[frame - 1]
            return None
        self._matrices[frame] = evaluation.motion(member)
        try:
            self._values[frame] = values = evaluation.values(member)
            if not np.isfinite(self._matrices[frame]).all():
                raise ValueError("its transform is not a number")
            if self.needs_geometry(updates):
                self._is_there = self._record_geometry(frame, evaluation, cell_size)
        except ValueError as error:
            return f'"{member.name}" cannot take part at frame {frame}: {error}'
        values["enabled"] &= self._is_there
        return None if member.may_deform else self.finish()

    def finish(self) -> str | None:
        member = self.member
        if self._files or not member.needs_faces:
            return None
        if member.volume:
            return f'"{member.name}" acts only inside "{member.volume.name}", which has no faces'
        if self._source == "particles":
            return f'"{member.name}" has no particle that is alive on any frame of the bake'
        if self._source == "points":
            return f'"{member.name}" has no points; set its role to None'
        could_emit = member.is_emitter and member.obj.undertow.emit_from == "MESH"
        cure = "set Emit From to Points, or its role" if could_emit else "set its role"
        return f'"{member.name}" has no faces; {cure} to None'

    def table(self, number: int) -> dict[str, Any]:
        member, motion = self.member, f"motion{number}.csv"
        write_motion(self._folder / motion, _turning_points(self._matrices, np.array_equal))
        table = {"name": member.name, member.role_key: member.role, "motion": motion}
        has_faces, frames = self._source == "faces", self._values
        values = {
            name: {frame: row[name] for frame, row in frames.items()}
            for name in without_idle(next(iter(frames.values())), has_faces)
        }
        if first := next(iter(self._files.values()), None):
            files = {frame: self._files.get(frame, first) for frame in frames}
            values["mesh" if has_faces else "point_cloud"] = files
        if has_faces and member.weight_name:
            table["weight_property"] = WEIGHT
        return table | _keyed(values)

    def _record_geometry(self, frame: int, evaluation: Evaluation, cell_size: float) -> bool:
        """Whether it has any."""
        member = self.member
        self._is_composed |= member.obj.is_instancer or evaluation.has_instances(member)
        if self._source in ("faces", "either") and (faces := evaluation.faces(member)):
            self._source = "faces"
            if member.is_emitter and evaluation.has_point_clouds(member):
                self._warn("has faces, so its points are ignored; set Emit From to Points for them")
            self._record_faces(frame, faces, evaluation.noise(member, faces.mesh), cell_size)
            return True
        if self._source == "faces":
            return False
        cloud = evaluation.points(member)
        if not (self._files or len(cloud.positions)):
            return False
        if not all(np.isfinite(part).all() for part in cloud if part is not None):
            raise ValueError("it has a point that is not a number")
        if member.weight_name:
            self._warn("emits from points, so its weights are ignored")
        self._source = "points"
        self._files[frame] = write_points(self._folder, cloud)
        return True

    def _record_faces(self, frame: int, faces: Faces, noise: float, cell_size: float) -> None:
        if not np.isfinite(faces.mesh.vertices).all():
            raise ValueError("it has a vertex that is not a number")
        if (name := self.member.weight_name) and faces.weights is None:
            self._warn(f'has no vertex group or attribute "{name}", so all of it emits')
        faces = with_weights(self.member, faces)
        if self._faces and _are_alike(faces, self._faces, noise):
            return
        if not self._writer:
            scale = np.linalg.norm(self._matrices[frame][:3, :3], axis=0).max()
            self._writer = MeshWriter(self._folder, _ROUNDING * cell_size / (scale or 1.0))
        self._faces, self._files[frame] = faces, self._writer.write(*faces)

    def _warn(self, text: str) -> None:
        self.warnings[f'"{self.member.name}" {text}'] = None


def without_idle(values: dict[str, Any], has_faces: bool) -> dict[str, Any]:
    """Points have no normals, and faces no radius."""
    idle = "point_radius" if has_faces else "normal_velocity"
    return {name: value for name, value in values.items() if name != idle}


def with_weights(member: Member, faces: Faces) -> Faces:
    """Weights that are named and missing are all 1."""
    is_missing = member.weight_name and faces.weights is None
    return Faces(faces.mesh, np.ones(len(faces.mesh.vertices))) if is_missing else faces


def _are_alike(one: Faces, other: Faces, noise: float) -> bool:
    weights, others = one.weights, other.weights
    return (
        np.array_equal(one.mesh.triangles, other.mesh.triangles)
        and (weights is None or others is None or np.array_equal(weights, others))
        and bool(np.abs(one.mesh.vertices - other.mesh.vertices).max() <= noise)
    )


def _keyed(values: dict[str, dict[int, Any]]) -> dict[str, Any]:
    """A table that has the values which never change, and keys for the others."""
    table: dict[str, Any] = {}
    keys: dict[int, dict[str, Any]] = {}
    for name, by_frame in values.items():
        changes = _turning_points(by_frame, operator.eq)
        if len(changes) == 1:
            (table[name],) = changes.values()
        else:
            for frame, value in changes.items():
                keys.setdefault(frame, {"frame": frame})[name] = value
    return table | ({"key": [keys[frame] for frame in sorted(keys)]} if keys else {})


def _turning_points(samples: dict[int, Any], same: Callable[[Any, Any], bool]) -> dict[int, Any]:
    """The first sample and those beside a change. Keys at these frames give back all the others."""

    def differs(value: Any, other: Any) -> bool:
        return value is not other and not same(value, other)

    return {
        frame: value
        for frame, value in samples.items()
        if frame - 1 not in samples
        or differs(value, samples[frame - 1])
        or differs(value, samples.get(frame + 1, value))
    }
