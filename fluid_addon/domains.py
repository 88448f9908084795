"""Find a scene's domains, their boxes and their frames."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ..core.errors import InputError
from ..core.types import Box, Point
from ..geometry.mesh import transform_points
from ..geometry.motion import euler_rotation, polar
from ..solvers.methods import registry
from ..solvers.scene.method import Method
from . import mantaflow

NO_DOMAIN = "the scene has no domain: press Quick Liquid, or give a box the role Domain"
_ONLY_MANTAFLOW = (
    "the scene has no domain, but is set up for Blender's own fluid: "
    "press Convert (undertow.convert_fluid)"
)
# The 24 ways to turn a box into itself.
_SYMMETRIES = [
    matrix
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
    if np.linalg.det(matrix := np.eye(3)[list(order)] * signs) > 0
]


class DomainBox(NamedTuple):
    """As the keys of a scene's domain, but in Blender's units."""

    low: Point
    high: Point
    rotation: list[float]


def domains_in(objects: Iterable[Any]) -> list[Any]:
    return sorted(
        (obj for obj in objects if obj.undertow.role == "DOMAIN"), key=lambda obj: obj.name
    )


def active_domain(context: Any) -> Any:
    """The domain that is active or whose fluid is; else the scene's first; else None."""
    domains, active = domains_in(context.scene.objects), context.view_layer.objects.active
    if context.space_data and context.space_data.type == "PROPERTIES":
        active = context.object or active  # the Physics tab may be pinned to another
    chosen = [
        domain
        for domain in domains
        if active and active in (domain, domain.undertow.output, domain.undertow.volume_object)
    ]
    return next(iter(chosen or domains), None)


def require_domain(context: Any) -> Any:
    if (domain := active_domain(context)) is None:
        raise InputError(no_domain(context.scene))
    return domain


def no_domain(scene: Any) -> str:
    """What to say of a scene that has none."""
    return _ONLY_MANTAFLOW if mantaflow.waiting(scene) else NO_DOMAIN


def method_of(domain: Any) -> Method:
    return registry.named_or_default(domain.undertow.solver.method.lower())


def is_duplicate(domain: Any, of: Callable[[Any], Any]) -> bool:
    """Whether an older domain has the same thing, as after Duplicate or a scene's Full Copy."""
    older = (one for one in domains_in(bpy.data.objects) if one.session_uid < domain.session_uid)
    return bool(of(domain)) and any(of(one) == of(domain) for one in older)


def box_of(domain: Any, placed: Matrix | None = None) -> DomainBox | None:
    """None if it has no volume. Its sides are named after the nearest of the world's axes."""
    matrix = np.array(domain.matrix_world if placed is None else placed)
    corners = transform_points(matrix, np.array(domain.bound_box))
    if not (np.abs(corners) < 1e9).all():
        return None
    turn = polar(matrix)[0]
    turn = max((turn @ symmetry for symmetry in _SYMMETRIES), key=np.trace)
    x, y, z = (round(float(angle), 4) + 0.0 for angle in np.degrees(Matrix(turn).to_euler()))
    axes = euler_rotation((x, y, z))
    low, high = (corners @ axes).min(axis=0), (corners @ axes).max(axis=0)
    shift = (axes - np.eye(3)) @ (low + high) / 2
    has_volume = (high - low).min() > 1e-5 * (high - low).max()
    return DomainBox(low + shift, high + shift, [x, y, z]) if has_volume else None


def frame_range(domain: Any, scene: Any) -> tuple[int, int]:
    time = domain.undertow.time
    return (scene.frame_start, scene.frame_end) if time.use_scene_range else (time.start, time.end)


def metres_per_unit(scene: Any) -> float:
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else units.scale_length


def world_bounds(obj: Any) -> Box:
    """In Blender's units."""
    corners = transform_points(np.array(obj.matrix_world), np.array(obj.bound_box))
    return np.array([corners.min(axis=0), corners.max(axis=0)])
