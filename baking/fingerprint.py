"""Record a simulation's inputs so that a change can be found, and named.

Each input is a list of [frame, value], with an entry wherever the value changes. So a longer
range, or a new key beyond the frames that are baked, changes nothing that has been simulated.
"""

import hashlib
import json
import re
from typing import Any, TypeAlias

from ..core.settings import settings_of, to_table
from ..geometry.motion import Track
from ..solvers.settings import SolverSettings
from ..solvers.setup import SceneObject
from .scene import Scene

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
    for index, item in enumerate(scene.objects):
        for frame in range(start, max(min(scene.time.end, item.last_key), start) + 1):
            for name, value in _object_inputs(item, frame).items():
                changes = inputs.setdefault(f"object[{index}].{name}", [])
                if not changes or changes[-1][1] != value:
                    changes.append([frame, value])
    return inputs


def first_change(stored: Fingerprint, scene: Scene, last_frame: int) -> str | None:
    """Describe an input that differs on some frame up to `last_frame`, if one does."""
    current = simulation_inputs(scene)
    unset = [[scene.time.start, None]]
    for key in current | stored:
        old, new = (Track.of(dict(inputs.get(key, unset))) for inputs in (stored, current))  # type: ignore[arg-type]
        for frame in sorted({*old.frames, *new.frames}):
            if frame <= max(last_frame, new.frames[0]) and old.held(frame) != new.held(frame):
                return _describe(key, old.held(frame), new.held(frame), frame, scene)
    return None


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
    if of_object := re.fullmatch(r"object\[(\d+)\]\.(\w+)", key):
        key = f'the {of_object[2]} of "{scene.objects[int(of_object[1])].settings.name}"'
    when = f" at frame {frame}" if frame > scene.time.start else ""
    return f"{key} changed{values}{when}"
