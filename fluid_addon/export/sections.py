"""A domain's settings as the sections of a scene file, and what they will cost."""

import math
from typing import Any

import numpy as np

from ...baking.cache.cache import SURFACE
from ...baking.scene.estimate import Estimate, disk_bytes, estimate
from ...baking.scene.idle_settings import material_limits
from ...baking.scene.scene import STAGE_SECTIONS, idle_sections, section_tables
from ...core.errors import InputError
from ...core.settings import parse_table, to_table
from ...solvers.methods.registry import solver_table
from ...solvers.scene.settings import Attributes, Domain, Material
from .. import domains
from ..properties.groups import DOMAIN_SETTINGS
from ..properties.litres import flow_rate_of
from ..properties.values import as_typed, settings_in_use, values_of
from .members import members_of


def read_sections(domain: Any, scene: Any) -> dict[str, dict[str, Any]]:
    settings, box, unit = domain.undertow, domains.box_of(domain), domains.metres_per_unit(scene)
    if box is None:
        raise InputError(f'the domain "{domain.name}" has no volume; it should be a box')
    low, high = ([as_typed(part * unit) for part in corner] for corner in (box.low, box.high))
    gravity = gravity_of(domain, scene)
    start, end = domains.frame_range(domain, scene)
    sections = {
        "domain": {"min": low, "max": high, "rotation": box.rotation, "gravity": gravity}
        | values_of(settings.domain, DOMAIN_SETTINGS),
        "time": {
            "fps": scene.render.fps / as_typed(scene.render.fps_base),
            "start": start,
            "end": end,
            "speed": as_typed(settings.time.speed),
        },
    }
    idle = idle_sections(domains.method_of(domain))  # the panel hides them
    for name, table in section_tables().items():
        if name not in sections:
            sections[name] = {} if name in idle else _values_in_use(getattr(settings, name), table)
    return sections


def gravity_of(domain: Any, scene: Any) -> list[float]:
    """Blender leaves gravity at 9.81 whatever the unit scale is, so it counts as m/s²."""
    if domain.undertow.domain.use_gravity:
        return [as_typed(part) for part in domain.undertow.domain.gravity]
    return [as_typed(part) for part in scene.gravity] if scene.use_gravity else [0.0] * 3


def overrides_for(stage: str, domain: Any, scene: Any) -> dict[str, Any]:
    """All the settings of one of the later stages, by dotted key."""
    now = read_sections(domain, scene)
    section = STAGE_SECTIONS[stage][0]
    tables = {section: to_table(section_tables()[section]()) | now[section]}
    if stage == SURFACE:
        tables["attributes"] = Attributes(**now["attributes"]).of_surface()
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }


def limits_of_material(domain: Any, scene: Any) -> list[str]:
    """What the chosen solver leaves out of it, or adds to it."""
    try:
        now = read_sections(domain, scene)
        grid = parse_table(Domain, now["domain"], "domain")
        material = parse_table(Material, now["material"], "material")
        solver = parse_table(solver_table(), now["solver"], "solver")
    except InputError:  # the Domain panel says what is wrong
        return []
    gravity = math.hypot(*grid.gravity)
    return list(material_limits(solver, material, grid, gravity))


def _values_in_use(group: Any, table: type) -> dict[str, Any]:
    return values_of(group, settings_in_use(group, table))


def forecast(domain: Any, context: Any) -> tuple[Domain, Estimate] | None:
    """The grid, and a generous guess at what it needs; None for a box with no volume.

    It goes by bounding boxes, because the panel asks on every redraw.
    """
    try:
        sections = read_sections(domain, context.scene)
        grid = parse_table(Domain, sections["domain"], "domain")
    except InputError:
        return None
    if not (grid.size > 0).all():
        return None
    time = sections["time"]
    seconds = max(time["end"] - time["start"], 0) * time["speed"] / time["fps"]
    at_once, each_second = _emitted(domain, context, math.hypot(*grid.gravity))
    tables = section_tables()
    solver, surface, turbulence = (
        parse_table(tables[name], sections[name], name)
        for name in ("solver", "surface", "turbulence")
    )
    needs = estimate(grid, solver, surface, turbulence, at_once + each_second * seconds)
    frames = max(time["end"] - time["start"] + 1, 0)
    volumes = at_once + each_second * np.linspace(0, seconds, frames)
    return grid, needs._replace(disk=disk_bytes(grid, solver, surface, turbulence, volumes))


def _emitted(domain: Any, context: Any, gravity: float) -> tuple[float, float]:
    """The m³ that are there at once, and those that each second adds."""
    bounds, unit = domains.world_bounds(domain), domains.metres_per_unit(context.scene)
    at_once = each_second = 0.0
    for member in members_of(domain, context):
        settings = member.obj.undertow
        if settings.role == "INFLOW" and settings.use_flow_rate:
            each_second += flow_rate_of(settings)
        elif settings.role in ("LIQUID", "INFLOW"):
            its_bounds = np.nan_to_num(domains.world_bounds(member.obj))
            low, high = (its_bounds if member.carriers else np.clip(its_bounds, *bounds)) * unit
            sides = np.sort(high - low)
            at_once += sides.prod()
            if settings.role == "INFLOW":
                speed = (math.hypot(*settings.velocity) + abs(settings.normal_velocity)) * unit
                each_second += sides[1:].prod() * (speed or math.sqrt(gravity * sides[0]))
    return at_once, each_second
