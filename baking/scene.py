"""A checked scene."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..solvers.forces.settings import ForceSettings
from ..solvers.object_settings import ObjectSettings
from ..solvers.settings import SMOKE, Attributes, Domain, Material, SolverSettings, Time
from ..solvers.setup import Setup
from ..solvers.smoke.settings import SmokeSettings
from ..solvers.turbulence.settings import TurbulenceSettings
from ..solvers.whitewater.settings import WhitewaterSettings
from ..surfacing.settings import SurfaceSettings

SCENE_VERSION = 1
SECTIONS: dict[str, type] = {
    "domain": Domain,
    "time": Time,
    "solver": SolverSettings,
    "material": Material,
    "surface": SurfaceSettings,
    "attributes": Attributes,
    "whitewater": WhitewaterSettings,
    "smoke": SmokeSettings,
    "turbulence": TurbulenceSettings,
}
LISTS: dict[str, type] = {"object": ObjectSettings, "force": ForceSettings}
KEYED = {"time": "speed", "domain": "gravity"}  # the sections that take keys
FILE_KEYS = ("mesh", "motion")  # the keys of objects, and of their keys, that name files


@dataclass(frozen=True)
class Scene(Setup):
    """What `load_scene` returns and `bake` takes. Its attributes are private."""

    surface: SurfaceSettings
    whitewater: WhitewaterSettings
    turbulence: TurbulenceSettings
    path: Path
    document: dict[str, Any]  # the file's content, with overrides applied

    def file(self, name: str) -> Path:
        return resolve(name, self.path.parent)


def idle_sections(method: str) -> tuple[str, ...]:
    """Those that have no effect with a solver."""
    is_smoke = method == SMOKE
    return (
        ("material", "surface", "attributes", "whitewater") if is_smoke else ("smoke", "turbulence")
    )


def resolve(name: str, folder: Path) -> Path:
    """The file that a scene names. A path that works on Windows works everywhere."""
    path = folder / name.replace("\\", "/")
    try:
        return _in_any_case(path)
    except (OSError, ValueError, RecursionError):  # reading the file says what is wrong
        return path


def _in_any_case(path: Path) -> Path:
    if path.exists() or path == path.parent:
        return path
    folder = _in_any_case(path.parent)
    found = [entry for entry in folder.iterdir() if entry.name.lower() == path.name.lower()]
    return found[0] if len(found) == 1 else folder / path.name
