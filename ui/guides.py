"""Draw the inflows' directions and arcs, the open sides and one cell in the viewport.

The lines are worked out once after each edit or change of frame, so turning the view only draws.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.app.handlers import persistent

from ..core.types import Vector3
from ..fluid_addon import domains
from ..fluid_addon.export.sections import gravity_of
from ..geometry.motion import polar
from ..solvers.scene.method import VOLUME
from ..solvers.scene.settings import Domain
from . import guide_lines
from .guide_lines import NO_LINES, Lines


class Style(NamedTuple):
    color: tuple[float, float, float, float]
    pixels: float
    is_in_front: bool


DIRECTION = Style((0.1, 0.8, 1.0, 1.0), 2.5, is_in_front=True)
ARC = Style((0.1, 0.8, 1.0, 0.7), 1.5, is_in_front=True)
OPEN_SIDE = Style((0.35, 0.9, 0.4, 0.8), 1.5, is_in_front=False)
CELL = Style((1.0, 0.85, 0.2, 1.0), 1.5, is_in_front=True)

# A handler of frame changes would make export think that the scene depends on a script.
_EVENTS = "depsgraph_update_post", "load_post", "undo_post", "redo_post"
# By view layer and viewport: the frame, and its lines.
_known: dict[tuple[int, int], tuple[float, dict[Style, Lines]]] = {}
_handles: list[Any] = []


def guides_of(context: Any, viewport: Any = None) -> dict[Style, Lines]:
    """Those of all visible domains, in Blender's units."""
    found = dict.fromkeys((OPEN_SIDE, CELL, ARC, DIRECTION), NO_LINES)
    for domain in domains.domains_in(context.scene.objects):
        if domain.undertow.show_guides and domain.visible_get(viewport=viewport):
            for style, lines in _guides_of_domain(domain, context, viewport):
                found[style] = np.concatenate([found[style], lines])
    return found


def _guides_of_domain(domain: Any, context: Any, viewport: Any) -> Iterator[tuple[Style, Lines]]:
    if (box := domains.box_of(domain)) is None:
        return
    settings, scene = domain.undertow, context.scene
    low, high, turn = ((x, y, z) for x, y, z in box)
    sides = tuple(side.lower() for side in settings.domain.open)
    grid = Domain(low, high, settings.domain.resolution, open=sides, rotation=turn)
    yield CELL, guide_lines.one_cell(grid)
    yield OPEN_SIDE, guide_lines.open_sides(grid)
    gravity = np.array(gravity_of(domain, scene)) / domains.metres_per_unit(scene)
    for obj in settings.collection.all_objects if settings.collection else scene.objects:
        if obj.undertow.role != "INFLOW" or not obj.visible_get(viewport=viewport):
            continue
        start, velocity = domains.world_bounds(obj).mean(axis=0), _launch_velocity(obj, context)
        if not np.isfinite([start, velocity]).all():
            continue
        yield DIRECTION, guide_lines.direction(grid, start, velocity)
        if VOLUME not in domains.method_of(domain).stages:  # smoke does not fly freely
            yield ARC, guide_lines.arc(grid, start, velocity, gravity)


def _launch_velocity(obj: Any, context: Any) -> Vector3:
    settings, matrix = obj.undertow, np.array(obj.matrix_world)
    velocity = np.array(settings.velocity)
    if settings.velocity_space == "OBJECT" and np.isfinite(matrix).all():
        rotation, stretch = polar(matrix)
        velocity = rotation @ (np.sign(stretch.trace()) * velocity)  # keeps mirroring
    if settings.normal_velocity and obj.type == "MESH":
        mesh = obj.evaluated_get(context.evaluated_depsgraph_get()).data
        velocity = velocity + settings.normal_velocity * _mean_normal(mesh, matrix[:3, :3])
    return velocity


def _mean_normal(mesh: Any, linear: Any) -> Vector3:
    """By area, in the world. It is a plane's normal, and nothing for a closed mesh."""
    count = len(mesh.polygons)
    normals, areas = np.empty(3 * count, np.float32), np.empty(count, np.float32)
    mesh.polygons.foreach_get("normal", normals)
    mesh.polygons.foreach_get("area", areas)
    x, y, z = linear.T
    cofactors = np.cross([y, z, x], [z, x, y]) * (-1 if np.linalg.det(linear) < 0 else 1)
    faces = (normals.reshape(-1, 3) * areas[:, None]) @ cofactors
    return np.round(faces.sum(axis=0) / (np.linalg.norm(faces, axis=1).sum() or 1), 4)


def _draw() -> None:
    # Not at the top: a Blender without a window has no use for them.
    import gpu
    from gpu_extras.batch import batch_for_shader

    context = bpy.context
    viewport = context.space_data
    if not viewport.overlay.show_overlays:
        return
    key = context.view_layer.as_pointer(), viewport.as_pointer()
    frame, found = _known.get(key, (None, {}))
    if frame != context.scene.frame_float:
        found = guides_of(context, viewport)
        _known[key] = context.scene.frame_float, found
    # Vulkan and Metal have no wide lines of their own; this shader draws them as triangles.
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    gpu.state.blend_set("ALPHA")
    for style, lines in found.items():
        if len(lines):
            gpu.state.depth_test_set("NONE" if style.is_in_front else "LESS_EQUAL")
            shader.bind()
            shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
            shader.uniform_float("lineWidth", style.pixels * context.preferences.system.ui_scale)
            shader.uniform_float("color", style.color)
            ends = np.ascontiguousarray(lines.reshape(-1, 3), np.float32)
            batch_for_shader(shader, "LINES", {"pos": ends}).draw(shader)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


@persistent
def _forget(*_: Any) -> None:
    _known.clear()


def register() -> None:
    if bpy.app.background:
        return
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))
    for event in _EVENTS:
        getattr(bpy.app.handlers, event).append(_forget)


def unregister() -> None:
    while _handles:
        bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
        for event in _EVENTS:
            getattr(bpy.app.handlers, event).remove(_forget)
    _forget()
