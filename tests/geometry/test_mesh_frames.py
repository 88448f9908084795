"""The files of a deforming mesh."""

import shutil

import numpy as np
import pytest
import undertow
from helpers import COLUMN, digests, write_scene
from undertow.baking.cache.fingerprint import simulation_inputs
from undertow.core.errors import InputError
from undertow.geometry.mesh import Mesh, joined, sphere
from undertow.geometry.mesh_files.reading import write_mesh
from undertow.geometry.mesh_frames import MeshWriter, holds

FLOOR = float(np.float32(0.0123))


def figure(frame, rings=12):
    """A ball that bends and sways on a flat foot."""
    ball = sphere((0, 0, 0), 0.25, rings)
    x, y, z = ball.vertices.T
    turn = np.sin(frame / 3) * (z + 0.3) * 3
    x, y = x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)
    vertices = np.column_stack([0.5 + x + turn / 9, 0.5 + y, np.maximum(0.2 + z, FLOOR)])
    return Mesh.of(vertices, ball.triangles)


def keyed(folder, names, **settings):
    keys = [{"frame": frame, "mesh": name} for frame, name in enumerate(names, start=1)]
    item = {"name": "figure", "role": "obstacle", "key": keys} | settings
    return write_scene(folder, COLUMN, item, end=len(names), surface={"method": "none"})


def written(folder, meshes, **options):
    writer = MeshWriter(folder, **options)
    return [writer.write(mesh) for mesh in meshes]


def loaded(folder, meshes, **options):
    scene = undertow.load_scene(keyed(folder, written(folder, meshes, **options)))
    return [shape.load() for shape in scene.objects[1].shapes.values]


def test_frames_share_their_triangles_and_keep_seams_and_flat_faces(tmp_path):
    spike = Mesh.of([[0, 0, -1], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])  # so the foot is no end
    meshes = [joined([figure(frame), spike]) for frame in range(5)]
    frames = loaded(tmp_path, meshes)
    for exact, stored in zip(meshes, frames, strict=True):
        assert stored.triangles is frames[0].triangles
        assert np.abs(stored.vertices - exact.vertices).max() < 1.5 / 2**16
        assert (stored.vertices[exact.vertices[:, 2] == FLOOR, 2] == FLOOR).all()
        assert len(np.unique(stored.vertices[:24], axis=0)) == 1  # the pole


def test_a_tolerance_keeps_a_huge_mesh_fine(tmp_path):
    meshes = [Mesh.of(1000 * figure(frame).vertices, figure(0).triangles) for frame in range(2)]
    stored = loaded(tmp_path, meshes, tolerance=1e-4)[1]
    assert np.abs(stored.vertices - meshes[1].vertices.astype(np.float32)).max() <= 1e-4


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_frame_of_25000_quads_takes_under_a_250th_of_50_mb(tmp_path, is_shuffled):
    meshes = [figure(frame, rings=112) for frame in (0, 5)]
    if is_shuffled:  # which spoils the prediction
        order = np.random.default_rng(0).permutation(len(meshes[0].vertices))
        meshes = [Mesh.of(one.vertices[order], order.argsort()[one.triangles]) for one in meshes]
    base, later = ((tmp_path / name).stat().st_size for name in written(tmp_path, meshes))
    assert 10e6 < base + 249 * later < 50e6


def test_a_quad_that_is_cut_anew_keeps_the_topology_and_other_changes_do_not(tmp_path):
    first, recut, turned = (figure(frame) for frame in range(3))
    for row in 100, 102, 148, 150:
        (a, b, c), (_, _, d) = recut.triangles[row : row + 2]
        recut.triangles[row : row + 2] = [a, b, d], [b, c, d]
    turned.triangles[:] = turned.triangles[:, ::-1].copy()
    frames = loaded(tmp_path, [first, recut, turned, figure(3, rings=13)])
    assert frames[1].triangles is frames[0].triangles
    assert np.array_equal(frames[2].triangles, turned.triangles)
    assert len(frames[3].vertices) == 14 * 26


def test_the_fingerprint_is_that_of_a_ply_file_for_each_frame(tmp_path):
    meshes = [figure(frame) for frame in range(3)]
    for frame, mesh in enumerate(meshes):
        write_mesh(tmp_path / f"{frame}.ply", mesh)
    old = simulation_inputs(undertow.load_scene(keyed(tmp_path, ["0.ply", "1.ply", "2.ply"])))
    assert simulation_inputs(undertow.load_scene(keyed(tmp_path, written(tmp_path, meshes)))) == old
    assert not [key for key in old if key.endswith(("normal_velocity", "point_radius", "weights"))]


def test_weights_change_with_the_frames_and_are_compared(tmp_path):
    mesh, writer = figure(1), MeshWriter(tmp_path)
    ramps = [np.linspace(0, top, len(mesh.vertices)) for top in (1, 0.5)]
    names = [writer.write(mesh, ramp) for ramp in ramps]
    scene = undertow.load_scene(keyed(tmp_path, names, role="inflow", weight_property="weight"))
    one, other = scene.objects[1].shapes.values
    assert one == other and np.array_equal(one.load().vertices, other.load().vertices)
    assert other.weights() == pytest.approx(ramps[1], abs=1e-5)
    assert len(simulation_inputs(scene)["object[1].weights"]) == 2
    assert holds(other.path, mesh, ramps[1]) and not holds(other.path, mesh, ramps[0])


def test_a_file_is_compared_with_the_exact_mesh(tmp_path):
    path = tmp_path / written(tmp_path, [figure(0), figure(1)])[1]
    nudged = Mesh(figure(1).vertices + 1e-6, figure(1).triangles)
    assert holds(path, figure(1)) and holds(path, nudged, noise=2e-6)
    assert not holds(path, nudged) and not holds(path, figure(2), noise=2e-6)


@pytest.mark.parametrize(
    ("which", "spoil", "cause"),
    [
        (1, lambda path: path.write_bytes(path.read_bytes()[:-9]), "is damaged"),
        (1, lambda path: path.write_bytes(path.read_bytes()[:30]), "is damaged"),
        (1, lambda path: path.write_bytes(b""), "is damaged"),
        (1, lambda path: path.unlink(), "does not exist"),
        (0, lambda path: path.unlink(), "takes its faces from another file: .* does not exist"),
        (0, lambda path: write_mesh(path, figure(7)), "is not the mesh that .* takes its faces"),
    ],
)
def test_a_spoiled_file_is_named(tmp_path, which, spoil, cause):
    names = written(tmp_path, [figure(0), figure(1)])
    spoil(tmp_path / names[which])
    with pytest.raises(InputError, match=cause):
        undertow.load_scene(keyed(tmp_path, names[1:]))


def test_a_cache_resumes_from_its_own_copy_and_drops_files_that_it_no_longer_needs(tmp_path):
    (export := tmp_path / "export").mkdir()
    path = keyed(export, written(export, [figure(frame) for frame in range(4)]))
    undertow.bake(undertow.load_scene(path), tmp_path / "whole", quiet=True)
    undertow.bake(undertow.load_scene(path, {"time.end": 2}), tmp_path / "cut", quiet=True)
    shutil.rmtree(export)
    copy = tmp_path / "cut" / "scene"
    assert sorted(one.suffix for one in copy.iterdir()) == [*[".dfm"] * 3, ".ply", ".toml"]
    undertow.bake(
        undertow.load_scene(copy / "scene.toml", {"time.end": 4}), copy.parent, quiet=True
    )
    assert digests(tmp_path / "cut") == digests(tmp_path / "whole") != {}
    plain = undertow.load_scene(write_scene(tmp_path, COLUMN, end=1, surface={"method": "none"}))
    undertow.bake(plain, copy.parent, restart=True, quiet=True)
    assert [one.name for one in copy.iterdir()] == ["scene.toml"]
