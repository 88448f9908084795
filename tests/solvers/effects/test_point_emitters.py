"""Emission from points, against the volumes and velocities that geometry gives."""

import numpy as np
import pytest
import undertow
from helpers import bake, box, digests, long, write_scene
from undertow.geometry.point_clouds import PointCloud, write_points

SLOW = "adaptive_flip", "octree_flip", "hybrid_sph", "sph", "ghost_sph", "mac_sph"
LIQUIDS = pytest.mark.parametrize("method", ["flip", "dfsph", *long(*SLOW)])
WEIGHTLESS = {"resolution": 24, "gravity": [0, 0, 0]}
SPACING, RADIUS, SECONDS = 1 / 48, 0.06, 4 / 24
DISC, BALL = np.pi * RADIUS**2, 4 / 3 * np.pi * RADIUS**3


def emitter(folder, cloud_at, frames=5, **settings):
    """`cloud_at` takes the seconds since the start, and gives the fields of a `PointCloud`."""
    clouds = (PointCloud(*cloud_at(frame / 24)) for frame in range(frames))
    names = [write_points(folder, cloud) for cloud in clouds]
    keys = [{"frame": frame, "point_cloud": name} for frame, name in enumerate(names, start=1)]
    return {"name": "sparks", "role": "inflow", "key": keys, "point_radius": RADIUS} | settings


def run(folder, *objects, method="flip", end=5, domain=WEIGHTLESS, **sections):
    """The volume on the last frame, and the particles there."""
    sections |= (
        {"turbulence": {"octaves": 0}} if method == "smoke" else {"surface": {"method": "none"}}
    )
    cache = bake(folder, *objects, end=end, solver={"method": method}, domain=domain, **sections)
    return cache.stats()[-1]["volume"], cache.particles(end)


def flying(seconds):
    return [[[0.15 + 4 * seconds, 0.5, 0.5]]]


def widest_gap(values):
    return np.diff(np.sort(values)).max()


@LIQUIDS
def test_a_fast_point_leaves_a_tube(tmp_path, method):
    volume, last = run(tmp_path, emitter(tmp_path, flying, inherit_velocity=0), method=method)
    assert volume == pytest.approx(BALL + DISC * 4 * SECONDS, rel=0.12)
    assert widest_gap(last.positions[:, 0]) < 1.1 * SPACING
    assert np.abs(last.velocities.mean(axis=0)).max() < 0.05


@LIQUIDS
def test_a_point_with_a_velocity_is_a_jet(tmp_path, method):
    jet = emitter(tmp_path, lambda _: ([[0.15, 0.5, 0.5]], [[2, 0, 0]]))
    volume, last = run(tmp_path, jet, method=method)
    assert volume == pytest.approx(BALL + DISC * 2 * SECONDS, rel=0.12)
    assert last.velocities.mean(axis=0) == pytest.approx([2, 0, 0], abs=0.05)


@LIQUIDS
def test_overlapping_points_fill_once_with_their_velocities(tmp_path, method):
    cloud = [[0.3, 0.5, 0.5]] * 50, [[1, 0, 0]] * 50
    drop = emitter(tmp_path, lambda _: cloud, role="liquid", velocity=[0, 0.5, 0])
    volume, last = run(tmp_path, drop, method=method)
    assert volume == pytest.approx(BALL, rel=0.1)
    assert last.velocities.mean(axis=0) == pytest.approx([1, 0.5, 0], abs=0.03)


def test_100000_points_fill_their_box_once(tmp_path):
    points = np.random.default_rng(0).uniform(0.25, 0.75, (100_000, 3))
    volume, _ = run(tmp_path, emitter(tmp_path, lambda _: [points], 1, point_radius=1e-4), end=3)
    assert 0.5**3 <= volume <= 1.001 * (0.5 + 2 * SPACING) ** 3


@pytest.mark.parametrize("inherited", [0.5, 1])
def test_liquid_inherits_the_motion_of_points_and_of_their_object(tmp_path, inherited):
    item = emitter(tmp_path, lambda t: [[[2 * t, 0, 0]]], inherit_velocity=inherited)
    item |= {"rotation": [0, 0, 90]}
    item["key"][0]["location"], item["key"][4]["location"] = [0.2, 0.2, 0.5], [0.2, 0.2, 0.75]
    volume, last = run(tmp_path, item)
    assert last.velocities.mean(axis=0) == pytest.approx(
        inherited * np.array([0, 2, 1.5]), abs=0.02
    )
    assert volume == pytest.approx(BALL + DISC * 2.5 * (1 - inherited) * SECONDS, rel=0.12)


@pytest.mark.parametrize("known_by", ["ids", "velocities"])
def test_points_come_and_go_and_are_followed_round_a_bend(tmp_path, known_by):
    def cloud_at(seconds):
        """Three tiny points circle at three heights. One dies, and one is born."""
        frame, angle = round(24 * seconds) + 1, 15 * seconds
        ids = np.array([0] * (frame <= 2) + [1] + [2] * (frame >= 4))
        x, y = 0.3 * np.cos(angle), 0.3 * np.sin(angle)
        points = [[0.5 + x, 0.5 + y, 0.25 * (1 + one)] for one in ids]
        if known_by == "ids":
            return points, None, 0 * ids, ids
        return points, [[-15 * y, 15 * x, 0]] * len(ids), 0 * ids

    _, last = run(tmp_path, emitter(tmp_path, cloud_at, inherit_velocity=0, point_radius=0))
    x, y, z = (last.positions - [0.5, 0.5, 0]).T
    for height, frames in (0.25, (0, 1)), (0.5, (0, 4)), (0.75, (3, 4)):
        angles = np.arctan2(y, x)[np.abs(z - height) < 0.03]
        assert [angles.min(), angles.max()] == pytest.approx(np.multiply(frames, 15 / 24), abs=0.1)
        assert 0.3 * widest_gap(angles) < 1.5 * SPACING
    assert np.hypot(x, y) == pytest.approx(0.3, abs=0.04)


def test_a_flow_rate_is_shared_by_the_volumes_of_the_points_that_have_room(tmp_path):
    def cloud_at(seconds):
        points = (
            [[0.15, y, 0.5] for y in (0.2, 0.5, 0.8, 7)] if seconds > 0.01 else np.zeros((0, 3))
        )
        return points, np.tile([2, 0, 0], (len(points), 1)), [0.04, 0.08, 0.1, 0.1][: len(points)]

    wall = {"role": "obstacle", "box": box((-1, 0.7, -1), (2, 2, 2))}
    volume, last = run(tmp_path, emitter(tmp_path, cloud_at, flow_rate=0.03, point_radius=0), wall)
    assert volume == pytest.approx(0.03 * 3 / 24, rel=0.01)
    assert np.mean(last.positions[:, 1] < 0.33) == pytest.approx(1 / 9, abs=0.02)
    assert last.velocities[:, 0].mean() == pytest.approx(2, rel=0.03)


def test_points_fill_neither_obstacles_nor_what_is_under_the_ground(tmp_path):
    ground = {"role": "obstacle", "box": box((-1, -1, 0.5), (2, 2, 0.5))}
    rock = {"role": "obstacle", "box": box((0.7, 0.3, 0.6), (1, 0.7, 1))}
    points = [[0.3, 0.5, 0.8], [0.3, 0.5, 0.2], [0.85, 0.5, 0.8]]
    item = emitter(tmp_path, lambda _: [points], 1, role="liquid")
    volume, last = run(tmp_path, item, ground, rock, end=1, domain={"resolution": 24})
    assert volume == pytest.approx(BALL, rel=0.1)
    assert last.positions.mean(axis=0) == pytest.approx(points[0], abs=0.01)


def test_liquid_keeps_pace_with_its_points_in_slow_motion(tmp_path):
    item = emitter(tmp_path, lambda seconds: (*flying(seconds), [[4, 0, 0]]))
    volume, last = run(tmp_path, item, time={"speed": 0.25})
    assert volume == pytest.approx(BALL, rel=0.1)
    assert last.positions[:, 0].mean() == pytest.approx(0.15 + 4 * SECONDS, abs=0.01)


def test_a_tiny_point_leaves_a_trail_of_smoke(tmp_path):
    item = emitter(tmp_path, flying, point_radius=1e-3, inherit_velocity=0)
    _, last = run(tmp_path, item, method="smoke")
    x, y, z = last.positions[last.attributes["soot"] > 0.5].T
    assert [x.min(), x.max()] == pytest.approx([0.15, 0.15 + 4 * SECONDS], abs=0.05)
    assert widest_gap(x) < SPACING and np.hypot(y - 0.5, z - 0.5).max() < 1 / 24


@pytest.mark.parametrize(
    ("method", "settings"), [("flip", {}), ("flip", {"flow_rate": 0.01}), ("smoke", {})]
)
def test_a_bake_with_points_resumes_to_the_same_bytes(tmp_path, method, settings):
    def cloud_at(seconds):
        count = 1 + round(24 * seconds)
        return [[0.2 + 2 * seconds, 0.1 * (1 + n), 0.6] for n in range(count)], [[2, 0, 0]] * count

    item = emitter(tmp_path, cloud_at, inherit_velocity=0.3, **settings)
    path = write_scene(tmp_path, item, end=5, solver={"method": method})
    for name, end in ("whole", 5), ("cut", 3), ("cut", 5):
        undertow.bake(undertow.load_scene(path, {"time.end": end}), tmp_path / name, quiet=True)
        path = tmp_path / name / "scene" / "scene.toml"
    assert digests(tmp_path / "cut") == digests(tmp_path / "whole") != {}
