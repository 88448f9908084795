"""Read and check a scene file."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.settings import parse_table, reject_unknown
from ..core.text import read_text
from .object_reader import read_object
from .scene import SCENE_VERSION, SECTIONS, Scene

_MOST_FRAMES = 999_999  # files have six digits


def load_scene(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scene:
    """Read a scene file and the files that it names. Raises `InputError` if anything is wrong.

    `overrides` replaces settings by dotted key, as in `{"domain.resolution": 128}`. An object's
    settings go by its name: `{"object.tap.flow_rate": 0.001}`.
    """
    path = Path(path)
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    try:
        for key, value in (overrides or {}).items():
            _override(document, key, value)
        return _build(document, path.absolute())
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn KEY=VALUE texts into overrides. A value is read as TOML, else as a string."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, as in domain.resolution=128; not {key!r}")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text.strip()
    return overrides


def _override(document: dict[str, Any], key: str, value: Any) -> None:
    section, _, name = key.partition(".")
    reject_unknown([section], [*SECTIONS, "object"], "")
    if not name:
        raise InputError(f"cannot set {key}: name one setting, as in domain.resolution")
    if section == "object":
        object_name, _, name = name.rpartition(".")
        tables = [item for item in _object_tables(document) if item.get("name") == object_name]
        if not tables:
            raise InputError(f'cannot set {key}: no object is named "{object_name}"')
    else:
        tables = [document.setdefault(section, {})]
    for table in tables:
        if isinstance(table, dict):  # if not, reading the section says so
            table[name] = value


def _object_tables(document: dict[str, Any]) -> list[dict[str, Any]]:
    tables = document.get("object", [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("each object must start with [[object]], in double brackets")
    return tables


def _build(document: dict[str, Any], path: Path) -> Scene:
    version = document.get("version", SCENE_VERSION)
    if version != SCENE_VERSION:
        raise InputError(
            f"the file has version {version!r}, and this Undertow reads version {SCENE_VERSION}"
        )
    reject_unknown(document, ["version", *SECTIONS, "object"], "")
    if "domain" not in document:
        raise InputError("there is no [domain]; add one, with the min and max of the simulated box")
    sections = {
        name: parse_table(table, document.get(name, {}), name) for name, table in SECTIONS.items()
    }
    objects = tuple(
        read_object(table, number, path.parent)
        for number, table in enumerate(_object_tables(document), start=1)
    )
    scene = Scene(**sections, objects=objects, path=path, document=document)
    _check(scene)
    return scene


def _check(scene: Scene) -> None:
    domain, time = scene.domain, scene.time
    if not (domain.size > 1e-9).all():
        raise InputError("domain.max must be above domain.min along every axis")
    if domain.size.min() < 0.999 * domain.cell_size:
        raise InputError(
            f"the domain's shortest side, {domain.size.min():g} m, is under one cell of "
            f"{domain.cell_size:g} m; widen it or raise domain.resolution"
        )
    if time.end < time.start:
        raise InputError(f"time.end ({time.end}) is before time.start ({time.start})")
    if len(time.frames) > _MOST_FRAMES:
        raise InputError(f"time.start to time.end is more than {_MOST_FRAMES:,} frames")
    if not scene.with_role("liquid") and not scene.with_role("inflow"):
        raise InputError("there is no liquid: no object has the role liquid or inflow")
