"""Find, copy and add animation curves, in legacy actions and in those with slots (Blender 4.4)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import bpy

_KEY_STYLE = "interpolation", "easing", "back", "period", "type"
_TIMING_MODIFIERS = "CYCLES", "STEPPED"  # the others add values, or limit them
_GROUP = "Undertow"


class Track(NamedTuple):
    curve: Any
    player: Any  # the animation data or the NLA strip that plays its action; None for a driver

    @property
    def is_plain(self) -> bool:
        """Whether it is of the active action, so that its value on any frame can be read."""
        return isinstance(self.player, bpy.types.AnimData)


class NewCurve(NamedTuple):
    """It has the values `scale` × `original` + `offset`, or else the `samples`."""

    path: str
    component: int
    original: Any = None
    scale: float = 1.0
    offset: float = 0.0
    samples: tuple[tuple[int, float], ...] = ()
    interpolation: str = "LINEAR"


def tracks_of(owner: Any, path: str) -> list[Track]:
    """All that animate a property of an object or a scene."""
    if not (animation := owner.animation_data):
        return []
    tracks = [Track(curve, player) for player in _players_of(owner) for curve in _curves(player)]
    tracks += [Track(curve, None) for curve in animation.drivers]
    return [one for one in tracks if one.curve.data_path == path]


def add_driver(obj: Any, new: NewCurve) -> None:
    drivers = obj.animation_data_create().drivers
    curve = drivers.from_existing(src_driver=new.original)
    curve.data_path, curve.array_index = new.path, new.component
    _rescale(curve, new.scale, new.offset)


def add_to_actions(plans: list[tuple[Any, NewCurve]]) -> list[Any]:
    """Each plan is a player and its new curve. Returns the objects whose action was copied.

    Objects go on sharing an action if they all need the same curves in it.
    """
    wanted = defaultdict(list)
    for player, new in plans:
        wanted[player].append(new)
    everyone = [player for obj in bpy.data.objects for player in _players_of(obj)]
    copied, waiting = [], list(wanted)
    while waiting:
        first = waiting[0]
        sharers = [one for one in everyone if first.action and _is_same_animation(one, first)]
        alike = [one for one in sharers if wanted.get(one) == wanted[first]] or [first]
        affected = (one for one in sharers if one in wanted or one.id_data.undertow.role != "NONE")
        if first.action and (first.action.library or any(one not in alike for one in affected)):
            _give_copy_of_action(alike)
            copied += [one.id_data for one in alike]
        for new in wanted[first]:
            _fill(_add_curve(first, new), new)
        waiting = [one for one in waiting if one not in alike]
    return copied


def _players_of(owner: Any) -> list[Any]:
    def within(strips: Iterable[Any]) -> Iterator[Any]:
        for strip in strips:
            yield strip
            yield from within(strip.strips)

    if not (animation := owner.animation_data):
        return []
    strips = within(strip for track in animation.nla_tracks for strip in track.strips)
    return [one for one in (animation, *strips) if one.action]


def _has_slots(player: Any) -> bool:
    return hasattr(player, "action_slot")


def _is_same_animation(one: Any, other: Any) -> bool:
    is_same_slot = not _has_slots(one) or one.action_slot == other.action_slot
    return one.action == other.action and is_same_slot


def _curves(player: Any) -> list[Any]:
    if not _has_slots(player):
        return list(player.action.fcurves)
    strips = (strip for layer in player.action.layers for strip in layer.strips)
    bags = (strip.channelbag(player.action_slot) for strip in strips if player.action_slot)
    return [curve for bag in bags if bag for curve in bag.fcurves]


def _give_copy_of_action(players: list[Any]) -> None:
    action = players[0].action.copy()
    for player in players:
        slot = _has_slots(player) and player.action_slot
        player.action = action
        if slot:
            player.action_slot = action.slots[slot.identifier]


def _add_curve(player: Any, new: NewCurve) -> Any:
    obj = player.id_data
    action = player.action = player.action or bpy.data.actions.new(f"{obj.name}Action")
    if not _has_slots(player):
        return action.fcurves.new(new.path, index=new.component, action_group=_GROUP)
    player.action_slot = player.action_slot or action.slots.new("OBJECT", obj.name)
    layer = action.layers[0] if action.layers else action.layers.new("Layer")
    strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
    bag = strip.channelbag(player.action_slot, ensure=True)
    curve = bag.fcurves.new(new.path, index=new.component)
    curve.group = bag.groups.get(_GROUP) or bag.groups.new(_GROUP)
    return curve


def _fill(curve: Any, new: NewCurve) -> None:
    if new.original:
        _copy_curve(new.original, curve)
        _rescale(curve, new.scale, new.offset)
        return
    curve.keyframe_points.add(len(new.samples))
    for key, sample in zip(curve.keyframe_points, new.samples, strict=True):
        key.co, key.interpolation = sample, new.interpolation
    curve.update()


def _copy_curve(original: Any, curve: Any) -> None:
    for name in "extrapolation", "auto_smoothing", "mute":
        setattr(curve, name, getattr(original, name))
    curve.keyframe_points.add(len(original.keyframe_points))
    names = *_KEY_STYLE, "amplitude", "handle_left_type", "handle_right_type"
    for key, its_original in zip(curve.keyframe_points, original.keyframe_points, strict=True):
        for name in *names, "co", "handle_left", "handle_right":
            setattr(key, name, getattr(its_original, name))
    for its_original in original.modifiers:
        modifier = curve.modifiers.new(its_original.type)
        for _ in range(2):  # a range's start and end limit each other
            _copy_properties(its_original, modifier)
        for point in getattr(its_original, "control_points", ()):
            _copy_properties(point, modifier.control_points.add(point.frame))


def _copy_properties(original: Any, copy: Any) -> None:
    for one in original.bl_rna.properties:
        if not one.is_readonly and one.identifier != "active":
            setattr(copy, one.identifier, getattr(original, one.identifier))


def _rescale(curve: Any, scale: float, offset: float) -> None:
    if (scale, offset) == (1, 0):
        return
    if curve.keyframe_points and all(one.type in _TIMING_MODIFIERS for one in curve.modifiers):
        for key in curve.keyframe_points:
            key.amplitude *= abs(scale)
            for point in key.co, key.handle_left, key.handle_right:
                point.y = scale * point.y + offset
        return
    # An envelope with one point maps the range from −1 to 1 linearly on to that point's.
    envelope = curve.modifiers.new("ENVELOPE")
    envelope.reference_value, envelope.default_min, envelope.default_max = 0.0, -1.0, 1.0
    point = envelope.control_points.add(0)
    point.min, point.max = offset - scale, offset + scale
