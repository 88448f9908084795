"""Write the reference page from the settings' declarations: `write_reference.py FILE`."""

import json
import sys
from dataclasses import MISSING, replace
from pathlib import Path

from undertow.baking.scene.scene import section_tables
from undertow.core.settings import LARGEST, Setting, settings_of
from undertow.fluid_addon.properties import groups
from undertow.geometry.mesh_library import MeshOptions
from undertow.geometry.motion import ObjectTransform
from undertow.solvers.methods.registry import with_effect
from undertow.solvers.scene.force_settings import ForceSettings
from undertow.solvers.scene.method import Effect
from undertow.solvers.scene.object_settings import ObjectSettings

INTRODUCTION = """# Settings

`make reference` writes this page from the declarations in the code. [Scene files](scene-files.md)
shows how the keys fit together.

A *key* names a setting in scene files and scripts, and its *label* names it in Undertow's
[panels](blender.md). Where there is no label, Blender supplies the value from the scene, the object
or its force field. The panels show `flow_rate` in litres a second, of which 1,000 make 1 m³/s.
"""


def row(setting: Setting, is_in_panel: bool) -> str:
    if setting.default is MISSING:
        default = "required" if setting.name != "name" else "unset"
    else:
        default = "unset" if setting.default is None else f"`{json.dumps(setting.default)}`"
    values = [", ".join(f"`{name}`" for name in setting.choices), setting.unit]
    if setting.minimum > -LARGEST:
        upper = f"to {setting.maximum:,.10g}" if setting.maximum < LARGEST else "or more"
        values.append(f"{setting.minimum:,.10g} {upper}")
    meaning = [setting.help]
    if setting.only_for:
        meaning.append(f"For {' and '.join(setting.only_for)}")
    if setting.only_if:
        meaning.append(f"Needs `{setting.only_if[0]} = {json.dumps(setting.only_if[1])}`")
    if setting.keyable:
        meaning.append("Can be keyed")
    names = f"`{setting.name}`", setting.label if is_in_panel else ""
    cells = *names, default, "; ".join(filter(None, values)), ". ".join(meaning) + "."
    return f"| {' | '.join(cells)} |"


def page() -> str:
    tables = {f"[{name}]": settings_of(table) for name, table in section_tables().items()}
    viscous = tuple(method.name for method in with_effect(Effect.VISCOSITY))
    viscosity = replace(tables["[material]"]["viscosity"], only_for=viscous)
    tables["[material]"] = tables["[material]"] | {"viscosity": viscosity}
    tables["[[object]]"] = settings_of(ObjectSettings) | settings_of(ObjectTransform)
    tables["[[object]]"] |= settings_of(MeshOptions)
    tables["[[force]]"] = settings_of(ForceSettings)
    in_panels = {
        "[domain]": [*groups.DOMAIN_SETTINGS, tables["[domain]"]["gravity"]],
        "[time]": groups.TIME_SETTINGS,
        "[[object]]": [*groups.OBJECT_SETTINGS.values(), tables["[[object]]"]["role"]],
        "[[force]]": groups.FORCE_SETTINGS,
    }
    lines = [INTRODUCTION]
    for title, settings in tables.items():
        heads = "| Key | Label | Default | Values | Meaning |"
        lines += [f"## `{title}`", "", heads, "| --- " * 5 + "|"]
        shown = in_panels.get(title, settings.values())
        lines += [*(row(setting, setting in shown) for setting in settings.values()), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
