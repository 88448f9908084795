"""Warn of a force that will not do what is meant."""

from collections.abc import Iterator

import numpy as np

from ...core.types import Vector3
from ...geometry.mesh import Mesh
from ...solvers.scene.setup import Item, SceneForce
from .scene import Scene

_NOTABLE_LACK = 0.5  # of a shape's volume


def check_force(force: SceneForce, scene: Scene) -> Iterator[str]:
    settings = force.settings
    radial = settings.radial_falloff, settings.radial_min, settings.radial_max
    has_radial = any(radial) or any(name.startswith("radial") for name in force.tracks)
    if has_radial and settings.falloff == "sphere":
        yield "has a radial falloff, which has no effect unless falloff is tube or cone"
    if settings.field == "shape" and "material" in scene.method.sections:
        yield from _check_shape(force, scene)


def _check_shape(force: SceneForce, scene: Scene) -> Iterator[str]:
    start, size = scene.time.start, scene.domain.size
    if not force.settings.attraction and "attraction" not in force.tracks:
        yield "has an attraction of 0, so it draws nothing"
    frames = range(start, max(min(scene.time.end, force.last_key), start) + 1)
    meshes = (_mesh_at(force, frame, scene) for frame in frames)
    mesh = next((one for one in meshes if _overlap(one, size).min() >= 0), None)
    if mesh is None:
        yield "is outside the domain"
    elif force.settings.fill == "volume" and not scene.with_role("inflow"):
        liquids = scene.with_role("liquid")
        room = _volume_within(mesh, size)
        liquid = sum(_volume_within(_mesh_at(one, start, scene), size) for one in liquids)
        if liquid < _NOTABLE_LACK * room and not any(one.has_points for one in liquids):
            yield (
                f"has room for {_litres(room)} litres, but the scene has only {_litres(liquid)}; "
                "the shape will be filled in part"
            )


def _mesh_at(item: Item, frame: int, scene: Scene) -> Mesh:
    matrix = scene.domain.pose.matrix_in(item.motion.matrix(frame))
    return item.shapes.held(frame).load().transformed(matrix)


def _overlap(mesh: Mesh, size: Vector3) -> Vector3:
    """How far its bounds reach into the domain along each axis; negative if they miss it."""
    low, high = mesh.bounds()
    return np.minimum(high, size) - np.maximum(low, 0)


def _volume_within(mesh: Mesh, size: Vector3) -> float:
    """An upper bound."""
    return min(abs(mesh.volume()), float(_overlap(mesh, size).clip(0).prod()))


def _litres(volume: float) -> str:
    return f"{1000 * volume:,.0f}" if volume >= 0.1 else f"{1000 * volume:.2g}"
