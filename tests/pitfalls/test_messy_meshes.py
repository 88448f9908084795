import meshes
import numpy as np
import pytest
from helpers import SHARED, ball, box, pool, speeds, total, volume
from meshes import saved
from undertow.geometry import mesh
from undertow.geometry.level_set import encloses
from undertow.geometry.mesh_files.reading import read_mesh

NO_SURFACE = {"method": "none"}
CUBE = mesh.box((0.35, 0.35, 0.6), (0.65, 0.65, 0.85))


def test_02_a_plane_is_a_floor(bake):
    plane = {"role": "obstacle", "box": box((-1, -1, 0.3), (2, 2, 0.3))}
    cache = bake({"role": "liquid", "sphere": ball((0.5, 0.5, 0.75), 0.2)}, plane, end=12)
    heights = cache.particles(12).positions[:, 2]
    assert total(cache, "removed") == 0 and 0.3 < heights.min() < 0.45


def test_02_an_open_bowl_holds_what_falls_into_it(bake, tmp_path):
    bowl = {"role": "obstacle", "location": [0.5, 0.5, 0.6], **saved(tmp_path, meshes.bowl(0.45))}
    cache = bake({"role": "liquid", "sphere": ball((0.5, 0.5, 0.44), 0.18)}, bowl, end=18)
    positions = cache.particles(18).positions
    assert total(cache, "emitted") == pytest.approx(4 / 3 * np.pi * 0.18**3, rel=0.03)
    assert total(cache, "removed") == 0 and np.median(positions[:, 2]) < 0.5
    assert (np.linalg.norm(positions - [0.5, 0.5, 0.6], axis=1) < 0.45).mean() > 0.97


@pytest.mark.skipif(not SHARED.exists(), reason="these meshes are kept outside the project")
@pytest.mark.parametrize("name", ["suzanne.ply", "stanford_bunny.obj", "cad_featuretype.stl"])
def test_02_real_meshes_displace_liquid_as_they_look(bake, tmp_path, name):
    shape = read_mesh(SHARED / "data" / "meshes" / name)
    low, high = shape.bounds()
    fitted = mesh.Mesh.of(
        (shape.vertices - low) / (high - low) * [0.8, 0.8, 0.4] + 0.1, shape.triangles
    )
    cache = bake(
        pool(0.6), {"role": "obstacle", **saved(tmp_path, fitted)}, end=12, surface=NO_SURFACE
    )
    points = np.random.default_rng(0).uniform(0, [1, 1, 0.6], (5000, 3))
    displaced = 0.6 * encloses(fitted, points).mean()
    assert displaced * 0.9 < 0.6 - total(cache, "emitted") < displaced * 1.6  # thin parts swell
    last = cache.particles(12)
    assert total(cache, "removed") == 0 and encloses(fitted, last.positions).mean() < 0.003
    # In slots narrower than itself, a DFSPH particle jitters at about 2 m/s. One that gathered
    # speed there would by now have the 4.5 m/s of free fall.
    assert speeds(last).max() < 3


@pytest.mark.parametrize("role", ["liquid", "inflow"])
def test_02_a_doubled_cube_emits_once(bake, tmp_path, role):
    def emitted(*shapes):
        emitters = [
            {"role": role, "velocity": [0, 0, -1], **saved(tmp_path, one)} for one in shapes
        ]
        return total(bake(*emitters, surface=NO_SURFACE), "emitted")

    once = emitted(CUBE)
    assert once > 0.02 and emitted(mesh.joined([CUBE, CUBE])) == once
    assert emitted(mesh.joined([CUBE, meshes.flipped(CUBE)])) == once
    assert emitted(CUBE, CUBE) == pytest.approx(once, rel=0.03)


def test_03_normals_and_mirroring_do_not_change_a_liquids_volume(bake, tmp_path):
    def filled(shape, **transform):
        liquid = {"role": "liquid", "location": [0.5] * 3, **saved(tmp_path, shape), **transform}
        return volume(bake(liquid, end=1).surface(1))

    sphere = mesh.sphere((0, 0, 0), 0.35, rings=12)
    some = np.random.default_rng(0).random(len(sphere.triangles)) < 0.5
    messy = [filled(meshes.flipped(sphere)), filled(meshes.unwelded(meshes.flipped(sphere, some)))]
    assert [*messy, filled(sphere, scale=[-1, 1, 1])] == pytest.approx(
        [filled(sphere)] * 3, rel=0.01
    )
    assert messy[0] == pytest.approx(sphere.volume(), rel=0.05)


@pytest.mark.parametrize("from_frame", [1, 3])
def test_12_a_solid_that_starts_inside_liquid_makes_no_burst(bake, from_frame):
    rock = {"role": "obstacle", "sphere": ball((0.5, 0.5, 0.2), 0.18), "enabled": False}
    cache = bake(pool(0.45), rock | {"key": [{"frame": from_frame, "enabled": True}]}, end=9)
    assert max(speeds(cache.particles(frame)).max() for frame in cache.frames) < 1
    assert volume(cache.surface(9)) == pytest.approx(0.45 - 4 / 3 * np.pi * 0.18**3, rel=0.03)


def test_12_overlapping_liquids_fill_their_union_once(bake):
    sunk = {"role": "liquid", "sphere": ball((0.5, 0.5, 0.3), 0.25)}
    cache = bake(pool(0.3), sunk, pool(0.3), end=6, domain={"gravity": [0, 0, 0]})
    union = 0.3 + 2 / 3 * np.pi * 0.25**3
    assert total(cache, "emitted") == pytest.approx(union, rel=0.015)
    assert volume(cache.surface(6)) == pytest.approx(union, rel=0.03)
    assert max(speeds(cache.particles(frame)).max() for frame in cache.frames) < 0.3
