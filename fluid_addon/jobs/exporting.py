"""Get a job its export: the last one if that still holds, or else a new one.

For a script that waits, it is made here and now. For the panel, a second Blender makes it from a
copy of the scene, so that the artist can do anything meanwhile. Where a copy might be evaluated
otherwise, this Blender makes it in short runs, and begins again after an edit that bears on it.
"""

import math
import sys
from typing import Any

import bpy

from ...core.errors import BakeError
from ..export import sharing
from ..export.export import Export
from ..export.subject import Layer, Subject
from .second_blender import CopyError, SecondBlender

_RUN_SECONDS = 0.15
_MOST_FACES_AT_ONCE = 50_000  # a still scene of so many is exported sooner than a Blender starts
_MOST_MEMBERS_AT_ONCE = 30


class Exporting:
    def __init__(self, domain: Any, context: Any, *, wait: bool, frames: range | None) -> None:
        subject = Subject(domain, context, frames)
        self._uids = domain.session_uid, context.scene.session_uid
        self._layer_name, self._frames = context.view_layer.name, frames
        self._total = len(subject.frames)
        self._second: SecondBlender | None = None
        self._export: Export | None = None
        self._can_pause = True
        found = sharing.find(subject)
        self.shared, self.is_done = found or sharing.begin(subject), bool(found)
        self._is_repeatable = subject.is_repeatable()
        if self.is_done:
            return
        if wait or _is_quick(subject):
            self._export_at_once(subject, context.window_manager)
        elif not subject.needs_this_session():
            try:
                self._second = SecondBlender(subject, self.shared.folder)
            except CopyError as error:
                _explain(error)

    @property
    def is_here(self) -> bool:
        """Whether it goes on only while `advance` is called."""
        return not (self.is_done or self._second)

    def progress(self) -> tuple[str, float]:
        done, total = 0, self._total
        if self._second:
            done = self._second.frames_done()
        elif _is_blender_busy():
            return "The export waits for playback or a render", 0.0
        elif not self._can_pause:
            return "Exporting; Blender waits for its physics", 0.0
        elif self._export:
            done, total = self._export.stepper.done, len(self._export.stepper.frames)
        return f"Exporting frame {min(done + 1, total)} of {total}", done / total

    def advance(self) -> None:
        """Raises `InputError` if the scene cannot be exported."""
        if self._second:
            try:
                if (warnings := self._second.poll()) is not None:
                    self._finish(warnings, is_scripted=False)
            except CopyError as error:
                _explain(error)
                self._second = None
        elif self.is_here and not _is_blender_busy():
            self._run()

    def stop(self) -> None:
        if self._second:
            self._second.stop()
        if not self.is_done:
            self.shared.delete()

    def _export_at_once(self, subject: Subject, windows: Any) -> None:
        export = Export(subject, self.shared.folder)
        windows.progress_begin(subject.frames.start, subject.frames.stop)
        try:
            export.record(after_frame=windows.progress_update)
        finally:
            windows.progress_end()
        export.write()
        self._finish(export.warnings, export.stepper.is_scripted)

    def _run(self) -> None:
        subject, export = self._find_subject(), self._export
        if not (export and self.shared.stands_for(subject)):
            self.shared, self._is_repeatable = sharing.begin(subject), subject.is_repeatable()
            self._export = Export(subject, self.shared.folder)
            self._can_pause = not subject.has_unbaked_simulation()
        elif export.is_recorded:
            export.write()
            self._finish(export.warnings, export.stepper.is_scripted)
        else:
            export.record(_RUN_SECONDS if self._can_pause else math.inf)
            self.shared.take_digest(self._find_subject())  # a handler may have changed it

    def _find_subject(self) -> Subject:
        """Anew, because undo and deletion leave no reference valid."""
        domain, scene = (
            next((one for one in blocks if one.session_uid == uid), None)
            for uid, blocks in zip(self._uids, (bpy.data.objects, bpy.data.scenes), strict=True)
        )
        if not (domain and scene and self._layer_name in scene.view_layers):
            raise BakeError("the export has lost its domain, its scene or its view layer")
        return Subject(domain, Layer(scene, scene.view_layers[self._layer_name]), self._frames)

    def _finish(self, warnings: list[str], is_scripted: bool) -> None:
        self.shared.warnings = warnings
        self.shared.can_be_reused = self._is_repeatable and not is_scripted
        self.is_done, self._second, self._export = True, None, None


def is_rendering() -> bool:
    """These jobs read the scene from another thread."""
    return bpy.app.is_job_running("RENDER") or bpy.app.is_job_running("OBJECT_BAKE")


def _is_blender_busy() -> bool:
    windows = bpy.context.window_manager.windows
    return is_rendering() or any(window.screen.is_animation_playing for window in windows)


def _is_quick(subject: Subject) -> bool:
    if len(subject.members) > _MOST_MEMBERS_AT_ONCE or not subject.is_still():
        return False
    meshes = (getattr(one, "data", None) for one in subject.blocks)
    faces = sum(len(getattr(mesh, "polygons", ())) for mesh in meshes)
    return faces <= _MOST_FACES_AT_ONCE and not any(one.may_instance for one in subject.members)


def _explain(error: CopyError) -> None:
    print(f"Undertow exports in this Blender, because {error}", file=sys.stderr)
