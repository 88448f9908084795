"""A grid on which to test the stages one at a time."""

from functools import partial

import numpy as np
import undertow
from helpers import ball, pool, write_scene
from undertow.core.columns import Columns, Stretches
from undertow.solvers.grid import cuts, laplacian, pressure, staggered
from undertow.solvers.grid.multigrid import Multigrid
from undertow.solvers.grid.poisson import PoissonSolver
from undertow.solvers.grid.solid_sampler import SolidSampler
from undertow.solvers.scene.obstacles import Obstacles

BOULDER = {"role": "obstacle", "sphere": ball((0.45, 0.5, 0.3), 0.22)}


def everywhere(grid):
    """All its cells, so that a field can be reshaped to the grid."""
    ends = (np.full(grid.shape[:2], k, np.int32) for k in (0, grid.nz))
    return Columns.around(grid, Stretches(*ends))


class Tank:
    """The grid of a whole domain, filled to a level."""

    def __init__(self, folder, level, *obstacles, **domain):
        scene = undertow.load_scene(write_scene(folder, pool(0.1), *obstacles, domain=domain))
        self.window = staggered.window(np.zeros((1, 3), np.float32), 10.0, scene.domain)
        self.cells = cells = everywhere(self.window)
        self.solids = SolidSampler(Obstacles(scene), scene.domain).at(self.window, 1, 0.0)
        self.cuts = cuts.cut(cells, self.solids)
        self.open_fraction = self.cuts.open_fraction
        depth = np.clip((level - cells.z) / cells.spacing - cells.samples()[:, 2], -1, 1)
        self.volume_fraction = (0.5 + depth - depth * np.abs(depth) / 2).astype(np.float32)
        self.matrix = laplacian.assemble(self.volume_fraction, cells, self.open_fraction)
        self.poisson = PoissonSolver(
            laplacian.label_sealed(self.matrix), partial(Multigrid, self.matrix, self.window.shape)
        )

    def inflow(self, velocity):
        return pressure.net_inflow(self.matrix, velocity, self.cells, self.cuts, self.solids)

    def project(self, velocity):
        inflow = self.inflow(velocity)
        solution = self.poisson.solve((inflow, 0 * inflow), (pressure.TOLERANCE, 1))
        gradient = pressure.Gradient(
            self.matrix, self.volume_fraction, self.cells, self.open_fraction
        )
        gradient.subtract(solution.values[:, 0], velocity)
        return solution

    def divergence(self, velocity):
        flux = (velocity * self.open_fraction).T.reshape(4, *self.window.shape)
        outflow = sum(np.roll(flux[axis], -1, axis) - flux[axis] for axis in range(3))
        return outflow.ravel()[self.matrix.unknown >= 0]


def noise(shape):
    return np.random.default_rng(1).normal(size=shape).astype(np.float32)
