"""Step through a scene's frames, and put everything back as it was."""

import contextlib
from collections.abc import Iterator

import bpy

from .. import domains
from ..for_now import keep_unkeyed_edits, set_for_now, show_for_now
from ..playback import floating, playback
from . import points
from .subject import Subject, foreign_handlers, is_simulated
from .updates import FrameListener, Updates, own_edits


class Stepper:
    """Goes through the frames in one run or in several. Between runs it leaves no trace."""

    def __init__(self, subject: Subject, *, is_copy: bool = False) -> None:
        """In a copy of the artist's scene, the caches of other simulations need not be spared."""
        self._subject, self._is_copy = subject, is_copy
        self._is_still = subject.is_still()
        self._is_open = bool(foreign_handlers()) or subject.has_python_drivers()
        has_memory = subject.is_simulated or self._is_open
        self.frames = range(
            _first_simulated_frame(subject) if has_memory else subject.frames.start,
            subject.frames.stop,
        )
        self.done = 0
        self._listener = FrameListener(subject)
        self._bystanders: set[int] | None = None  # by `session_uid`, as they may be deleted

    @property
    def is_scripted(self) -> bool:
        """Whether a frame handler has been seen to edit the subject."""
        return self._listener.is_scripted

    @contextlib.contextmanager
    def run(self) -> Iterator[Iterator[tuple[int, Updates | None]]]:
        """Gives an iterator that sets each further frame, and tells what Blender evaluated for it.

        That is None if it may be anything.
        """
        subject, scene = self._subject, self._subject.scene
        with own_edits(subject.view_layer), contextlib.ExitStack() as undo:
            if not self._is_still:
                keep_unkeyed_edits(undo)
                undo.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
                playback.pause(undo, domains.domains_in(bpy.data.objects))
            floating.pause(undo)
            show_for_now(undo, subject.objects, scene, subject.view_layer)
            if not self.done:
                _evaluate_anew(subject)
            self._rest_bystanders(undo)
            yield self._steps(undo)

    def _steps(self, undo: contextlib.ExitStack) -> Iterator[tuple[int, Updates | None]]:
        subject, first = self._subject, self.done
        subject.view_layer.update()
        self._listener.listen(undo)
        for frame in self.frames[first:]:
            updates = Updates() if self._is_still else self._go_to(frame, undo)
            # While we were away, a handler may have done anything.
            is_unknown = self.is_scripted and self.done == first
            self.done += 1
            yield frame, None if is_unknown else updates

    def _go_to(self, frame: int, undo: contextlib.ExitStack) -> Updates | None:
        self._subject.scene.frame_set(frame)
        self._subject.view_layer.update()
        updates = self._listener.take()
        if self._bystanders is None and updates and not self._is_open:
            self._bystanders = self._find_bystanders(updates)
            self._rest_bystanders(undo)
            self._subject.view_layer.update()
        return updates

    def _find_bystanders(self, updates: Updates) -> set[int]:
        """The objects that Blender shapes anew on each frame, and that nothing of ours needs."""
        subject = self._subject
        return {
            obj.session_uid
            for obj in bpy.data.objects
            if obj.session_uid in updates.reshaped
            and obj not in subject.blocks
            and (self._is_copy or not any(map(is_simulated, subject.sources_of([obj]))))
        }

    def _rest_bystanders(self, undo: contextlib.ExitStack) -> None:
        uids = self._bystanders or set()
        for obj in (one for one in bpy.data.objects if one.session_uid in uids):
            for modifier in obj.modifiers:
                if modifier.show_viewport:
                    set_for_now(undo, modifier, show_viewport=False)


def _first_simulated_frame(subject: Subject) -> int:
    """Rigid bodies, cloth and simulation nodes reach a frame only through all before it."""
    scene, world = subject.scene, subject.scene.rigidbody_world
    starts = [subject.frames.start, scene.frame_start]
    starts += [world.point_cache.frame_start] if world else []
    for member in subject.members:
        systems = points.systems_of(member.obj) if member.source == "particles" else []
        starts += [max(int(one.settings.frame_start), 1) for one in systems]
    return min(starts)


def _evaluate_anew(subject: Subject) -> None:
    """A script may have changed anything without a word to Blender."""
    for block in subject.blocks:
        if getattr(block, "mode", "") == "EDIT":
            block.update_from_editmode()
        if not isinstance(block, bpy.types.Image | bpy.types.Collection | bpy.types.Action):
            block.update_tag()
    if any(subject.drivers()):  # they may read its custom properties
        subject.scene.update_tag()
