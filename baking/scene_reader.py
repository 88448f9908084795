"""Read and check a scene file."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError, list_problems
from ..core.settings import parse_table, reject_unknown, settings_of
from ..core.text import read_text
from ..geometry.motion import Track
from ..solvers.clock import Clock
from ..solvers.setup import Item
from .estimate import check_sections
from .keys import keyable, read_keys
from .object_reader import read_item
from .scene import FILE_KEYS, KEYED, LISTS, SCENE_VERSION, SECTIONS, Scene

# A path in quotes; and, within one, a backslash that is not meant as an escape.
_QUOTED_PATH = re.compile(rf'\b(?:{"|".join(FILE_KEYS)})[ \t]*=[ \t]*"(?:[^"\\\n]|\\.)*"')
_SEPARATOR = re.compile(r'\\\\|\\(?!"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')


def load_scene(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scene:
    """Read a scene file and the files that it names. Raises `InputError` if anything is wrong.

    `overrides` replaces settings by dotted key, as in `{"domain.resolution": 128}`. An object's
    settings go by its name: `{"object.tap.flow_rate": 0.001}`.
    """
    path = Path(path)
    document = read_document(path)
    try:
        for key, value in (overrides or {}).items():
            _override(document, key, value)
        return _build(document, path.absolute())
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def read_document(path: Path) -> dict[str, Any]:
    """In "meshes\\tank.obj", as typed on Windows, TOML would find a tab."""
    text = _QUOTED_PATH.sub(lambda found: _SEPARATOR.sub("/", found[0]), read_text(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn KEY=VALUE texts into overrides."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, as in domain.resolution=128; not {key!r}")
        overrides[key.strip()] = parse_value(text)
    return overrides


def parse_value(text: str) -> Any:
    """As TOML, else as a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def _override(document: dict[str, Any], key: str, value: Any) -> None:
    section, _, name = key.partition(".")
    reject_unknown([section], [*SECTIONS, *LISTS], "")
    if not name:
        raise InputError(f"cannot set {key}: name one setting, as in domain.resolution")
    if section in LISTS:
        object_name, _, name = name.rpartition(".")
        tables = [item for item in _tables(document, section) if item.get("name") == object_name]
        if not tables:
            raise InputError(f'cannot set {key}: no {section} is named "{object_name}"')
    else:
        tables = [document.setdefault(section, {})]
    for table in tables:
        if isinstance(table, dict):  # if not, reading the section says so
            table[name] = value


def _tables(document: dict[str, Any], kind: str) -> list[dict[str, Any]]:
    tables = document.get(kind, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"each {kind} must start with [[{kind}]], in double brackets")
    return tables


def _build(document: dict[str, Any], path: Path) -> Scene:
    version = document.get("version", SCENE_VERSION)
    if version != SCENE_VERSION:
        raise InputError(
            f"the file has version {version!r}, and this Undertow reads version {SCENE_VERSION}"
        )
    reject_unknown(document, ["version", *SECTIONS, *LISTS, "notes"], "")
    if "domain" not in document:
        raise InputError("there is no [domain]; add one, with the min and max of the simulated box")
    sections = parse_sections(document)
    time = sections["time"]
    speeds, gravities = (
        _read_track(
            document, section, name, Track.of({time.start: getattr(sections[section], name)})
        )
        for section, name in KEYED.items()
    )
    scene = Scene(
        **sections,
        objects=_read_items(document, "object", path.parent),
        forces=_read_items(document, "force", path.parent),
        clock=Clock(time.fps, time.frames, speeds),
        gravities=gravities,
        path=path,
        document=document,
    )
    if not scene.with_role("liquid") and not scene.with_role("inflow"):
        raise InputError("there is no liquid: no object has the role liquid or inflow")
    return scene


def parse_sections(document: dict[str, Any]) -> dict[str, Any]:
    """The settings of each section. It is quick, so limits are met before any mesh is read."""
    tables = {name: document.get(name, {}) for name in SECTIONS}
    for section in KEYED:
        if isinstance(tables[section], dict):
            tables[section] = {name: one for name, one in tables[section].items() if name != "key"}
    sections = {name: parse_table(SECTIONS[name], table, name) for name, table in tables.items()}
    check_sections(sections["domain"], sections["time"], sections["solver"], sections["surface"])
    if sections["whitewater"].max_speed <= sections["whitewater"].min_speed:
        raise InputError("whitewater.max_speed must be above whitewater.min_speed")
    return sections


def _read_track(document: dict[str, Any], section: str, name: str, unkeyed: Track) -> Track:
    declared, keys = settings_of(SECTIONS[section]), document.get(section, {}).get("key", [])
    try:
        return read_keys(keys, section, keyable(declared), declared).get(name, unkeyed)
    except InputError as error:
        raise InputError(f"{section}: {error}") from None


def _read_items(document: dict[str, Any], kind: str, folder: Path) -> tuple[Item[Any], ...]:
    objects, problems = [], []
    for number, table in enumerate(_tables(document, kind), start=1):
        try:
            objects.append(read_item(kind, table, number, folder))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError(list_problems(problems))
    return tuple(objects)
