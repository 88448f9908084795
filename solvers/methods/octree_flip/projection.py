"""The pressure projection on the octree's leaves (Hong, IV.F and IV.G)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....core.types import CellField, FaceVelocities, Unknowns
from ...grid import laplacian, pressure
from ...grid.laplacian import Laplacian
from ...grid.poisson import PoissonSolver
from ...grid.projection import Discretisation, HeldFaces, Projection
from . import leaves as numbering
from .gradient import OctreeGradient
from .levels import Level, restrict
from .system import OctreeSystem
from .tree import Octree


class OctreeProjection(Projection):
    """To FLIP's stages and effects it is the finest level's projection.

    Whenever that level's velocity is projected, so are the `coarse` ones, in place. Sources have a
    value for each of the unknowns that `Leaves` describes, in the units of the finest cells.
    """

    gradient: OctreeGradient

    def __init__(
        self,
        tree: Octree,
        levels: Sequence[Level],
        volume_fraction: CellField,
        coarse: Sequence[FaceVelocities],
        held: HeldFaces,
        is_dense: bool,
    ) -> None:
        self._tree, self._levels, self._coarse, self._is_dense = tree, levels, coarse, is_dense
        self.coarse_matrices = [_deep_cells(level) for level in levels[1:]]
        grid = levels[0].grid
        super().__init__(volume_fraction, grid.cells, grid.cuts, grid.solids, held, self._on_leaves)

    def net_inflow(self, velocity: FaceVelocities) -> Unknowns:
        """−Σ A u·n over each leaf's faces (equation 4.5). A split face has its quarters' flow."""
        restrict(self._levels, [velocity, *self._coarse], self._is_dense)
        inflows = [super().net_inflow(velocity)]
        for level, matrix, field in zip(
            self._levels[1:], self.coarse_matrices, self._coarse, strict=True
        ):
            cells, cuts, solids = level.grid.cells, level.grid.cuts, level.grid.solids
            inflows.append(level.width**2 * pressure.net_inflow(matrix, field, cells, cuts, solids))
        return np.concatenate(inflows)

    def _on_leaves(self, fine: pressure.Gradient) -> Discretisation:
        leaves = numbering.number(self._tree, self._levels, [fine.matrix, *self.coarse_matrices])
        faces = numbering.find_faces(self._tree, leaves, self._levels[0], fine)
        volumes = np.zeros(len(leaves.of_unknown), np.float32)
        volumes[leaves.unknown] = leaves.width**3
        system = partial(OctreeSystem, leaves, faces)
        poisson = PoissonSolver(numbering.label_sealed(leaves, faces), system, volumes)
        return poisson, OctreeGradient(leaves, faces, self._levels, self._coarse)


def _deep_cells(level: Level) -> Laplacian:
    """A coarse level's matrix only lists the cells for FLIP's kernels, so all faces are open."""
    cells, is_listed = level.grid.cells, level.is_deep & level.is_within
    all_open = np.ones((cells.size, 4), np.float32)
    return laplacian.assemble(is_listed.astype(np.float32), cells, all_open)
