"""Which objects and force fields a domain simulates."""

from typing import Any

import bpy
import numpy as np

from .. import domains, mantaflow
from ..export import force_fields
from .grid import Grid
from .transfer import Transfer, is_animated


def takes_part(obj: Any, grid: Grid) -> bool:
    """Whether Mantaflow's domain heeds a flow or an effector."""
    modifier, settings = mantaflow.modifier_of(obj), grid.settings
    if modifier.fluid_type == "EFFECTOR":
        return _is_in(obj, settings.effector_group)
    is_liquid = modifier.flow_settings.flow_type == "LIQUID"
    return is_liquid == grid.is_liquid and _is_in(obj, settings.fluid_group)


def feels(grid: Grid, obj: Any) -> bool:
    """Whether Mantaflow's domain feels an object's force field. It follows no Curve Guide."""
    weights, kind = grid.settings.effector_weights, force_fields.kind_of(obj)
    names = [name for name in ("all", kind) if hasattr(weights, name)]
    is_weighted = all(getattr(weights, name) or is_animated(weights, name) for name in names)
    return kind != "guide" and is_weighted and _is_in(obj, weights.collection)


def nearest(obj: Any, grids: list[Grid]) -> Grid:
    middle = domains.world_bounds(obj).mean(axis=0)

    def distance(grid: Grid) -> float:
        return float(np.linalg.norm(middle - np.clip(middle, *domains.world_bounds(grid.domain))))

    return min(grids, key=distance)


def limit(grid: Grid, converted: list[Any], scene: Any, transfer: Transfer) -> None:
    """Keep out of our domain what Mantaflow's did not heed. Ours has one collection for all."""
    settings, ours = grid.settings, grid.domain.undertow
    transfer.read |= {(settings, "fluid_group"), (settings, "effector_group")}
    fields = {obj for obj in scene.objects if force_fields.kind_of(obj)}
    felt = {obj for obj in fields if feels(grid, obj)}
    ours.use_force_fields = bool(felt) or not fields
    with_roles = {obj for obj in scene.objects if obj.undertow.role not in ("NONE", "DOMAIN")}
    wanted = felt | {obj for obj in with_roles if obj not in converted or takes_part(obj, grid)}
    candidates = with_roles | (fields if felt else set())
    if wanted == candidates:
        return
    for group in filter(None, (settings.fluid_group, settings.effector_group)):
        if candidates & set(group.all_objects) == wanted:
            ours.collection = group
            return
    ours.collection = _new_collection(f"{grid.domain.name} Objects", wanted, scene)
    transfer.note(grid.domain, f'simulates only the new collection "{ours.collection.name}"')


def _is_in(obj: Any, collection: Any) -> bool:
    return collection is None or obj in set(collection.all_objects)


def _new_collection(name: str, objects: set[Any], scene: Any) -> Any:
    """It is in the scene, so that an object which is deleted leaves it; but it shows nothing."""
    collection = bpy.data.collections.new(name)
    for obj in sorted(objects, key=lambda one: one.name):
        collection.objects.link(obj)
    scene.collection.children.link(collection)
    for layer in scene.view_layers:
        layer.layer_collection.children[collection.name].exclude = True
    return collection
