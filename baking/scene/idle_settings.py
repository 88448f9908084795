"""Find the settings that a scene sets in vain. The panels ask too, so it imports without numba."""

import math
from collections.abc import Iterable, Iterator

from ...core.settings import to_table, unused_settings
from ...solvers.methods.registry import METHODS, with_effect
from ...solvers.scene.material import effects_of
from ...solvers.scene.method import VOLUME, Effect, Method
from ...solvers.scene.object_settings import ObjectSettings
from ...solvers.scene.settings import Attributes, Domain, Material, SolverSettings
from ...solvers.secondary.turbulence.settings import TurbulenceSettings
from .scene import STAGE_SECTIONS, Scene, idle_sections, section_tables

WITHOUT_EDDIES = "scale", "octaves", "markers"  # the keys of [turbulence] that need no eddies
_NOTABLY_THICKER = 1.25


def find_idle_settings(scene: Scene) -> Iterator[str]:
    """A warning for each setting that is set but has no effect."""
    yield from unused_settings(scene.solver, "solver")
    yield from scene.method.caveats(scene.method_settings)
    if "material" in scene.method.sections:
        gravity = max(math.hypot(*one) for one in scene.gravities.values)
        yield from material_limits(scene.solver, scene.material, scene.domain, gravity)
    yield from _of_objects(scene)
    if scene.attributes.mixing != Attributes.mixing and not scene.has_color:
        yield "attributes.mixing has no effect unless an emitter has a color"
    yield from _of_sections(scene)


def no_effect(what: str, method: Method) -> str:
    return f"{what} has no effect with the {method.name} solver"


def cannot_float(method: Method) -> str:
    others = one_of(other.label for other in with_effect(Effect.FLOATING))
    return f"nothing floats with the {method.name} solver; choose {others}"


def material_limits(
    solver: SolverSettings, material: Material, domain: Domain, gravity: float
) -> Iterator[str]:
    """What a method leaves out of a material, or adds to it."""
    method = METHODS[solver.method]
    if material.fluid.buoyancy and Effect.BUOYANT_GAS not in method.effects:
        others = one_of(other.name for other in with_effect(Effect.BUOYANT_GAS))
        yield f"{material.preset} rises only with the {others} solver; here it is a liquid"
    if material.surface_tension and Effect.SURFACE_TENSION not in method.effects:
        yield no_effect("material.surface_tension", method)
    fluid, cell_size = material.fluid, domain.cell_size
    damping = method.damping(method.own_settings(solver))
    kinematic = damping.viscosity(fluid.viscosity / fluid.density, domain.particle_spacing, gravity)
    if (simulated := fluid.density * kinematic) > _NOTABLY_THICKER * fluid.viscosity:
        yield (
            f"with the {method.name} solver in cells of {cell_size:.2g} m, {material.preset} "
            f"swirls as if its viscosity were {simulated:.2g} Pa·s, not {fluid.viscosity:.2g}"
            + "; smaller cells make it thinner"
            * bool(damping.number)
        )
        return
    is_water = material.preset == Material.preset and material.viscosity is None
    if is_water or not fluid.viscosity or damping.least:
        return
    if Effect.VISCOSITY not in method.effects:
        yield no_effect("material.viscosity", method)
    elif not effects_of(material, cell_size, gravity).viscosity:
        yield (
            f"in cells of {cell_size:.2g} m, {material.preset} flows as water does; raise the "
            "viscosity, or make the scene as small as the real thing"
        )


def one_of(words: Iterable[str]) -> str:
    """As in "a, b or c". A word that comes twice is listed once."""
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} or {last}" if others else last


def _of_objects(scene: Scene) -> Iterator[str]:
    method = scene.method
    for item in scene.objects:
        settings = item.settings
        if settings.role not in method.roles:
            yield no_effect(f'{settings.role} "{settings.name}"', method)
        for name in method.ignored_object_settings:
            if name in item.tracks or getattr(settings, name) != getattr(ObjectSettings, name):
                yield no_effect(f'the {name} of "{settings.name}"', method)
        if item.has_points and (settings.normal_velocity or "normal_velocity" in item.tracks):
            yield f'the normal_velocity of "{settings.name}" has no effect: points have no normals'
        if settings.point_radius and not item.has_points:
            yield f'the point_radius of "{settings.name}" has no effect without a point_cloud'
    for force in scene.forces:
        if force.settings.field == "shape" and "material" not in method.sections:
            yield no_effect(f'force "{force.settings.name}"', method)
    for item in scene.with_role("obstacle"):
        name = f'obstacle "{item.settings.name}"'
        if item.settings.density is None and (item.settings.animated or "animated" in item.tracks):
            yield f"{name} has no density, so animated has no effect"
        if item.settings.density is not None and not method.floats:
            yield f"{name} has a density, but {cannot_float(method)}"


def _of_sections(scene: Scene) -> Iterator[str]:
    method = scene.method
    for stage in method.stages:
        name = STAGE_SECTIONS[stage][0]
        yield from unused_settings(getattr(scene, name), name)
    for name in idle_sections(method):
        if getattr(scene, name) != section_tables()[name]():
            yield no_effect(f"[{name}]", method)
    if VOLUME in method.stages and not scene.turbulence.octaves:
        changed = to_table(scene.turbulence).items() - to_table(TurbulenceSettings()).items()
        if any(name not in WITHOUT_EDDIES for name, _ in changed):
            yield "the settings of the eddies have no effect while turbulence.octaves is 0"
    if scene.surface.method == "none":
        measures = (name for name, is_on in scene.attributes.of_surface().items() if is_on)
        yield from (f"attributes.{name} has no effect without a surface" for name in measures)
