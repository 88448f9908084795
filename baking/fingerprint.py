"""Record a simulation's inputs so that a change can be found, and named.

Each input is a list of [frame, value], with an entry wherever the value changes. So a longer
range, or a new key beyond the frames that are baked, changes nothing that has been simulated.
"""

import hashlib
import json
import re
from dataclasses import MISSING
from typing import Any, TypeAlias

from ..core.settings import settings_of, to_table
from ..geometry.motion import Track
from ..solvers.settings import ObjectSettings, SolverSettings
from ..solvers.setup import SceneObject
from .scene import SECTIONS, Scene

Fingerprint: TypeAlias = dict[str, list[list[Any]]]


def simulation_inputs(scene: Scene) -> Fingerprint:
    start = scene.time.start
    inputs: Fingerprint = {"the number of objects": [[start, len(scene.objects)]]}
    for section in ("domain", "time", "solver", "material"):
        for name, value in to_table(getattr(scene, section)).items():
            inputs[f"{section}.{name}"] = [[start, value]]
    del inputs["time.end"]
    for name, setting in settings_of(SolverSettings).items():
        if not setting.applies_to(scene.solver.method):
            del inputs[f"solver.{name}"]
    frames = range(start, max(min(scene.time.end, scene.clock.speeds.frames[-1]), start) + 1)
    inputs["time.speed"] = []
    for frame in frames:
        _record(inputs["time.speed"], frame, scene.clock.speed(frame))
    for index, item in enumerate(scene.objects):
        for frame in range(start, max(min(scene.time.end, item.last_key), start) + 1):
            for name, value in _object_inputs(item, frame).items():
                _record(inputs.setdefault(f"object[{index}].{name}", []), frame, value)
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
    owner, _, name = key.partition(".")
    setting = settings_of(SECTIONS.get(owner, ObjectSettings)).get(name)
    if setting is None or setting.default is MISSING:
        return None
    return list(setting.default) if isinstance(setting.default, tuple) else setting.default


def _object_inputs(item: SceneObject, frame: int) -> dict[str, Any]:
    settings = to_table(item.settings_at(frame))
    del settings["name"]
    before, after, share = item.shapes.between(frame)
    shape = [before.digest] if before == after else [before.digest, after.digest, share]
    return settings | {"mesh": _digest(shape), "motion": _digest(item.motion.inputs(frame))}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def _describe(key: str, old: Any, new: Any, frame: int, scene: Scene) -> str:
    old, new = ("unset" if value is None else json.dumps(value) for value in (old, new))
    values = "" if key.endswith((".mesh", ".motion")) else f" from {old} to {new}"
    of_object = re.fullmatch(r"object\[(\d{1,9})\]\.(\w+)", key)
    if of_object and int(of_object[1]) < len(scene.objects):
        key = f'the {of_object[2]} of "{scene.objects[int(of_object[1])].settings.name}"'
    when = f" at frame {frame}" if frame > scene.time.start else ""
    return f"{key} changed{values}{when}"
