"""The octree's stages one at a time, on liquid as a bake's first frame has it."""

import numpy as np
import pytest
import scipy.sparse
import undertow
from helpers import GRAVITY, ball, pool, write_scene
from undertow.core.stopwatch import Stopwatch
from undertow.solvers.grid.laplacian import rows_of
from undertow.solvers.grid.projection import NO_FACES
from undertow.solvers.methods.octree_flip import stages, transfer
from undertow.solvers.methods.octree_flip.leaves import AIR
from undertow.solvers.scene.tick import Tick
from undertow.solvers.simulation import Simulation

LEVEL = 0.75
BOULDER = {"role": "obstacle", "sphere": ball((0.25, 0.3, 0.2), 0.12)}
CUT = {"max": [1, 0.83, 1]}  # a wall that is not between two cells


class Sea:
    """A cloud of small particles in one side forces every change of level along every axis."""

    def __init__(self, folder, level, *obstacles, resolution=40, has_cloud=True, **domain):
        sections = {"domain": domain | {"resolution": resolution}}
        path = write_scene(
            folder, pool(level), *obstacles, solver={"method": "octree_flip"}, **sections
        )
        simulation = Simulation(undertow.load_scene(path), Stopwatch())
        simulation.advance()
        self.solver, self.particles = simulation.solver, simulation.solver.particles
        if has_cloud:
            self.solver.refine_near(np.array([[0.7, 0.45, 0.2], [0.8, 0.55, 0.3]]))
        self.pyramid = self.solver._build_pyramid(Tick.instant(1))
        self.levels = self.pyramid.levels
        self.found = transfer.to_levels(self.particles, self.levels)

    def places(self, level):
        """Of each stored cell's three lower faces, as an array (rows, 3, 3)."""
        window = level.grid.window
        return window.points(level.grid.cells.samples()[:, None] - np.eye(3) / 2)

    def projection(self, flow):
        """`flow` gives the velocity at some places. Returns that on every level too."""
        fields = []
        for level in self.levels:
            across = np.einsum("naa->na", flow(self.places(level)))
            fields.append(np.pad(across, [(0, 0), (0, 1)]).astype(np.float32))
        return stages.assemble_projection(self.found, self.pyramid, fields[1:], NO_FACES), fields

    def on_leaves(self, projection, fields):
        """The velocities on the open lower faces of all leaves."""
        matrices, found = [projection.matrix, *projection.coarse_matrices], []
        for level, matrix, field in zip(self.levels, matrices, fields, strict=True):
            rows = rows_of(matrix, level.grid.cells)
            rows = rows[level.covering[rows] == level.number]
            found.append(field[rows, :3][level.grid.cuts.open_fraction[rows, :3] > 0])
        return np.concatenate(found)


def uniform(vector):
    return lambda places: np.broadcast_to(vector, places.shape)


def test_the_leaves_tile_the_liquid_are_graded_and_are_finest_at_air_and_solids(tmp_path):
    sea = Sea(tmp_path, LEVEL, BOULDER, **CUT)
    projection, _ = sea.projection(uniform(0.0))
    leaves, faces = projection.gradient.leaves, projection.gradient.faces
    counts = np.zeros((40, 34, 40), int)
    for corner, width in zip(leaves.corner, leaves.width, strict=True):
        counts[tuple(map(slice, corner, corner + width))] += 1
    to_boulder = np.linalg.norm(
        (np.indices(counts.shape).T + 0.5) / 40 - [0.25, 0.3, 0.2], axis=3
    ).T
    assert counts.max() == 1 and counts[..., :29][to_boulder[..., :29] > 0.12].all()
    assert not counts[..., 31:].any() and set(leaves.width) == {1, 2, 4}

    own, is_air = leaves.width[faces.leaf], faces.beyond[:, 0] == AIR
    assert set((own[:, None] / leaves.width[faces.beyond])[~is_air].ravel()) == {1, 2}
    assert (own[is_air | (faces.area != own**2)] == 1).all()
    for starts, column, _, _, slabs in projection._poisson.system.levels:
        slab = np.repeat(np.arange(len(slabs) - 1), np.diff(slabs))
        assert np.abs(np.repeat(slab, np.diff(starts)) - slab[column]).max() == 1
    starts, column, weight, *_ = projection._poisson.system.levels[0]
    sparse = scipy.sparse.csr_matrix((weight, column, starts))
    assert abs(sparse - sparse.T).max() < 1e-6


def test_the_finest_level_follows_the_surface_and_not_the_depth(tmp_path):
    shaft = {"max": [0.25, 0.25, 1], "resolution": 64, "has_cloud": False}
    half, whole = (Sea(tmp_path, level, **shaft).levels for level in (0.4375, 0.875))
    assert [level.grid.cells.size for level in whole[:2]] == [
        level.grid.cells.size for level in half[:2]
    ]
    assert sum(level.grid.cells.size for level in whole) < 0.35 * 20 * 20 * 56


def test_each_level_gets_the_mean_of_the_particles_under_their_tents(tmp_path):
    sea = Sea(tmp_path, LEVEL, resolution=24, has_cloud=False, max=[0.5, 0.5, 1])
    position, volume = sea.particles["position"], sea.particles["volume"][:, 0]
    sea.particles["velocity"] = velocity = np.sin(3 * position[:, [1, 2, 0]])
    assert len(sea.levels) == 3
    for level, found in zip(sea.levels, transfer.to_levels(sea.particles, sea.levels), strict=True):
        rows = np.flatnonzero((level.covering == level.number) & level.is_within & level.is_deep)
        reach = np.maximum(np.cbrt(volume), level.width)[:, None] / 24
        for row, faces in list(zip(rows, sea.places(level)[rows], strict=True))[::7]:
            tents = np.maximum(1 - np.abs(position - faces[:, None]) / reach, 0).prod(axis=2)
            weights = tents * np.minimum(volume, level.width**3)
            expected = (weights * velocity.T).sum(axis=1) / weights.sum(axis=1)
            assert found.liquid.splat.velocity[row, :3] == pytest.approx(expected, abs=2e-3)


def test_a_gap_among_deep_particles_is_not_taken_for_air(tmp_path):
    sea = Sea(tmp_path, LEVEL, has_cloud=False)
    before = len(sea.projection(uniform(0.0))[0].gradient.leaves.width)
    sea.particles.remove(np.linalg.norm(sea.particles["position"] - [0.5, 0.5, 0.3], axis=1) < 0.1)
    sea.pyramid = sea.solver._build_pyramid(Tick.instant(1))
    sea.levels, sea.found = (
        sea.pyramid.levels,
        transfer.to_levels(sea.particles, sea.pyramid.levels),
    )
    leaves, faces = sea.projection(uniform(0.0))[0].gradient[:2]
    assert leaves.corner[faces.leaf[faces.beyond[:, 0] == AIR], 2].min() >= 28
    assert (leaves.width**3).sum() == pytest.approx(40 * 40 * 30, rel=0.01)
    assert len(leaves.width) == pytest.approx(before, rel=0.05)


@pytest.mark.parametrize("down", [(0, 0, -1), (0.6, 0, -0.8)], ids=["pool", "sealed and tilted"])
def test_still_water_stays_still_across_levels(tmp_path, down):
    sea = Sea(tmp_path, 2.0 if down[0] else 0.713, BOULDER, **CUT)
    finest = sea.levels[0].grid
    if not down[0]:  # an exactly level surface, without the particles' noise
        depth = np.clip((0.713 - finest.cells.z) * 40 - finest.cells.samples()[:, 2], -1, 1)
        sea.found[0].liquid.volume_fraction[:] = 0.5 + depth - depth * np.abs(depth) / 2
    projection, fields = sea.projection(uniform(GRAVITY * np.array(down)))
    projection.project(fields[0])
    stages.join_levels(fields, sea.pyramid)
    assert np.abs(sea.on_leaves(projection, fields)).max() < 2e-3 * GRAVITY


@pytest.mark.parametrize("level", [LEVEL, 2.0], ids=["free surface", "sealed"])
def test_no_leaf_is_left_with_divergence_after_few_iterations(tmp_path, level):
    sea, random = Sea(tmp_path, level, BOULDER, resolution=48), np.random.default_rng(0)
    projection, fields = sea.projection(lambda places: random.normal(size=places.shape))
    unknowns = projection.gradient.leaves.unknown
    before = np.linalg.norm(projection.net_inflow(fields[0])[unknowns])
    projection.project(fields[0])
    assert np.linalg.norm(projection.net_inflow(fields[0])[unknowns]) < 2e-4 * before
    assert projection.iterations <= 12 and projection.unknowns < 0.3 * 48**3 * min(level, 1)


def test_it_converges_on_a_manufactured_solution_at_second_order(tmp_path):
    def pressure(points):
        """Level at the walls of a sealed tank."""
        return np.cos(np.pi * points * [1, 2, 1]).prod(axis=-1)

    def error(resolution):
        sea, steps = Sea(tmp_path, 2.0, resolution=resolution), 1e-3 * np.eye(3) / resolution

        def gradient(places):
            rises = [pressure(places + step) - pressure(places - step) for step in steps]
            return np.stack(rises, axis=-1) / 2e-3

        projection, fields = sea.projection(gradient)
        inflow, leaves = projection.net_inflow(fields[0]), projection.gradient.leaves
        found = projection._poisson.solve((inflow, 0 * inflow), (1e-5, 1)).values[leaves.unknown, 0]
        errors = found - pressure((leaves.corner + leaves.width[:, None] / 2) / resolution)
        return np.sqrt(np.cov(errors, aweights=leaves.width**3))

    coarse, fine = error(32), error(64)
    assert coarse / fine > 3 and fine < 0.005
