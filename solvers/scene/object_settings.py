"""The settings of one object. This module imports without numba."""

from dataclasses import dataclass

from ...core.settings import Choice, setting
from ...core.types import Vector

ROLES = {
    "liquid": Choice("Liquid", "Fill the mesh with liquid, or with a puff of smoke, once"),
    "inflow": Choice("Inflow", "Pour liquid or smoke for as long as it is enabled"),
    "outflow": Choice("Outflow", "Remove the fluid that enters the mesh"),
    "obstacle": Choice("Obstacle", "Block the fluid, and push it when moving"),
}


@dataclass(frozen=True)
class ObjectSettings:
    name: str = setting("Name", "What messages call the object; its number if unset")
    role: str = setting("Role", "What the object does to the liquid", choices=ROLES)
    enabled: bool = setting(
        "Enabled",
        "Whether the object takes part. A liquid fills on the first frame on which it does",
        default=True,
        keyable=True,
    )
    velocity: Vector = setting(
        "Velocity",
        "The velocity that new liquid starts with. An inflow with no flow rate holds it against "
        "any pressure",
        default=(0.0, 0.0, 0.0),
        unit="m/s",
        keyable=True,
        only_for=("liquid", "inflow"),
    )
    velocity_space: str = setting(
        "Axes",
        "The axes along which the velocity is given",
        default="world",
        choices={
            "world": Choice("World", "The direction stays when the object turns"),
            "object": Choice("Object", "The direction turns with the object"),
        },
        only_for=("liquid", "inflow"),
    )
    normal_velocity: float = setting(
        "Along Normals",
        "The speed with which new liquid leaves each face, on top of the velocity. If it is "
        "negative, the liquid leaves by the back",
        default=0.0,
        unit="m/s",
        keyable=True,
        only_for=("liquid", "inflow"),
    )
    point_radius: float = setting(
        "Point Radius",
        "The radius of every point that it emits from. At 0 each has its own, or else one cell",
        default=0.0,
        unit="m",
        minimum=0.0,
        only_for=("liquid", "inflow"),
    )
    flow_rate: float | None = setting(
        "Flow Rate",
        "The volume poured in a second. When it is unset, the inflow keeps its mesh full",
        default=None,
        unit="m³/s",
        minimum=0.0,
        keyable=True,
        only_for=("inflow",),
    )
    inherit_velocity: float = setting(
        "Inherit Motion",
        "How much of the object's own velocity is added to that of new liquid",
        default=1.0,
        minimum=0.0,
        maximum=1.0,
        keyable=True,
        only_for=("inflow",),
    )
    friction: float = setting(
        "Friction",
        "At 0 liquid slides freely along the obstacle; at 1 the layer that touches it stops",
        default=0.0,
        minimum=0.0,
        maximum=1.0,
        keyable=True,
        only_for=("obstacle",),
    )
    treat_as: str = setting(
        "Treat As",
        "Which side of the mesh the liquid may be on",
        default="auto",
        choices={
            "auto": Choice("Auto", "Solid, unless it is wide open, as a bowl or a plane is"),
            "solid": Choice("Solid", "Filled, whatever holes it has"),
            "shell": Choice("Shell", "Only the faces block, so liquid can enter by any hole"),
            "container": Choice("Container", "A closed mesh with the liquid inside"),
        },
        only_for=("obstacle",),
    )
    ground: str = setting(
        "Ground",
        "Whether the obstacle keeps emitters from filling what is under it",
        default="auto",
        choices={
            "auto": Choice("Auto", "If it is a sheet that divides the domain, as terrain does"),
            "always": Choice("Always", "Whatever its shape, nothing is emitted straight under it"),
            "never": Choice("Never", "Emitters fill both of its sides"),
        },
        only_for=("obstacle",),
    )
    hollow: str = setting(
        "Hollow",
        "Whether a liquid that overlaps the obstacle fills its hollow",
        default="auto",
        choices={
            "auto": Choice("Auto", "Dry if it stands in the liquid with its rim above that"),
            "dry": Choice("Dry", "It starts dry, even under water"),
            "filled": Choice("Filled", "It starts filled as far as the liquid's mesh reaches"),
        },
        only_for=("obstacle",),
    )
    density: float | None = setting(
        "Density",
        "With a density, the obstacle falls, floats or sinks. Wood has about 600",
        default=None,
        unit="kg/m³",
        minimum=1.0,
        maximum=1e6,
        only_for=("obstacle",),
    )
    animated: bool = setting(
        "Animated",
        "An obstacle with a density follows its own animation while this is on, and is then let go",
        default=False,
        keyable=True,
        only_for=("obstacle",),
    )
    color: Vector | None = setting(
        "Color",
        "That of its liquid. If any emitter has one, the surface has a color attribute",
        default=None,
        unit="linear RGB",
        minimum=0.0,
        maximum=1.0,
        keyable=True,
        only_for=("liquid", "inflow"),
    )
    soot: float = setting(
        "Soot",
        "The density of its smoke",
        default=1.0,
        minimum=0.0,
        maximum=100.0,
        keyable=True,
        only_for=("liquid", "inflow"),
    )
    heat: float = setting(
        "Heat",
        "How much warmer than the air its smoke is. Warm smoke rises, and cold smoke sinks",
        default=150.0,
        unit="K",
        minimum=-200.0,
        maximum=5000.0,
        keyable=True,
        only_for=("liquid", "inflow"),
    )
