"""What the settings of flows, effectors and force fields become."""

from typing import Any

import numpy as np

from ...solvers.scene.smoke_settings import AIR_TEMPERATURE
from .. import mantaflow
from .grid import TIME_UNIT, Grid
from .transfer import Transfer

_ROLES = {"GEOMETRY": "LIQUID", "INFLOW": "INFLOW", "OUTFLOW": "OUTFLOW"}
_MOST_BUOYANCY = 0.94  # of gravity, which takes nearly the most heat that an emitter can have
_PLANAR_CELLS = 3.0  # how thick Mantaflow makes a planar emitter
_KICK = 0.2  # s: in each step, Mantaflow adds a field's strength times this to the velocity


def convert_flow(obj: Any, grid: Grid, transfer: Transfer) -> None:
    theirs, ours = mantaflow.modifier_of(obj).flow_settings, obj.undertow
    _give_role(obj, _ROLES[transfer.get(theirs, "flow_behavior")])
    is_liquid = transfer.get(theirs, "flow_type") == "LIQUID"
    transfer.carry(ours, "enabled", lambda one: one.use_inflow, theirs)
    if ours.role == "OUTFLOW":
        return
    from_particles = not is_liquid and transfer.get(theirs, "flow_source") == "PARTICLES"
    ours.emit_from = "POINTS" if from_particles else "MESH"
    _convert_velocity(theirs, ours, grid, transfer)
    if from_particles:
        _convert_particles(obj, grid, transfer)
    elif is_liquid:
        _convert_thickness(obj, grid, transfer)
    else:
        ours.weight_name = transfer.get(theirs, "density_vertex_group")
    if not is_liquid:
        _convert_smoke(obj, grid, transfer)


def convert_effector(obj: Any, transfer: Transfer) -> None:
    theirs, ours = mantaflow.modifier_of(obj).effector_settings, obj.undertow
    if transfer.get(theirs, "effector_type") == "GUIDE":
        transfer.note(obj, "is a guide, which has no counterpart; try a Curve Guide field")
        return
    ours.role = "OBSTACLE"
    ours.treat_as = "SHELL" if transfer.get(theirs, "use_plane_init") else "AUTO"
    transfer.carry(ours, "enabled", lambda one: one.use_effector, theirs)


def convert_field(obj: Any, grid: Grid, transfer: Transfer) -> None:
    """The field itself stays as it is, since particles and cloth may feel it too."""
    kind = obj.field.type.lower()
    kicks_in_a_second = grid.fps / grid.settings.time_scale
    transfer.carry(
        obj.undertow.force,
        "weight",
        lambda one: one.all * getattr(one, kind) * _KICK * kicks_in_a_second * grid.unit,
        grid.settings.effector_weights,
    )


def _give_role(obj: Any, role: str) -> None:
    """An emitter becomes an outline, unless it has been made to be seen, as a burning log is."""
    look = obj.display_type, obj.hide_render
    obj.undertow.role = role
    if obj.active_material and look in (("SOLID", False), ("TEXTURED", False)):
        obj.display_type, obj.hide_render = look


def _convert_velocity(theirs: Any, ours: Any, grid: Grid, transfer: Transfer) -> None:
    def carry(name: str, their_name: str, factor: Any) -> None:
        def rule(one: Any) -> Any:
            return np.dot(factor, getattr(one, their_name)) * one.use_initial_velocity

        transfer.carry(ours, name, rule, theirs)

    if ours.role == "INFLOW" and ours.emit_from == "MESH":
        carry("inherit_velocity", "velocity_factor", 1.0)
    if ours.emit_from == "MESH":
        ours.velocity_space = "WORLD"
        carry("velocity", "velocity_coord", grid.axes)
        carry("normal_velocity", "velocity_normal", grid.cell_size / TIME_UNIT)


def _convert_thickness(obj: Any, grid: Grid, transfer: Transfer) -> None:
    """A flat inflow pours as it is, but a flat liquid would hold nothing."""
    theirs = mantaflow.modifier_of(obj).flow_settings
    if transfer.get(theirs, "use_plane_init") and obj.undertow.role == "LIQUID":
        scale = np.abs(obj.matrix_world.to_scale())[np.ptp(obj.bound_box, axis=0).argmin()]
        solidify = obj.modifiers.new("Undertow Thickness", "SOLIDIFY")
        solidify.thickness, solidify.offset = _PLANAR_CELLS * grid.cell_size / (scale or 1), 0
        transfer.note(obj, "is planar, and has a new Solidify modifier so that it holds liquid")
    elif cells := transfer.get(theirs, "surface_distance"):
        margin = f"{cells * grid.cell_size * grid.unit:.2g} m"
        transfer.note(obj, f"no longer emits {margin} beyond its mesh (Surface Emission)")


def _convert_particles(obj: Any, grid: Grid, transfer: Transfer) -> None:
    theirs, ours = mantaflow.modifier_of(obj).flow_settings, obj.undertow
    transfer.read.add((theirs, "particle_system"))
    if len(obj.particle_systems) > 1:
        transfer.note(obj, "emits from all its particle systems, and not from a chosen one")
    if transfer.get(theirs, "use_particle_size"):
        # Mantaflow's particles fade out over another half cell.
        cells = transfer.get(theirs, "particle_size") / 2 + 0.25
        ours.point_radius = cells * grid.cell_size
    transfer.carry(
        ours, "inherit_velocity", lambda one: one.velocity_factor * one.use_initial_velocity, theirs
    )


def _convert_smoke(obj: Any, grid: Grid, transfer: Transfer) -> None:
    theirs, ours = mantaflow.modifier_of(obj).flow_settings, obj.undertow

    def buoyancy(flow: Any, domain: Any) -> float:
        return (max(domain.alpha, 0) * flow.density + domain.beta * flow.temperature) / grid.length

    def heat(flow: Any, domain: Any) -> float:
        """Our buoyancy is ΔT / (T + ΔT) of gravity."""
        share = float(np.clip(buoyancy(flow, domain), -2.0, _MOST_BUOYANCY))
        return AIR_TEMPERATURE * share / (1 - share)

    transfer.carry(ours, "soot", lambda one: one.density, theirs)
    transfer.carry(ours, "heat", heat, theirs, grid.settings)
    if buoyancy(theirs, grid.settings) > _MOST_BUOYANCY:
        transfer.note(obj, "had smoke that rose faster than any heat can lift it; add a Wind field")
    if theirs.flow_type != "SMOKE":
        transfer.note(obj, "gives fire, which has no counterpart; it gives hot smoke instead")
