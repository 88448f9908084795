"""Viscosity, in one implicit solve between the particles of all layers.

The paper has it explicitly in both halves. One solve needs no coupling, and no shorter steps.
"""

import numpy as np

from ....core.grid import Grid
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid.solids import Solids
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Figures, Tick
from ...sph.boundaries import measure_boundary
from ...sph.incompressibility import PressureSystem
from ...sph.kernel_sums import sum_kernels
from ...sph.neighbours import Targets, list_neighbours, sort_into_slices


def add_viscosity(
    particles: Particles,
    search: Grid,
    solids: Solids,
    inlets: Inlets,
    forces: Forces,
    bodies: Bodies,
    world: World,
    tick: Tick,
) -> Figures:
    """Replace the particles' velocities and their `drag`. They keep their order."""
    with world.timed("viscosity"):
        spacing = world.domain.particle_spacing
        order, starts = sort_into_slices(particles["position"], search)
        ordered = Particles()
        ordered.arrays = {name: particles[name][order] for name in ("position", "velocity", "drag")}
        position, velocity = ordered["position"], ordered["velocity"]
        near = list_neighbours(position, Targets(position, starts, search), spacing)
        boundary, held = measure_boundary(position, solids), inlets.held_particles(position)
        sums = sum_kernels(position, velocity, near, boundary, spacing)
    system = PressureSystem(position, near, sums, boundary, tick.dt, held)
    ordered["velocity"], figures = effects.add_viscosity_after_substeps(
        ordered, velocity, system, solids, forces, bodies, world, tick
    )
    for name in "velocity", "drag":
        particles[name] = np.empty_like(ordered[name])
        particles[name][order] = ordered[name]
    return figures
