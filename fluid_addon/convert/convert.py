"""Convert a whole scene."""

import contextlib
from typing import Any, NamedTuple

from ...core.errors import InputError
from .. import domains, mantaflow, roles
from ..export import force_fields
from ..for_now import keep_unkeyed_edits, show_for_now
from . import looks, notes, scope
from .domain_rules import convert_domain
from .grid import Grid, grid_of
from .leftovers import note_leftovers
from .object_rules import convert_effector, convert_field, convert_flow
from .transfer import Transfer

_WEIGHTED_FIELDS = "force", "wind", "vortex", "turbulence"


class Outcome(NamedTuple):
    converted: int  # objects
    notes: list[str]
    text: str  # the name of the text that holds them


def convert_scene(context: Any) -> Outcome:
    """Raises `InputError`, and changes nothing, if there is no domain that can be converted."""
    scene, waiting = context.scene, mantaflow.waiting(context.scene)
    if not waiting:
        if any(map(mantaflow.modifier_of, scene.objects)):
            return Outcome(0, [], "")
        raise InputError("nothing in this scene is set up for Blender's own fluid")
    linked = [obj for obj in waiting if roles.is_read_only(obj)]
    refusals = [f"{roles.refusal_of(obj, 'NONE', set())}." for obj in linked]
    objects = [obj for obj in waiting if obj not in linked]
    their_domains = [
        obj for obj in scene.objects if _kind_of(obj) == "DOMAIN" and obj not in linked
    ]
    if not objects or not their_domains:
        raise InputError(" ".join(refusals) or "Blender's own fluid has no domain in this scene")

    transfer = Transfer(_frames_of(scene, their_domains))
    transfer.notes += refusals
    depsgraph = context.evaluated_depsgraph_get()
    disabled = [obj for obj in objects if not obj.evaluated_get(depsgraph).is_evaluated]
    switched_off = {obj: looks.switch_off(obj) for obj in objects}
    with contextlib.ExitStack() as undo:
        show_for_now(undo, objects + their_domains, scene, context.view_layer)
        for obj in disabled:  # its keyed settings are out of date, and would pass for edits
            obj.update_tag(refresh={"TIME"})
        context.view_layer.update()
        keep_unkeyed_edits(undo)  # a new curve makes Blender evaluate all of its action
        new_domains = _convert(switched_off, their_domains, context, transfer)
        context.view_layer.update()
    for domain in new_domains:
        looks.keep_out_of_renders(domain)
    for obj in disabled:
        if obj.undertow.role not in ("NONE", "DOMAIN"):
            transfer.note(obj, "is disabled or excluded, but takes part; untick Enabled to stop it")
    found = list(dict.fromkeys(transfer.notes))
    return Outcome(len(objects), found, notes.add(scene, found) if found else "")


def _convert(
    switched_off: dict[Any, list[looks.Switches]],
    their_domains: list[Any],
    context: Any,
    transfer: Transfer,
) -> list[Any]:
    """The objects whose modifiers have just been switched off. Returns our new domains."""
    scene = context.scene
    grids = [grid for obj in their_domains if (grid := grid_of(obj, scene))]
    fresh = [obj for obj in switched_off if _can_take_a_role(obj, grids, transfer)]
    new_grids = [grid for grid in grids if grid.domain in fresh]
    for grid in new_grids:
        convert_domain(grid, scene, transfer)
    for obj in fresh:
        if obj not in their_domains:
            _convert_member(obj, grids, transfer)
    _convert_fields(scene, new_grids, transfer)
    members = [obj for obj in scene.objects if _kind_of(obj) in ("FLOW", "EFFECTOR")]
    for grid in new_grids:
        scope.limit(grid, members, scene, transfer)
        note_leftovers(grid.settings, grid.is_liquid, transfer)
        looks.add_outputs(grid.domain, switched_off[grid.domain], context, transfer)
    transfer.finish()
    return [grid.domain for grid in new_grids]


def _kind_of(obj: Any) -> str:
    modifier = mantaflow.modifier_of(obj)
    return modifier.fluid_type if modifier else "NONE"


def _frames_of(scene: Any, their_domains: list[Any]) -> range:
    ends = [scene.frame_start, scene.frame_end]
    for settings in (mantaflow.modifier_of(one).domain_settings for one in their_domains):
        ends += settings.cache_frame_start, settings.cache_frame_end
    return range(min(ends), max(ends) + 1)


def _can_take_a_role(obj: Any, grids: list[Grid], transfer: Transfer) -> bool:
    if obj.undertow.role != "NONE":
        transfer.note(obj, "had a role already, and keeps it with its settings")
    elif _kind_of(obj) == "DOMAIN" and domains.box_of(obj) is None:
        transfer.note(obj, "has no volume, so it cannot be a domain")
    elif _kind_of(obj) != "DOMAIN" and not any(scope.takes_part(obj, one) for one in grids):
        transfer.note(obj, "took part in no domain, so it has no role")
    else:
        return True
    return False


def _convert_member(obj: Any, grids: list[Grid], transfer: Transfer) -> None:
    modifier = mantaflow.modifier_of(obj)
    grid = scope.nearest(obj, [one for one in grids if scope.takes_part(obj, one)])
    later = [one.name for one in looks.modifiers_after(modifier) if one.type != "PARTICLE_SYSTEM"]
    if modifier.fluid_type == "FLOW":
        convert_flow(obj, grid, transfer)
    else:
        convert_effector(obj, transfer)
    if obj.undertow.role == "NONE":
        return
    note_leftovers(modifier.flow_settings or modifier.effector_settings, grid.is_liquid, transfer)
    if later:
        transfer.note(obj, f"takes part with the modifiers below Fluid too: {', '.join(later)}")
    if (collection := grid.domain.undertow.collection) and obj not in set(collection.all_objects):
        transfer.note(obj, f'takes part once you add it to the collection "{collection.name}"')


def _convert_fields(scene: Any, grids: list[Grid], transfer: Transfer) -> None:
    for obj in filter(force_fields.kind_of, scene.objects):
        if not (feeling := [one for one in grids if scope.feels(one, obj)]):
            continue
        for limit in force_fields.limits_of(obj):
            transfer.note(obj, limit)
        if force_fields.kind_of(obj) not in _WEIGHTED_FIELDS:
            if force_fields.is_simulated(obj):
                transfer.note(obj, "has its full drag; Blender's fluid felt less of it")
        elif roles.is_read_only(obj) or obj.undertow.force.is_property_set("weight"):
            transfer.note(obj, "keeps its Weight, so it may push less than in Blender's fluid")
        else:
            convert_field(obj, scope.nearest(obj, feeling), transfer)
