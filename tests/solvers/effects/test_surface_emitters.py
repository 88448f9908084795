"""Emission along normals and by weights. A face of area A and weight w gives w A u."""

import numpy as np
import pytest
import undertow
from helpers import bake, ball, digests, long, pool, speeds, write_scene
from undertow.core import vdb
from undertow.geometry.mesh import Mesh, box
from undertow.geometry.mesh_frames import MeshWriter

SLOW = "adaptive_flip", "octree_flip", "hybrid_sph", "sph", "ghost_sph", "mac_sph"
LIQUIDS = pytest.mark.parametrize("method", ["flip", "dfsph", *long(*SLOW)])
WEIGHTLESS = {"resolution": 24, "gravity": [0, 0, 0]}
AREA, SECONDS = 0.6 * 0.4, 4 / 24
UP = {"velocity": [0, 0, 1]}
GLOBE = {"role": "inflow", "sphere": ball((0.5, 0.5, 0.5), 0.1), "normal_velocity": 1}


def sheet(folder, *weights_by_frame, **settings):
    """It faces up, in the middle of the domain. Weights are for its four rows across x."""
    vertices = [[x, y, 0] for x in (-0.3, -0.1, 0.1, 0.3) for y in (-0.2, 0.2)]
    triangles = [[n + one for one in half] for n in (0, 2, 4) for half in ((0, 2, 3), (0, 3, 1))]
    mesh, writer = Mesh.of(vertices, triangles), MeshWriter(folder)
    item = {"role": "inflow", "location": [0.5, 0.5, 0.5]} | settings
    if not weights_by_frame:
        return item | {"mesh": writer.write(mesh)}
    names = [writer.write(mesh, np.repeat(weights, 2)) for weights in weights_by_frame]
    keys = [{"frame": frame, "mesh": name} for frame, name in enumerate(names, start=1)]
    return item | {"key": keys, "weight_property": "weight"}


def run(folder, *objects, method="flip", end=5, domain=WEIGHTLESS):
    """The volume on the last frame, and the particles there."""
    later = {"turbulence": {"octaves": 0}} if method == "smoke" else {"surface": {"method": "none"}}
    cache = bake(folder, *objects, end=end, solver={"method": method}, domain=domain, **later)
    return cache.stats()[-1]["volume"], cache.particles(end)


def by_thirds(particles, amounts=None):
    """How the fluid is shared among the sheet's three strips."""
    strips = np.digitize(particles.positions[:, 0], [0.4, 0.6])
    sums = np.bincount(strips, amounts, minlength=3)
    return sums / sums.sum()


def shown_smoke(folder, frame=5):
    """The density of the volume, summed over space."""
    ((_, values),), matrix = vdb.read(folder / f"cache/volume/{frame:06}.vdb", "density")
    return values.sum() * np.linalg.det(matrix)


def outward_cosines(particles):
    arms = particles.positions - 0.5
    return (arms * particles.velocities).sum(1) / np.linalg.norm(arms, axis=1) / speeds(particles)


@LIQUIDS
def test_a_sphere_sprays_outward(tmp_path, method):
    # Hybrid SPH damps no noise, of which a sphere under five cells wide makes much.
    domain = WEIGHTLESS | ({"resolution": 48} if method == "hybrid_sph" else {})
    volume, last = run(tmp_path, GLOBE, method=method, domain=domain)
    assert volume == pytest.approx(4 * np.pi * 0.1**2 * SECONDS, rel=0.03)
    assert outward_cosines(last).mean() > 0.9 and 0.5 < speeds(last).mean() < 1.15
    assert np.abs(last.velocities.mean(axis=0)).max() < 0.03


@pytest.mark.parametrize(
    ("settings", "velocity"),
    [
        ({}, [0, 0, 1]),
        ({"scale": [-1, 1, 1]}, [0, 0, 1]),
        ({"scale": [1, 1, -1]}, [0, 0, -1]),
        ({"normal_velocity": -1}, [0, 0, -1]),
        ({"rotation": [30, 0, 0]}, [0, -0.5, 0.866]),
        ({"velocity": [0.5, 0, 0]}, [0.5, 0, 1]),
    ],
)
def test_a_plane_pours_from_one_side(tmp_path, settings, velocity):
    volume, last = run(tmp_path, sheet(tmp_path, normal_velocity=1) | settings)
    assert volume == pytest.approx(AREA * SECONDS, rel=0.01)
    assert last.velocities.mean(axis=0) == pytest.approx(velocity, abs=0.03)
    middle = 0.5 + np.multiply(velocity, SECONDS / 2)
    assert last.positions.mean(axis=0) == pytest.approx(middle, abs=0.005)


def test_a_flow_rate_is_poured_along_the_normals(tmp_path):
    volume, last = run(tmp_path, GLOBE | {"flow_rate": 0.02})
    assert volume == pytest.approx(0.02 * SECONDS, rel=0.01)
    assert outward_cosines(last).mean() > 0.95 and speeds(last).mean() == pytest.approx(1, abs=0.1)


def test_a_floor_of_any_size_lifts_a_pool_at_its_normal_velocity(tmp_path):
    floor = sheet(tmp_path, normal_velocity=0.5, location=[0, 0, 0], scale=[500, 500, 1])
    volume, last = run(tmp_path, pool(0.3), floor, end=9, domain={"max": [0.3, 0.3, 1]})
    assert volume / 0.3**2 - 0.3 == pytest.approx(0.5 * 8 / 24, rel=0.08)
    assert last.velocities[:, 2].mean() == pytest.approx(0.5, rel=0.1)


def test_a_liquid_bursts_along_its_normals(tmp_path):
    _, first = run(tmp_path, GLOBE | {"role": "liquid"}, end=1)
    assert outward_cosines(first).min() > 0.95 and speeds(first) == pytest.approx(1, abs=0.01)


@LIQUIDS
@pytest.mark.parametrize("kind", ["velocity", "normal_velocity", "flow_rate"])
def test_an_inflow_gives_in_proportion_to_its_weights(tmp_path, method, kind):
    settings = {"normal_velocity": 1} if kind == "normal_velocity" else UP
    settings = settings | ({"flow_rate": 0.04} if kind == "flow_rate" else {})
    volume, last = run(tmp_path, sheet(tmp_path, [0, 0, 0.8, 0.8], **settings), method=method)
    whole = {
        "velocity": 0.4 * AREA * (SECONDS + 0.75 / 24),  # the sheet's own thickness is full too
        "normal_velocity": 0.4 * AREA * SECONDS,
        "flow_rate": 0.04 * SECONDS,
    }
    assert volume == pytest.approx(whole[kind], rel=0.15 if kind == "velocity" else 0.01)
    assert by_thirds(last) == pytest.approx([0, 1 / 3, 2 / 3], abs=0.04)
    assert last.positions[:, 0].min() > 0.37
    assert last.velocities[:, 2].mean() == pytest.approx(1, rel=0.05)


def test_weights_change_with_the_frames(tmp_path):
    left, right = [1, 0, 0, 0], [0, 0, 0, 1]
    volume, last = run(tmp_path, sheet(tmp_path, left, left, right, normal_velocity=1))
    assert volume == pytest.approx(AREA / 6 * SECONDS, rel=0.01)
    assert by_thirds(last) == pytest.approx([1.5 / 4, 0, 2.5 / 4], abs=0.02)


def test_a_liquid_fills_in_proportion_to_its_weight(tmp_path):
    mesh = box((0.25, 0.25, 0.25), (0.75, 0.75, 0.75))
    name = MeshWriter(tmp_path).write(mesh, np.full(8, 0.3))
    volume, _ = run(tmp_path, {"role": "liquid", "mesh": name, "weight_property": "weight"}, end=1)
    assert volume == pytest.approx(0.3 * 0.5**3, rel=0.02)


@pytest.mark.parametrize("settings", [UP, {"flow_rate": 0.02}])
def test_smoke_is_given_in_proportion_to_the_weights(tmp_path, settings):
    item = sheet(tmp_path, [0, 0, 0.8, 0.8], **settings)
    _, last = run(tmp_path, item, method="smoke", end=3)
    assert by_thirds(last, last.attributes["soot"]) == pytest.approx([0, 1 / 3, 2 / 3], abs=0.07)


def test_the_volume_shows_half_the_smoke_at_half_the_weight(tmp_path):
    shown = []
    for weight in 0.5, 1:
        (folder := tmp_path / str(weight)).mkdir()
        run(folder, sheet(folder, [weight] * 4, **UP), method="smoke", end=3)
        shown.append(shown_smoke(folder, 3))
    assert shown[0] / shown[1] == pytest.approx(0.5, abs=0.03)


def test_smoke_leaves_a_sphere_along_its_normals(tmp_path):
    _, last = run(tmp_path, GLOBE, method="smoke", domain=WEIGHTLESS | {"open": ["z+", "z-"]})
    radii = np.linalg.norm(last.positions[last.attributes["soot"] > 0.5] - 0.5, axis=1)
    reached = np.cbrt(0.1**3 + 3 * 0.1**2 * SECONDS)  # of a ball that has gained A u t
    assert np.percentile(radii, 95) == pytest.approx(reached, rel=0.2)
    assert outward_cosines(last).mean() > 0.9
    gained = shown_smoke(tmp_path) - shown_smoke(tmp_path, 3)  # once the air is in motion
    assert gained == pytest.approx(4 * np.pi * 0.1**2 * 2 / 24, rel=0.1)


@pytest.mark.parametrize("settings", [UP, {"normal_velocity": 1}, {"flow_rate": 0.01}])
def test_a_weighted_bake_resumes_to_the_same_bytes(tmp_path, settings):
    ramps = ([0, 0.2 * frame, 0.5, 1] for frame in range(5))
    path = write_scene(tmp_path, sheet(tmp_path, *ramps, **settings), end=5)
    for name, end in ("whole", 5), ("cut", 3), ("cut", 5):
        undertow.bake(undertow.load_scene(path, {"time.end": end}), tmp_path / name, quiet=True)
    assert digests(tmp_path / "cut") == digests(tmp_path / "whole") != {}


def test_an_inflow_is_a_plain_one_until_its_normal_velocity_begins(tmp_path):
    keys = [{"frame": 3, "normal_velocity": 0}, {"frame": 4, "normal_velocity": 1}]
    for name, item in ("plain", {}), ("keyed", {"key": keys}):
        (folder := tmp_path / name).mkdir()
        run(folder, sheet(folder, **UP, **item), end=3)
    assert digests(tmp_path / "plain" / "cache") == digests(tmp_path / "keyed" / "cache") != {}
