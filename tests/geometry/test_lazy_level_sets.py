import numba
import numpy as np
import pytest
from undertow.core.grid import Grid
from undertow.geometry import blocks, mesh, mesh_sequence, packets, triangle_tree
from undertow.geometry.body import Body
from undertow.geometry.culling import points_near
from undertow.geometry.level_set import Voxelising, nearest_points, voxelise
from undertow.geometry.mesh import Mesh, joined
from undertow.geometry.motion import KeyedMotion, ObjectTransform, Track, euler_rotation
from undertow.geometry.patches import with_patches
from undertow.geometry.pose import Pose
from undertow.geometry.triangle_tree import STACK_SIZE, build_tree

SPACING = 0.05
GRID = Grid.at(np.full(3, -0.7), SPACING, (29, 30, 31))
POINTS = GRID.points(np.indices(GRID.shape).reshape(3, -1).T)
OPTIONS = Voxelising(SPACING, 3 * SPACING, 3 * SPACING)
BALL = mesh.sphere((0.01, 0.02, 0.03), 0.4, rings=12)
PLATE = mesh.box((-0.5, -0.45, 0.21), (0.55, 0.5, 0.23))


class Shape:
    def __init__(self, geometry):
        self.load = lambda: geometry


def body(meshes, treat_as="auto", location=(1.0, 1.0, 1.0)):
    shapes = Track.of({frame: Shape(one) for frame, one in meshes.items()})
    motion = KeyedMotion(ObjectTransform(location=location), {})
    region = Pose(np.eye(3), np.zeros(3)), np.full(3, 2.0)
    return Body(shapes, motion, region, OPTIONS, lambda _: 0.5, treat_as)


def bent(shape, amount):
    x, _, z = shape.vertices.T
    return Mesh(shape.vertices + np.outer(amount * np.sin(3 * z + x), [1, 0.3, 0]), shape.triangles)


@numba.njit
def packet_distances(tree, centre, side, search):
    squared = packets.nearest_to_cube(tree, centre, side, 10.0, search)
    return [np.sqrt(squared[lane]) for lane in range(8)]


def test_packets_find_what_single_searches_do():
    random = np.random.default_rng(0)
    corners = random.uniform(-1, 1, (200, 1, 3)) + random.normal(0, 0.1, (200, 3, 3))
    corners[:20, 2] = corners[:20, 1]  # some have no area
    far = np.array([1e4, 0, 0])
    tree = build_tree(Mesh.of(far + corners.reshape(-1, 3), np.arange(600).reshape(-1, 3)))
    stack, search = np.empty(STACK_SIZE, np.int64), packets.new_search()
    for centre in far + random.uniform(-1, 1, (50, 3)):
        cube = mesh.box_corners(centre - 0.05, centre + 0.05)
        plain = [triangle_tree.nearest(tree, tuple(one), 10.0, stack)[0] for one in cube]
        assert packet_distances(tree, tuple(centre), 0.1, search) == pytest.approx(
            plain, rel=1e-4, abs=1e-6
        )


@pytest.mark.parametrize(
    "shape",
    [
        joined([BALL, PLATE]),
        joined([BALL, mesh.sphere((0.01, 0.02, 0.03), 0.44, rings=9)]),
        Mesh(BALL.vertices, BALL.triangles[144:]),
        Mesh(BALL.vertices, np.delete(BALL.triangles, range(280, 284), axis=0)),
    ],
    ids=["overlapping", "layered", "wide hole", "small hole"],
)
def test_flooded_signs_are_those_of_the_winding_number(shape):
    phi = voxelise(shape, GRID, Voxelising(SPACING, 0.3)).phi.ravel()
    tree, stack = build_tree(shape), np.empty(STACK_SIZE, np.int64)
    windings = np.array([triangle_tree.winding_number(tree, tuple(one), stack) for one in POINTS])
    is_wrong = (phi < 0) != (np.abs(windings) > 0.55)
    assert np.count_nonzero(phi < 0) > 1500
    is_clear = (np.abs(phi) > SPACING / 4) & (np.abs(windings - 0.55) > 0.2)
    assert not (is_wrong & is_clear).any()
    assert np.count_nonzero(is_wrong) < 0.02 * np.count_nonzero(phi < 0)


@pytest.mark.parametrize(("width", "error"), [(0.75, 0.03), (2.5, 0.15)])
def test_patches_stand_in_for_a_fine_mesh_within_a_small_part_of_a_spacing(width, error):
    fine = mesh.sphere((0, 0, 0), 0.2, rings=128)
    patched = with_patches(build_tree(fine), width * SPACING)
    sizes = np.diff(patched.span[patched.planes.any(axis=1)])
    assert sizes.sum() == len(fine.triangles) and sizes.mean() > 12
    phi = voxelise(fine, GRID, Voxelising(SPACING, 0.2, patch_width=width)).phi.ravel()
    exact = np.clip(np.linalg.norm(POINTS, axis=1) - 0.2, -0.2, 0.2)
    assert np.abs(phi - exact)[exact > -0.1].max() < error * SPACING
    feet = nearest_points(patched, POINTS[::97])[0]
    assert np.abs(np.linalg.norm(feet, axis=1) - 0.2).max() < 1e-4
    gaps = np.linalg.norm(feet - POINTS[::97], axis=1)
    assert (
        np.abs(gaps - np.abs(np.linalg.norm(POINTS[::97], axis=1) - 0.2)).max()
        < 3 * error * SPACING
    )


@pytest.mark.parametrize("treat_as", ["auto", "shell", "container"])
def test_a_lazy_level_set_is_the_same_in_whatever_order_it_is_asked(treat_as):
    shape = joined([mesh.sphere((0, 0, 0), 0.3, rings=32), PLATE])
    meshes = {0: shape, 1: bent(shape, 0.1)}
    whole = body(meshes, treat_as).place(0, 0.4)
    points = np.random.default_rng(1).uniform(0.3, 1.7, (60, 3))
    lazy = body(meshes, treat_as).place_lazily(0, 0.4)
    for point in points[:, None]:
        assert lazy.distances(point) == whole.distances(point)
        assert (lazy.velocities(point) == whole.velocities(point)).all()
    assert np.array_equal(lazy.complete().placed.phi, whole.placed.phi)
    assert np.array_equal(lazy.placed.closest, whole.placed.closest)


@pytest.mark.parametrize("degrees", [0, 30])
def test_the_rim_of_a_thin_plate_is_thickened_all_round(degrees):
    turn, half = euler_rotation((degrees, 0, degrees)), np.array([0.31, 0.32, 0.005])
    plate = mesh.box(-half, half)
    phi = voxelise(Mesh.of(plate.vertices @ turn.T, plate.triangles), GRID, OPTIONS).phi.ravel()
    beyond = np.abs(POINTS @ turn) - half
    exact = np.linalg.norm(np.maximum(beyond, 0), axis=1) - (OPTIONS.least_thickness - 0.01) / 2
    at_an_edge = (beyond[:, 2] > 1e-3) & ((beyond[:, 0] > 0) != (beyond[:, 1] > 0)) & (exact < 0.1)
    assert np.count_nonzero(at_an_edge) > 500
    assert np.abs(phi - exact)[at_an_edge].max() < 0.25 * SPACING


def test_a_probe_beyond_the_grid_marks_the_samples_that_it_will_read():
    @numba.njit
    def mark(grid, is_marked):
        blocks.mark_between(grid, (0.9, -0.6, -0.6), (0.9, -0.3, -0.6), is_marked)

    is_marked = blocks.no_blocks(GRID)
    mark(GRID, is_marked)
    assert is_marked[-1, :3, 0].all() and not is_marked[:-2].any()
    beyond = np.array([[0.9, -0.6, -0.6], [np.nan, 0, 0]])
    assert not blocks.blocks_between(GRID, beyond, beyond).any()


def test_a_mesh_that_deforms_is_mended_once_and_a_resumed_one_alike(monkeypatch):
    mended, mend = [], mesh_sequence.mend
    monkeypatch.setattr(mesh_sequence, "mend", lambda *one: mended.append(one) or mend(*one))
    meshes = {frame: bent(BALL, 0.02 * frame) for frame in range(8)}
    unbroken = body(meshes)
    ends = [(unbroken.place(frame, 0.0), unbroken.place(frame, 1.0)) for frame in range(7)]
    assert len(mended) == 1
    assert ends[4][1].placed.phi is ends[5][0].placed.phi
    assert np.array_equal(body(meshes).place(5, 0.0).placed.phi, ends[5][0].placed.phi)


def test_a_mesh_whose_seams_come_apart_is_mended_again():
    cube = mesh.box((-0.4,) * 3, (0.4,) * 3)
    corners, numbers = cube.vertices[cube.triangles], np.arange(36).reshape(-1, 3)
    burst = corners + corners.mean(axis=1, keepdims=True)
    meshes = {
        0: Mesh.of(corners.reshape(-1, 3), numbers),
        1: Mesh.of(burst.reshape(-1, 3), numbers),
    }
    exploding, centre = body(meshes), np.ones((1, 3))
    assert exploding.backed_triangles(0) == 12 and exploding.place(0, 0.0).distances(centre) < 0
    assert exploding.backed_triangles(1) == 0 and exploding.place(1, 0.0).distances(centre) > 0


def test_culling_loses_no_point_at_which_an_object_is_felt():
    random = np.random.default_rng(2)
    small = mesh.box((-0.02,) * 3, (0.02,) * 3)
    places = random.uniform(0, 2, (12, 3)).tolist()
    placements = [body({0: small}, location=tuple(one)).place(0, 0.0) for one in places]
    points = random.uniform(0, 1.2, (3000, 3))
    points = points[np.argsort(points[:, 0])]
    found = dict(points_near(placements, points))
    assert 0 < len(found) < len(placements)
    for number, placement in enumerate(placements):
        felt = set(np.flatnonzero(np.isfinite(placement.distances(points))))
        assert felt <= set(found.get(number, ())) and len(found.get(number, ())) < len(felt) + 20
