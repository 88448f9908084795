"""The liquid role: fill a mesh once."""

from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.types import DenseField, LevelSet, Mask, Positions
from ....geometry import even_sampling
from ....geometry.level_set import Voxelising, voxelise
from ....geometry.placement import unmoved
from ...scene.actors import Actor
from ...scene.obstacles import Obstacles
from ...scene.particles import Particles
from ...scene.settings import Domain
from . import hollows, lattice
from .lattice import Births, Jitter


class FillContext(NamedTuple):
    """What is there when a liquid fills."""

    domain: Domain
    particles: Particles
    obstacles: Obstacles
    moment: tuple[int, float]  # at which the obstacles are asked


def fill(actor: Actor, frame: int, context: FillContext, jitter: Jitter) -> Births:
    """Particles for the part of a mesh that walls, obstacles and other liquid leave free.

    A site that is partly covered gets a particle with that probability, by an even dither. So the
    volume is right even where a flat side falls between two layers of sites.
    """
    sites, phi = _distances_at_sites(actor, frame, context)
    points = occupy(sites, phi, lattice.vacancies(sites, context.particles), context, jitter)
    return Births(points, np.broadcast_to(actor.launch_velocity(frame), points.shape))


def occupy(
    sites: Grid, phi: LevelSet, is_vacant: Mask, context: FillContext, jitter: Jitter
) -> Positions:
    """The particles that `fill` gives to some vacant sites."""
    domain, _, obstacles, moment = context
    spacing = domain.particle_spacing
    near = (phi < spacing / 2) & is_vacant
    points = sites.points(np.argwhere(near))
    to_obstacles = obstacles.distances(points, *moment)
    depth = np.minimum.reduce([-phi[near], lattice.depth_in_domain(points, domain), to_obstacles])
    threshold = np.einsum("ni,i", points / spacing, lattice.EVEN_STEPS) % 1
    chosen = 0.5 + depth / spacing > threshold
    slopes = np.column_stack([np.abs(np.gradient(phi, spacing, axis=a)[near]) for a in range(3)])
    along_axes = np.maximum(-phi[near], spacing / 2)[:, None] / np.maximum(slopes, 1e-6)
    along_axes = np.minimum(along_axes, to_obstacles[:, None])
    return jitter.shake(points[chosen], along_axes[chosen] / spacing)


def fill_evenly(actor: Actor, frame: int, context: FillContext, jitter: Jitter) -> Births:
    """As `fill`, with relaxed Poisson-disk samples in place of the lattice."""
    domain, particles, obstacles, moment = context
    spacing = domain.particle_spacing
    sites, phi = _distances_at_sites(actor, frame, context)
    near = phi < 2 * spacing
    points, to_solids = sites.points(np.argwhere(near)), np.full_like(phi, spacing)
    to_solids[near] = np.minimum(
        lattice.depth_in_domain(points, domain), obstacles.distances(points, *moment)
    )
    phi = _beside(particles, sites, np.maximum(phi, -to_solids) / spacing, to_solids / spacing)
    points = sites.points(even_sampling.fill_evenly(phi, jitter.random))
    return Births(points, np.broadcast_to(actor.launch_velocity(frame), points.shape))


def _beside(
    particles: Particles, sites: Grid, phi: DenseField, to_solids: DenseField
) -> DenseField:
    """Take the liquid that is there out of a level set. Lengths are in spacings."""
    counts = lattice.sum_around(lattice.count_at(sites, particles))
    volume_fraction = counts / np.maximum(lattice.sum_around(np.clip(0.5 + to_solids, 0, 1)), 1)
    phi = np.maximum(
        phi, np.where(counts > 0, 3 * (volume_fraction - 0.5), -np.inf), dtype=np.float32
    )
    # Where two surfaces coincide, a sliver is left that would be sampled as a whole layer.
    is_sliver = (counts > 0) & (lattice.sum_around((phi < -0.5).astype(np.int16)) == 0)
    return np.where(is_sliver, np.maximum(phi, 1), phi)


def _distances_at_sites(actor: Actor, frame: int, context: FillContext) -> tuple[Grid, LevelSet]:
    sites = lattice.sites_in(*actor.body.mesh(frame).bounds(), context.domain)
    return sites, level_set(actor, frame, context, sites)


def voxelising(sites: Grid) -> Voxelising:
    return Voxelising(sites.spacing, band=2 * sites.spacing)


def level_set(actor: Actor, frame: int, context: FillContext, sites: Grid) -> LevelSet:
    """A liquid that reaches into containers fills only those. It leaves out ground and boats."""
    mesh, options = actor.body.mesh(frame), voxelising(sites)
    whole = unmoved(voxelise(mesh, sites, options))
    phi = context.obstacles.ground.trim(whole, *context.moment).placed.phi
    contained = np.full_like(phi, options.band)
    for body in context.obstacles.containers(context.moment[0]):
        np.minimum(
            contained, voxelise(body.mesh(*context.moment), sites, options).phi, out=contained
        )
    np.maximum(contained, phi, out=contained)
    phi = contained if (contained < 0).any() else phi
    vessels = [hollows.Vessel(*pair) for pair in context.obstacles.placed(*context.moment)]
    phi[hollows.dry_sites(phi, sites, vessels, actor.gravity(frame), context.domain)] = options.band
    return phi
