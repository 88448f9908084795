"""Read an object's animation curves."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np


def curves_of(owner: Any) -> list[Any]:
    """The keyed and the driven curves of an object or another data-block."""
    animation = getattr(owner, "animation_data", None)
    if not animation:
        return []
    action, curves = animation.action, list(animation.drivers)
    if action and not hasattr(action, "layers"):  # before Blender 4.4
        return curves + list(action.fcurves)
    if action and animation.action_slot:
        strips = (strip for layer in action.layers for strip in layer.strips)
        bags = (strip.channelbag(animation.action_slot) for strip in strips)
        curves += [curve for bag in bags if bag for curve in bag.fcurves]
    return curves


def digest_keys(objects: Iterable[Any]) -> str:
    """Changes when a key of the objects does, or one of their parents, targets or rigs."""
    digest = hashlib.sha256()
    for obj in _with_influences(objects):
        for owner in obj, getattr(obj.data, "shape_keys", None):
            for curve in curves_of(owner):
                if curve.data_path.startswith(("hide_", "color")):
                    continue
                keys = curve.keyframe_points
                digest.update(
                    repr([curve.array_index, *(key.interpolation for key in keys)]).encode()
                )
                numbers = np.empty(2 * len(keys), np.float32)
                for name in ("co", "handle_left", "handle_right"):
                    keys.foreach_get(name, numbers)
                    digest.update(numbers.tobytes())
    return digest.hexdigest()[:16]


def _with_influences(objects: Iterable[Any]) -> list[Any]:
    found = list(objects)
    for obj in found:  # it grows as we go
        targets = (getattr(one, "target", None) for one in obj.constraints)
        rigs = (getattr(one, "object", None) for one in obj.modifiers)
        found += [one for one in (obj.parent, *targets, *rigs) if one and one not in found]
    return found
