"""Ask Blender's dependency graph what it evaluates: on a change of frame, and after an edit."""

import contextlib
import threading
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy

from ..for_now import is_hidden
from .subject import Subject


class Updates(NamedTuple):
    """Data-blocks, by `session_uid`."""

    evaluated: frozenset[int] = frozenset()
    reshaped: frozenset[int] = frozenset()  # those whose geometry was evaluated


def updates_of(depsgraph: Any) -> Updates:
    found = [(one.id.original.session_uid, one.is_updated_geometry) for one in depsgraph.updates]
    return Updates(
        frozenset(uid for uid, _ in found), frozenset(uid for uid, shape in found if shape)
    )


class FrameListener:
    """Hears what each change of frame evaluates.

    Blender does not tell what follows from the edits of a `frame_change_post` handler. So we listen
    before and after the other handlers, and if they edit anything that counts, all may be new.
    """

    def __init__(self, subject: Subject) -> None:
        self._layer = subject.view_layer
        self._uids = {block.session_uid for block in subject.blocks}
        self._updates: Updates | None = None
        self._is_unknown = False
        self.is_scripted = False  # a handler has edited something that counts

    def listen(self, undo: contextlib.ExitStack) -> None:
        handlers = bpy.app.handlers
        for others, place, handler in (
            (handlers.frame_change_pre, len(handlers.frame_change_pre), self._before),
            (handlers.frame_change_post, 0, self._first),
            (handlers.frame_change_post, len(handlers.frame_change_post) + 1, self._last),
            (handlers.depsgraph_update_post, 0, self._between),
        ):
            others.insert(place, handler)
            undo.callback(others.remove, handler)

    def take(self) -> Updates | None:
        """Those of the latest change of frame. None if anything may have changed."""
        updates, is_unknown = self._updates, self._is_unknown
        self._updates, self._is_unknown = None, False
        return None if is_unknown else updates

    def _before(self, *_: Any) -> None:
        self.is_scripted |= bool(updates_of(self._layer.depsgraph).evaluated & self._uids)

    def _first(self, _: Any, depsgraph: Any) -> None:
        if depsgraph == self._layer.depsgraph:
            self._updates = updates_of(depsgraph)

    def _last(self, _: Any, depsgraph: Any) -> None:
        if depsgraph == self._layer.depsgraph and self._updates:
            pairs = zip(self._updates, updates_of(depsgraph), strict=True)
            if any((before ^ after) & self._uids for before, after in pairs):
                self._is_unknown = self.is_scripted = True

    def _between(self, _: Any, depsgraph: Any) -> None:
        if _edited(depsgraph) & self._uids:
            self._is_unknown = self.is_scripted = True


class Watch:
    """Notices edits of a subject for as long as it exists."""

    def __init__(self, subject: Subject) -> None:
        subject.view_layer.update()  # earlier edits do not count
        self.has_changed = False
        self.layer = subject.scene.session_uid, subject.view_layer.name
        self._uids = {block.session_uid for block in subject.blocks}
        # Of an object that it does not evaluate, Blender tells only that some object was edited.
        self._is_blind = any(is_hidden(obj, subject.view_layer) for obj in subject.objects)
        _watches.add(self)

    def hear(self, depsgraph: Any) -> None:
        is_edited = self._is_blind and any(map(depsgraph.id_type_updated, _EDITED_TYPES))
        self.has_changed |= is_edited or bool(_edited(depsgraph) & self._uids)


_EDITED_TYPES = "OBJECT", "ACTION", "NODETREE", "TEXTURE", "KEY", "PARTICLE", "COLLECTION", "MESH"
_watches: weakref.WeakSet[Watch] = weakref.WeakSet()
_own_depth = 0


@contextlib.contextmanager
def own_edits(view_layer: Any) -> Iterator[None]:
    """No watch hears what is done within."""
    global _own_depth
    view_layer.update()
    _own_depth += 1
    try:
        yield
    finally:
        try:
            view_layer.update()
        finally:
            _own_depth -= 1


def after_edit(depsgraph: Any) -> None:
    for watch in _listening():
        watch.hear(depsgraph)


def before_frame(scene: Any) -> None:
    """A script's edit may still be waiting, and would then pass for animation."""
    for watch in _listening():
        uid, name = watch.layer
        layer = scene.view_layers.get(name) if scene.original.session_uid == uid else None
        if layer and layer.depsgraph:
            watch.hear(layer.depsgraph)


def after_undo() -> None:
    for watch in _watches:
        watch.has_changed = True


def _listening() -> list[Watch]:
    is_render = threading.current_thread() is not threading.main_thread()
    return [] if _own_depth or is_render else list(_watches)


def _edited(depsgraph: Any) -> set[int]:
    """When any object is added, Blender lists all the others, with no reason given."""
    return {
        one.id.original.session_uid
        for one in depsgraph.updates
        if one.is_updated_geometry
        or one.is_updated_transform
        or not isinstance(one.id, bpy.types.Object)
    }
