"""The shortened MAC grid (sections 2 and 4.1). It has only the deep cells, and no free surface.

The cells that border on it are its *nodes*, to which SPH gives their pressure in every substep.
Pressure is kept as p / ρ, in m²/s².

Departures. The particles carry the velocity from step to step, as in FLIP, without the viscosity of
the donor cells. Multigrid takes the place of over-relaxation.
"""

from typing import NamedTuple

import numpy as np

from ....core.columns import Columns
from ....core.lanes import LaneRows
from ....core.numbers import single
from ....core.types import (
    Accelerations,
    CellField,
    CellIndices,
    FaceField,
    FaceFractions,
    Indices,
    Mask,
    Positions,
    Scalars,
    UnknownPairs,
    Unknowns,
    Vector3,
    Velocities,
)
from ...grid import chords, density, laplacian, pressure, staggered, transfer
from ...grid.laplacian import Laplacian
from ...grid.liquid import SURFACE
from ...grid.projection import on_cells
from ...grid.stages import Liquid, StepGrid
from ...grid.staggered import CENTRE
from ...scene.particles import Particles
from ...scene.tick import Figures
from . import interpolation, momentum

_TOLERANCE_OF_CHANGES = 1e-2  # the next step's projection takes out what this leaves


class Border(NamedTuple):
    """The open faces between the grid's cells and its nodes."""

    places: Indices  # in a face field that is flattened
    outward: Scalars  # 1 if the node lies further along the face's axis, and else −1
    unknown: Indices  # the cell within
    node: Indices
    node_rows: Indices  # where each node is in a field


class Projected(NamedTuple):
    """What `MacGrid.project` gives each particle."""

    change: Velocities
    smooth: Velocities  # the grid's velocity before that change
    flow: Velocities  # its velocity after it, and the motion that evens out the density


class MacGrid:
    """It lasts for a step. Call `project` and `add_forces`, and then `press` in each substep."""

    def __init__(
        self,
        matrix: Laplacian,
        fraction: CellField,
        carried: CellField,
        liquid: Liquid,
        grid: StepGrid,
    ) -> None:
        cells, open_fraction = grid.cells, grid.cuts.open_fraction
        self._matrix, self._carried, self._liquid, self._grid = matrix, carried, liquid, grid
        gradient = pressure.Gradient(matrix, fraction, cells, open_fraction)
        self._poisson, self._gradient = on_cells(gradient)
        self._rows = laplacian.rows_of(matrix, cells)
        self._known, self._border, self.nodes = _survey(matrix, cells, open_fraction)
        self._is_free = (self._known * open_fraction > 0) & (np.arange(4) != CENTRE)
        # The acceleration on the faces and the pressure at the centres, and their sum over time.
        self._forces, self._summed_forces = np.zeros_like(self._known), np.zeros_like(self._known)
        self._on_nodes, self._substeps = np.zeros(len(self.nodes), np.float32), 0
        self._advection, self._iterations = np.zeros(len(self._rows), np.float32), 0

    @classmethod
    def covering(
        cls, is_deep: Mask, carried: CellField, liquid: Liquid, grid: StepGrid
    ) -> "MacGrid | None":
        """`carried` is the part of each cell's particles that move by the grid alone."""
        # With these fractions, the matrix has its boundary exactly at the nodes.
        fraction = np.where(is_deep, np.float32(1), SURFACE)
        matrix = laplacian.assemble(fraction, grid.cells, grid.cuts.open_fraction)
        return cls(matrix, fraction, carried, liquid, grid) if len(matrix.cells) else None

    def project(self, position: Positions, evening_rate: float) -> Projected:
        """Free the particles' velocity of the divergence that their last move has given it.

        Their density is evened out at the `evening_rate`, in 1/s.
        """
        matrix, grid, (splat, fraction) = self._matrix, self._grid, self._liquid
        velocity = splat.velocity * self._is_free
        error = density.correction_source(
            matrix, splat.liquid_volume, fraction, grid.cells, grid.cuts
        )
        error *= self._carried[self._rows]
        potentials = self._solve(self._inflow(velocity), pressure.TOLERANCE, error)
        self._gradient.subtract(potentials[:, 0], velocity)
        flow, speed = velocity.copy(), single(evening_rate * grid.cells.spacing)
        self._gradient.subtract_clamped(speed * potentials[:, 1], flow, speed)
        # Behind a wall, the change goes on as it is. Beyond the border it is zero, or the particles
        # there would gain momentum that the others have not lost.
        change = velocity - splat.velocity * self._known
        counted = np.maximum(self._known, grid.cuts.open_fraction > 0)
        return Projected(
            interpolation.at_particles(position, change, counted, grid.cells)[:, :3],
            staggered.sample(position, splat.velocity, grid.cells),
            self._sample(position, flow)[:, :3],
        )

    def add_forces(self, position: Positions, external: Accelerations | Vector3, dt: float) -> None:
        """Find the two sources of the pressure: the forces f, and the advection's ∇u : ∇uᵀ.

        Each face takes the mean of the particles' accelerations.
        """
        grid = self._grid
        per_step = chords.source(
            self._matrix, self._liquid.splat, grid.cells, grid.cuts, grid.solids, dt
        )
        self._advection = np.float32(2 / dt) * per_step
        if external.ndim == 1:
            on_faces = np.append(external, 0).astype(np.float32)
        else:
            carriers = Particles()
            carriers.arrays = {"position": position, "velocity": external.astype(np.float32)}
            on_faces = transfer.to_grid(carriers, grid.slabs, grid.cells).velocity
        self._forces += on_faces * self._is_free

    def press(self, on_nodes: Scalars) -> None:
        """Solve ∇²p = ∇·f − ∇u : ∇uᵀ with these p on the nodes, for a = f − ∇p (equations 3, 4).

        After the first substep it solves only for the change, which takes few iterations.
        """
        border, spacing = self._border, np.float32(self._grid.cells.spacing)
        rise = (on_nodes - self._on_nodes)[border.node] / spacing
        self._forces.reshape(-1)[border.places] -= border.outward * rise
        if self._substeps:
            areas = self._grid.cuts.open_fraction.take(border.places)
            source = np.bincount(border.unknown, areas * rise, len(self._rows))
            potential = self._solve(source.astype(np.float32), _TOLERANCE_OF_CHANGES)[:, 0]
        else:
            potential = self._solve(
                self._inflow(self._forces) + self._advection, pressure.TOLERANCE
            )[:, 0]
        self._gradient.subtract(potential, self._forces)
        self._forces[self._rows, CENTRE] += spacing * potential
        self._forces[border.node_rows, CENTRE] = self._on_nodes = on_nodes
        self._summed_forces += self._forces
        self._substeps += 1

    def forces_at(self, position: Positions) -> LaneRows:
        """The acceleration and the pressure of the last substep."""
        return self._sample(position, self._forces)

    def mean_forces_at(self, position: Positions) -> LaneRows:
        """As `forces_at`, but the mean over all substeps."""
        return self._sample(position, self._summed_forces / np.float32(self._substeps))

    def _sample(self, position: Positions, field: FaceField) -> LaneRows:
        """A field that is zero beyond the grid's own faces and nodes, at points among those."""
        return interpolation.at_particles(position, field, self._known, self._grid.cells)

    def reaction(self, position: Positions, gains: Velocities, beta: Scalars) -> Velocities:
        """The change of the particles' velocities that takes back the sum of their `gains`."""
        return momentum.reaction(position, gains, beta, self._matrix, self._grid)

    @property
    def cell_size(self) -> float:
        return self._grid.cells.spacing

    def centres(self) -> Positions:
        """Where its cells are."""
        return _places(self._matrix.cells, self._grid.cells)

    def figures(self) -> Figures:
        return {"pressure_iterations": self._iterations, "pressure_unknowns": len(self._rows)}

    def _inflow(self, field: FaceField) -> Unknowns:
        grid = self._grid
        return pressure.net_inflow(self._matrix, field, grid.cells, grid.cuts, grid.solids)

    def _solve(
        self, source: Unknowns, tolerance: float, density_error: Unknowns | None = None
    ) -> UnknownPairs:
        second = np.zeros_like(source) if density_error is None else density_error
        solution = self._poisson.solve((source, second), (tolerance, density.TOLERANCE))
        self._iterations = max(self._iterations, solution.iterations)
        return solution.values


def _survey(
    matrix: Laplacian, cells: Columns, open_fraction: FaceFractions
) -> tuple[FaceField, Border, Positions]:
    """A field that is 1 on the grid's faces, cells and nodes; its border; and the nodes' places."""
    own, known, sides = laplacian.rows_of(matrix, cells), np.zeros_like(open_fraction), []
    for axis, step in enumerate(np.eye(3, dtype=np.int64)):
        for outward in -1, 1:
            beyond = matrix.cells + outward * step
            rows = cells.base[beyond[:, 0], beyond[:, 1]] + beyond[:, 2]
            places = 4 * (rows if outward > 0 else own) + axis
            np.put(known, places, 1)
            edge = np.flatnonzero((matrix.unknown[rows] < 0) & (open_fraction.take(places) > 0))
            signs = np.full(len(edge), outward, np.float32)
            sides.append((places[edge], signs, edge, rows[edge], beyond[edge]))
    places, signs, unknowns, rows, beyond = map(np.concatenate, zip(*sides, strict=True))
    node_rows, first, nodes = np.unique(rows, return_index=True, return_inverse=True)
    known[own, CENTRE] = known[node_rows, CENTRE] = 1
    return known, Border(places, signs, unknowns, nodes, node_rows), _places(beyond[first], cells)


def _places(indices: CellIndices, cells: Columns) -> Positions:
    return ((cells.x, cells.y, cells.z) + cells.spacing * indices).astype(np.float32)
