"""What Blender evaluates each member to, at the current frame."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ...core.limits import check_triangles
from ...core.types import Fractions, Transform
from ...geometry.mesh import Mesh, joined
from ...geometry.point_clouds import PointCloud
from ..properties.groups import OBJECT_SETTINGS
from ..properties.values import values_of
from . import force_fields, points
from .members import HAS_GEOMETRY, Member
from .weights import read_weights


class Faces(NamedTuple):
    mesh: Mesh
    weights: Fractions | None = None  # None unless the member names some, and has them


class _Instances(NamedTuple):
    meshes: list[tuple[Faces, Transform]]
    clouds: list[tuple[PointCloud, Transform]]


class Evaluation:
    """Blender must be showing the members: see `stepping`."""

    def __init__(self, members: list[Member], context: Any, metres_per_unit: float) -> None:
        """`members` are those whose geometry will be asked for."""
        context.view_layer.update()
        depsgraph = self._depsgraph = context.view_layer.depsgraph
        self._unit = metres_per_unit
        shapes = (one.volume if one.is_force else one for one in members)
        instancers = (one for one in shapes if one and one.may_instance)
        self._instances = _instances_of(
            {one.obj: one.weight_name for one in instancers if one.source != "particles"}, depsgraph
        )

    def matrix(self, member: Member) -> Transform:
        """From the object's coordinates to metres in the world."""
        return world_matrix(member, self._depsgraph, self._unit)

    def motion(self, member: Member) -> Transform:
        """The same for what is exported of it. Particles do not move with their object."""
        if member.source == "particles":
            return _carried(member, self._depsgraph, self._unit)
        return self.matrix(member)

    def values(self, member: Member) -> dict[str, Any]:
        """Raises `ValueError` for a force that cannot be read."""
        obj = member.obj.evaluated_get(self._depsgraph)
        if member.is_force:
            return force_fields.read_field(obj, self._unit)
        if member.is_shape:
            return force_fields.read_shape(obj, self._unit)
        settings = [one for one in OBJECT_SETTINGS.values() if one.applies_to(member.role)]
        values = values_of(obj.undertow, settings)
        if "animated" in values:
            values["animated"] &= "density" in values  # the panel hides it otherwise
        if "velocity" in values:
            values["velocity"] = [part * self._unit for part in values["velocity"]]
        for name in values.keys() & {"normal_velocity", "point_radius"}:
            values[name] *= self._unit
        return values

    def mesh(self, member: Member) -> Mesh | None:
        faces = self.faces(member)
        return faces.mesh if faces else None

    def faces(self, member: Member) -> Faces | None:
        """With all its instances; None if it has no faces. Raises `ValueError` for too many."""
        if member.is_force:
            return self._volume_of(member)
        obj, instances = self._evaluated(member), self._instances[member.obj].meshes
        parts = [_read(obj, member.weight_name)] if _shows_own_mesh(member, obj) else []
        check_triangles(
            sum(len(part.mesh.triangles) for part in (*parts, *(one[0] for one in instances)))
        )
        if instances:
            to_local = np.linalg.pinv(self._own_matrix(member.obj))
            parts += [_placed(faces, to_local @ matrix) for faces, matrix in instances]
        if not any(len(part.mesh.triangles) for part in parts):
            return None
        mesh = joined([part.mesh for part in parts])
        return Faces(mesh.without_loose_vertices(), _joined_weights(parts, mesh))

    def points(self, member: Member) -> PointCloud:
        """Its particles; or else its vertices, its point clouds, and a point for each instance."""
        obj, scene = self._evaluated(member), self._depsgraph.scene
        if member.source == "particles":
            fps = scene.render.fps / scene.render.fps_base
            return points.read_particles(obj, scene.frame_current, fps)
        instances, clouds = self._instances[member.obj], []
        if obj.type == "POINTCLOUD":
            clouds.append(points.read_points(obj.data))
        elif _shows_own_mesh(member, obj):
            try:
                clouds += [points.read_points(mesh)] if (mesh := obj.to_mesh()) else []
            finally:
                obj.to_mesh_clear()
        to_local = np.linalg.pinv(self._own_matrix(member.obj))
        others = instances.clouds + [(_ball(one.mesh), matrix) for one, matrix in instances.meshes]
        clouds += [points.placed_points(cloud, to_local @ matrix) for cloud, matrix in others]
        return points.joined_points(clouds)

    def has_instances(self, member: Member) -> bool:
        return any(self._instances[member.obj])

    def has_point_clouds(self, member: Member) -> bool:
        return any(len(cloud.positions) for cloud, _ in self._instances[member.obj].clouds)

    def noise(self, member: Member, mesh: Mesh) -> float:
        """Instances and volumes go through world matrices, whose rounding is no deformation."""
        if not (member.is_force or self._instances[member.obj].meshes):
            return 0.0
        from_origin = np.linalg.pinv(self._own_matrix(member.obj))[:3, 3]
        return 2e-6 * float(np.abs(mesh.vertices).max() + np.abs(from_origin).max())

    def _volume_of(self, force: Member) -> Faces | None:
        """In the force's own coordinates."""
        if not force.volume or not (faces := self.faces(force.volume)):
            return None
        to_local = np.linalg.pinv(self._own_matrix(force.obj))
        return _placed(Faces(faces.mesh), to_local @ self._own_matrix(force.volume.obj))

    def _evaluated(self, member: Member) -> Any:
        return member.obj.evaluated_get(self._depsgraph)

    def _own_matrix(self, obj: Any) -> Transform:
        return _own_matrix(obj, self._depsgraph)


def world_matrix(member: Member, depsgraph: Any, unit: float = 1.0) -> Transform:
    """From the object's coordinates to the world's, times `unit`."""
    return _carried(member, depsgraph, unit) @ _own_matrix(member.obj, depsgraph)


def _carried(member: Member, depsgraph: Any, unit: float) -> Transform:
    matrix = np.diag([unit] * 3 + [1.0])
    for carrier in member.carriers:
        offset = np.eye(4)
        offset[:3, 3] -= carrier.instance_collection.instance_offset
        matrix = matrix @ _own_matrix(carrier, depsgraph) @ offset
    return matrix


def _own_matrix(obj: Any, depsgraph: Any) -> Transform:
    return np.array(obj.evaluated_get(depsgraph).matrix_world)


def _shows_own_mesh(member: Member, obj: Any) -> bool:
    # Where Blender lists instances, it lists the mesh of a curve or a text among them.
    is_listed = member.may_instance and obj.type != "MESH"
    is_shown = not obj.is_instancer or obj.show_instancer_for_viewport
    return obj.type in HAS_GEOMETRY and is_shown and not is_listed


def _instances_of(weight_names: dict[Any, str], depsgraph: Any) -> dict[Any, _Instances]:
    """For each of the objects that are the keys."""
    found: dict[Any, _Instances] = defaultdict(lambda: _Instances([], []))
    meshes: dict[tuple[int, str], Faces] = {}
    for instance in depsgraph.object_instances if weight_names else ():
        parent, obj = instance.parent and instance.parent.original, instance.object
        if parent not in weight_names:
            continue
        matrix, name = np.array(instance.matrix_world), weight_names[parent]
        if obj.type == "POINTCLOUD":
            found[parent].clouds.append((points.read_points(obj.data), matrix))
        elif obj.type == "MESH":
            if (key := (obj.data.as_pointer(), name)) not in meshes:
                meshes[key] = _faces(obj, obj.data, name)
            found[parent].meshes.append((meshes[key], matrix))
    return found


def _ball(mesh: Mesh) -> PointCloud:
    """One point as large as a mesh; or the vertices of one that has no faces."""
    if not len(mesh.triangles):
        return PointCloud(mesh.vertices)
    low, high = mesh.bounds()
    return PointCloud(np.array([(low + high) / 2]), radii=np.array([np.mean(high - low) / 2]))


def _joined_weights(parts: list[Faces], whole: Mesh) -> Fractions | None:
    """Without those of loose vertices. As in Geometry Nodes, a part that lacks them has 0."""
    if all(part.weights is None for part in parts):
        return None
    each = [np.zeros(len(mesh.vertices)) if weights is None else weights for mesh, weights in parts]
    is_used = np.bincount(whole.triangles.ravel(), minlength=len(whole.vertices)) > 0
    return np.concatenate(each)[is_used]


def _placed(faces: Faces, matrix: Transform) -> Faces:
    mesh, is_mirrored = faces.mesh, np.linalg.det(matrix[:3, :3]) < 0
    triangles = mesh.triangles[:, :: -1 if is_mirrored else 1]
    return Faces(Mesh(mesh.transformed(matrix).vertices, triangles), faces.weights)


def _read(obj: Any, weight_name: str) -> Faces:
    try:
        return _faces(obj, obj.to_mesh(), weight_name)
    finally:
        obj.to_mesh_clear()


def _faces(obj: Any, mesh: Any, weight_name: str) -> Faces:
    if mesh is None:
        return Faces(Mesh.of(np.zeros((0, 3)), np.zeros((0, 3))))
    check_triangles(len(mesh.loops) - 2 * len(mesh.polygons))
    vertices = np.empty(3 * len(mesh.vertices), np.float32)
    triangles = np.empty(3 * len(mesh.loop_triangles), np.int32)
    mesh.vertices.foreach_get("co", vertices)
    mesh.loop_triangles.foreach_get("vertices", triangles)
    weights = read_weights(obj, mesh, weight_name) if weight_name else None
    return Faces(Mesh.of(vertices.reshape(-1, 3), triangles.reshape(-1, 3)), weights)
