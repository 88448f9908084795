"""Change Blender's data for a while."""

import contextlib
from typing import Any

import bpy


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
