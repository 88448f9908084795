"""Step through a scene's frames, and put everything back as it was."""

import contextlib
from collections.abc import Iterator
from typing import Any

import bpy

from . import domains, floating, playback
from .animation import curves_of


@contextlib.contextmanager
def stepping(context: Any, objects: set[Any], frames: range) -> Iterator[Iterator[int]]:
    """Gives an iterator that sets each frame in turn, with the objects evaluated."""
    scene, windows = context.scene, context.window_manager
    with contextlib.ExitStack() as undo:
        undo.callback(windows.progress_end)
        undo.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        windows.progress_begin(frames.start, frames.stop)
        undo.enter_context(playback.paused(domains.domains_in(bpy.data.objects)))
        undo.enter_context(floating.paused())
        _show(objects, context, undo)

        def steps() -> Iterator[int]:
            for frame in range(_first_simulated_frame(scene, frames.start), frames.stop):
                scene.frame_set(frame)
                if frame in frames:
                    windows.progress_update(frame)
                    yield frame

        yield steps()


def _first_simulated_frame(scene: Any, start: int) -> int:
    """Rigid bodies, cloth and simulation nodes reach a frame only through all before it."""
    world = scene.rigidbody_world
    return min(start, scene.frame_start, world.point_cache.frame_start if world else start)


def _show(objects: set[Any], context: Any, undo: contextlib.ExitStack) -> None:
    """Blender does not evaluate what is hidden. A collection of our own overrules the others'."""
    collection = bpy.data.collections.new("Undertow Export")
    undo.callback(bpy.data.collections.remove, collection)
    context.scene.collection.children.link(collection)
    for obj in objects:
        if obj.mode == "EDIT":
            obj.update_from_editmode()
        obj.update_tag()  # a script may have changed it without a word to Blender
        collection.objects.link(obj)
        for curve in curves_of(obj):
            if curve.data_path == "hide_viewport" and not curve.mute:
                curve.mute = True
                undo.callback(setattr, curve, "mute", False)
        if obj.hide_viewport:
            obj.hide_viewport = False
            undo.callback(setattr, obj, "hide_viewport", True)
    context.view_layer.update()
    for obj in objects:
        if obj.hide_get():
            obj.hide_set(False)
            undo.callback(obj.hide_set, True)
