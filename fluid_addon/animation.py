"""Read an object's animation curves."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

MOTION_OF = "undertow_motion_of"  # the domain, as a custom property of an empty with baked keys


def curves_of(owner: Any) -> list[Any]:
    """The keyed and the driven curves of an object or another data-block."""
    animation = getattr(owner, "animation_data", None)
    if not animation:
        return []
    return list(animation.drivers) + _curves_in(animation)


def keyed_curves_of(owner: Any) -> list[Any]:
    """Those of its action, and of the actions in its NLA strips."""
    animation = getattr(owner, "animation_data", None)
    if not animation:
        return []
    strips = [strip for track in animation.nla_tracks for strip in track.strips]
    for strip in strips:  # it grows by the strips within meta strips
        strips += strip.strips
    return [curve for user in (animation, *strips) for curve in _curves_in(user)]


def is_animated(owner: Any) -> bool:
    animation = getattr(owner, "animation_data", None)
    return bool(animation and (animation.action or animation.drivers or animation.nla_tracks))


def _curves_in(user: Any) -> list[Any]:
    """Of the action that animation data or a strip plays."""
    action = user.action
    if action and not hasattr(action, "layers"):  # before Blender 4.4
        return list(action.fcurves)
    if not (action and user.action_slot):
        return []
    strips = (strip for layer in action.layers for strip in layer.strips)
    bags = (strip.channelbag(user.action_slot) for strip in strips)
    return [curve for bag in bags if bag for curve in bag.fcurves]


def digest_keys(objects: Iterable[Any]) -> str:
    """Changes when a key of the objects does, or one of their parents, targets or rigs."""
    owners = (
        owner
        for obj in influences_of(objects)
        for owner in (obj, getattr(obj.data, "shape_keys", None))
    )
    curves = (curve for owner in owners for curve in curves_of(owner))
    return digest_curves(one for one in curves if not one.data_path.startswith(("hide_", "color")))


def digest_curves(curves: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for curve in curves:
        keys = curve.keyframe_points
        digest.update(repr([curve.array_index, *(key.interpolation for key in keys)]).encode())
        numbers = np.empty(2 * len(keys), np.float32)
        for name in ("co", "handle_left", "handle_right"):
            keys.foreach_get(name, numbers)
            digest.update(numbers.tobytes())
    return digest.hexdigest()[:16]


def gravity_curves(scene: Any) -> list[Any]:
    return [one for one in curves_of(scene) if one.data_path in ("gravity", "use_gravity")]


def is_baked_motion(constraint: Any) -> bool:
    target = getattr(constraint, "target", None)
    return target is not None and MOTION_OF in target


def influences_of(objects: Iterable[Any]) -> list[Any]:
    """The objects, and then all that they follow. What a bake adds does not count."""
    found = list(objects)
    for obj in found:  # it grows as we go
        own = (one for one in obj.constraints if not is_baked_motion(one))
        targets = (getattr(one, "target", None) for one in own)
        rigs = (getattr(one, "object", None) for one in obj.modifiers)
        found += [one for one in (obj.parent, *targets, *rigs) if one and one not in found]
    return found
