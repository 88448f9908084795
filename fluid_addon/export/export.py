"""Write what Blender evaluates, frame by frame, as a scene file that bakes without Blender."""

import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy

from ...baking.scene.scene import SCENE_VERSION
from ...baking.scene.scene_writer import write_document
from ...core.errors import InputError, list_problems
from .. import domains
from ..animation import digest_curves, digest_keys, gravity_curves
from ..playback import floating
from . import force_fields, points
from .evaluation import Evaluation
from .members import Member, fields_of, forces_of, members_of
from .recorders import DomainRecorder, MemberRecorder
from .stepping import Stepper
from .subject import Subject
from .updates import Updates


class Export:
    """It raises `InputError`, naming each object that cannot take part."""

    def __init__(self, subject: Subject, folder: Path, *, is_copy: bool = False) -> None:
        self._subject, self._folder = subject, folder
        self.stepper = Stepper(subject, is_copy=is_copy)
        self._settings = DomainRecorder(subject)
        self._recorders = [MemberRecorder(member, subject, folder) for member in subject.members]

    @property
    def is_recorded(self) -> bool:
        return self.stepper.done == len(self.stepper.frames)

    @property
    def warnings(self) -> list[str]:
        return [warning for recorder in self._recorders for warning in recorder.warnings]

    def record(
        self, seconds: float = math.inf, after_frame: Callable[[int], None] = lambda frame: None
    ) -> None:
        """Go on for one frame at least, and until the time is up or all frames are recorded."""
        frames, deadline = self._subject.frames, time.monotonic() + seconds
        with self.stepper.run() as steps:
            for frame, updates in steps:
                if frame in frames:
                    self._record_frame(frame, None if frame == frames.start else updates)
                    after_frame(frame)
                if time.monotonic() >= deadline:
                    break

    def write(self) -> Path:
        """Returns the scene file."""
        subject = self._subject
        _raise_any([recorder.finish() for recorder in self._recorders])
        document: dict[str, Any] = {"version": SCENE_VERSION, **self._settings.tables()}
        document["object"] = []
        for number, recorder in enumerate(self._recorders):
            document.setdefault(recorder.member.table, []).append(recorder.table(number))
        document["notes"] = {
            "keys": digests_of_keys(subject.domain, subject.members),
            "gravity": digest_curves(gravity_curves(subject.scene)),
        }
        return write_document(document, self._folder)

    def _record_frame(self, frame: int, updates: Updates | None) -> None:
        subject, recorders, settings = self._subject, self._recorders, self._settings
        to_read = [one.member for one in recorders if one.needs_geometry(updates)]
        evaluation = Evaluation(to_read, subject, domains.metres_per_unit(subject.scene))
        problems = [settings.record(frame, updates)]
        for recorder in recorders:
            problems.append(recorder.record(frame, updates, evaluation, settings.cell_size))
        _raise_any(problems)


def export_scene(domain: Any, context: Any, folder: Path, frames: range | None = None) -> Path:
    """All in one go. Returns the scene file."""
    export = Export(Subject(domain, context, frames), folder)
    export.record()
    return export.write()


def digests_of_keys(domain: Any, members: list[Member]) -> dict[str, str]:
    """By the members' names. The domain's is under no name, so that it can be renamed."""
    of_members = {member.name: digest_keys(member.objects) for member in members}
    return {"": digest_keys([domain])} | of_members


def find_problems(domain: Any, context: Any) -> Iterator[str]:
    """Warnings about what the exported scene no longer shows."""
    if bpy.app.autoexec_fail:
        yield "Blender has not run this file's Python, so drivers that need it stand still"
    members = members_of(domain, context)
    for member in fields_of(domain, context):
        if force_fields.is_ever_on(member.obj):
            yield from (f'"{member.name}" {one}' for one in force_fields.limits_of(member.obj))
    for member in members + forces_of(domain, context):
        limits = floating.limits_of(member.obj, is_instanced=bool(member.carriers))
        yield from (f'"{member.name}" {one}' for one in limits)
    for member in members:
        limits = points.limits_of(member.obj, member.is_emitter, member.source == "particles")
        yield from (f'"{member.name}" {one}' for one in limits)
    for obj in dict.fromkeys(member.obj for member in members):
        for modifier in obj.modifiers:
            if modifier.show_viewport != modifier.show_render:
                yield (
                    f'"{obj.name}" has the modifier "{modifier.name}" on for only one of the '
                    "viewport and renders; the bake goes by the viewport"
                )


def _raise_any(problems: list[str | None]) -> None:
    if found := list(filter(None, problems)):
        raise InputError(list_problems(found))
