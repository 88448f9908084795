"""Find the box that suits some objects, and give it to a domain."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from mathutils import Matrix, Vector

from ...core.errors import InputError
from ...core.types import Box, Matrix3, Vector3
from ...geometry.mesh import box_corners, transform_points
from ...geometry.motion import polar
from ...solvers.scene.method import VOLUME, Method
from .. import domains
from ..animation import curves_of
from ..export.members import Member, members_of
from ..export.sections import gravity_of
from ..for_now import show_for_now
from ..roles import is_read_only
from . import room
from .extents import extents_of

_PLACEMENT = "location", "scale"


def room_for(
    emitters: list[Member],
    others: list[Member],
    method: Method,
    axes: Matrix3,
    context: Any,
    domain: Any = None,
) -> room.Room:
    """Along `axes`, which are columns. Gravity and time are the domain's, or else the scene's."""
    scene = context.scene
    start, end = (
        domains.frame_range(domain, scene) if domain else (scene.frame_start, scene.frame_end)
    )
    speed = domain.undertow.time.speed if domain else 1.0
    seconds = max(end - start, 0) * speed * scene.render.fps_base / scene.render.fps
    gravity = _gravity_of(domain, scene) / domains.metres_per_unit(scene)
    upright = axes @ _upright(gravity @ axes)
    extents = extents_of(emitters + others, context, range(start, end + 1), upright)
    sources, rest = extents[: len(emitters)], extents[len(emitters) :]
    if VOLUME in method.stages:
        found = room.for_smoke(sources, rest, seconds)
    else:
        found = room.for_liquid(sources, rest, gravity @ upright, seconds)
    return found._replace(box=np.sort(found.box @ upright.T @ axes, axis=0))


def fit_domain(domain: Any, context: Any) -> list[str]:
    """Move and scale it. Returns the names of the objects that are too far away to take in."""
    with all_shown(context):
        _check_that_it_can_move(domain)
        members = _own_members(domain, context)
        emitters = [one for one in members if one.is_emitter]
        if not emitters:
            raise InputError(f'"{domain.name}" has no object with the role Liquid or Inflow to fit')
        others = [one for one in members if not one.is_emitter]
        axes = polar(np.array(domain.matrix_world))[0]
        found = room_for(emitters, others, domains.method_of(domain), axes, context, domain)
        _place(domain, box_corners(*found.box) @ axes.T, context)
    return found.left_out


@contextlib.contextmanager
def all_shown(context: Any) -> Iterator[None]:
    """Blender does not work out where a hidden object is, and those with a role take part."""
    scene, layer = context.scene, context.view_layer
    with contextlib.ExitStack() as undo:
        show_for_now(
            undo, (one for one in scene.objects if one.undertow.role != "NONE"), scene, layer
        )
        layer.update()
        yield


def _gravity_of(domain: Any, scene: Any) -> Vector3:
    return (
        np.array(gravity_of(domain, scene))
        if domain
        else np.array(scene.gravity) * scene.use_gravity
    )


def _upright(gravity: Vector3) -> Matrix3:
    """The same axes in another order, so that the third points most nearly against gravity."""
    if not gravity.any():
        return np.eye(3)
    axis = int(np.abs(gravity).argmax())
    return np.roll(np.eye(3), 2 - axis, axis=1) * -np.sign(gravity[axis])


def _check_that_it_can_move(domain: Any) -> None:
    if is_read_only(domain):
        raise InputError(f'"{domain.name}" is linked; fit it in its own file')
    if domains.box_of(domain) is None:
        raise InputError(f'the domain "{domain.name}" has no volume; it should be a box')
    is_keyed = any(one.data_path in _PLACEMENT and not one.mute for one in curves_of(domain))
    if is_keyed or any(one.enabled and one.influence for one in domain.constraints):
        raise InputError(f'"{domain.name}" is placed by keys, drivers or constraints; remove them')


def _own_members(domain: Any, context: Any) -> list[Member]:
    """Where several domains simulate an object, it counts for those that it is nearest to."""

    def distance(member: Member, to: Any) -> float:
        (low, high), (its_low, its_high) = map(domains.world_bounds, (member.objects[0], to))
        return float(np.maximum(low - its_high, its_low - high).max(initial=0))

    rivals = {one: members_of(one, context) for one in domains.domains_in(context.scene.objects)}
    return [
        member
        for member in rivals[domain]
        if all(
            distance(member, domain) <= distance(member, rival)
            for rival, its_members in rivals.items()
            if member in its_members
        )
    ]


def _place(domain: Any, corners: Box, context: Any) -> None:
    """Only its location and scale change, so its turn, its parent and its mesh stay."""
    wanted = transform_points(np.linalg.inv(np.array(domain.matrix_world)), corners)
    own = np.array(domain.bound_box)
    factors = np.ptp(wanted, axis=0) / np.ptp(own, axis=0)
    shift = Vector(wanted.min(axis=0) - factors * own.min(axis=0))
    places = {child: child.matrix_world.copy() for child in domain.children}
    domain.location += domain.matrix_basis.to_3x3() @ shift
    domain.scale = np.array(domain.scale) * factors
    context.view_layer.update()
    # A child's own transform may be keyed, so the change is undone between it and its parent.
    change = Matrix.LocRotScale(shift, None, Vector(factors))
    for child, place in places.items():
        if child.parent_type == "OBJECT":
            child.matrix_parent_inverse = change.inverted() @ child.matrix_parent_inverse
        else:  # it hangs on vertices
            own_matrix = child.matrix_basis
            back = own_matrix @ child.matrix_world.inverted_safe() @ place
            child.matrix_parent_inverse @= back @ own_matrix.inverted_safe()
    context.view_layer.update()
