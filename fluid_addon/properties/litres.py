"""The flow rate in litres a second, as another view of the property that holds it in m³/s.

Either can be keyed. Blender animates from other threads, where nothing with an update callback may
be set. So keys in litres leave their value in a plain property, which counts until the next edit.
"""

from typing import Any

from bpy import props

FIRST_FLOW_RATE = 0.001  # m³/s
_PER_CUBIC_METRE = 1000
_NOT_ANIMATED = -1.0


def flow_rate_of(group: Any) -> float:
    """In m³/s, whichever of the two is keyed."""
    animated = group.animated_litres
    return group.flow_rate if animated < 0 else animated / _PER_CUBIC_METRE


def properties(flow_rate: Any) -> dict[str, Any]:
    """`flow_rate` is the property as its declaration gives it."""
    return {
        "flow_rate": flow_rate.function(**flow_rate.keywords | {"update": _after_edit}),
        "flow_litres": props.FloatProperty(
            name=flow_rate.keywords["name"],
            description=flow_rate.keywords["description"].replace("m³/s", "litres a second"),
            default=FIRST_FLOW_RATE * _PER_CUBIC_METRE,
            min=0.0,
            max=flow_rate.keywords["max"] * _PER_CUBIC_METRE,
            precision=3,
            get=lambda group: flow_rate_of(group) * _PER_CUBIC_METRE,
            set=_set_litres,
            update=_after_edit_in_litres,
        ),
        "animated_litres": props.FloatProperty(
            name="Keyed Flow Rate",
            description="The latest value that was set in litres a second",
            default=_NOT_ANIMATED,
            options={"HIDDEN"},
        ),
    }


def _set_litres(group: Any, litres: float) -> None:
    group.animated_litres = litres


def _after_edit_in_litres(group: Any, _: Any) -> None:
    group.flow_rate = flow_rate_of(group)


def _after_edit(group: Any, _: Any) -> None:
    group.animated_litres = _NOT_ANIMATED
    group.id_data.update_tag()
