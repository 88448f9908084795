"""How many particles and how much memory a bake needs, known before anything is allocated."""

import math
from typing import NamedTuple

import numpy as np
import psutil

from ..core.errors import InputError
from ..solvers.methods import METHODS
from ..solvers.settings import PARTICLES_PER_CELL, Domain, SolverSettings
from ..surfacing.settings import SurfaceSettings
from .scene import Scene

_IDLE_BYTES = 200e6  # Python, numba and the compiled kernels
_BYTES_PER_SURFACE_CELL, _BYTES_PER_SURFACE_SAMPLE = 50, 10


class Estimate(NamedTuple):
    particles: int
    memory: float  # bytes, once the liquid has spread through the domain

    def fits(self) -> bool:
        return self.memory <= psutil.virtual_memory().total


def estimate(
    domain: Domain, solver: SolverSettings, surface: SurfaceSettings, liquid_volume: float
) -> Estimate:
    method, cells = METHODS[solver.method], math.prod(domain.cells)
    particles = round(PARTICLES_PER_CELL * min(liquid_volume / domain.cell_size**3, cells))
    grids = max(cells * method.bytes_per_cell, surface_bytes(cells, surface))
    return Estimate(particles, _IDLE_BYTES + particles * method.bytes_per_particle(solver) + grids)


def surface_bytes(cells: float, surface: SurfaceSettings) -> float:
    """For the surface stage's grids."""
    samples = surface.scale**3 if surface.method == "marching_cubes" else 0
    return cells * (_BYTES_PER_SURFACE_CELL + samples * _BYTES_PER_SURFACE_SAMPLE)


def check_memory(scene: Scene) -> None:
    needed = estimate(scene.domain, scene.solver, scene.surface, _liquid_volume(scene))
    if not needed.fits():
        cells = " × ".join(map(str, scene.domain.cells))
        raise InputError(
            f"a grid of {cells} cells with {needed.particles:,} particles needs about "
            f"{format_bytes(needed.memory)} of memory, and this machine has "
            f"{format_bytes(psutil.virtual_memory().total)}; lower domain.resolution"
        )


def format_bytes(count: float) -> str:
    for unit, size in ("TB", 1e12), ("GB", 1e9):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.{0 if count >= 1e7 else 1}f} MB"


def _liquid_volume(scene: Scene) -> float:
    """The volume of the liquid objects, as far as their bounds are in the domain."""
    total = 0.0
    for item in scene.with_role("liquid"):
        start = scene.time.start
        mesh = item.shapes.held(start).load().transformed(item.motion.matrix(start))
        low, high = np.clip(mesh.bounds(), scene.domain.min, scene.domain.max)
        total += min(abs(mesh.volume()), float(np.prod(high - low)))
    return total
