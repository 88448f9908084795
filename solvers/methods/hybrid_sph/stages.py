"""The stages that hybrid SPH adds to FLIP's. Equations are numbered as in Shao et al. 2015."""

import numpy as np

from ....core.types import Positions, Scalars, Vectors, Velocities
from ...effects.forces.total import Forces
from ...grid import transfer
from ...grid.leapfrog import Kick
from ...grid.solids import Solids
from ...grid.stages import Liquid, StepGrid, liquid_of
from ...grid.transfer import Gathered, Splat
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Tick
from ...sph.boundaries import measure_boundary
from ...sph.stages import xsph_weight
from .forces import Carried, exchange, measure_pairs
from .neighbours import find_mixed_neighbours

_STIFFNESS = 0.1  # of (width / Δt)²
_MOST_EXCESS = 0.3  # of the rest density; a small particle inside a large one would count far more
_SMAGORINSKY = 0.17  # the value that follows from Kolmogorov's spectrum


def add_local_forces(
    particles: Particles, solids: Solids, xsph: float, forces: Forces, world: World, tick: Tick
) -> None:
    """Replace the velocity and the vorticity by what the neighbours make of them.

    The pressure p = k (ρ / ρ₀ − 1) parts compressed particles (equation 6), and pushes them off
    solids (equation 8). XSPH smooths the velocity (equation 7), and viscosity spreads the vorticity
    (equation 19).
    """
    spacing = world.domain.particle_spacing
    position, volume = particles["position"], particles.relative_volumes()
    velocity, vorticity = particles["velocity"], particles["vorticity"]
    with world.timed("neighbours"):
        near = find_mixed_neighbours(position, particles["volume"][:, 0], spacing)
    with world.timed("forces"):
        pairs, density = measure_pairs(position / np.float32(spacing), volume, near)
        widths = np.cbrt(volume)
        boundary = measure_boundary(position, solids, widths)
        pressure = np.clip(density + boundary.density - 1, 0, _MOST_EXCESS)
        viscosity = forces.material.viscosity + _eddy_viscosity(vorticity, world.domain.cell_size)
        diffusion = viscosity * np.float32(tick.dt / spacing**2)
        carried = Carried(velocity, vorticity, diffusion, density)
        epsilon = xsph_weight(xsph, tick.dt, spacing, forces.strongest)
        gains = exchange(pairs, pressure, carried, epsilon, _SMAGORINSKY**2 * tick.dt / spacing)
        into_solids = (pressure * widths**2 * np.float32(spacing))[:, None] * boundary.gradient
        acceleration = gains.acceleration - into_solids
        # A short step, as in slow motion, must be no stiffer than a full one.
        stiffness = np.float32(_STIFFNESS * spacing * tick.step_fraction**2 / tick.dt)
        particles["velocity"] = velocity + stiffness * acceleration + gains.velocity
        particles["vorticity"] = vorticity + gains.vorticity


def _eddy_viscosity(vorticity: Vectors, cell_size: float) -> Scalars:
    """ν = (C Δx)² |ω|, by which eddies that are too small for the grid wear down the larger ones.

    It is Smagorinsky's, with the vorticity in place of the strain.
    """
    spin = np.sqrt(np.einsum("ni,ni->n", vorticity, vorticity))
    return np.float32(_SMAGORINSKY * cell_size) ** 2 * spin


def particles_to_grid(particles: Particles, grid: StepGrid) -> Liquid:
    """uᵢ = Σₚ mₚ wᵢₚ vₚ / Σₚ mₚ wᵢₚ (equation 11)."""
    with grid.timed("to grid"):
        return liquid_of(splat_by_mass(particles, particles["velocity"], grid), grid)


def splat_by_mass(particles: Particles, velocity: Velocities, grid: StepGrid) -> Splat:
    """Equation 11 for any velocity that the particles have."""
    carriers, masses = Particles(), particles.relative_volumes()
    carriers["position"], carriers["velocity"] = particles["position"], velocity
    weights = np.column_stack([masses, np.zeros_like(masses)])
    return transfer.average(transfer.sum_up(carriers, grid.slabs, grid.cells, weights))


def advect(
    particles: Particles,
    old_swirl: Velocities,
    gathered: Gathered,
    grid: StepGrid,
    kick: Kick,
    dt: float,
) -> Positions:
    """x + Δt (v + 3/2 sⁿ − 1/2 sⁿ⁻¹) for equal steps, where s is the swirl (equation 15).

    That is Adams and Bashforth's rule. The particles' own velocity v needs none, as it leaps.
    """
    with grid.timed("advect"):
        last_dt, swirl = 2 * kick.seconds - dt, particles["swirl"]
        lead = np.float32(min(dt / (2 * last_dt), 1) if last_dt > 0 else 0)
        velocity = particles["velocity"] + swirl + lead * (swirl - old_swirl)
        correction = gathered.immersed[:, None] * gathered.flow
        return particles["position"] + np.float32(dt) * (velocity + correction)
