"""Find what is likely to disappoint in a scene, before any time is spent on it."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...geometry.mending import SHELL_OPENING
from ...geometry.mesh import Mesh
from ...solvers.scene.actors import LEAST_THICKNESS, Actor
from ...solvers.scene.obstacles import Obstacles
from ...solvers.scene.setup import SceneObject
from .emitter_checks import check_points, check_weights
from .estimate import check_memory, format_bytes, least_bytes_per_frame
from .force_checks import check_force
from .ground_checks import GroundChecks
from .idle_settings import find_idle_settings
from .layout import Layout
from .mesh_checks import check_mesh_files
from .scene import Scene

_NOTABLE_OPENING = 0.002  # of a mesh's area; less is a crack
_PROBES = 200  # vertices by which an emitter is judged to be inside an obstacle


def find_problems(scene: Scene, obstacles: Obstacles) -> Iterator[str]:
    """Warnings, each of which names its object or key."""
    yield from find_idle_settings(scene)
    for force in scene.forces:
        yield from (f'force "{force.settings.name}" {one}' for one in check_force(force, scene))
    for item in scene.floating_items:
        yield from (
            f'obstacle "{item.settings.name}" {one}' for one in _check_floating(item, scene)
        )
    yield from _check_precision(scene)
    yield from check_memory(scene)
    yield from check_mesh_files(scene)
    roles = set(scene.method.roles) - {"obstacle"}
    others = [Actor(item, scene) for item in scene.objects if item.settings.role in roles]
    emitters = [one for one in others if one.item.settings.role != "outflow"]
    solids = Layout(obstacles.actors, scene.time.start)
    ground = GroundChecks(scene, obstacles, solids, emitters)
    for actor in others + obstacles.actors:
        settings = actor.item.settings
        for problem in _check_object(actor, scene, obstacles, solids, ground):
            yield f'{settings.role} "{settings.name}" {problem}'


def check_disk(scene: Scene, folder: Path, frames: int) -> Iterator[str]:
    needed, free = frames * least_bytes_per_frame(scene), shutil.disk_usage(folder).free
    if needed > free:
        yield (
            f"the frames may need over {format_bytes(needed)}, and the cache's disk has "
            f"{format_bytes(free)} free"
        )


def _check_precision(scene: Scene) -> Iterator[str]:
    reach = np.abs([scene.domain.min, scene.domain.max]).max()
    if np.spacing(np.float32(reach)) > scene.domain.particle_spacing / 20:
        yield (
            f"the domain is {reach:,.0f} m from the origin, where meshes are too coarse for so "
            "small a cell; move the scene nearer, or the surface will look grainy"
        )


def _check_floating(item: SceneObject, scene: Scene) -> Iterator[str]:
    frames = range(scene.time.start, min(scene.time.end, item.last_key))
    for frame in frames:
        settings = item.settings_at(frame)
        is_keyed = item.motion.inputs(frame) != item.motion.inputs(frame + 1)
        is_keyed |= item.shapes.between(frame) != item.shapes.between(frame + 1)
        if is_keyed and settings.enabled and not settings.animated:
            yield (
                f"floats from frame {frame}, so its animation there has no effect; key Animated "
                "for the frames on which it should follow that"
            )
            return


def _check_object(
    actor: Actor, scene: Scene, obstacles: Obstacles, solids: Layout, ground: GroundChecks
) -> Iterator[str]:
    start, end, role = scene.time.start, scene.time.end, actor.item.settings.role
    changing = range(start, max(min(end, actor.item.last_key), start) + 1)
    enabled = [frame for frame in changing if actor.is_enabled(frame)]
    if not enabled:
        yield "is never enabled"
        return
    item, first, frames = actor.item, enabled[0], enabled[: 1 if role == "liquid" else None]
    present = [one for one in frames if not item.has_points or item.shapes.held(one).count]
    if present and not any(_is_in_domain(actor, frame, scene) for frame in present):
        yield "is outside the domain"
    elif role == "obstacle":
        yield from _check_obstacle(actor, first, scene)
        yield from ground.check_overrides(actor, first)
    elif role != "outflow":
        if item.settings.flow_rate == 0 and "flow_rate" not in item.tracks:
            yield "has a flow rate of 0"
        if item.has_points:
            yield from check_points(item, frames, scene, obstacles)
            return
        yield from _check_emitter(actor, first, scene, solids)
        yield from ground.check_emitter(actor, first)
        if item.is_weighted:
            yield from check_weights(actor, frames)


def _is_in_domain(actor: Actor, frame: int, scene: Scene) -> bool:
    bounds = [*actor.body.mesh(frame).bounds(), *actor.body.mesh(frame, 1.0).bounds()]
    return bool((np.max(bounds, 0) >= 0).all() and (np.min(bounds, 0) <= scene.domain.size).all())


def _check_obstacle(actor: Actor, frame: int, scene: Scene) -> Iterator[str]:
    opening, mesh = actor.body.mended(actor.item.shapes.held(frame)).opening, actor.body.mesh(frame)
    cells, least = _thickness(mesh) / scene.domain.cell_size, LEAST_THICKNESS["obstacle"]
    if actor.is_container and (opening > SHELL_OPENING or cells < 1):
        yield (
            "is a container, but has next to no closed inside; treat an open vessel, such as a "
            "glass or a bowl, as auto"
        )
    if actor.item.settings.treat_as == "auto" and opening > _NOTABLE_OPENING:
        yield "has holes, and counts as solid; treat it as a shell if liquid should enter by them"
    # A cube of side s has a thickness of s / 3 by this measure, so only walls come under a third.
    if not actor.is_container and 0.001 < cells < least / 3:
        yield (
            f"is about {cells:.2g} cells thick, and is simulated {least:g} thick; a higher "
            "resolution gives the liquid more room round it"
        )
    frozen = (one for one in scene.time.frames[:-1] if not scene.clock.seconds_after(one))
    if any(actor.is_enabled(one) and not actor.body.is_still(one) for one in frozen):
        yield "moves while time is frozen; the liquid that it then covers is removed"


def _check_emitter(actor: Actor, frame: int, scene: Scene, solids: Layout) -> Iterator[str]:
    item, mesh = actor.item, actor.body.mesh(frame)
    if item.settings.role == "liquid" and _thickness(mesh) < scene.domain.particle_spacing / 3:
        yield "is flat, or thinner than half a cell, so it gives little or no liquid"
    corners = mesh.vertices[:: len(mesh.vertices) // _PROBES + 1]
    probes = np.concatenate(
        [corners + share * (corners.mean(axis=0) - corners) for share in (0.02, 0.6)]
    )
    for obstacle in solids.holding(probes, frame):
        if (obstacle.body.place(frame, 0.0).distances(probes) < 0).all():
            yield (
                f'starts inside the obstacle "{obstacle.item.settings.name}", where there is no '
                "room; treat that as a container if it should hold the liquid"
            )


def _thickness(mesh: Mesh) -> float:
    """That of a wall with the same volume and area."""
    return 2 * abs(mesh.volume()) / (mesh.area() or 1)
