"""What EEVEE, and so Material Preview, needs in order to refract a clear liquid."""

from typing import Any

from .. import domains
from . import clear_shading


def is_in_use(context: Any) -> bool:
    """For renders, or for Material Preview, which is EEVEE whatever the scene's engine is."""
    areas = context.screen.areas if context.screen else ()
    views = (area.spaces.active for area in areas if area.type == "VIEW_3D")
    is_engine = context.scene.render.engine.startswith("BLENDER_EEVEE")
    return is_engine or any(view.shading.type == "MATERIAL" for view in views)


def lacks_refraction(domain: Any, scene: Any) -> bool:
    """A linked material cannot be changed, so it is taken as it is."""
    if not (material := _clear_material_of(domain)):
        return False
    return not (
        scene.eevee.use_raytracing and (material.library or clear_shading.is_glass(material))
    )


def turn_on_refraction(scene: Any) -> None:
    """This changes how the whole scene renders, so it is for our own scenes, or for a button.

    It acts on the materials that the scene's liquids have at the time.
    """
    if not scene.eevee.use_raytracing:  # at the usual half resolution, clear water looks frosted
        scene.eevee.use_raytracing, scene.eevee.ray_tracing_options.resolution_scale = True, "1"
    for material in filter(None, map(_clear_material_of, domains.domains_in(scene.objects))):
        if not material.library:
            clear_shading.make_glass(material)


def _clear_material_of(domain: Any) -> Any:
    output = domain.undertow.output
    material = output.active_material if output and output.users_collection else None
    return material if material and clear_shading.transmits(material) else None
