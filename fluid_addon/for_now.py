"""Change Blender's data for a while."""

import contextlib
import re
from collections.abc import Iterable
from typing import Any

import bpy

from .animation import curves_of, keyed_curves_of

# A data path: the owner's, and then the name of a custom property or of an attribute.
_PATH = re.compile(r'(.*?)\.?(?:\["((?:[^"\\]|\\.)*)"\]|(\w+))')
# Setting one of these deletes the cache of Blender's own fluid.
_OF_MANTAFLOW = re.compile(r"modifiers\[.*\]\.(domain|flow|effector)_settings\.")


def set_for_now(undo: contextlib.ExitStack, owner: Any, **values: Any) -> None:
    for name in values:  # all first, because setting one may push another along
        undo.callback(setattr, owner, name, getattr(owner, name))
    for name, value in values.items():
        setattr(owner, name, value)


def collection_for_now(undo: contextlib.ExitStack, scene: Any) -> Any:
    collection = bpy.data.collections.new("Undertow Export")
    undo.callback(bpy.data.collections.remove, collection)
    scene.collection.children.link(collection)
    return collection


def is_hidden(obj: Any, view_layer: Any) -> bool:
    """Now, or on some other frame."""
    is_keyed = any(curve.data_path == "hide_viewport" for curve in curves_of(obj))
    return is_keyed or not obj.visible_get(view_layer=view_layer)


def show_for_now(
    undo: contextlib.ExitStack, objects: Iterable[Any], scene: Any, view_layer: Any
) -> None:
    """Blender does not evaluate what is hidden. A collection of our own overrules the others'."""
    hidden = [obj for obj in dict.fromkeys(objects) if is_hidden(obj, view_layer)]
    if not hidden:
        return
    collection = collection_for_now(undo, scene)
    for obj in hidden:
        collection.objects.link(obj)
        for curve in curves_of(obj):
            if curve.data_path == "hide_viewport" and not curve.mute:
                set_for_now(undo, curve, mute=True)
        if obj.hide_viewport:
            set_for_now(undo, obj, hide_viewport=False)
    view_layer.update()
    for obj in hidden:
        if obj.hide_get(view_layer=view_layer):
            obj.hide_set(False, view_layer=view_layer)
            undo.callback(obj.hide_set, True, view_layer=view_layer)


def keep_unkeyed_edits(undo: contextlib.ExitStack) -> None:
    """A change of frame gives every animated property its keys' value. This undoes that."""
    blocks = bpy.data.user_map()  # its keys are all the data-blocks
    owners = (owner for block in blocks for owner in (block, getattr(block, "node_tree", None)))
    values = {
        (owner, path): _value_at(owner, path)
        for owner in owners
        for path in {curve.data_path for curve in keyed_curves_of(owner)}
        if not _OF_MANTAFLOW.match(path)
    }

    def restore() -> None:
        for (owner, path), value in values.items():
            if value is not None and _value_at(owner, path) not in (value, None):
                _set_at(owner, path, value)

    undo.callback(restore)


def _value_at(block: Any, path: str) -> Any:
    """None if the path leads nowhere, as when a keyed bone or a whole object has been deleted."""
    try:
        value = block.path_resolve(path)
    except (ValueError, ReferenceError):
        return None
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value


def _set_at(block: Any, path: str, value: Any) -> None:
    if parts := _PATH.fullmatch(path):
        owner = block.path_resolve(parts[1]) if parts[1] else block
        if parts[3]:
            setattr(owner, parts[3], value)
        else:
            owner[bpy.utils.unescape_identifier(parts[2])] = value
            block.update_tag(refresh={"OBJECT"} if isinstance(block, bpy.types.Object) else set())
