"""A domain's settings as the sections of a scene file, and what they will cost."""

import math
from typing import Any

import numpy as np

from ..baking.estimate import Estimate, estimate
from ..core.settings import parse_table
from ..solvers.settings import Domain, Material, SolverSettings
from ..surfacing.settings import SurfaceSettings
from . import domains
from .properties import DOMAIN_SETTINGS, as_typed, settings_in_use, values_of


def read_sections(domain: Any, scene: Any) -> dict[str, dict[str, Any]]:
    settings = domain.undertow
    box = domains.world_bounds(domain) * domains.metres_per_unit(scene)
    low, high = ([as_typed(part) for part in corner] for corner in box)
    # Blender leaves gravity at 9.81 whatever the unit scale is, so it counts as m/s².
    gravity = [as_typed(part) for part in scene.gravity] if scene.use_gravity else [0.0] * 3
    start, end = domains.frame_range(domain, scene)
    method = settings.solver.method
    return {
        "domain": {"min": low, "max": high, "gravity": gravity}
        | values_of(settings.domain, DOMAIN_SETTINGS),
        "time": {
            "fps": scene.render.fps / as_typed(scene.render.fps_base),
            "start": start,
            "end": end,
            "speed": as_typed(settings.time.speed),
        },
        "solver": _values_in_use(settings.solver, SolverSettings, method),
        "material": _values_in_use(settings.material, Material, method),
        "surface": _values_in_use(settings.surface, SurfaceSettings, settings.surface.method),
    }


def _values_in_use(group: Any, table: type, method: str) -> dict[str, Any]:
    return values_of(group, settings_in_use(group, table, method))


def forecast(domain: Any, scene: Any) -> tuple[Domain, Estimate] | None:
    """The grid, and a generous guess at particles and memory; None for a box with no volume.

    It goes by bounding boxes, because the panel asks on every redraw.
    """
    bounds, unit = domains.world_bounds(domain), domains.metres_per_unit(scene)
    if not ((bounds[1] > bounds[0]) & (np.abs(bounds) * unit < 1e9)).all():
        return None
    sections = read_sections(domain, scene)
    time = sections["time"]
    seconds = max(time["end"] - time["start"], 0) * time["speed"] / time["fps"]
    volume = 0.0
    for obj in domains.members(domain, scene):
        low, high = np.clip(np.nan_to_num(domains.world_bounds(obj)), *bounds) * unit
        sides, settings = np.sort(high - low), obj.undertow
        if settings.role == "INFLOW" and settings.use_flow_rate:
            volume += settings.flow_rate * seconds
            continue
        if settings.role in ("LIQUID", "INFLOW"):
            volume += sides.prod()
        if settings.role == "INFLOW":
            falling = math.sqrt(math.hypot(*sections["domain"]["gravity"]) * sides[0])
            volume += (
                sides[1:].prod() * (math.hypot(*settings.velocity) * unit or falling) * seconds
            )
    grid = parse_table(Domain, sections["domain"], "domain")
    solver = parse_table(SolverSettings, sections["solver"], "solver")
    surface = parse_table(SurfaceSettings, sections["surface"], "surface")
    return grid, estimate(grid, solver, surface, volume)
