"""Measure the objects that take part, over their animation."""

import contextlib
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from mathutils.geometry import box_fit_2d

from ...core.errors import InputError
from ...core.types import Box, Directions, Matrix3, Velocities
from ...geometry.mesh import Mesh, transform_points
from ...geometry.motion import euler_rotation, polar
from ..animation import curves_of, influences_of
from ..export.evaluation import Evaluation, world_matrix
from ..export.members import Member
from .room import Extent

_SAMPLES = 32  # of the frame range, and at most as many keyframes besides
_NORMALS = 200  # of an emitter, along which its jets are followed


def extents_of(members: list[Member], context: Any, frames: range, axes: Matrix3) -> list[Extent]:
    """Along `axes`, which are columns. Those that have no shape at all are left out."""
    to_axes = np.eye(4)
    to_axes[:3, :3] = axes.T
    evaluation, depsgraph = Evaluation(members, context, 1.0), context.evaluated_depsgraph_get()
    meshes = {one: _mesh_of(one, evaluation).transformed(to_axes) for one in members}
    boxes = {one: np.array(meshes[one].bounds()) for one in members}
    normals = {one: _some_normals(meshes[one]) @ axes.T for one in members}
    velocities = {one: [_velocities_of(one, depsgraph, normals[one])] for one in members}
    moving = [one for one in members if any(map(_is_animated, influences_of(one.objects)))]
    # Instances are too dear to gather on every frame. They are taken to move with their object.
    overhangs = {one: boxes[one] - _own_box(one, depsgraph, axes) for one in moving}
    for later in _evaluations(moving, context.scene, frames):
        for one in moving:
            low, high = _own_box(one, later, axes) + overhangs[one]
            boxes[one] = np.array([np.fmin(low, boxes[one][0]), np.fmax(high, boxes[one][1])])
            velocities[one].append(_velocities_of(one, later, normals[one]))
    return [
        Extent(
            one.name,
            one.obj.undertow.role.lower(),
            meshes[one],
            boxes[one],
            np.concatenate(velocities[one]) @ axes,
        )
        for one in members
    ]


def turn_of_pool(members: list[Member], context: Any) -> float:
    """The degrees about z by which a box must turn to fit the largest slab of liquid, or 0."""
    evaluation = Evaluation(members, context, 1.0)
    meshes = [_mesh_of(one, evaluation) for one in members if one.obj.undertow.role == "LIQUID"]
    if not meshes:
        return 0.0
    mesh = max(meshes, key=lambda one: abs(one.volume()))
    plan = mesh.vertices[:, :2] - mesh.vertices[0, :2]
    turn = (45 - np.degrees(box_fit_2d(plan.tolist()))) % 90 - 45
    turned = Mesh(mesh.vertices @ euler_rotation((0, 0, turn)), mesh.triangles)
    area, turned_area = (np.ptp(one.vertices[:, :2], axis=0).prod() for one in (mesh, turned))
    is_slab = Extent("", "liquid", turned, np.array(turned.bounds()), np.zeros((1, 3))).is_slab
    return float(turn) if is_slab and turned_area < 0.99 * area else 0.0


def _mesh_of(member: Member, evaluation: Evaluation) -> Mesh:
    """In the world. An object without faces stands for the corners of its box."""
    try:
        mesh = evaluation.mesh(member)
    except ValueError as error:
        raise InputError(f'"{member.name}" cannot take part: {error}') from None
    mesh = mesh or Mesh.of(np.array(member.obj.bound_box), np.zeros((0, 3)))
    mesh = mesh.transformed(evaluation.matrix(member))
    if not np.isfinite(mesh.vertices).all():
        raise InputError(f'"{member.name}" has a vertex or a transform that is not a number')
    return mesh


def _is_animated(obj: Any) -> bool:
    owners = obj, obj.data, getattr(obj.data, "shape_keys", None)
    return any(getattr(one, "animation_data", None) for one in owners)


def _evaluations(members: list[Member], scene: Any, frames: range) -> Iterator[Any]:
    """A depsgraph at some of the frames.

    It is that of a scene of our own, so the playhead stays, and so does an edit that is not keyed.
    """
    if not members or not frames:
        return
    objects = influences_of(obj for one in members for obj in one.objects)
    keys = {
        round(key.co.x) for obj in objects for one in curves_of(obj) for key in one.keyframe_points
    }
    keyed = sorted(frame for frame in keys if frame in frames)
    spread = np.linspace(frames[0], frames[-1], _SAMPLES).round().astype(np.int64).tolist()
    with contextlib.ExitStack() as undo:
        stage = bpy.data.scenes.new("Undertow Fit")
        undo.callback(bpy.data.scenes.remove, stage)
        stage.render.fps, stage.render.fps_base = scene.render.fps, scene.render.fps_base
        for obj in dict.fromkeys(objects):
            stage.collection.objects.link(obj)
        for frame in sorted({*spread, *keyed[:: len(keyed) // _SAMPLES + 1]}):
            stage.frame_set(frame)
            yield stage.view_layers[0].depsgraph


def _own_box(member: Member, depsgraph: Any, axes: Matrix3) -> Box:
    """Without its instances."""
    obj = member.obj.evaluated_get(depsgraph)
    points = np.array(obj.bound_box)
    if obj.type == "MESH" and obj.data.vertices:  # a turned box is larger than its mesh
        points = np.empty((len(obj.data.vertices), 3), np.float32)
        obj.data.vertices.foreach_get("co", points.ravel())
    points = transform_points(world_matrix(member, depsgraph), points) @ axes
    return np.array([points.min(axis=0), points.max(axis=0)])


def _some_normals(mesh: Mesh) -> Directions:
    corners = mesh.vertices[mesh.triangles[:: len(mesh.triangles) // _NORMALS + 1]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.linalg.norm(normals, axis=1)
    return normals[lengths > 0] / lengths[lengths > 0, None] if lengths.any() else np.zeros((1, 3))


def _velocities_of(member: Member, depsgraph: Any, normals: Directions) -> Velocities:
    settings = member.obj.evaluated_get(depsgraph).undertow
    if not member.is_emitter:
        return np.zeros((1, 3))
    velocity = np.array(settings.velocity)
    if settings.velocity_space == "OBJECT":
        velocity = polar(np.nan_to_num(world_matrix(member, depsgraph)))[0] @ velocity
    return velocity + settings.normal_velocity * normals
