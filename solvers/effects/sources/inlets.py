"""Inflows as boundary conditions, which hold against any pressure.

An inflow with a velocity is a *pump*. A grid solver prescribes the velocity on its faces, as on
those of a solid, and a particle solver moves the particles in it as if they were infinitely heavy.
An inflow with a flow rate is a *well*. Under water, it is a source in the pressure's equation.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ....core.columns import Columns
from ....core.grid import Grid
from ....core.types import (
    Array,
    DenseField,
    Displacements,
    Distances,
    FaceFractions,
    Indices,
    Mask,
    Point,
    Positions,
    Unknowns,
    Vector3,
    Velocities,
)
from ...grid.dense import cells_round
from ...grid.laplacian import Laplacian
from ...grid.projection import NO_FACES, HeldFaces
from ...grid.staggered import CENTRE
from ...scene.constraints import NO_PARTICLES, HeldParticles
from ...scene.obstacles import Obstacles
from ...scene.settings import Domain

# In cells.
_LOOK_AHEAD = 0.75, 1.5  # the thinnest obstacle does not fit between these
_SEAM = 0.75  # a face that a solid cuts is held up to this far from a pump, or liquid leaks back
_SHELL = 1.4  # round a well, in which air is looked for
_STEEP = 0.5  # the sine of the angle from which a solid blocks a stream instead of guiding it
_AWASH, _SUBMERGED = 0.7, 0.95  # fractions of a well and its shell that are liquid


class Region(Protocol):
    """Where an emitter is at one moment. For a plain mesh, that is its `Placement`."""

    @property
    def is_moving(self) -> bool: ...
    def bounds(self) -> tuple[Point, Point]: ...
    def distances(self, points: Positions) -> Distances: ...
    def velocities(self, points: Positions) -> Velocities: ...


class Pump(NamedTuple):
    placement: Region
    launch: Vector3  # m/s
    inherited: float  # the fraction of the object's own velocity
    obstacles: Obstacles
    domain: Domain
    moment: tuple[int, float]
    along_normals: Callable[[Positions], Velocities] | None = None  # on top of `launch`

    def shut(self) -> "Pump":
        return self._replace(launch=0 * self.launch, along_normals=None)

    def velocities(self, points: Positions) -> Velocities:
        velocities = self.launch + self.inherited * self.placement.velocities(points)
        return velocities + self.along_normals(points) if self.along_normals else velocities

    def ahead(self, points: Positions, length: float = 1.0) -> Displacements | Vector3:
        """A step of some length along the stream, from each of some points."""
        if not self.along_normals:
            return length * self.launch / np.linalg.norm(self.launch)
        launches = self.launch + self.along_normals(points)
        return (
            length * launches / np.maximum(np.linalg.norm(launches, axis=1, keepdims=True), 1e-30)
        )

    def is_blocked(self, points: Positions) -> Mask:
        """Just before a solid the stream must be free to turn aside, so nothing is held there."""
        is_blocked = np.zeros(len(points), bool)
        if len(points) and (self.launch.any() or self.along_normals):
            here, heading = self._to_solids(points), self.ahead(points)
            for way in np.multiply(_LOOK_AHEAD, self.domain.cell_size):
                ahead = self._to_solids(points + way * heading)
                is_blocked |= ahead < np.minimum(here - _STEEP * way, 0)
        return is_blocked

    def _to_solids(self, points: Positions) -> Distances:
        low, high = self.domain.walls
        to_walls = np.minimum(points - low, high - points).min(axis=1)
        return np.minimum(to_walls, self.obstacles.distances(points, *self.moment))


class Well(NamedTuple):
    placement: Region
    flow_rate: float  # m³/s


class Inlets(NamedTuple):
    """The inflows as a step begins. Where two pumps overlap, the later one holds."""

    pumps: tuple[Pump, ...] = ()
    wells: tuple[Well, ...] = ()
    expansion: DenseField | None = None  # for a gas: the volume that each cell gains, in m³/s

    def held_particles(self, position: Positions) -> HeldParticles:
        found = [(NO_PARTICLES.indices, NO_PARTICLES.velocities)]
        for pump in self.pumps:
            inside = np.flatnonzero(pump.placement.distances(position) < 0)
            inside = inside[~pump.is_blocked(position[inside])]
            found.append((inside, pump.velocities(position[inside])))
        return HeldParticles(*_joined(found))

    def held_faces(self, cells: Columns, open_fraction: FaceFractions) -> HeldFaces:
        """A face is held if a pump meets the line between its two cells. So a thin one is tight."""
        found = [(NO_FACES.places, NO_FACES.speeds)]
        for pump in self.pumps:
            rows, centres = _stored_round(pump.placement, cells)
            at_centres = pump.placement.distances(centres)
            for axis, half in enumerate(np.eye(3, dtype=np.float32) * (cells.spacing / 2)):
                faces, free = centres - half, open_fraction[rows, axis]
                at_faces = pump.placement.distances(faces) - _SEAM * cells.spacing * (free < 1)
                nearest = np.min([at_centres, at_faces, pump.placement.distances(faces - half)], 0)
                chosen = np.flatnonzero((nearest < 0) & (free > 0))
                chosen = chosen[~pump.is_blocked(faces[chosen])]
                found.append((4 * rows[chosen] + axis, pump.velocities(faces[chosen])[:, axis]))
        return HeldFaces(*_joined(found))

    def add_wells(
        self, source: Unknowns, matrix: Laplacian, cells: Columns, open_fraction: FaceFractions
    ) -> None:
        """Add to the volume that appears in each liquid cell, per second and face area.

        In the air a well needs no pressure, since its stream finds room by itself.
        """
        for well in self.wells:
            rows, centres = _stored_round(well.placement, cells)
            distances = well.placement.distances(centres) / cells.spacing
            open_volume, unknowns = (
                open_fraction[rows, CENTRE] * (distances < _SHELL),
                matrix.unknown[rows],
            )
            is_wet = unknowns >= 0
            weights = (open_volume * np.clip(0.5 - distances, 1e-3, 1))[is_wet]
            if weights.any():
                is_air = ~is_wet & (open_volume > 0.5)  # cells in solids are dry too
                liquid = 1 - open_volume[is_air].sum() / open_volume.sum()
                wetness = np.interp(liquid, [_AWASH, _SUBMERGED], [0, 1])
                rate = wetness * well.flow_rate / cells.spacing**2
                source[unknowns[is_wet]] += rate * weights / weights.sum()


def _stored_round(placement: Region, cells: Columns) -> tuple[Indices, Positions]:
    """The rows and the centres of the stored cells near an object."""
    near = cells_round(placement.bounds(), Grid(*cells[:7]), cells.spacing)
    i, j, k = near.T
    is_stored = (cells.low[i, j] <= k) & (k < cells.high[i, j])
    centres = (cells.x, cells.y, cells.z) + cells.spacing * near[is_stored]
    return (cells.base[i, j] + k)[is_stored], centres.astype(np.float32)


def _joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    indices, values = zip(*parts, strict=True)
    return np.concatenate(indices, dtype=np.int64), np.concatenate(values, dtype=np.float32)
