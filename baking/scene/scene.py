"""A checked scene."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.paths import find_file
from ...core.settings import settings_of
from ...solvers.methods.registry import solver_table
from ...solvers.scene.force_settings import ForceSettings
from ...solvers.scene.method import SURFACE, VOLUME, WHITEWATER, Method
from ...solvers.scene.object_settings import ObjectSettings
from ...solvers.scene.settings import Attributes, Domain, Material, Time
from ...solvers.scene.setup import Setup
from ...solvers.scene.smoke_settings import SMOKE_SECTION, SmokeSettings
from ...solvers.secondary.turbulence.settings import TurbulenceSettings
from ...solvers.secondary.whitewater.settings import WhitewaterSettings
from ...surfacing.settings import SurfaceSettings

SCENE_VERSION = 1
LISTS: dict[str, type] = {"object": ObjectSettings, "force": ForceSettings}
# What each later stage reads. The first section is wholly its own.
STAGE_SECTIONS = {
    SURFACE: ("surface", "attributes"),
    WHITEWATER: ("whitewater",),
    VOLUME: ("turbulence",),
}
KEYED = {"time": "speed", "domain": "gravity"}  # the sections that take keys
FILE_KEYS = "mesh", "point_cloud", "motion"  # those of objects, and of their keys, that name files


@dataclass(frozen=True)
class Scene(Setup):
    """What `load_scene` returns and `bake` takes. Its attributes are private."""

    surface: SurfaceSettings
    whitewater: WhitewaterSettings
    turbulence: TurbulenceSettings
    path: Path
    document: dict[str, Any]  # the file's content, with overrides applied

    @property
    def has_surface(self) -> bool:
        return SURFACE in self.method.stages and self.surface.method != "none"

    @property
    def has_whitewater(self) -> bool:
        return WHITEWATER in self.method.stages and self.whitewater.enabled

    def file(self, name: str) -> Path:
        return find_file(name, self.path.parent)


def section_tables() -> dict[str, type]:
    """The dataclass of each section. That of [solver] depends on the methods that there are."""
    return {
        "domain": Domain,
        "time": Time,
        "solver": solver_table(),
        "material": Material,
        "surface": SurfaceSettings,
        "attributes": Attributes,
        "whitewater": WhitewaterSettings,
        SMOKE_SECTION: SmokeSettings,
        "turbulence": TurbulenceSettings,
    }


def simulated_sections(method: Method) -> tuple[str, ...]:
    """Those that the simulation reads."""
    return "domain", "time", "solver", *method.sections


def idle_sections(method: Method) -> list[str]:
    """Those that neither a method nor any stage after it reads."""
    later = (name for stage in method.stages for name in STAGE_SECTIONS[stage])
    heeded = {*simulated_sections(method), *later}
    return [name for name in section_tables() if name not in heeded]


def reject_misplaced(keys: Iterable[str], section: str | None) -> None:
    """Raise for a key that `section`, or the top of the file, does not have, but another does."""
    tables = section_tables()
    known = settings_of(tables[section]) if section else {*tables, *LISTS}
    for key in keys:
        homes = [name for name, table in tables.items() if key in settings_of(table)]
        if homes and key not in known:
            where = f"{section}.{key}" if section else key
            raise InputError(f"unknown key {where} (did you mean {homes[0]}.{key}?)")
