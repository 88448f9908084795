import numpy as np
import pytest
import undertow
from helpers import ball, box, digests, pool, travel, write_scene
from undertow.core.columns import Stretches
from undertow.core.grid import Grid
from undertow.geometry import level_set, mesh
from undertow.geometry.mesh import Mesh
from undertow.geometry.mesh_files.reading import write_mesh
from undertow.solvers.grid.solid_sampler import SolidSampler
from undertow.solvers.scene.obstacles import Obstacles

CELL = 1 / 16


def swaying_post(folder, frames):
    """It reaches from the floor to the roof, and has a new pose on each frame."""
    post = mesh.sphere((0, 0, 0), 1, rings=24)
    keys = []
    for frame in range(1, frames + 1):
        x, y, z = (post.vertices * [0.12, 0.12, 0.55] + [0.5, 0.5, 0.5]).T
        x = x + 0.03 * frame * np.cos(3 * z)
        write_mesh(folder / f"{frame}.ply", Mesh.of(np.column_stack([x, y, z]), post.triangles))
        keys.append({"frame": frame, "mesh": f"{frame}.ply"})
    return {"role": "obstacle", "key": keys}


def window_of(first, end):
    return Grid.at((np.array(first) + 0.5) * CELL, CELL, np.subtract(end, first))


def test_the_solids_do_not_depend_on_what_was_asked_before(tmp_path):
    objects = (
        swaying_post(tmp_path, 4),
        {"role": "obstacle", "box": box((0, 0, 0), (0.3, 1, 0.2)), "friction": 0.5},
        {
            "role": "obstacle",
            "sphere": ball((0, 0, 0), 0.1),
            "key": travel((1, (0.2, 0.2, 0.3)), (3, (0.9, 0.7, 0.2))),
        },
        {
            "role": "obstacle",
            "sphere": ball((0.8, 0.2, 0.6), 0.1),
            "key": [{"frame": 3, "enabled": False}],
        },
    )
    scene = undertow.load_scene(write_scene(tmp_path, pool(0.3), *objects))
    obstacles, random = Obstacles(scene), np.random.default_rng(0)
    sampler = SolidSampler(obstacles, scene.domain)
    for step in range(24):
        if step % 2 == 0:
            window = window_of(random.integers(-1, 7, 3), random.integers(9, 18, 3))
        low = random.integers(0, 4, window.shape[:2]).astype(np.int32)
        high = low + random.integers(-1, 9, low.shape).astype(np.int32)
        wanted, moment = Stretches.where(low < high, low, high), (1 + step // 6, step // 3 % 2 / 2)
        kept = sampler.at(window, *moment, wanted)
        fresh = SolidSampler(obstacles, scene.domain).at(window, *moment, wanted)
        assert kept[:7] == fresh[:7] and all(map(np.array_equal, kept[8:], fresh[8:]))
        whole = SolidSampler(obstacles, scene.domain).at(window, *moment)
        i, j, k = np.indices(kept.friction.shape) + np.rint(
            (np.array(kept[:3]) - window.origin) / CELL
        ).astype(int).reshape(3, 1, 1, 1)
        is_wanted, centres = (low[i, j] <= k) & (k < high[i, j]), (slice(1, None, 2),) * 3
        assert np.array_equal(
            kept.phi[centres], np.where(is_wanted, whole.phi[centres], 1.5 * CELL)
        )
        assert np.array_equal(kept.velocity, is_wanted * whole.velocity)
    assert (whole.phi < 0).any()


def test_only_the_wet_part_of_a_deforming_obstacle_is_voxelised(tmp_path, monkeypatch):
    heights, sample = [], level_set.sample_distances

    def recording(tree, grid, reach, firsts, *fields):
        if len(tree.faces) > 12:
            heights.append(grid.points(firsts)[:, 2].max())
        sample(tree, grid, reach, firsts, *fields)

    path = write_scene(tmp_path, pool(0.12), swaying_post(tmp_path, 4), domain={"resolution": 32})
    scene = undertow.load_scene(path)
    undertow.bake(undertow.load_scene(path, {"time.end": 2}), tmp_path / "resumed", quiet=True)
    monkeypatch.setattr(level_set, "sample_distances", recording)
    undertow.bake(scene, tmp_path / "resumed", quiet=True)
    assert 0.12 < np.median(heights) < 0.4
    undertow.bake(scene, tmp_path / "unbroken", quiet=True)
    assert digests(tmp_path / "resumed") == digests(tmp_path / "unbroken")


@pytest.mark.parametrize("method", ["flip", "dfsph"])
def test_a_bake_reads_no_obstacle_beyond_the_cells_that_it_asks_for(tmp_path, monkeypatch, method):
    jet = {"role": "liquid", "sphere": ball((0.15, 0.5, 0.3), 0.12), "velocity": [5.0, 0.0, 0.0]}
    objects = pool(0.1), jet, swaying_post(tmp_path, 4)
    scene = undertow.load_scene(write_scene(tmp_path, *objects, solver={"method": method}))
    undertow.bake(scene, tmp_path / "wet", quiet=True)
    sample = SolidSampler.of
    monkeypatch.setattr(SolidSampler, "of", lambda *given: sample(*given[:3]))
    undertow.bake(scene, tmp_path / "whole", quiet=True)
    assert digests(tmp_path / "wet") == digests(tmp_path / "whole") != {}
