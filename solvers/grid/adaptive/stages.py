"""The stages that differ from FLIP's, or join them, where particles have several sizes."""

from typing import NamedTuple

import numpy as np

from ....core.cell_order import cells_holding
from ....core.columns import Columns
from ....core.types import (
    Box,
    CellField,
    Directions,
    FaceVelocities,
    Mask,
    Positions,
    Unknowns,
    Velocities,
)
from ...scene.obstacles import CLEARANCE
from ...scene.particles import Particles
from ...scene.settings import LARGEST_PARTICLE, Domain
from ...scene.types import Boxes
from .. import stages, staggered
from ..projection import Projection
from ..stages import Liquid, ParticleBins, StepGrid
from ..transfer import Gathered
from ..world import World
from . import depth, layers, mixed_density, resampling, transfer
from .transfer import MixedSplat

_LEAST_GRAVITY = 1.0  # m/s², by which deformability is judged where there is none
_ROOM = 3.0  # cells round a new liquid or solid, from beyond which no large particle reaches it


class Deformation(NamedTuple):
    """What decides whether deep liquid is calm enough for large particles."""

    depth: CellField  # cells below the surface
    velocity: FaceVelocities
    viscosity: float  # ν, in m²/s
    strongest: float  # the acceleration, in m/s²


def reach_of_large_particles(
    bins: ParticleBins, particles: Particles, world: World
) -> ParticleBins:
    """Their kernels are wider, so more cells need storing."""
    with world.timed("sort"):
        large = particles["position"].compress(particles.relative_volumes() > 1, axis=0)
        reached = cells_holding(large, bins.window).widened(transfer.LONGEST_REACH)
        return bins._replace(wanted=bins.wanted.joined(reached))


def particles_to_grid(particles: Particles, grid: StepGrid) -> tuple[Liquid, MixedSplat]:
    """uᵢ = Σₚ Vₚ wᵢₚ vₚ / Σₚ Vₚ wᵢₚ, where each particle's kernel w is as wide as itself."""
    with grid.timed("to grid"):
        mixed = transfer.to_grid(particles, grid.slabs, grid.cells, grid.cuts.open_fraction)
        return stages.liquid_of(mixed.splat, grid), mixed


def measure_depth(liquid: Liquid, grid: StepGrid, shallows: Boxes) -> CellField:
    """How far each cell is below the surface, in cells. The `shallows` count as surface."""
    with grid.timed("depth"):
        return depth.measure_depth(liquid.volume_fraction, grid.cells, grid.cuts, shallows)


def density_error(
    liquid: Liquid, mixed: MixedSplat, grid: StepGrid, projection: Projection
) -> Unknowns:
    """As FLIP's, but blurred in the depths, which hides the grain of large particles."""
    return mixed_density.correction_source(
        projection.matrix, mixed, liquid.volume_fraction, grid.cells, grid.cuts
    )


def sample_deformation(
    position: Positions, deformation: Deformation, cells: Columns
) -> depth.DepthSamples:
    gravity = max(deformation.strongest, _LEAST_GRAVITY)
    flow = depth.Flow(deformation.velocity, deformation.viscosity / cells.spacing**2, gravity)
    return depth.sample_depth(position, deformation.depth, cells, flow)


def resample(
    particles: Particles, deformation: Deformation, grid: StepGrid, domain: Domain
) -> None:
    """Split and merge the particles, in place, to the sizes that suit their layers."""
    with grid.timed("resample"):
        found = sample_deformation(particles["position"], deformation, grid.cells)
        particles["depth"] = found.depth[:, None]
        targets = layers.choose_layers(found.depth, found.deformability)
        # Along the surface, the many children of a large particle would lie in one flat heap.
        normals = found.normal * (particles["volume"] <= particles.parts)
        resize(particles, targets, layers.sizes_for(particles.parts), domain, normals)


def resample_within_step(
    particles: Particles,
    gathered: Gathered,
    old_velocities: Velocities,
    flow: FaceVelocities,
    deformation: Deformation,
    grid: StepGrid,
    domain: Domain,
) -> tuple[Gathered, Velocities]:
    """`resample`, which returns what the step holds of each particle, for the new ones."""
    particles["immersed"], particles["old_velocity"] = gathered.immersed[:, None], old_velocities
    resample(particles, deformation, grid, domain)
    immersed, old_velocities = (particles.arrays.pop(one) for one in ("immersed", "old_velocity"))
    with grid.timed("advect"):
        sampled = staggered.sample(particles["position"], flow, grid.cells)
    return Gathered(immersed[:, 0], sampled), old_velocities


def refine_near(
    particles: Particles, box: Box, volume: int, domain: Domain, cell_size: float
) -> None:
    """Split the particles round a box to a `volume`, since a surface may open anywhere in it.

    Their depths, which count cells of the given size, become at most their distance from the box.
    """
    position, (low, high) = particles["position"], box.astype(np.float32)
    distance = np.linalg.norm(position - np.clip(position, low, high), axis=1)
    particles["depth"] = np.minimum(particles["depth"], distance[:, None] / np.float32(cell_size))
    split(particles, distance < _ROOM * domain.cell_size, volume, domain)


def split(particles: Particles, is_chosen: Mask, volume: int, domain: Domain) -> None:
    """Split those of the chosen particles that are larger than a `volume`, in place."""
    keeps = np.where(is_chosen, np.uint8(1), np.uint8(2))
    volumes = np.array([0, volume, LARGEST_PARTICLE * particles.parts], np.float32)
    targets = layers.TargetLayers(keeps, np.zeros_like(keeps))  # nothing grows
    resize(particles, targets, layers.Sizes(volumes, volumes), domain)


def resize(
    particles: Particles,
    targets: layers.TargetLayers,
    sizes: layers.Sizes,
    domain: Domain,
    normals: Directions | None = None,
) -> None:
    """Split and merge to the `sizes` of the target layers, in place, clear of the walls."""
    finest_spacing = domain.particle_spacing / particles.parts ** (1 / 3)
    walls = domain.walls + CLEARANCE * domain.cell_size * np.array([[1], [-1]])
    if normals is None:
        normals = np.broadcast_to(np.float32(0), (len(particles), 3))
    resampling.resample(particles, targets, normals, sizes, finest_spacing, walls)
