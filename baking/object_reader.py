"""Read one [[object]] of a scene file."""

from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.settings import Setting, parse_table, reject_unknown, settings_of
from ..geometry.motion import KeyedMotion, Motion, Track, Transform
from ..geometry.motion_files import read_motion
from ..geometry.shapes import Box, MeshFile, Shape, Sphere
from ..solvers.settings import LAST_FRAME, ObjectSettings
from ..solvers.setup import SceneObject
from .keys import keyable, read_keys
from .scene import resolve

_SETTINGS, _TRANSFORM = settings_of(ObjectSettings), settings_of(Transform)
_SHAPES = ("mesh", "box", "sphere")
_PATH = Setting("path", "text", None, "", "")


def read_object(table: dict[str, Any], number: int, folder: Path) -> SceneObject:
    table = {"name": str(number)} | table
    try:
        return _read(table, folder)
    except InputError as error:
        raise InputError(f'object "{table["name"]}": {error}') from None


def _read(table: dict[str, Any], folder: Path) -> SceneObject:
    reject_unknown(table, [*_SETTINGS, *_TRANSFORM, *_SHAPES, "motion", "key"], "")
    settings = parse_table(ObjectSettings, _only(table, _SETTINGS), "object")
    parsers = keyable(_SETTINGS | _TRANSFORM)
    parsers["mesh"] = lambda value, _: _read_shape("mesh", value, folder)
    tracks = read_keys(table.get("key", []), "object", parsers, _SETTINGS)
    for name, setting in _only(_SETTINGS, table | tracks).items():
        if not setting.applies_to(settings.role):
            roles = " and ".join(setting.only_for)
            raise InputError(
                f"{name} has no meaning for the role {settings.role}, only for {roles}"
            )
    last_key = max((track.frames[-1] for track in tracks.values()), default=-LAST_FRAME)

    motion: Motion
    if "motion" in table:
        if clashing := _only(_TRANSFORM, table | tracks):
            raise InputError(f"motion places the object, so it cannot have a {min(clashing)} too")
        motion = read_motion(resolve(_PATH.parse(table["motion"], "motion"), folder))
        last_key = max(last_key, motion.samples.frames[-1])
    else:
        base = parse_table(Transform, _only(table, _TRANSFORM), "object")
        motion = KeyedMotion(base, _only(tracks, _TRANSFORM))

    given = _only(table, _SHAPES)
    if len(given) > 1 or not (given or "mesh" in tracks):
        raise InputError("give exactly one of mesh, box and sphere")
    if given and "mesh" in tracks:
        raise InputError(f"its keys give the mesh, so it cannot have its own {min(given)} too")
    shapes = tracks.get("mesh") or Track.of({0: _read_shape(*given.popitem(), folder)})
    return SceneObject(settings, _only(tracks, _SETTINGS), shapes, motion, last_key)


def _read_shape(kind: str, value: Any, folder: Path) -> Shape:
    if kind == "mesh":
        return MeshFile.checked(resolve(_PATH.parse(value, "mesh"), folder))
    if kind == "sphere":
        return parse_table(Sphere, value, "sphere")
    box = parse_table(Box, value, "box")
    if any(high < low for low, high in zip(box.min, box.max, strict=True)):
        raise InputError("box.max is below box.min")
    return box


def _only(table: dict[str, Any], names: Any) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name in names}
