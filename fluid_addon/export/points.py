"""Read particle systems, point clouds and vertices as the points that an emitter pours from."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.types import Array, Transform
from ...geometry.mesh import transform_points
from ...geometry.point_clouds import PointCloud

_MOVED_BY_VELOCITY = {"NEWTON", "BOIDS", "FLUID"}  # kinds of physics
_INSTANCING = {"OBJECT", "COLLECTION"}


def systems_of(obj: Any) -> list[Any]:
    """Its particle systems of the type Emitter that are switched on."""
    return [one for one in _shown_systems(obj) if one.settings.type == "EMITTER"]


def read_particles(obj: Any, frame: int, fps: float) -> PointCloud:
    """Those of an evaluated object that are alive, in the world's coordinates."""
    clouds, first_id = [], 0
    for system in systems_of(obj):
        particles, settings = system.particles, system.settings
        born, dead = (_read(particles, name) for name in ("birth_time", "die_time"))
        is_shown = _read(particles, "is_visible", dtype=bool)
        alive = np.flatnonzero((born <= frame) & (frame < dead) & is_shown)
        # A frame lasts `timestep` of a particle system's own seconds, whatever the frame rate is.
        velocities = _read(particles, "velocity", 3)[alive] * (settings.timestep * fps)
        clouds.append(
            PointCloud(
                _read(particles, "location", 3)[alive],
                velocities if settings.physics_type in _MOVED_BY_VELOCITY else None,
                _read(particles, "size")[alive] * _instanced_radius(settings),
                (first_id + alive).astype(np.int32),
            )
        )
        first_id += len(particles)
    return joined_points(clouds)


def read_points(geometry: Any) -> PointCloud:
    """The points of a point cloud, or the vertices of a mesh."""

    def attribute(name: str, kind: str, field: str, width: int = 1, dtype: Any = np.float32) -> Any:
        found = geometry.attributes.get(name)
        is_usable = found and (found.domain, found.data_type) == ("POINT", kind)
        return _read(found.data, field, width, dtype) if is_usable else None

    positions = attribute("position", "FLOAT_VECTOR", "vector", 3)
    radii = attribute("radius", "FLOAT", "value")
    return PointCloud(
        np.zeros((0, 3)) if positions is None else positions,
        attribute("velocity", "FLOAT_VECTOR", "vector", 3),
        None if radii is None else np.maximum(radii, 0),
        attribute("id", "INT", "value", dtype=np.int32),
    )


def placed_points(cloud: PointCloud, matrix: Transform) -> PointCloud:
    linear = matrix[:3, :3]
    return PointCloud(
        transform_points(matrix, cloud.positions),
        None if cloud.velocities is None else cloud.velocities @ linear.T,
        None if cloud.radii is None else cloud.radii * np.cbrt(abs(np.linalg.det(linear))),
        cloud.ids,
    )


def joined_points(clouds: list[PointCloud]) -> PointCloud:
    """It has only the columns that all of them have, and ids only if these tell points apart."""
    clouds = [cloud for cloud in clouds if len(cloud.positions)]
    if not clouds:
        return PointCloud(np.zeros((0, 3)))
    positions, velocities, radii, ids = (
        None if any(part is None for part in column) else np.concatenate(column)
        for column in zip(*clouds, strict=True)
    )
    assert positions is not None
    has_ids = ids is not None and len(np.unique(ids)) == len(ids)
    return PointCloud(positions, velocities, radii, ids if has_ids else None)


def limits_of(obj: Any, is_emitter: bool, uses_particles: bool) -> Iterator[str]:
    """What the bake leaves out of an object's particle systems. Each goes on from its name."""
    for system in _shown_systems(obj):
        settings, name = system.settings, f'the particle system "{system.name}"'
        is_instancing = settings.render_type in _INSTANCING
        if settings.type != "EMITTER":
            if uses_particles or not is_instancing:
                kind = "hair" if settings.type == "HAIR" else "of Blender's own fluid"
                yield f"has {name}, which is {kind} and takes no part in the bake"
        elif uses_particles:
            if settings.child_type != "NONE":
                yield f"has children in {name}; only their parents emit"
            if (shown := settings.display_percentage) < 100:
                yield f"shows {shown}% of {name} in the viewport, and only those emit"
        elif is_emitter:
            what = "whose instances count as one mesh" if is_instancing else "which is ignored"
            yield f"has {name}, {what}; set Emit From to Auto to emit from its particles"
        elif not is_instancing:
            yield f"has {name}, which is ignored: only liquids and inflows use particles"
        else:
            yield f"instances {name}; its instances push nothing on frames when one is born or dies"


def _shown_systems(obj: Any) -> list[Any]:
    modifiers = (one for one in obj.modifiers if one.type == "PARTICLE_SYSTEM")
    return [one.particle_system for one in modifiers if one.show_viewport]


def _instanced_radius(settings: Any) -> float:
    """A particle's size is its radius, unless it scales an object."""
    shown = []
    if settings.render_type == "OBJECT" and settings.instance_object:
        shown = [settings.instance_object]
    elif settings.render_type == "COLLECTION" and settings.instance_collection:
        shown = list(settings.instance_collection.all_objects)
    sizes = (
        np.ptp(obj.bound_box, axis=0) * (np.abs(obj.scale) if settings.use_scale_instance else 1)
        for obj in shown
    )
    radii = [size.mean() / 2 for size in sizes]
    return float(np.mean(radii)) if any(radii) else 1.0


def _read(collection: Any, name: str, width: int = 1, dtype: Any = np.float32) -> Array:
    values = np.empty(width * len(collection), dtype)
    collection.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values
