"""The stages of a FLIP step, in their order. All methods with a grid of liquid compose them.

A stage returns what it makes. One that changes an argument in place says so. Those that only some
scenes need, such as viscosity, are in `effects/on_grid.py`.
"""

from typing import NamedTuple

import numpy as np

from ...core.columns import Columns, Stretches
from ...core.grid import Grid
from ...core.stopwatch import Stopwatch
from ...core.types import CellField, FaceVelocities, Indices, Positions, Unknowns
from ..scene.material import MaterialEffects
from ..scene.particles import Particles
from ..scene.tick import Tick
from . import advection, cuts, density, extension, staggered, transfer, wet_cells
from .cuts import Cuts
from .leapfrog import Kick
from .liquid import measure_volume_fraction
from .projection import HeldFaces, Projection
from .solids import Solids
from .transfer import Gathered, Splat
from .world import World

_FILTER_MARGIN = 3  # cells round the particles that viscosity and surface tension look at
# Viscosity evens out the particles within a cell. It takes this part of ν Δt / Δx² off the FLIP
# ratio, which smooths the grid's velocity by only 3% of what the viscosity does.
_SUBGRID_VISCOSITY = 0.2


class ParticleBins(NamedTuple):
    """Where the sorted particles are."""

    window: Grid  # the box of cells that they can reach in this step
    slabs: Indices  # the first particle of each slab of cells, by which threads divide the work
    wanted: Stretches  # the cells that need storing


class StepGrid(NamedTuple):
    """The staggered grid of one step: only the cells near the liquid, cut by the solids."""

    window: Grid
    slabs: Indices
    cells: Columns
    solids: Solids
    cuts: Cuts
    timed: Stopwatch


class Liquid(NamedTuple):
    """The particles as the grid sees them, before any force has acted."""

    splat: Splat
    volume_fraction: CellField  # its contour at 1/2 is the free surface


def sort_particles(
    particles: Particles, world: World, tick: Tick, material: MaterialEffects
) -> ParticleBins:
    """Reorder the particles by cell, in place, so that neighbours lie together in memory."""
    with world.timed("sort"):
        travel = particles.top_speed() * tick.dt
        window = staggered.window(particles["position"], travel, world.domain)
        spare = "lag" if tick.dt else ""  # a step that takes time sets it anew
        occupied, slabs = transfer.sort(particles, window, spare)
        return ParticleBins(window, slabs, occupied.widened(margin_for(material)))


def margin_for(material: MaterialEffects) -> int:
    """The cells round the particles that a step reads."""
    is_filtered = material.viscosity or material.tension
    return max(extension.LAYERS, _FILTER_MARGIN) if is_filtered else extension.LAYERS


def build_grid(bins: ParticleBins, world: World, tick: Tick) -> StepGrid:
    """Store the wanted cells, and find how far the solids leave their faces open."""
    with world.timed("sort"):
        cells = Columns.around(bins.window, bins.wanted)
    with world.timed("solids"):
        solids = world.solids.at(bins.window, tick.frame, tick.start, wet_cells.of_grid(cells))
        cut = cuts.cut(cells, solids)
    return StepGrid(bins.window, bins.slabs, cells, solids, cut, world.timed)


def particles_to_grid(particles: Particles, grid: StepGrid) -> Liquid:
    """uᵢ = Σₚ wᵢₚ vₚ / Σₚ wᵢₚ on each face i, where w is the trilinear kernel."""
    with grid.timed("to grid"):
        return liquid_of(transfer.to_grid(particles, grid.slabs, grid.cells), grid)


def liquid_of(splat: Splat, grid: StepGrid) -> Liquid:
    fraction = measure_volume_fraction(splat.liquid_volume, grid.cells, grid.cuts.open_fraction)
    return Liquid(splat, fraction)


def assemble_projection(liquid: Liquid, grid: StepGrid, held: HeldFaces) -> Projection:
    """Build the pressure's matrix. The liquid's velocity is extended to its faces, in place."""
    with grid.timed("pressure"):
        projection = Projection(liquid.volume_fraction, grid.cells, grid.cuts, grid.solids, held)
        reach_all_faces(liquid.splat, projection)
    return projection


def reach_all_faces(splat: Splat, projection: Projection) -> None:
    """A cut cell's faces may be beyond the particles' reach, as are those in obstacles."""
    near = projection.near_liquid(extension.LAYERS if projection.solids.phi.size else 0)
    extension.extrapolate(splat.velocity, near, splat.layer_of, extension.LAYERS)


def add_gravity(liquid: Liquid, grid: StepGrid, kick: Kick) -> FaceVelocities:
    """u + g Δt, as a new field. FLIP needs the old one again, to find the change."""
    with grid.timed("pressure"):
        return staggered.accelerated(liquid.splat.velocity, kick.g_dt)


def density_error(liquid: Liquid, grid: StepGrid, projection: Projection) -> Unknowns:
    """How much more than its volume the particles put into each liquid cell."""
    volume, fraction = liquid.splat.liquid_volume, liquid.volume_fraction
    return density.correction_source(projection.matrix, volume, fraction, grid.cells, grid.cuts)


def extend_velocity(
    velocity: FaceVelocities, liquid: Liquid, grid: StepGrid, projection: Projection
) -> None:
    """Give a velocity to the air and the walls beside the liquid, in place."""
    with grid.timed("extend"):
        projection.extend_change(liquid.splat.velocity, velocity)
        extension.slide_along_walls(velocity, projection.matrix, grid.cells, grid.cuts)


def advecting_flow(
    velocity: FaceVelocities, grid: StepGrid, projection: Projection, slips: bool = True
) -> FaceVelocities:
    """A copy of the velocity which, if the liquid `slips`, runs along the obstacles.

    It only moves the particles. In their velocities, it would act as friction on curves.
    """
    with grid.timed("advect"):
        flow = velocity.copy()
        if slips:
            matrix = projection.matrix
            extension.slide_along_obstacles(flow, matrix, grid.cells, grid.cuts, grid.solids)
    return flow


def correct_density(
    flow: FaceVelocities, potential: Unknowns, grid: StepGrid, projection: Projection, dt: float
) -> None:
    """Add δx / Δt to a flow, in place, where δx = −∇ potential evens out the density error."""
    with grid.timed("advect"):
        cell_per_step = grid.cells.spacing / dt
        scaled = potential * np.float32(cell_per_step)
        projection.gradient.subtract_clamped(scaled, flow, density.LONGEST_SHIFT * cell_per_step)


def grid_to_particles(
    particles: Particles,
    liquid: Liquid,
    velocity: FaceVelocities,
    flow: FaceVelocities,
    grid: StepGrid,
    kick: Kick,
    flip_ratio: float,
    viscosity: float,
) -> Gathered:
    """Replace the particles' velocities: v = α (v + u_new − u_old) + (1 − α) u_new.

    α is the `flip_ratio`, and `viscosity` is ν. The `flow` is sampled in the same pass.
    """
    with grid.timed("to particles"):
        before, volume_fraction = liquid.splat.velocity, liquid.volume_fraction
        update = transfer.GridUpdate(before, velocity, volume_fraction, kick.g_dt, flow)
        diffusion_number = viscosity * kick.seconds / grid.cells.spacing**2
        ratio = flip_ratio / (1 + _SUBGRID_VISCOSITY * diffusion_number)
        return transfer.to_particles(particles, update, grid.cells, ratio)


def advect(particles: Particles, gathered: Gathered, grid: StepGrid, dt: float) -> Positions:
    """x + Δt u(x): where the particles would end the step if no solid were in their way."""
    with grid.timed("advect"):
        position, velocity = particles["position"], particles["velocity"]
        return advection.advect(position, velocity, gathered.immersed, gathered.flow, dt)
