"""Find a scene's domains, and the objects that take part in each."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.types import Array
from ..geometry.mesh import transform_points

NO_DOMAIN = "the scene has no domain: press Quick Liquid, or give a box the role Domain"


def domains_in(objects: Iterable[Any]) -> list[Any]:
    return sorted(
        (obj for obj in objects if obj.undertow.role == "DOMAIN"), key=lambda obj: obj.name
    )


def active_domain(context: Any) -> Any:
    """The domain that is active or whose liquid is; else the scene's first; else None."""
    domains, active = domains_in(context.scene.objects), context.view_layer.objects.active
    chosen = [domain for domain in domains if active and active in (domain, domain.undertow.output)]
    return next(iter(chosen or domains), None)


def require_domain(context: Any) -> Any:
    if (domain := active_domain(context)) is None:
        raise InputError(NO_DOMAIN)
    return domain


def members(domain: Any, scene: Any) -> list[Any]:
    """The liquids, inflows, outflows and obstacles, in an order that saving does not change."""
    collection = domain.undertow.collection
    objects = collection.all_objects if collection else scene.objects
    marked = (obj for obj in objects if obj.undertow.role not in ("NONE", "DOMAIN"))
    return sorted(marked, key=lambda obj: obj.name)


def frame_range(domain: Any, scene: Any) -> tuple[int, int]:
    time = domain.undertow.time
    return (scene.frame_start, scene.frame_end) if time.use_scene_range else (time.start, time.end)


def metres_per_unit(scene: Any) -> float:
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else units.scale_length


def world_bounds(obj: Any) -> Array:
    """The lowest and highest corner (2, 3) of an object, in Blender's units."""
    corners = transform_points(np.array(obj.matrix_world), np.array(obj.bound_box))
    return np.array([corners.min(axis=0), corners.max(axis=0)])
