"""Pass values between a property group and a table of a scene file."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...core.settings import Setting, settings_of
from . import litres


def switch_of(name: str) -> str:
    """The checkbox that says whether an optional setting is set."""
    return f"use_{name}"


def values_of(group: Any, settings: Iterable[Setting]) -> dict[str, Any]:
    """What a property group holds, as a scene file would say it."""
    values: dict[str, Any] = {}
    for setting in settings:
        is_flow = setting.name == "flow_rate"
        value: Any = litres.flow_rate_of(group) if is_flow else getattr(group, setting.name)
        if setting.default is None and not getattr(group, switch_of(setting.name)):
            continue
        match setting.kind:
            case "choice":
                value = value.lower()
            case "choices":
                value = sorted(name.lower() for name in value)
            case "vector":
                value = [as_typed(part) for part in value]
            case "float":
                value = as_typed(value)
        values[setting.name] = value
    return values


def set_values(group: Any, values: Mapping[str, Any]) -> None:
    """The reverse of `values_of`. Gravity, and what the group lacks, are Blender's own."""
    for name, value in values.items():
        if name != "gravity" and (declared := group.bl_rna.properties.get(name)):
            if declared.type == "ENUM":
                value = set(map(str.upper, value)) if declared.is_enum_flag else value.upper()
            setattr(group, name, value)
            if hasattr(group, switch_of(name)):
                setattr(group, switch_of(name), True)


def settings_in_use(group: Any, table: type) -> list[Setting]:
    """Those of a table's settings that have an effect, given the rest of a property group."""
    declared, method = settings_of(table).values(), getattr(group, "method", "")
    applying = [one for one in declared if one.applies_to(method.lower())]
    values = {one.name: one.default for one in declared} | values_of(group, applying)
    return [one for one in applying if not one.is_switched_off(values)]


def as_typed(value: float) -> float:
    """Blender keeps float32, in which 0.95 is 0.949999988. Give back the 0.95."""
    return float(f"{value:.7g}")
