"""One step's pressure projection, under any constraints such as floating bodies."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ...core.columns import Columns
from ...core.types import CellField, FaceFractions, FaceVelocities, Indices, Scalars, Unknowns
from ..scene.constraints import Constraint
from ..scene.tick import Figures
from . import density, extension, laplacian, pressure
from .cuts import Cuts
from .multigrid import Multigrid
from .poisson import PoissonSolver
from .solids import Solids


class Differences(Protocol):
    """The gradient of a discretisation, such as `pressure.Gradient`."""

    def subtract(self, potential: Unknowns, field: FaceVelocities) -> None:
        """Apply a pressure to a velocity, in place."""

    def subtract_clamped(self, potential: Unknowns, field: FaceVelocities, most: float) -> None:
        """Apply a density correction, in place. No face changes by more than `most`."""


Discretisation: TypeAlias = tuple[PoissonSolver, Differences]
Discretise: TypeAlias = Callable[[pressure.Gradient], Discretisation]


class HeldFaces(NamedTuple):
    """Faces whose velocity is prescribed. Liquid passes them, but pressure does not."""

    places: Indices  # in a vector field that is flattened
    speeds: Scalars  # m/s along each one's axis

    def impose(self, velocity: FaceVelocities) -> None:
        np.put(velocity, self.places, self.speeds)

    def closed(self, open_fraction: FaceFractions) -> FaceFractions:
        if len(self.places):
            open_fraction = open_fraction.copy()
            np.put(open_fraction, self.places, 0)
        return open_fraction


NO_FACES = HeldFaces(np.zeros(0, np.int64), np.zeros(0, np.float32))


def on_cells(fine: pressure.Gradient) -> Discretisation:
    shape = fine.cells.nx, fine.cells.ny, fine.cells.nz
    sealed = laplacian.label_sealed(fine.matrix)
    return PoissonSolver(sealed, partial(Multigrid, fine.matrix, shape)), fine


class Projection:
    """Find the pressure that makes a velocity free of divergence, and subtract its gradient.

    With φ = p Δt / (ρ Δx), it solves A φ = −Δx ∇·u + source, and sets u −= Δx ∇φ. A is −Δx² ∇²,
    with p = 0 on the free surface, and each face weighted by the part of it that is open.
    """

    def __init__(
        self,
        volume_fraction: CellField,
        cells: Columns,
        cuts: Cuts,
        solids: Solids,
        held: HeldFaces = NO_FACES,
        discretise: Discretise = on_cells,
    ) -> None:
        self.held, open_fraction = held, held.closed(cuts.open_fraction)
        self.matrix = matrix = laplacian.assemble(volume_fraction, cells, open_fraction)
        self.fine = pressure.Gradient(matrix, volume_fraction, cells, open_fraction)
        self._poisson, self.gradient = discretise(self.fine)
        self.iterations = self.unknowns = 0  # the most of any solve, for the statistics
        self._wet = laplacian.extent(matrix, cells)
        self.cells, self.cuts, self.solids = cells, cuts, solids

    def near_liquid(self, layers: int) -> Columns:
        """The cells that have a face up to so many layers from the liquid's. Spray is left out."""
        return self.cells.narrowed(self._wet.widened(layers + 1))

    def net_inflow(self, velocity: FaceVelocities) -> Unknowns:
        """−Δx ∇·u in each liquid cell."""
        return pressure.net_inflow(self.matrix, velocity, self.cells, self.cuts, self.solids)

    def project(
        self,
        velocity: FaceVelocities,
        source: Unknowns | None = None,
        constraints: Sequence[Constraint] = (),
        density_error: Unknowns | None = None,
    ) -> Unknowns:
        """Change the velocity in place, and push the constraints.

        `source` is the volume that appears in each liquid cell, per second and face area. The same
        solve also finds the potential that evens out the `density_error`, which is returned.
        """
        self.held.impose(velocity)
        inflow = self.net_inflow(velocity)
        if source is not None:
            inflow += source
        for constraint in constraints:
            inflow[constraint.entries] += constraint.source()
        potentials, iterations, self.unknowns = self._poisson.solve(
            (inflow, np.zeros_like(inflow) if density_error is None else density_error),
            (pressure.TOLERANCE, density.TOLERANCE),
            constraints,
        )
        self.iterations = max(self.iterations, iterations)
        self.gradient.subtract(potentials[:, 0], velocity)
        for constraint in constraints:
            constraint.apply(potentials[constraint.entries, 0])
        return potentials[:, 1]

    def figures(self) -> Figures:
        return {"pressure_iterations": self.iterations, "pressure_unknowns": self.unknowns}

    def extend_change(self, before: FaceVelocities, velocity: FaceVelocities) -> None:
        """Give the faces round the liquid what its own have gained.

        Given the velocity itself, they would lose their own part of its spin and strain in every
        step, however short. That drains ripples, and brakes drops that spin.
        """
        near = self.near_liquid(extension.LAYERS)
        extension.extend(velocity, self.matrix, near, self.cuts.open_fraction, before)
        self.held.impose(velocity)
