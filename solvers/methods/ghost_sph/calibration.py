"""The particles' mass, at which sampled liquid is at rest density (Schechter 2013, section 3.4.6).

Departure: she measures the liquid that the scene starts with. A tap starts with none, so here the
same is measured on a cube that is sampled for the purpose. All liquid then packs alike.
"""

import functools

import numpy as np

from ....core.grid import Grid
from ....geometry.even_sampling import fill_evenly
from ...scene.particles import Particles
from ...sph.neighbours import find_neighbours
from . import air
from .neighbourhood import Neighbourhood
from .pairs import SUPPORT

_SIDE, _MARGIN = 12, 3  # spacings


@functools.cache
def particle_mass() -> np.float32:
    """m = ρ₀ / ρ̄, for the mean density ρ̄ at unit mass, in cubic spacings at rest density."""
    width, random = _SIDE + 2 * _MARGIN, np.random.default_rng(0)
    phi = np.abs(np.indices([width] * 3, np.float32) - (width - 1) / 2).max(axis=0) - _SIDE / 2
    particles, cells = Particles(), Grid.covering(np.zeros(3), np.full(3, float(width)), SUPPORT)
    particles.append(position=fill_evenly(phi, random))
    neighbours = find_neighbours(particles, cells, 1.0)
    around = Neighbourhood(particles["position"], neighbours, 1.0)
    summed = around.density()
    return np.float32(1 / np.mean(summed + air.density(around, summed, cells, random), dtype=float))
