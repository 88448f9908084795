"""Record a simulation's inputs so that a change can be found, and named.

Each input is a list of [frame, value], with an entry wherever the value changes. So a longer
range, or a new key beyond the frames that are baked, changes nothing that has been simulated.
"""

import hashlib
import json
import re
from dataclasses import MISSING
from typing import Any, TypeAlias

from ...core.settings import settings_of, to_table
from ...geometry.motion import Track
from ...solvers.scene.setup import Item
from ..scene.scene import LISTS, Scene, section_tables, simulated_sections

Fingerprint: TypeAlias = dict[str, list[list[Any]]]
_FORCE_COUNT = "the number of forces"
# Settings of objects and forces that older caches lack. A scene that does not use one has the
# fingerprint that it had without it.
_ONLY_IF_SET = {"normal_velocity", "point_radius", "fill", "attraction", "reach", "damping"}


def simulation_inputs(scene: Scene) -> Fingerprint:
    start = scene.time.start
    inputs: Fingerprint = {"the number of objects": [[start, len(scene.objects)]]}
    for section in simulated_sections(scene.method):
        for name, value in to_table(getattr(scene, section)).items():
            inputs[f"{section}.{name}"] = [[start, value]]
    del inputs["time.end"]
    for name, setting in settings_of(section_tables()["solver"]).items():
        if not setting.applies_to(scene.method.name):
            del inputs[f"solver.{name}"]
    inputs["attributes.age"] = [[start, scene.attributes.age]]
    if scene.has_color:
        inputs["attributes.mixing"] = [[start, scene.attributes.mixing]]

    def frames_until(last_key: int) -> range:
        return range(start, max(min(scene.time.end, last_key), start) + 1)

    for key, track in ("time.speed", scene.clock.speeds), ("domain.gravity", scene.gravities):
        inputs[key] = []
        for frame in frames_until(track.frames[-1]):
            value = track.interpolated(frame)
            _record(inputs[key], frame, list(value) if isinstance(value, tuple) else value)
    inputs[_FORCE_COUNT] = [[start, len(scene.forces)]]
    for kind, items in _items(scene).items():
        for index, item in enumerate(items):
            for frame in frames_until(item.last_key):
                for name, value in _item_inputs(item, frame).items():
                    _record(inputs.setdefault(f"{kind}[{index}].{name}", []), frame, value)
    for key in [key for key in inputs if key.rpartition("].")[2] in _ONLY_IF_SET]:
        if inputs[key] == [[start, _default(key)]]:
            del inputs[key]
    return inputs


def first_change(stored: Fingerprint, scene: Scene, last_frame: int) -> str | None:
    """Describe an input that differs on some frame up to `last_frame`, if one does."""
    current = simulation_inputs(scene)
    for key in current | stored:
        unset = [[scene.time.start, _default(key)]]
        old, new = (Track.of(dict(inputs.get(key, unset))) for inputs in (stored, current))
        for frame in sorted({*old.frames, *new.frames}):
            if frame <= max(last_frame, new.frames[0]) and old.held(frame) != new.held(frame):
                return _describe(key, old.held(frame), new.held(frame), frame, scene)
    return None


def _record(changes: list[list[Any]], frame: int, value: Any) -> None:
    if not changes or changes[-1][1] != value:
        changes.append([frame, value])


def _default(key: str) -> Any:
    """An input that a fingerprint lacks, because it is unset or newer than that, has this value."""
    if key == _FORCE_COUNT:
        return 0
    owner, _, name = key.partition(".")
    table = (section_tables() | LISTS).get(owner.partition("[")[0])
    setting = settings_of(table).get(name) if table else None
    if setting is None or setting.default is MISSING:
        return None
    return list(setting.default) if isinstance(setting.default, tuple) else setting.default


def _items(scene: Scene) -> dict[str, tuple[Item[Any], ...]]:
    return {"object": scene.objects, "force": scene.forces}


def _item_inputs(item: Item[Any], frame: int) -> dict[str, Any]:
    inputs = to_table(item.settings_at(frame))
    del inputs["name"]
    if item.shapes.frames:
        before, after, share = item.shapes.between(frame)
        shape = [before.digest] if before == after else [before.digest, after.digest, share]
        inputs["point_cloud" if item.has_points else "mesh"] = _digest(shape)
        if item.is_weighted:
            ends = before.weights_digest, after.weights_digest
            inputs["weights"] = _digest(ends[0] if ends[0] == ends[1] else [*ends, share])
    if item.curves:
        inputs["points"] = _digest(item.curves.held(frame))
    return inputs | {"motion": _digest(item.motion.inputs(frame))}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def _describe(key: str, old: Any, new: Any, frame: int, scene: Scene) -> str:
    old, new = ("unset" if value is None else json.dumps(value) for value in (old, new))
    is_digest = key.endswith((".mesh", ".motion", ".points", ".point_cloud", ".weights"))
    values = "" if is_digest else f" from {old} to {new}"
    of_item = re.fullmatch(r"(object|force)\[(\d{1,9})\]\.(\w+)", key)
    if of_item and int(of_item[2]) < len(items := _items(scene)[of_item[1]]):
        key = f'the {of_item[3]} of "{items[int(of_item[2])].settings.name}"'
    when = f" at frame {frame}" if frame > scene.time.start else ""
    return f"{key} changed{values}{when}"
