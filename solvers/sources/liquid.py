"""The liquid role: fill a mesh once."""

from collections.abc import Callable

import numpy as np

from ...core.grid import Grid
from ...core.types import Array
from ...geometry import even_sampling
from ...geometry.level_set import Voxelising, voxelise
from ..actors import Actor
from ..settings import Domain
from . import lattice
from .lattice import Births, Jitter

# Steps of a sequence that spreads evenly along every axis: powers of the root of x⁴ = x + 1.
_DITHER_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)


def fill(
    actor: Actor,
    frame: int,
    domain: Domain,
    particles: Array,
    distance_to_obstacles: Callable[[Array], Array],
    jitter: Jitter,
) -> Births:
    """Particles for the part of a mesh that walls, obstacles and other liquid leave free.

    A site that is partly covered gets a particle with that probability, by an even dither. So the
    volume is right even where a flat side falls between two layers of sites.
    """
    spacing = domain.particle_spacing
    sites, phi = _distances_at_sites(actor, frame, domain)
    near = (phi < spacing / 2) & lattice.vacancies(sites, particles)
    points = sites.points(np.argwhere(near))
    to_obstacles = distance_to_obstacles(points)
    depth = np.minimum.reduce([-phi[near], lattice.depth_in_domain(points, domain), to_obstacles])
    threshold = np.einsum("ni,i", points / spacing, _DITHER_STEPS) % 1
    chosen = 0.5 + depth / spacing > threshold
    slopes = np.column_stack([np.abs(np.gradient(phi, spacing, axis=a)[near]) for a in range(3)])
    along_axes = np.maximum(-phi[near], spacing / 2)[:, None] / np.maximum(slopes, 1e-6)
    along_axes = np.minimum(along_axes, to_obstacles[:, None])
    points = jitter.shake(points[chosen], along_axes[chosen] / spacing)
    return Births(points, np.broadcast_to(actor.launch_velocity(frame), points.shape))


def fill_evenly(
    actor: Actor,
    frame: int,
    domain: Domain,
    particles: Array,
    distance_to_obstacles: Callable[[Array], Array],
    jitter: Jitter,
) -> Births:
    """As `fill`, with relaxed Poisson-disk samples in place of the lattice."""
    spacing = domain.particle_spacing
    sites, phi = _distances_at_sites(actor, frame, domain)
    near = phi < spacing
    points = sites.points(np.argwhere(near))
    room = np.minimum(lattice.depth_in_domain(points, domain), distance_to_obstacles(points))
    is_vacant = lattice.vacancies(sites, particles)[near]
    phi[near] = np.maximum.reduce([phi[near], -room, np.where(is_vacant, -np.inf, spacing / 2)])
    points = sites.points(even_sampling.fill_evenly(phi / spacing, jitter.random))
    return Births(points, np.broadcast_to(actor.launch_velocity(frame), points.shape))


def _distances_at_sites(actor: Actor, frame: int, domain: Domain) -> tuple[Grid, Array]:
    spacing, mesh = domain.particle_spacing, actor.body.mesh(frame)
    sites = lattice.sites_in(*mesh.bounds(), domain)
    return sites, voxelise(mesh, sites, Voxelising(spacing, band=2 * spacing)).phi
