"""List the settings that the artist has changed, and that no rule has read."""

import fnmatch
from typing import Any

import numpy as np

from .transfer import Transfer, is_animated, label_of

# These change only the viewport's picture, the cache's files, or how hard Mantaflow works.
_OF_NO_ACCOUNT = """
    *cache* openvdb_* export_manta_script *slice* display_* show_* vector_* *color_ramp* gridlines_*
    clipping use_flip_particles use_speed_vectors *adapt* additional_res timesteps_* subframes
    highres_sampling *fractions* delete_in_obstacle effector_weights
"""
# These act only while one of the switches is on.
_SWITCHED = {
    "noise_*": "use_noise use_texture",
    "texture_* uv_layer": "use_texture",
    "guide_*": "use_guide",
    "viscosity_value": "use_viscosity",
    "viscosity_base viscosity_exponent surface_tension": "use_diffusion",
    "*dissolve*": "use_dissolve_smoke",
    "mesh_*": "use_mesh",
    "sndparticle_* particle_scale": "use_spray_particles use_foam_particles use_bubble_particles",
    "velocity_normal velocity_random velocity_coord velocity_factor": "use_initial_velocity",
}
# These act on only one kind of fluid. Fire has a note of its own.
_OF_LIQUID = """
    simulation_method flip_ratio particle_[rnmb]* particle_scale sys_particle_maximum *viscosity*
    use_diffusion surface_tension *mesh* sndparticle_* use_*_particles use_plane_init
"""
_OF_GAS = """
    alpha beta vorticity *dissolve* *noise* density* smoke_color temperature use_absolute
    volume_density *texture* uv_layer flow_source *particle_size particle_system
"""
_OF_FIRE = "burning_rate flame_* fuel_amount"


def note_leftovers(settings: Any, is_liquid: bool, transfer: Transfer) -> None:
    names = [
        one.identifier
        for one in settings.bl_rna.properties
        if not one.is_readonly
        and (settings, one.identifier) not in transfer.read
        and _matters(settings, one.identifier, is_liquid)
        and (_is_changed(settings, one) or is_animated(settings, one.identifier))
    ]
    if names:
        labels = ", ".join(label_of(settings, name) for name in names)
        transfer.note(settings.id_data, f"has settings with no counterpart: {labels}")


def _matters(settings: Any, name: str, is_liquid: bool) -> bool:
    if _matches(name, f"{_OF_NO_ACCOUNT} {_OF_FIRE} {_OF_GAS if is_liquid else _OF_LIQUID}"):
        return False
    behaviour = getattr(settings, "flow_behavior", None)
    if behaviour == "OUTFLOW":
        return False
    if behaviour and _matches(name, "surface_distance volume_density"):
        return False  # our smoke fills its whole emitter, and a rule has a note for liquid
    if hasattr(settings, "effector_type") and name == "velocity_factor":
        return False  # only a guide has it
    return all(
        any(getattr(settings, one, False) for one in switches.split())
        for names, switches in _SWITCHED.items()
        if _matches(name, names)
    )


def _matches(name: str, patterns: str) -> bool:
    return any(fnmatch.fnmatchcase(name, one) for one in patterns.split())


def _is_changed(settings: Any, declared: Any) -> bool:
    value = getattr(settings, declared.identifier)
    if declared.type == "POINTER":
        return value is not None
    if declared.type in ("ENUM", "STRING"):
        return value != declared.default
    return not np.allclose(value, declared.default_array if declared.is_array else declared.default)
