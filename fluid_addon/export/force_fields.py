"""Blender's force fields as the settings of a scene file's forces."""

import itertools
from collections.abc import Iterator
from typing import Any

from ...core.settings import settings_of, to_table
from ...solvers.scene.force_settings import FIELDS, ForceSettings
from ..animation import curves_of
from ..properties.groups import FORCE_SETTINGS
from ..properties.values import as_typed, set_values, values_of

# Those that Blender holds under the same name, and those that it names otherwise.
_NUMBERS = "strength", "flow", "linear_drag", "quadratic_drag", "falloff_power", "radial_falloff"
_RENAMED = {"inverse_square": "use_gravity_falloff", "is_global": "use_global_coords"}
_SHAPES = settings_of(ForceSettings)["shape"].choices
_OF_SHAPE = [
    settings_of(ForceSettings)[name]
    for name in ("enabled", "fill", "attraction", "reach", "damping")
]
_NO_LIMIT = 1e9  # stands for a maximum that is off, so that its checkbox can be keyed


def kind_of(obj: Any) -> str:
    """Its field's type in lower case; nothing if it has no field."""
    return obj.field.type.lower() if obj.field and obj.field.type != "NONE" else ""


def is_simulated(obj: Any) -> bool:
    return kind_of(obj) in FIELDS


def is_ever_on(obj: Any) -> bool:
    is_keyed = any(curve.data_path == "undertow.force.enabled" for curve in curves_of(obj))
    return obj.undertow.force.enabled or is_keyed


def read_field(obj: Any, unit: float) -> dict[str, Any]:
    """Of an evaluated object. Raises `ValueError` for a guide whose curve is no single path."""
    field, kind = obj.field, kind_of(obj)
    across = unit if field.falloff_type == "TUBE" else 1.0  # a cone's limits are angles
    values: dict[str, Any] = {name: as_typed(getattr(field, name)) for name in _NUMBERS}
    values |= {name: getattr(field, theirs) for name, theirs in _RENAMED.items()}
    values |= values_of(obj.undertow.force, FORCE_SETTINGS) | {
        "strength": as_typed(field.strength * obj.undertow.force.weight),
        "shape": field.shape.lower() if field.shape.lower() in _SHAPES else "point",
        "size": as_typed(field.size * unit),
        "seed": field.seed,
        "falloff": field.falloff_type.lower(),
        "z_direction": field.z_direction.lower(),
        "distance_min": _limit(field.use_min_distance, field.distance_min * unit, 0.0),
        "distance_max": _limit(field.use_max_distance, field.distance_max * unit, _NO_LIMIT),
        "radial_min": _limit(field.use_radial_min, field.radial_min * across, 0.0),
        "radial_max": _limit(field.use_radial_max, field.radial_max * across, _NO_LIMIT),
    }
    values["enabled"] &= field.apply_to_location
    values = {
        name: value
        for name, value in values.items()
        if settings_of(ForceSettings)[name].applies_to(kind)
        and not (name.startswith("radial") and field.falloff_type == "SPHERE")
    }
    return values | ({"points": _path_of(obj)} if kind == "guide" else {})


def read_shape(obj: Any, unit: float) -> dict[str, Any]:
    """The settings of an evaluated object whose role is Shape."""
    values = values_of(obj.undertow.force, _OF_SHAPE)
    if "reach" in values:
        values["reach"] = as_typed(values["reach"] * unit)
    return values


def write_shape(obj: Any, settings: ForceSettings) -> None:
    """The reverse of `read_shape`. It gives the object its role too."""
    obj.undertow.role = "SHAPE"
    _write_own(obj, settings)


def write_field(obj: Any, settings: ForceSettings) -> None:
    """The reverse of `read_field`, for a force with no limits to its reach."""
    field = obj.field
    field.type, field.shape = settings.field.upper(), settings.shape.upper()
    for name in _NUMBERS:
        if settings_of(ForceSettings)[name].applies_to(settings.field):  # some share one number
            setattr(field, name, getattr(settings, name))
    _write_own(obj, settings)


def limits_of(obj: Any) -> Iterator[str]:
    """What the liquid leaves out of an object's field. Each goes on from the object's name."""
    field = obj.field
    if not is_simulated(obj):
        name = field.bl_rna.properties["type"].enum_items[field.type].name
        yield f"is a field of the type {name}, which does not act on liquid"
        return
    if kind_of(obj) == "guide":
        return
    if field.shape.lower() not in _SHAPES:
        yield "acts on liquid from its origin: only the shapes Point, Line and Plane count"
    if field.noise:
        yield "has a Noise Amount, which liquid does not feel; add a Turbulence field"
    if field.use_absorption:
        yield "has Absorption, but reaches the liquid behind obstacles too"


def _write_own(obj: Any, settings: ForceSettings) -> None:
    """Set those of the settings that Blender's fields have no place for."""
    values, own = to_table(settings), {one.name for one in (*FORCE_SETTINGS, *_OF_SHAPE)}
    set_values(obj.undertow.force, {name: values[name] for name in values.keys() & own})


def _limit(is_used: bool, value: float, otherwise: float) -> float:
    return as_typed(value) if is_used else otherwise


def _path_of(obj: Any) -> list[list[float]]:
    """The corners, with the first repeated if the curve is closed."""
    try:
        mesh = obj.to_mesh() if obj.type == "CURVE" else None
        points = [[as_typed(part) for part in one.co] for one in mesh.vertices] if mesh else []
        edges = [tuple(one.vertices) for one in mesh.edges] if mesh else []
        has_faces = bool(mesh and mesh.polygons)
    finally:
        obj.to_mesh_clear()
    order = [*range(len(points)), *[0] * (len(edges) == len(points))]
    if has_faces or len(points) < 2 or edges != list(itertools.pairwise(order)):
        raise ValueError("a guide must be a curve of one spline, with no bevel, extrusion or fill")
    return [points[index] for index in order]
