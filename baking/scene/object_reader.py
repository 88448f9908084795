"""Read one [[object]] or [[force]] of a scene file."""

from pathlib import Path
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.limits import MOST_CURVE_POINTS
from ...core.paths import find_file
from ...core.settings import Setting, parse_table, reject_unknown, settings_of
from ...core.types import Vector
from ...geometry.mesh_library import MeshLibrary, MeshOptions
from ...geometry.motion import KeyedMotion, Motion, ObjectTransform, Track
from ...geometry.motion_files import read_motion
from ...geometry.point_clouds import PointFile
from ...geometry.shapes import Box, Shape, Sphere
from ...solvers.scene.settings import LAST_FRAME
from ...solvers.scene.setup import Item
from .keys import keyable, read_keys
from .scene import LISTS

_TRANSFORM, _MESH_OPTIONS = settings_of(ObjectTransform), settings_of(MeshOptions)
_SHAPES = "mesh", "box", "sphere", "point_cloud"
_PATH, _POINT = Setting("path", "text", None, "", ""), Setting("point", "vector", None, "", "")


class Files(NamedTuple):
    """Where a scene's files lie, and the meshes that have been read from there."""

    folder: Path
    meshes: MeshLibrary

    def find(self, value: Any, key: str) -> Path:
        return find_file(_PATH.parse(value, key), self.folder)


def tables_of(document: dict[str, Any], kind: str) -> list[dict[str, Any]]:
    tables = document.get(kind, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"each {kind} must start with [[{kind}]], in double brackets")
    return tables


def known_keys(kind: str) -> list[str]:
    own = [*settings_of(LISTS[kind]), *["points"] * (kind == "force")]
    shapes = [name for name in _SHAPES if kind != "force" or name != "point_cloud"]
    return [*own, *_TRANSFORM, *shapes, *_MESH_OPTIONS, "motion", "key"]


def read_item(kind: str, table: dict[str, Any], number: int, files: Files) -> Item[Any]:
    """`kind` is one of `LISTS`."""
    table = {"name": str(number)} | table
    try:
        return _read(kind, table, files)
    except InputError as error:
        raise InputError(f'{kind} "{table["name"]}": {error}') from None


def _read(kind: str, table: dict[str, Any], files: Files) -> Item[Any]:
    declared, is_force = settings_of(LISTS[kind]), kind == "force"
    parsers = keyable(declared | _TRANSFORM) | ({"points": _read_points} if is_force else {})
    reject_unknown(table, known_keys(kind), "")
    options = parse_table(MeshOptions, _only(table, _MESH_OPTIONS), kind)
    parsers["mesh"] = lambda value, _: files.meshes.open(
        files.find(value, "mesh"), options, is_keyed=True
    )
    settings = parse_table(LISTS[kind], _only(table, declared), kind)
    if not is_force:
        parsers["point_cloud"] = lambda value, _: PointFile.open(
            files.find(value, "point_cloud"), settings.point_radius
        )
    tracks = read_keys(table.get("key", []), kind, parsers, declared | _MESH_OPTIONS)
    chooser = "field" if is_force else "role"
    choice = getattr(settings, chooser)
    for name, setting in _only(declared, table | tracks).items():
        if not setting.applies_to(choice):
            others = " and ".join(setting.only_for)
            raise InputError(f"{name} has no meaning for the {chooser} {choice}, only for {others}")
    last_key = max((track.frames[-1] for track in tracks.values()), default=-LAST_FRAME)

    motion: Motion
    if "motion" in table:
        if clashing := _only(_TRANSFORM, table | tracks):
            raise InputError(f"motion places the {kind}, so it cannot have a {min(clashing)} too")
        motion = read_motion(files.find(table["motion"], "motion"))
        last_key = max(last_key, motion.samples.frames[-1])
    else:
        base = parse_table(ObjectTransform, _only(table, _TRANSFORM), kind)
        motion = KeyedMotion(base, _only(tracks, _TRANSFORM))

    geometry = _find_geometry(table, tracks, choice, is_force)
    if geometry in tracks:
        shapes = tracks[geometry]
    elif geometry == "point_cloud":
        shapes = Track.of({0: parsers[geometry](table[geometry], geometry)})
    else:
        shapes = Track.of(
            {0: _read_shape(geometry, table[geometry], files, options)} if geometry else {}
        )

    curves = tracks.get("points")
    if "points" in table and not curves:
        curves = Track.of({0: _read_points(table["points"], "points")})
    if bool(curves) != (choice == "guide"):
        raise InputError("a guide needs points, and no other field takes them")
    kinds = geometry == "point_cloud", options.weight_property is not None
    return Item(settings, _only(tracks, declared), shapes, motion, last_key, curves, *kinds)


def _find_geometry(
    table: dict[str, Any], tracks: dict[str, Track], role_or_field: str, is_force: bool
) -> str:
    """Which of `_SHAPES` it has. A force may have none."""
    given, keyed = _only(table, _SHAPES), _only(tracks, _SHAPES)
    is_emitter = role_or_field in ("liquid", "inflow")
    if "point_cloud" in given | keyed and not is_emitter:
        raise InputError(
            f"point_cloud is only for liquid and inflow; an {role_or_field} needs faces"
        )
    if len(given) > 1 or len(keyed) > 1 or not (given or keyed or is_force):
        raise InputError(
            f"give {'at most' if is_force else 'exactly'} one of mesh, box and sphere"
            + ", or a point_cloud" * is_emitter
        )
    if given and keyed:
        raise InputError(
            f"its keys give the {min(keyed)}, so it cannot have its own {min(given)} too"
        )
    geometry = min(given | keyed, default="")
    if role_or_field == "shape" and not geometry:
        raise InputError("a shape needs a mesh, box or sphere to draw the liquid to")
    if "up_axis" in table and geometry != "mesh":
        raise InputError("up_axis has a meaning only for a mesh file; use rotation")
    if "weight_property" in table and not (geometry == "mesh" and is_emitter):
        raise InputError("weight_property has a meaning only for a liquid's or inflow's mesh file")
    return geometry


def _read_points(value: Any, key: str) -> tuple[Vector, ...]:
    if not isinstance(value, list) or not 2 <= len(value) <= MOST_CURVE_POINTS:
        raise InputError(f"{key} must be a list of 2 to {MOST_CURVE_POINTS:,} points")
    points = tuple(_POINT.parse(point, f"each of the {key}") for point in value)
    if len(set(points)) < 2:
        raise InputError(f"{key} are all in one place")
    return points


def _read_shape(kind: str, value: Any, files: Files, options: MeshOptions) -> Shape:
    if kind == "mesh":
        return files.meshes.open(files.find(value, "mesh"), options, is_keyed=False)
    if kind == "sphere":
        return parse_table(Sphere, value, "sphere")
    box = parse_table(Box, value, "box")
    if any(high < low for low, high in zip(box.min, box.max, strict=True)):
        raise InputError("box.max is below box.min")
    return box


def _only(table: dict[str, Any], names: Any) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name in names}
