"""From a selection to a scene that can be baked."""

from typing import Any

import bpy
import numpy as np

from ..core.errors import InputError
from ..core.types import Array
from ..geometry.mesh import box
from . import domains, outputs, playback
from .members import HAS_GEOMETRY, members_of

# Room round the selection, in its own longest side: to spread, to fall, and to splash.
_BELOW, _ABOVE = np.array([1.0, 1.0, 1.0]), np.array([1.0, 1.0, 0.5])


def quick_liquid(context: Any, role: str) -> Any:
    """Give `role` to the selected meshes that have none, and put a domain round them if needed."""
    scene = context.scene
    players = [obj for one in domains.domains_in(scene.objects) for obj in outputs.all_of(one)]
    selected = [
        obj for obj in context.selected_objects if obj.type in HAS_GEOMETRY and obj not in players
    ]
    if not selected:
        raise InputError("select a mesh to turn into liquid")
    context.view_layer.update()
    for obj in selected:
        if obj.undertow.role == "NONE":
            obj.undertow.role = role
    bounds = np.concatenate([domains.world_bounds(obj) for obj in selected])
    low, high = bounds.min(axis=0), bounds.max(axis=0)
    domain = _domain_round(low, high, scene) or _add_domain(low, high, context)
    playback.ensure_outputs(domain, any(one.has_color for one in members_of(domain, context)))
    return domain


def _domain_round(low: Array, high: Array, scene: Any) -> Any:
    for domain in domains.domains_in(scene.objects):
        its_low, its_high = domains.world_bounds(domain)
        if (its_low <= high).all() and (low <= its_high).all():
            return domain
    return None


def _add_domain(low: Array, high: Array, context: Any) -> Any:
    size = (high - low).max() or 1.0
    low, high = low - size * _BELOW, high + size * _ABOVE
    half = (high - low) / 2
    shape, mesh = box(-half, half), bpy.data.meshes.new("Liquid Domain")
    mesh.from_pydata(shape.vertices.tolist(), [], shape.triangles.tolist())
    domain = bpy.data.objects.new(mesh.name, mesh)
    domain.location = low + half
    domain.undertow.role = "DOMAIN"
    context.collection.objects.link(domain)
    context.view_layer.update()
    return domain
