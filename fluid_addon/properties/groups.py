"""Blender's properties, derived from the settings' declarations.

They live in `object.undertow`. A .blend stores a choice by its place in the declaration, so new
choices go at the end. A method declares its number itself.
"""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING
from typing import Any

import bpy
from bpy import props

from ...core.settings import Choice, Setting, settings_of
from ...solvers.methods import registry
from ...solvers.scene.force_settings import ForceSettings
from ...solvers.scene.object_settings import ROLES, ObjectSettings
from ...solvers.scene.settings import LAST_FRAME, Attributes, Domain, Material, Time
from ...solvers.scene.smoke_settings import SmokeSettings
from ...solvers.secondary.turbulence.settings import TurbulenceSettings
from ...solvers.secondary.whitewater.settings import WhitewaterSettings
from ...surfacing.settings import SurfaceSettings
from .. import display
from ..playback import playback
from . import litres
from .values import switch_of

OBJECT_SETTINGS = {
    name: setting
    for name, setting in settings_of(ObjectSettings).items()
    if setting.default is not MISSING
}
_ROLES = {
    "none": Choice("None", "Take no part in the simulation"),
    "domain": Choice("Domain", "The box in which liquid is simulated; it holds the bake"),
    **ROLES,
    "shape": Choice("Shape", "Draw liquid into this mesh, or onto its surface"),
}
_EMIT_FROM = {
    "mesh": Choice("Mesh", "Emit from the object's mesh, whatever particles it has"),
    "auto": Choice("Auto", "From its particles or points if it has any, and else from its mesh"),
    "points": Choice("Points", "Emit from its particles, its point cloud or its vertices"),
}
_VIEWS = {
    "surface": Choice("Surface", "Show the liquid's mesh"),
    "particles": Choice("Particles", "Show the particles as points"),
}
_SUBTYPES = {"m/s": "VELOCITY", "m/s²": "ACCELERATION", "linear RGB": "COLOR"}  # of vectors
# Export multiplies these by the unit scale, as Blender does when it shows them.
_IN_SCENE_UNITS = {"normal_velocity": "VELOCITY", "point_radius": "LENGTH", "reach": "LENGTH"}
_SLIDER_RANGES = {"resolution": (16, 512), "smoothing": (0, 30)}
_WEIGHT_TYPES = "FLOAT", "INT", "BOOLEAN", "FLOAT_COLOR", "BYTE_COLOR"
_LARGEST_INT = 2**31 - 1


def _items(choices: Any, flags: bool = False) -> list[tuple[str, str, str, int]]:
    return [
        (name.upper(), choice.label, choice.help, 1 << place if flags else place)
        for place, (name, choice) in enumerate(choices.items())
    ]


def _tag(group: Any, _: Any) -> None:
    """Blender does this for an edit in the panel, but not for one by a script."""
    group.id_data.update_tag()


def unit_in_field(setting: Setting) -> str:
    """The unit that the panel must add to a value, because Blender does not show it."""
    is_number = setting.kind in ("int", "float")
    return setting.unit if is_number and setting.name not in _IN_SCENE_UNITS else ""


def _property(setting: Setting, default: Any, update: Any = _tag) -> Any:
    subtype = _SUBTYPES.get(setting.unit) if setting.kind == "vector" else None
    unit = f" ({setting.unit})" if setting.unit and not subtype else ""
    options = {"ANIMATABLE"} if setting.keyable else set()
    common = {
        "name": setting.label,
        "description": setting.help + unit,
        "options": options,
        "update": update,
    }
    low, high = max(setting.minimum, -_LARGEST_INT), min(setting.maximum, _LARGEST_INT)
    soft_low, soft_high = _SLIDER_RANGES.get(setting.name, (low, high))
    limits = {"min": low, "max": high, "soft_min": soft_low, "soft_max": soft_high}
    match setting.kind:
        case "bool":
            return props.BoolProperty(default=default, **common)
        case "int":
            return props.IntProperty(default=default, **limits, **common)
        case "float":
            digits = {"precision": 5, "step": 0.01} if 0 < default < 0.01 else {"precision": 2}
            digits |= {"precision": 3, "step": 0.1} if 0.01 <= default < 0.1 else {}
            subtype = "FACTOR" if (low, high) == (0, 1) else "NONE"
            common["unit"] = _IN_SCENE_UNITS.get(setting.name, "NONE")
            return props.FloatProperty(
                default=default, subtype=subtype, **digits, **limits, **common
            )
        case "vector":
            return props.FloatVectorProperty(
                default=default, subtype=subtype or "XYZ", **limits, **common
            )
        case "choice":
            items = _items(setting.choices)
            return props.EnumProperty(items=items, default=setting.default.upper(), **common)
        case "choices":
            common["options"] = options | {"ENUM_FLAG"}
            return props.EnumProperty(items=_items(setting.choices, flags=True), **common)
    raise NotImplementedError(f"Blender has no property for the setting {setting.name}")


def _group(
    name: str, settings: Iterable[Setting], when_first_set: Mapping[str, Any] = {}, **further: Any
) -> type:
    """`when_first_set` has the values that those settings start from which are unset by default."""
    fields = {}
    for setting in settings:
        default = when_first_set[setting.name] if setting.default is None else setting.default
        fields[setting.name] = _property(setting, default)
        if setting.default is None:
            fields[switch_of(setting.name)] = props.BoolProperty(
                name=f"Set {setting.label}", description=setting.help, options=set(), update=_tag
            )
    fields = {name: _overridable(field) for name, field in (fields | further).items()}
    return type(name, (bpy.types.PropertyGroup,), {"__annotations__": fields})


def _overridable(field: Any) -> Any:
    """A linked object then takes a role of its own through a library override."""
    return field.function(**field.keywords, override={"LIBRARY_OVERRIDABLE"})


def _refresh(group: Any, _: Any) -> None:
    playback.refresh(group.id_data)


def _take_role(group: Any, _: Any) -> None:
    display.follow_role(group.id_data)
    # Not by default, or a file from before there were these would no longer match its bake.
    if group.role == "DOMAIN" and not group.is_property_set("use_force_fields"):
        group.use_force_fields = True
    if group.role in ("LIQUID", "INFLOW") and not group.is_property_set("emit_from"):
        group.emit_from = "AUTO"


def _follow_preset(group: Any, context: Any) -> None:
    _tag(group, context)
    playback.restyle(group.id_data)


def _weight_names(group: Any, context: Any, _: str) -> list[str]:
    """Those that modifiers add are listed too."""
    obj = group.id_data
    attributes = getattr(
        obj.evaluated_get(context.evaluated_depsgraph_get()).data, "attributes", ()
    )
    numbers = (one for one in attributes if one.data_type in _WEIGHT_TYPES and not one.is_internal)
    return list({one.name for one in (*obj.vertex_groups, *numbers)})


def _output(name: str, what: str) -> Any:
    return props.PointerProperty(
        type=bpy.types.Object, name=name, description=f"The object that plays {what}"
    )


# Blender itself supplies the domain's box, the frame rate and, as a rule, gravity.
DOMAIN_SETTINGS = [settings_of(Domain)[name] for name in ("resolution", "open")]
TIME_SETTINGS = [settings_of(Time)[name] for name in ("start", "end", "speed")]
# And all of a force field but these.
FORCE_SETTINGS = [
    settings_of(ForceSettings)[name]
    for name in ("enabled", "speed", "radius", "grip", "fill", "attraction", "reach", "damping")
]

_Domain = _group(
    "UndertowDomain",
    [*DOMAIN_SETTINGS, settings_of(Domain)["gravity"]],
    use_gravity=props.BoolProperty(
        name="Own Gravity",
        description="Give this domain a gravity of its own, in place of the scene's",
        options=set(),
        update=_tag,
    ),
)
_Time = _group(
    "UndertowTime",
    TIME_SETTINGS,
    use_scene_range=props.BoolProperty(
        name="Scene's Range",
        description="Bake from the scene's first frame to its last",
        default=True,
        options=set(),
    ),
)
_Material = _group(
    "UndertowMaterial",
    settings_of(Material).values(),
    Material().fluid._asdict(),
    preset=_property(settings_of(Material)["preset"], Material.preset, _follow_preset),
)
_Surface = _group("UndertowSurface", settings_of(SurfaceSettings).values())
_Attributes = _group("UndertowAttributes", settings_of(Attributes).values())
_Whitewater = _group(
    "UndertowWhitewater",
    settings_of(WhitewaterSettings).values(),
    size=props.FloatProperty(
        name="Size",
        description="The radius at which a particle is shown, in cells. It needs no new bake",
        default=0.07,
        min=0.001,
        max=2.0,
        step=0.5,
        precision=3,
        options=set(),
        update=_refresh,
    ),
)
_Smoke = _group("UndertowSmoke", settings_of(SmokeSettings).values())
_Turbulence = _group("UndertowTurbulence", settings_of(TurbulenceSettings).values())
_Force = _group(
    "UndertowForce",
    FORCE_SETTINGS,
    {"reach": 1.0},
    weight=props.FloatProperty(
        name="Weight",
        description="Multiplies the field's strength for the fluid alone",
        default=1.0,
        min=0.0,
        update=_tag,
    ),
    volume=props.PointerProperty(
        type=bpy.types.Object,
        name="Only Inside",
        description="A mesh, outside which the force does nothing",
        update=_tag,
    ),
)
_SECTION_GROUPS = (
    _Domain,
    _Time,
    _Material,
    _Surface,
    _Attributes,
    _Whitewater,
    _Smoke,
    _Turbulence,
    _Force,
)
_registered: list[type] = []


def _solver_group() -> type:
    """It has the methods that there are when the add-on is enabled."""
    settings, methods = settings_of(registry.solver_table()), registry.METHODS.values()
    menu = _property(settings["method"], registry.DEFAULT.name)
    items = [(one.name.upper(), one.label, one.help, one.number) for one in methods]
    return _group(
        "UndertowSolver",
        settings.values(),
        method=menu.function(**menu.keywords | {"items": items}),
    )


def _object_group(solver_group: type) -> type:
    return _group(
        "UndertowObject",
        OBJECT_SETTINGS.values(),
        {"flow_rate": litres.FIRST_FLOW_RATE, "density": 600.0, "color": (0.05, 0.25, 0.8)},
        role=props.EnumProperty(
            name="Role",
            description="What the object does to the liquid",
            items=_items(_ROLES),
            update=_take_role,
            options=set(),
        ),
        **litres.properties(_property(OBJECT_SETTINGS["flow_rate"], litres.FIRST_FLOW_RATE)),
        emit_from=props.EnumProperty(
            name="Emit From",
            description="What part of the object the fluid comes from",
            items=_items(_EMIT_FROM),
            options=set(),
            update=_tag,
        ),
        weight_name=props.StringProperty(
            name="Weights",
            description="A vertex group or attribute that says how much each part emits",
            search=_weight_names,
            search_options={"SUGGESTION", "SORT"},
            update=_tag,
        ),
        domain=props.PointerProperty(type=_Domain),
        time=props.PointerProperty(type=_Time),
        solver=props.PointerProperty(type=solver_group),
        material=props.PointerProperty(type=_Material),
        surface=props.PointerProperty(type=_Surface),
        attributes=props.PointerProperty(type=_Attributes),
        whitewater=props.PointerProperty(type=_Whitewater),
        smoke=props.PointerProperty(type=_Smoke),
        turbulence=props.PointerProperty(type=_Turbulence),
        force=props.PointerProperty(type=_Force),
        use_force_fields=props.BoolProperty(
            name="Force Fields",
            description="Let Blender's force fields act on the liquid",
            options=set(),
            update=_tag,
        ),
        collection=props.PointerProperty(
            type=bpy.types.Collection,
            name="Objects",
            description="Simulate only the objects in this collection. If empty, all in the scene",
        ),
        cache_folder=props.StringProperty(
            name="Cache",
            description="The folder for baked frames. If empty, one is made beside the .blend file",
            subtype="DIR_PATH",
            options={"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set(),
            update=_refresh,
        ),
        view=props.EnumProperty(
            name="Show",
            description="What the viewport and renders show of the bake",
            items=_items(_VIEWS),
            options=set(),
            update=_refresh,
        ),
        show_guides=props.BoolProperty(
            name="Guides",
            description="Draw the inflows' arcs, the open sides and one cell in the viewport",
            default=True,
            options=set(),
            update=_tag,
        ),
        playback_offset=props.IntProperty(
            name="Delay",
            description="Play the bake this many frames later",
            min=-LAST_FRAME,
            max=LAST_FRAME,
            options=set(),
            update=_refresh,
        ),
        obstacle_view=props.PointerProperty(
            type=bpy.types.Object,
            name="Obstacle View",
            description="The object that shows the obstacles as the solver sees them",
        ),
        output=_output("Liquid Object", "the bake"),
        volume_object=_output("Smoke Object", "the smoke"),
        spray=_output("Spray Object", "the spray"),
        foam=_output("Foam Object", "the foam"),
        bubbles=_output("Bubbles Object", "the bubbles"),
    )


def register() -> None:
    solver_group = _solver_group()
    object_group = _object_group(solver_group)
    for group in *_SECTION_GROUPS, solver_group, object_group:
        bpy.utils.register_class(group)
        _registered.append(group)
    bpy.types.Object.undertow = _overridable(props.PointerProperty(type=object_group))


def unregister() -> None:
    del bpy.types.Object.undertow
    while _registered:
        bpy.utils.unregister_class(_registered.pop())
