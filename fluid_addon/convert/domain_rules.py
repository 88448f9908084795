"""What the settings of a domain become. docs/setting-up.md has the same as a table."""

import math
from typing import Any

import numpy as np

from ...solvers.methods import registry
from ...solvers.scene.settings import Material
from ...solvers.secondary.whitewater.settings import WhitewaterSettings
from ..animation import curves_of
from ..quick_setup import SMOKE
from .grid import TIME_UNIT, Grid
from .transfer import Transfer, is_animated

_BORDERS = {
    "left": (0, -1),
    "right": (0, 1),
    "front": (1, -1),
    "back": (1, 1),
    "bottom": (2, -1),
    "top": (2, 1),
}
# The two kinds of whitewater share no units, so ours keep the proportion to their defaults.
_WHITEWATER = {
    "trapped_air": ("sndparticle_sampling_trappedair", 1.0),
    "wave_crests": ("sndparticle_sampling_wavecrest", 1.0),
    "lifetime": ("sndparticle_life_max", 1.0),
    "buoyancy": ("sndparticle_bubble_buoyancy", 1.0),
    "drag": ("sndparticle_bubble_drag", 1.0),
    "min_speed": ("sndparticle_potential_min_energy", 0.5),  # speed goes with the root of energy
    "max_speed": ("sndparticle_potential_max_energy", 0.5),
}
_WATERS_VISCOSITY = 1e-6  # m²/s


def convert_domain(grid: Grid, scene: Any, transfer: Transfer) -> None:
    theirs, ours = grid.settings, grid.domain.undertow
    ours.role = "DOMAIN"
    transfer.carry(ours.domain, "resolution", lambda one: one.resolution_max, theirs)
    transfer.carry(ours.solver, "cfl", lambda one: one.cfl_condition, theirs)
    ours.domain.open = {
        grid.side_towards(*side)
        for name, side in _BORDERS.items()
        if not transfer.get(theirs, f"use_collision_border_{name}")
    }
    _convert_time(grid, scene, transfer)
    _convert_gravity(grid, scene, transfer)
    if transfer.get(theirs, "domain_type") == "LIQUID":
        _convert_liquid(grid, transfer)
        _convert_material(grid, transfer)
        _convert_whitewater(grid, transfer)
    else:
        _convert_smoke(grid, transfer)
    if any(
        one.data_path.startswith(("location", "rotation", "scale"))
        for one in curves_of(grid.domain)
    ):
        transfer.note(grid.domain, "is animated, but a domain must stand still for the bake")


def _convert_time(grid: Grid, scene: Any, transfer: Transfer) -> None:
    theirs, ours = grid.settings, grid.domain.undertow
    frames = transfer.get(theirs, "cache_frame_start"), transfer.get(theirs, "cache_frame_end")
    ours.time.start, ours.time.end = frames
    ours.time.use_scene_range = frames == (scene.frame_start, scene.frame_end)
    offset = transfer.get(theirs, "cache_frame_offset")
    ours.playback_offset = 0 if theirs.cache_type == "REPLAY" else offset
    transfer.carry(ours.time, "speed", lambda one: one.time_scale, theirs)


def _convert_gravity(grid: Grid, scene: Any, transfer: Transfer) -> None:
    """The domain gets a gravity of its own if Mantaflow's is not the scene's."""
    theirs, ours = grid.settings, grid.domain.undertow.domain
    weights = theirs.effector_weights
    transfer.read |= {(theirs, "gravity"), (weights, "gravity")}
    is_upright = np.allclose(grid.axes @ scene.gravity, scene.gravity, atol=1e-4) and (
        np.allclose(grid.axes, np.eye(3)) or not is_animated(scene, "gravity")
    )
    is_weighted = weights.gravity != 1 or is_animated(weights, "gravity")
    switches = is_animated(scene, "use_gravity")
    if scene.use_gravity and is_upright and grid.unit == 1 and not (is_weighted or switches):
        return

    def gravity(of_scene: Any, own: Any, weighting: Any) -> Any:
        if switches:
            pull = np.where(of_scene.use_gravity, of_scene.gravity, own.gravity)
        else:
            pull = (of_scene if scene.use_gravity else own).gravity
        return grid.axes @ pull * weighting.gravity * grid.unit

    ours.use_gravity = True
    transfer.carry(ours, "gravity", gravity, scene, theirs, weights)
    if any(ours.gravity) and not (is_upright and grid.unit == 1):
        cause = "turns gravity with the domain" if not is_upright else "ignores the unit scale"
        transfer.note(grid.domain, f"has its Own Gravity, because Blender's fluid {cause}")


def _convert_liquid(grid: Grid, transfer: Transfer) -> None:
    theirs, ours = grid.settings, grid.domain.undertow
    ours.solver.method = registry.DEFAULT.name.upper()
    ours.solver.transfer = transfer.get(theirs, "simulation_method")
    transfer.carry(ours.solver, "flip_ratio", lambda one: one.flip_ratio, theirs)
    ours.view = "SURFACE" if transfer.get(theirs, "use_mesh") else "PARTICLES"
    transfer.carry(ours.surface, "scale", lambda one: one.mesh_scale, theirs)
    transfer.carry(  # one pass each way, the default, gives our default
        ours.surface,
        "smoothing",
        lambda one: 3 * (one.mesh_smoothen_pos + one.mesh_smoothen_neg),
        theirs,
    )


def _convert_material(grid: Grid, transfer: Transfer) -> None:
    """Mantaflow knows no density, so the liquid has water's."""
    theirs, ours = grid.settings, grid.domain.undertow.material
    density, viscosity = Material().fluid.density, 0.0
    if transfer.get(theirs, "use_diffusion"):
        base, exponent = (transfer.get(theirs, f"viscosity_{one}") for one in ("base", "exponent"))
        viscosity = base * 10.0**-exponent
        if tension := transfer.get(theirs, "surface_tension"):
            # It is the kick in one step, which lasts a frame as a rule, in cells and time units.
            per_density = tension * (grid.cell_size * grid.unit) ** 3 * grid.fps / TIME_UNIT
            ours.use_surface_tension, ours.surface_tension = True, density * per_density
            transfer.note(grid.domain, "has an estimated Surface Tension; judge it by a bake")
    if transfer.get(theirs, "use_viscosity"):  # in the domain's lengths and in time units
        viscosity += transfer.get(theirs, "viscosity_value") * grid.length**2 / TIME_UNIT
    if viscosity > 1.001 * _WATERS_VISCOSITY:
        ours.use_viscosity, ours.viscosity = True, density * viscosity * grid.unit**2


def _convert_whitewater(grid: Grid, transfer: Transfer) -> None:
    theirs, ours = grid.settings, grid.domain.undertow.whitewater
    kinds = [transfer.get(theirs, f"use_{one}_particles") for one in ("spray", "foam", "bubble")]
    if not any(kinds):
        return
    ours.enabled = True
    for name, (their_name, power) in _WHITEWATER.items():
        share = transfer.get(theirs, their_name) / theirs.bl_rna.properties[their_name].default
        unit = grid.unit if name.endswith("speed") else 1.0
        setattr(ours, name, getattr(WhitewaterSettings, name) * share**power * unit)
    if not all(kinds):
        transfer.note(grid.domain, "gets spray, foam and bubbles; hide those that you do not want")


def _convert_smoke(grid: Grid, transfer: Transfer) -> None:
    """Its buoyancy goes to the heat of the emitters, but for the weight of heavy smoke."""
    theirs, ours = grid.settings, grid.domain.undertow
    ours.solver.method = SMOKE.name.upper()
    transfer.read |= {(theirs, "alpha"), (theirs, "beta")}
    transfer.carry(ours.smoke, "soot_weight", lambda one: max(-one.alpha, 0) / grid.length, theirs)
    rate = 0.0  # in a frame
    if transfer.get(theirs, "use_dissolve_smoke"):
        frames = transfer.get(theirs, "dissolve_speed")
        if transfer.get(theirs, "use_dissolve_smoke_log"):
            rate = -math.log(max(1 - 1 / frames, 1e-3))
        else:
            rate = 2 / frames  # which gives the same mean life as a steady decline
    ours.smoke.fading = ours.smoke.cooling = rate * grid.fps / theirs.time_scale
    if transfer.get(theirs, "use_noise"):
        transfer.carry(ours.turbulence, "scale", lambda one: one.noise_scale, theirs)
        transfer.carry(ours.turbulence, "strength", lambda one: one.noise_strength, theirs)
    else:
        ours.turbulence.scale, ours.turbulence.octaves = 1, 0
