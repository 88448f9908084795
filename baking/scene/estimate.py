"""What a bake needs, known and refused before anything is allocated."""

import dataclasses
import math
from typing import Annotated, NamedTuple

import numpy as np
import psutil

from ...core.errors import InputError
from ...core.limits import MOST_CELLS, MOST_FRAMES, MOST_PARTICLES, MOST_POSES
from ...core.types import Array
from ...geometry.point_clouds import PointFile
from ...solvers.methods.registry import METHODS
from ...solvers.scene.method import FLOW, SURFACE, VOLUME, Column, Method
from ...solvers.scene.settings import PARTICLES_PER_CELL, Domain, SolverSettings, Time
from ...solvers.secondary.turbulence.settings import TurbulenceSettings
from ...surfacing.settings import SurfaceSettings
from .scene import Scene

_IDLE_BYTES = 200e6  # Python, numba and the compiled kernels
_BYTES_PER_SURFACE_CELL, _BYTES_PER_SURFACE_SAMPLE = 50, 10
_BYTES_PER_EMPTY_CELL, _CELLS_NEAR_A_PARTICLE = 5, 64
_BYTES_PER_MARKER, _BYTES_PER_VOXEL = 90, 30
# On the disk. The last three are fitted to real bakes.
_PARTICLE_FILE_BYTES, _CHECKPOINT_BYTES, _FLOW_FILE_BYTES, _VERTEX_FILE_BYTES = 24, 36, 16, 50
_VOXEL_FILE_BYTES = 16
_SPLASHING = 1.5  # the area of moving liquid over that of the same liquid at rest
_AREA_OF_DROPS = 11  # in cell faces, for each cell of liquid that is scattered


class Estimate(NamedTuple):
    particles: int
    memory: float  # bytes, once the liquid has spread through the domain
    least_memory: float  # while it keeps together
    disk: float = 0.0  # bytes of the cache, for those who know its frames: see `disk_bytes`

    def fits(self) -> bool:
        return self.memory <= psutil.virtual_memory().total


def estimate(
    domain: Domain,
    solver: SolverSettings,
    surface: SurfaceSettings,
    turbulence: TurbulenceSettings,
    fluid_volume: float,
) -> Estimate:
    """For the simulation, and the stages that follow it."""
    method, cells = METHODS[solver.method], math.prod(domain.cells)
    filled_cells = min(fluid_volume / domain.cell_size**3, cells)
    particle_bytes = method.particle_bytes(solver)
    voxels = turbulence.scale**3 if VOLUME in method.stages else 0
    volume_bytes = voxels * (turbulence.markers * _BYTES_PER_MARKER + _BYTES_PER_VOXEL)  # a cell
    grids = _grid_bytes(method, cells, solver, surface)
    if method.fills_domain:  # a gas can spread to every cell, and clear air costs far less
        fixed, filled = _IDLE_BYTES + grids, PARTICLES_PER_CELL * particle_bytes + volume_bytes
        least = fixed + filled * filled_cells
        return Estimate(PARTICLES_PER_CELL * cells, fixed + filled * cells, least)
    if method.column:
        return _in_layers(domain, solver, surface, filled_cells)
    particles = round(PARTICLES_PER_CELL * filled_cells)
    fixed = _IDLE_BYTES + particles * particle_bytes + filled_cells * volume_bytes
    wet_share = particles / PARTICLES_PER_CELL / cells
    return Estimate(particles, fixed + grids, fixed + wet_share * grids)


def _in_layers(
    domain: Domain, solver: SolverSettings, surface: SurfaceSettings, filled_cells: float
) -> Estimate:
    """For a method that is coarser in the depths: its liquid splashes, or else lies at rest."""
    method, cells = METHODS[solver.method], math.prod(domain.cells)

    def memory(particles: float, stored: float, reached: float) -> float:
        meshing = _meshing_bytes(method, reached, solver, surface)
        grids = max(stored * method.bytes_per_cell, meshing)
        return _IDLE_BYTES + particles * method.particle_bytes(solver) + grids

    splashing, at_rest = (_stored(domain, solver, filled_cells, one) for one in (_SPLASHING, 1))
    stored = max(splashing.cells, _stored(domain, solver, cells, _SPLASHING).cells)
    most, least = memory(splashing.particles, stored, cells), memory(*at_rest, filled_cells)
    return Estimate(round(splashing.particles), most, least)


def _stored(domain: Domain, solver: SolverSettings, filled_cells: float, area: float) -> Column:
    """All that a method stores of liquid whose surface is `area` times as large as the floor."""
    method, columns = METHODS[solver.method], area * domain.cells[0] * domain.cells[1]
    if not method.column:
        return Column(PARTICLES_PER_CELL * filled_cells, filled_cells)
    particles, cells = method.column(method.own_settings(solver), filled_cells / columns)
    return Column(columns * particles, columns * cells)


def disk_bytes(
    domain: Domain,
    solver: SolverSettings,
    surface: SurfaceSettings,
    turbulence: TurbulenceSettings,
    volumes: Annotated[Array, "(frames,) of the fluid, in m³"],
) -> float:
    """The size of a whole cache, without whitewater or attributes."""
    method, (nx, ny, nz) = METHODS[solver.method], domain.cells
    filled = np.minimum(volumes / domain.cell_size**3, nx * ny * nz)  # cells on each frame
    amounts, frames = np.unique(filled, return_inverse=True)
    particles = np.array([_stored(domain, solver, one, 1).particles for one in amounts])[frames]
    total = _PARTICLE_FILE_BYTES * particles.sum() + _CHECKPOINT_BYTES * particles.max(initial=0)
    if FLOW in method.outputs:
        total += len(filled) * _FLOW_FILE_BYTES * (nx + 4) * (ny + 4) * (nz + 4)
    if VOLUME in method.stages:
        total += _VOXEL_FILE_BYTES * turbulence.scale**3 * filled.sum()
    if SURFACE in method.stages and surface.method != "none":
        at_rest = 2 * nx * ny + 2 * (nx + ny) * filled / (nx * ny)  # a layer on the floor
        area = np.minimum(_SPLASHING * at_rest, _AREA_OF_DROPS * filled)
        # The other meshes have a vertex for each particle at the surface.
        vertices = area * (surface.scale if surface.method == "marching_cubes" else 2) ** 2
        total += _VERTEX_FILE_BYTES * vertices.sum()
    return float(total)


def _grid_bytes(
    method: Method, cells: int, solver: SolverSettings, surface: SurfaceSettings
) -> float:
    """The solver's grids and the surface's are not in memory at once."""
    return max(cells * method.bytes_per_cell, _meshing_bytes(method, cells, solver, surface))


def _meshing_bytes(
    method: Method, cells: float, solver: SolverSettings, surface: SurfaceSettings
) -> float:
    """The surface stage works on the method's finest cells, all through the liquid."""
    if SURFACE not in method.stages:
        return 0
    refinement = method.refinement_for(solver)
    scale = math.ceil(surface.scale / refinement)
    return surface_bytes(cells * refinement**3, dataclasses.replace(surface, scale=scale))


def surface_bytes(cells: float, surface: SurfaceSettings) -> float:
    """For the surface stage's grids."""
    samples = surface.scale**3 if surface.method == "marching_cubes" else 0
    return cells * (_BYTES_PER_SURFACE_CELL + samples * _BYTES_PER_SURFACE_SAMPLE)


def sparse_surface_bytes(cells: float, particles: int, surface: SurfaceSettings) -> float:
    """For a box that may be mostly empty. The fine grids cover only the cells near particles."""
    near = min(cells, particles * _CELLS_NEAR_A_PARTICLE)
    return surface_bytes(near, surface) + (cells - near) * _BYTES_PER_EMPTY_CELL


def check_sections(
    domain: Domain, time: Time, solver: SolverSettings, surface: SurfaceSettings
) -> None:
    """Refuse a box or a range that cannot be baked, whatever is in it."""
    if not (domain.size > 1e-9).all():
        raise InputError("domain.max must be above domain.min along every axis")
    if domain.size.min() < 0.999 * domain.cell_size:
        raise InputError(
            f"the domain's shortest side, {domain.size.min():g} m, is under one cell of "
            f"{domain.cell_size:g} m; widen it or raise domain.resolution"
        )
    if time.end < time.start:
        raise InputError(f"time.end ({time.end}) is before time.start ({time.start})")
    if len(time.frames) > MOST_FRAMES:
        raise InputError(f"time.start to time.end is over the limit of {MOST_FRAMES:,} frames")
    if (cells := math.prod(domain.cells)) > MOST_CELLS:
        memory = _IDLE_BYTES + _grid_bytes(METHODS[solver.method], cells, solver, surface)
        need = _describe_need(domain, Estimate(0, memory, memory))
        raise InputError(f"{need}, and the limit is {MOST_CELLS:,} cells; lower domain.resolution")


def check_memory(scene: Scene) -> list[str]:
    """Memory follows the liquid, so a domain that would not fit when full only gets a warning."""
    method, fluid = scene.method, scene.method.fluid
    volume = _fluid_volume(scene, ["liquid", "inflow"] if method.fills_domain else ["liquid"])
    needed = estimate(scene.domain, scene.solver, scene.surface, scene.turbulence, volume)
    remedy = "domain.resolution" + (" or turbulence.scale" if VOLUME in method.stages else "")
    need = _describe_need(scene.domain, needed)
    limit = f"this machine has {format_bytes(psutil.virtual_memory().total)}"
    if needed.particles > MOST_PARTICLES:
        limit = f"the limit is {MOST_PARTICLES:,} particles"
    elif needed.least_memory <= psutil.virtual_memory().total:
        return [] if needed.fits() else [f"{need} if {fluid} gets everywhere; {limit}"]
    raise InputError(f"{need}, and {limit}; lower {remedy}")


def least_bytes_per_frame(scene: Scene) -> float:
    """For the particles of the liquid objects. Inflows and the surface come on top."""
    filled_cells = _fluid_volume(scene, ["liquid"]) / scene.domain.cell_size**3
    return _PARTICLE_FILE_BYTES * _stored(scene.domain, scene.solver, filled_cells, 1).particles


def check_poses(scene: Scene) -> None:
    if len(scene.floating_items) * len(scene.time.frames) > MOST_POSES:
        raise InputError(f"floating objects times frames is over the limit of {MOST_POSES:,}")


def check_flow_rates(scene: Scene) -> None:
    """A flow rate makes its particles whether or not there is room for them."""
    room = float(scene.domain.size.prod())
    for item in scene.with_role("inflow"):
        track = item.tracks.get("flow_rate")
        highest = max(track.values) if track else item.settings.flow_rate or 0.0
        if highest * max(scene.clock.speeds.values) / scene.time.fps > room:
            raise InputError(
                f'inflow "{item.settings.name}" would pour more in one frame than the domain '
                f"holds, {room:.3g} m³; its flow_rate, {highest:g}, is in m³/s"
            )


def _describe_need(domain: Domain, needed: Estimate) -> str:
    cells = " × ".join(map(str, domain.cells))
    particles = f" with {needed.particles:,} particles" if needed.particles else ""
    return f"a grid of {cells} cells{particles} needs about {format_bytes(needed.memory)} of memory"


def format_bytes(count: float) -> str:
    for unit, size in ("TB", 1e12), ("GB", 1e9):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.{0 if count >= 1e7 else 1}f} MB"


def _fluid_volume(scene: Scene, roles: list[str]) -> float:
    """The volume of the objects with some roles, as far as their bounds are in the domain."""
    total = 0.0
    for item in (one for role in roles for one in scene.with_role(role)):
        start = scene.time.start
        matrix = scene.domain.pose.matrix_in(item.motion.matrix(start))
        mesh = item.shapes.held(start).load().transformed(matrix)
        low, high = np.clip(mesh.bounds(), 0, scene.domain.size)
        volume = min(abs(mesh.volume()), float(np.prod(high - low)))
        if isinstance(points := item.shapes.held(start), PointFile):  # its mesh is a box round them
            radius = item.settings.point_radius or scene.domain.cell_size
            volume = min(volume, points.count * 4 / 3 * math.pi * radius**3)
        total += volume
    return total
