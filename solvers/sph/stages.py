"""Stages that all the SPH methods share."""

import math

import numpy as np

from ...core.grid import Grid
from ...core.types import Positions, Vector3, Velocities
from ..grid import collisions, staggered
from ..grid.world import World
from ..scene.obstacles import Recoil
from ..scene.particles import Particles
from ..scene.settings import Domain
from ..scene.tick import Tick, UnstableStepError

CFL = 0.5  # spacings that the fastest particle may move in a step
_LEAST_ACCELERATION = 0.1  # m/s²; even weightless liquid is calmed a little


def pace_of(acceleration: float, spacing: float) -> float:
    """sqrt(a / spacing), in 1/s, for the strongest acceleration a that acts on the liquid."""
    return math.sqrt(max(acceleration, _LEAST_ACCELERATION) / spacing)


def xsph_weight(xsph: float, dt: float, spacing: float, acceleration: float) -> float:
    """The ε of XSPH for a step of any length: a viscosity that does not depend on the step.

    `xsph` is the weight for the time sqrt(spacing / acceleration), in which a particle falls half
    a spacing. With the cubic spline, ν = 0.15 xsph spacing² over that time.
    """
    return -math.expm1(-xsph * dt * pace_of(acceleration, spacing))


def window(particles: Particles, domain: Domain) -> Grid:
    """The cells that the particles can reach in a step."""
    return staggered.window(particles["position"], domain.particle_spacing, domain)


def move_particles(
    particles: Particles,
    end: Positions,
    velocity: Velocities,
    cells: Grid,
    world: World,
    tick: Tick,
    recoil: Recoil | None = None,
) -> None:
    """End the step: give the particles this velocity, and move them towards `end`.

    Solids stop them on the way, and those buried in an obstacle are removed.
    """
    with world.timed("collide"):
        start = particles["position"]
        solids = world.solids.along(cells, tick.frame, tick.end, (start, end))
        is_buried = collisions.collide(start, end, velocity, solids, tick.dt, recoil)
        particles["position"], particles["velocity"] = end, velocity
        particles.remove(is_buried)


def check_speed(particles: Particles, dt: float, longest_move: float) -> None:
    """Fail a step that has made a particle far faster than the step's length allowed for."""
    if not particles.top_speed() * dt < longest_move:
        raise UnstableStepError("a particle jumped past its neighbours")


def hydrostatic_pressure(particles: Particles, gravity: Vector3) -> float:
    """p / ρ = g h, in m²/s², under a pool that has the liquid's centre of mass."""
    potential = np.einsum("ni,i", particles["position"], -gravity)
    return 2 * float(np.mean(potential - potential.min())) if len(potential) else 0.0
