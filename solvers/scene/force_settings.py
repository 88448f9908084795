"""The settings of a force, after Blender's force fields. This module imports without numba."""

from dataclasses import dataclass

from ...core.settings import Choice, setting

FIELDS = {
    "force": Choice("Force", "Pushes away from the origin, or pulls with a negative strength"),
    "wind": Choice("Wind", "Pushes along its Z axis"),
    "vortex": Choice("Vortex", "Swirls round its Z axis"),
    "turbulence": Choice("Turbulence", "Pushes a different way in every place"),
    "drag": Choice("Drag", "Slows the liquid"),
    "guide": Choice("Guide", "Carries the liquid along a curve"),
    "shape": Choice("Shape", "Draws the liquid into a mesh, or onto its surface"),
}
_PUSHING = ("force", "wind", "vortex", "turbulence")
_FADING = (*_PUSHING, "drag")


def _limit(label: str, help: str, unit: str) -> float | None:
    return setting(
        label, help, default=None, unit=unit, minimum=0.0, keyable=True, only_for=_FADING
    )


def _amount(label: str, help: str, default: float, unit: str, *fields: str) -> float:
    return setting(
        label, help, default=default, unit=unit, minimum=0.0, keyable=True, only_for=fields
    )


@dataclass(frozen=True)
class ForceSettings:
    name: str = setting("Name", "What messages call the force; its number if unset")
    field: str = setting("Field", "What the force does", choices=FIELDS)
    enabled: bool = setting("Enabled", "Whether it acts on the liquid", default=True, keyable=True)
    strength: float = setting(
        "Strength",
        "The acceleration. That of a vortex is this much for each metre from its centre",
        default=1.0,
        unit="m/s²",
        keyable=True,
        only_for=_PUSHING,
    )
    flow: float = _amount(
        "Flow",
        "Drag that holds the liquid's speed to the strength over this",
        0.0,
        "1/s",
        *_PUSHING,
    )
    shape: str = setting(
        "Shape",
        "What distance is measured from",
        default="point",
        choices={
            "point": Choice("Point", "The origin"),
            "line": Choice("Line", "The Z axis"),
            "plane": Choice("Plane", "The XY plane; for a vortex, the Z axis"),
        },
        only_for=_FADING,
    )
    inverse_square: bool = setting(
        "Gravitation",
        "Divide the strength by the square of the distance",
        default=False,
        only_for=("force",),
    )
    size: float = _amount(
        "Size", "That of the largest swirls; 0 counts as 1", 1.0, "m", "turbulence"
    )
    seed: int = setting(
        "Seed",
        "Another seed gives other swirls",
        default=0,
        minimum=0,
        maximum=2**31 - 1,
        only_for=("turbulence",),
    )
    is_global: bool = setting(
        "Global", "The swirls stay when the force moves", default=False, only_for=("turbulence",)
    )
    linear_drag: float = _amount("Linear", "Drag in proportion to speed", 1.0, "1/s", "drag")
    quadratic_drag: float = _amount("Quadratic", "Drag by the square of speed", 0.0, "1/m", "drag")
    falloff: str = setting(
        "Falloff",
        "How the force fades",
        default="sphere",
        choices={
            "sphere": Choice("Sphere", "With the distance from its shape"),
            "tube": Choice("Tube", "Along the Z axis, and radially with the distance from that"),
            "cone": Choice("Cone", "Along the Z axis, and radially with the angle from that"),
        },
        only_for=_FADING,
    )
    z_direction: str = setting(
        "Side",
        "On which side of its XY plane it acts",
        default="both",
        choices={
            "both": Choice("Both", "On both"),
            "positive": Choice("+Z", "Above it"),
            "negative": Choice("-Z", "Below it"),
        },
        only_for=_FADING,
    )
    falloff_power: float = _amount(
        "Power", "It fades as (1 + distance − distance_min) to minus this power", 0.0, "", *_FADING
    )
    distance_min: float | None = _limit("Minimum", "Up to here it has its full strength", "m")
    distance_max: float | None = _limit("Maximum", "Beyond this it has none", "m")
    radial_falloff: float = _amount(
        "Radial Power", "As falloff_power, across a tube or cone", 0.0, "", *_FADING
    )
    radial_min: float | None = _limit("Radial Minimum", "As distance_min", "m or degrees")
    radial_max: float | None = _limit("Radial Maximum", "As distance_max", "m or degrees")
    speed: float = setting(
        "Speed",
        "How fast the liquid goes along the curve. A negative speed leads back",
        default=1.0,
        unit="m/s",
        keyable=True,
        only_for=("guide",),
    )
    radius: float = _amount("Radius", "How far from the curve it takes hold", 0.25, "m", "guide")
    grip: float = _amount(
        "Grip", "How quickly the liquid takes on the speed, and is drawn in", 30.0, "1/s", "guide"
    )
    fill: str = setting(
        "Fill",
        "Which part of the mesh the liquid is drawn to",
        default="volume",
        choices={
            "volume": Choice("Volume", "The liquid fills the mesh"),
            "surface": Choice("Surface", "The liquid coats the mesh, and leaves it hollow"),
        },
        only_for=("shape",),
    )
    attraction: float = setting(
        "Strength",
        "How fast the liquid is drawn in, and how firmly it is held. 1 suits a shape of any size",
        default=1.0,
        minimum=0.0,
        maximum=100.0,
        keyable=True,
        only_for=("shape",),
    )
    reach: float | None = setting(
        "Reach",
        "Liquid that is farther than this from the mesh is left alone. If unset, none is",
        default=None,
        unit="m",
        minimum=0.0,
        keyable=True,
        only_for=("shape",),
    )
    damping: float = setting(
        "Calming",
        "How quickly the liquid comes to rest in the shape. With less, it sloshes for longer",
        default=0.5,
        minimum=0.0,
        maximum=1.0,
        keyable=True,
        only_for=("shape",),
    )
