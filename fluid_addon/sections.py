"""A domain's settings as the sections of a scene file, and what they will cost."""

import math
from typing import Any

import numpy as np

from ..baking.estimate import Estimate, estimate
from ..core.errors import InputError
from ..core.settings import parse_table
from ..solvers.settings import Domain, Material, SolverSettings
from ..surfacing.settings import SurfaceSettings
from . import domains
from .members import members_of
from .properties import DOMAIN_SETTINGS, as_typed, settings_in_use, values_of


def read_sections(domain: Any, scene: Any) -> dict[str, dict[str, Any]]:
    settings, box, unit = domain.undertow, domains.box_of(domain), domains.metres_per_unit(scene)
    if box is None:
        raise InputError(f'the domain "{domain.name}" has no volume; it should be a box')
    low, high = ([as_typed(part * unit) for part in corner] for corner in (box.low, box.high))
    # Blender leaves gravity at 9.81 whatever the unit scale is, so it counts as m/s².
    gravity = [as_typed(part) for part in scene.gravity] if scene.use_gravity else [0.0] * 3
    start, end = domains.frame_range(domain, scene)
    method = settings.solver.method
    return {
        "domain": {"min": low, "max": high, "rotation": box.rotation, "gravity": gravity}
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


def forecast(domain: Any, context: Any) -> tuple[Domain, Estimate] | None:
    """The grid, and a generous guess at particles and memory; None for a box with no volume.

    It goes by bounding boxes, because the panel asks on every redraw.
    """
    bounds, unit = domains.world_bounds(domain), domains.metres_per_unit(context.scene)
    try:
        sections = read_sections(domain, context.scene)
        grid = parse_table(Domain, sections["domain"], "domain")
    except InputError:
        return None
    if not (grid.size > 0).all():
        return None
    time = sections["time"]
    seconds = max(time["end"] - time["start"], 0) * time["speed"] / time["fps"]
    volume = 0.0
    for obj, carriers in members_of(domain, context):
        its_bounds = np.nan_to_num(domains.world_bounds(obj))
        low, high = (its_bounds if carriers else np.clip(its_bounds, *bounds)) * unit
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
    solver = parse_table(SolverSettings, sections["solver"], "solver")
    surface = parse_table(SurfaceSettings, sections["surface"], "surface")
    return grid, estimate(grid, solver, surface, volume)
