"""What the methods with an equation of state share: their stiffness, and their two clocks.

The speed of sound c follows from the highest speed U that the scene has so far made possible, which
the state keeps as `flow_speed`. Density varies by (U / c)² (Monaghan 1994), whatever the scale.

Sound needs far shorter steps than the flow does. So a step finds neighbours and solids once, and
then takes `SUBSTEPS` substeps, each of which is what the papers call a time step.
"""

import math

import numpy as np

from ...core.grid import Grid
from ...core.types import Densities, Positions, Scalars, Vector3, Velocities
from ..grid.world import World
from ..scene.fluids import STANDARD_GRAVITY
from ..scene.particles import Particles
from ..scene.settings import Domain
from ..scene.states import State
from ..scene.tick import Tick, shortest_step
from . import stages

SUBSTEPS = 10
SKIN = 0.1  # spacings beyond the support in which neighbours are listed; kernels are flat there


def tait(density: Densities, sound_speed: float) -> Scalars:
    """p / ρ², where p = c² (ρ⁷ − 1) / 7 is Tait's equation, with ρ in rest densities."""
    squared = density * density
    return np.float32(sound_speed**2 / 7) * (squared * squared * squared * density - 1) / squared


def new_state(particles: Particles, domain: Domain) -> State:
    """Even weightless liquid at rest needs some stiffness: that of a puddle on Earth."""
    return State(particles, {"flow_speed": math.sqrt(STANDARD_GRAVITY * domain.particle_spacing)})


def expect_speed(state: State, *speeds: float) -> None:
    """Raise the state's U to the highest of these."""
    state.numbers["flow_speed"] = max(state.numbers["flow_speed"], *speeds)


def sound_speed(state: State, compressibility: float, *further_speeds: float) -> float:
    """c = U / sqrt(Δρ / ρ). The `compressibility` is that Δρ / ρ, in percent."""
    return max((state.numbers["flow_speed"], *further_speeds)) / math.sqrt(compressibility / 100)


def add(
    state: State, positions: Positions, velocities: Velocities, gravity: Vector3, domain: Domain
) -> None:
    """Add particles, and expect the speed sqrt(v² + 2 g h) with which they can hit the floor."""
    state.particles.append(position=positions, velocity=velocities)
    drop = np.einsum("ni,i", np.where(gravity > 0, domain.size, 0) - positions, gravity)
    squared = np.einsum("ni,ni->n", velocities, velocities) + 2 * drop
    expect_speed(state, math.sqrt(squared.max(initial=0)))


def stable_step(particles: Particles, sound: float, sound_cfl: float, spacing: float) -> float:
    """`sound_cfl` is the spacings that sound may cross in a substep."""
    by_sound = sound / (SUBSTEPS * sound_cfl * spacing)
    return shortest_step(by_sound, particles.top_speed() / (stages.CFL * spacing))


def begin_step(
    state: State, forced_speed: float, support: float, world: World, tick: Tick
) -> tuple[Grid, Grid]:
    """Expect the speeds of the obstacles and the forces. `support` is in spacings.

    Returns the cells for the step's solids, and those for its neighbour search.
    """
    expect_speed(state, world.obstacles.top_speed(tick.frame), forced_speed)
    cells = stages.window(state.particles, world.domain)
    reach = (support + SKIN) * world.domain.particle_spacing
    return cells, Grid.covering(cells.origin, cells.far_corner, reach)


def end_step(
    state: State,
    end: Positions,
    velocity: Velocities,
    gravity: Vector3,
    cells: Grid,
    world: World,
    tick: Tick,
) -> None:
    """Move the particles, and expect the speed of their depth: a pool may rise above its inflow."""
    particles = state.particles
    stages.move_particles(particles, end, velocity, cells, world, tick)
    stages.check_speed(particles, tick.dt, 6 * stages.CFL * world.domain.particle_spacing)
    expect_speed(state, math.sqrt(2 * stages.hydrostatic_pressure(particles, gravity)))
