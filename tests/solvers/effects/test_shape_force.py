"""tests/fluid_addon/test_blender_forces.py fills a real text object."""

import numpy as np
import pytest
import undertow
from helpers import bake, ball, box, digests, long, pool, speeds, travel, write_scene
from undertow.geometry import level_set, mesh
from undertow.geometry.level_set import encloses
from undertow.geometry.mesh_files.reading import write_mesh
from undertow.solvers.effects.forces import matching

BARS = [((x, 0.35, 0.5), (x + 0.2, 0.65, 0.85)) for x in (0.08, 0.4, 0.72)]  # of 21 litres each
CUBE = (0.3, 0.3, 0.5), (0.7, 0.7, 0.9)
FINE = {"resolution": 24}


def block(litres):
    """In a corner, so that one of the bars is by far the nearest."""
    return {"role": "liquid", "box": box((0, 0, 0), (0.4, 0.4, litres / 160))}


def shape(corners=CUBE, **settings):
    return {"field": "shape", "box": box(*corners), **settings}


def shape_of(folder, *parts):
    write_mesh(folder / "shape.ply", mesh.joined(parts))
    return {"field": "shape", "mesh": "shape.ply"}


def filled(cache, frame, corners):
    """The part of a box that lies within the liquid's surface."""
    surface = cache.surface(frame)
    probes = np.random.default_rng(0).uniform(*corners, (1000, 3))
    return encloses(mesh.Mesh.of(surface.positions, surface.triangles), probes).mean()


def litres_above(cache, frame, height, resolution=16):
    return 1000 * (cache.particles(frame).positions[:, 2] > height).sum() / (2 * resolution) ** 3


OTHERS = "adaptive_flip", "octree_flip", "hybrid_sph", "dfsph", "sph", "ghost_sph", "mac_sph"


@pytest.mark.parametrize("method", ["flip", *long(*OTHERS)])
def test_liquid_finds_every_part_rests_there_and_falls_when_let_go(tmp_path, method):
    force = shape_of(tmp_path, *(mesh.box(*bar) for bar in BARS))
    last = 48 if method == "ghost_sph" else 36  # its liquid takes longer to creep into corners
    force["key"] = [{"frame": last, "enabled": False}]
    solver = {"method": method}
    cache = bake(tmp_path, block(72), force=[force], domain=FINE, solver=solver, end=last + 12)
    assert min(filled(cache, last, bar) for bar in BARS) > 0.9
    assert filled(cache, last, ((0.31, 0.35, 0.5), (0.37, 0.65, 0.85))) < 0.05  # a gap
    held = cache.particles(last)
    assert np.median(speeds(held)[held.positions[:, 2] > 0.5]) < 0.05
    assert cache.particles(last + 12).positions[:, 2].mean() < 0.15


def test_a_mesh_may_be_open_overlapping_and_inside_out(tmp_path):
    left, right = mesh.box((0.15, 0.3, 0.5), (0.6, 0.7, 0.8)), mesh.sphere((0.65, 0.5, 0.65), 0.2)
    inverted = mesh.Mesh.of(left.vertices, left.triangles[:, ::-1])
    holed = mesh.Mesh.of(right.vertices, right.triangles[6 * 256 :])
    cache = bake(tmp_path, pool(0.2), force=[shape_of(tmp_path, inverted, holed)], end=24)
    assert filled(cache, 24, ((0.15, 0.3, 0.5), (0.6, 0.7, 0.8))) > 0.9
    assert filled(cache, 24, ((0.5, 0.4, 0.55), (0.78, 0.6, 0.75))) > 0.98


def test_a_shape_that_stands_in_a_pool_takes_what_it_needs_and_is_no_fountain(tmp_path):
    pillar = (0.35, 0.35, 0), (0.65, 0.65, 0.9)
    calming = {"field": "drag", "linear_drag": 2}  # for the waves in the pool
    cache = bake(tmp_path, pool(0.4), force=[shape(pillar), calming], end=60)
    assert 36 < litres_above(cache, 60, 0.5) < 36 * 1.25
    assert speeds(cache.particles(60)).mean() < 0.03


def test_too_little_liquid_makes_a_thinner_shape(tmp_path):
    cache = bake(tmp_path, block(27), force=[shape()], domain=FINE, end=24)
    low, high = np.quantile(cache.particles(24).positions, [0.02, 0.98], axis=0)
    assert (low + high) / 2 == pytest.approx([0.5, 0.5, 0.7], abs=0.02)
    assert high - low == pytest.approx([0.3, 0.3, 0.3], abs=0.04)


def test_a_surface_is_coated_all_round_and_stays_hollow(tmp_path):
    force = {"field": "shape", "sphere": ball((0.5, 0.5, 0.6), 0.22), "fill": "surface"}
    cache = bake(tmp_path, pool(0.15), force=[force], domain=FINE, end=36)
    surface, directions = cache.surface(36), np.random.default_rng(0).normal(size=(500, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    liquid = mesh.Mesh.of(surface.positions, surface.triangles)
    inner, coat, outer = (
        encloses(liquid, (0.5, 0.5, 0.6) + radius * directions).mean()
        for radius in (0.17, 0.25, 0.33)
    )
    assert inner < 0.03 and coat > 0.97 and outer < 0.03


def test_liquid_beyond_the_reach_is_left_alone(tmp_path):
    for reach, least, most in (0.2, 0, 0), (0.45, 55, 85):
        cache = bake(tmp_path / str(reach), pool(0.2), force=[shape(reach=reach)], end=24)
        assert least <= litres_above(cache, 24, 0.45) <= most


def test_several_shapes_share_the_liquid(tmp_path):
    cache = bake(tmp_path, block(80), force=[shape(bar) for bar in BARS], domain=FINE, end=36)
    assert min(filled(cache, 36, bar) for bar in BARS) > 0.9


def test_strength_hastens_and_calming_stops_the_overshoot(tmp_path):
    drop = {"role": "liquid", "sphere": ball((0.5, 0.5, 0.27), 0.185)}

    def heights(**settings):
        force = shape(((0.35, 0.35, 0.5), (0.65, 0.65, 0.8)), **settings)
        cache = bake(tmp_path / "".join(settings), drop, force=[force], end=24)
        return np.array([cache.particles(one).positions[:, 2].mean() for one in cache.frames])

    usual = heights()
    assert heights(attraction=3)[5] > usual[5] + 0.1
    assert 0.64 < usual.max() < 0.7 and 0.75 < heights(damping=0.1).max() < 0.9


def bending(folder, frames):
    """A bar that stands still, and whose top then swings out while its foot stays."""
    bar, keys = mesh.box((0.15, 0.35, 0.3), (0.4, 0.65, 0.9)), []
    for frame, swing in frames.items():
        vertices = bar.vertices + np.outer(bar.vertices[:, 2] > 0.5, (swing, 0, 0))
        write_mesh(folder / f"{frame}.ply", mesh.Mesh.of(vertices, bar.triangles))
        keys.append({"frame": frame, "mesh": f"{frame}.ply"})
    return {"field": "shape", "key": keys}


def test_liquid_keeps_up_with_a_mesh_that_deforms(tmp_path):
    force = bending(tmp_path, {20: 0, 28: 0.48})
    cache = bake(tmp_path, block(52), force=[force], domain=FINE, end=27)
    top = cache.particles(27)
    is_top = top.positions[:, 2] > 0.8
    along = (top.positions[is_top, 2].mean() - 0.3) / 0.6
    assert top.positions[is_top, 0].mean() == pytest.approx(0.275 + 0.42 * along, abs=0.02)
    assert top.velocities[is_top, 0].mean() == pytest.approx(1.44 * along, rel=0.2)


def test_a_resumed_bake_gives_the_same_bytes(tmp_path):
    path = write_scene(tmp_path, block(40), force=[bending(tmp_path, {3: 0, 5: 0.1, 9: 0.4})])
    for name, ends in ("whole", [9]), ("resumed", [2, 6, 9]):
        for end in ends:
            scene = undertow.load_scene(path, {"time.end": end})
            undertow.bake(scene, tmp_path / name, quiet=True)
    assert digests(tmp_path / "whole") == digests(tmp_path / "resumed") != {}


@pytest.mark.parametrize("keys", [[], travel((1, (0, 0, 0)), (6, (0.2, 0, 0)))])
def test_a_still_or_rigid_mesh_is_voxelised_once(tmp_path, monkeypatch, keys):
    calls, begin = [], level_set.with_patches  # each level set calls it once
    monkeypatch.setattr(level_set, "with_patches", lambda *one: calls.append(1) or begin(*one))
    drop = {"role": "liquid", "sphere": ball((0.5, 0.5, 0.2), 0.15)}
    bake(tmp_path / "without", drop, end=6)
    without = len(calls)
    bake(tmp_path / "with", drop, force=[shape(key=keys)], end=6)
    assert len(calls) == 2 * without + 1


def test_a_shape_outside_the_domain_changes_nothing(tmp_path):
    outside = shape(location=[5, 0, 0])
    cache = bake(tmp_path, {"role": "liquid", "box": box(*CUBE)}, force=[outside], end=4)
    assert cache.particles(4).velocities.mean(axis=0) == pytest.approx([0, 0, -9.81 / 8], abs=0.01)


def test_matching_cuts_both_sets_into_equal_parcels():
    random = np.random.default_rng(0)
    leader, leaves = matching.lead(random.random((4096, 3)) * (4, 1, 1))
    points = random.normal(size=(4096, 3)).astype(np.float32)
    tree, node = matching.follow(points, leader), np.ones(len(points), np.int64)
    while node[0] < len(tree.axes):
        node = 2 * node + (points[np.arange(len(points)), tree.axes[node]] >= tree.cuts[node])
    leaf = node - len(tree.axes)
    assert (np.bincount(leaf) == 4).all()
    assert np.corrcoef(points[:, 0], leaves.member[leaf, 0])[0, 1] > 0.9


def test_matching_takes_points_that_all_lie_in_one_place():
    tree, leaves = matching.lead(np.ones((100, 3)))
    assert (tree.cuts[1:] == 1).all() and (leaves.low == leaves.high).all()
