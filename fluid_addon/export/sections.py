"""A domain's settings as the sections of a scene file, and what they will cost."""

import math
from typing import Any

import numpy as np

from ...baking.cache.cache import SURFACE
from ...baking.scene.estimate import Estimate, estimate
from ...baking.scene.idle_settings import material_limits
from ...baking.scene.scene import STAGE_SECTIONS, idle_sections, section_tables
from ...core.errors import InputError
from ...core.settings import parse_table, to_table
from ...solvers.scene.settings import Attributes, Domain, Material
from .. import domains
from ..properties.groups import DOMAIN_SETTINGS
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
    """What the chosen solver leaves out of it."""
    try:
        now = read_sections(domain, scene)
        grid = parse_table(Domain, now["domain"], "domain")
        material = parse_table(Material, now["material"], "material")
    except InputError:  # the Domain panel says what is wrong
        return []
    gravity = math.hypot(*grid.gravity)
    return list(material_limits(domains.method_of(domain), material, grid.cell_size, gravity))


def _values_in_use(group: Any, table: type) -> dict[str, Any]:
    return values_of(group, settings_in_use(group, table))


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
    for obj, carriers, _ in members_of(domain, context):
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
    tables = section_tables()
    solver, surface, turbulence = (
        parse_table(tables[name], sections[name], name)
        for name in ("solver", "surface", "turbulence")
    )
    return grid, estimate(grid, solver, surface, turbulence, volume)
