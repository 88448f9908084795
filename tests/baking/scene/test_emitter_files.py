"""What the reader and the check say of points, normals and weights."""

import numpy as np
import pytest
from helpers import COLUMN, ball, box, write_scene
from undertow import load_scene
from undertow.baking.cache.fingerprint import first_change, simulation_inputs
from undertow.baking.scene.checks import find_problems
from undertow.core.errors import InputError
from undertow.geometry.point_clouds import read_points
from undertow.solvers.scene.obstacles import Obstacles

POINTS = {"name": "it", "role": "inflow", "point_cloud": "one.ply"}
PAINTED = {"name": "it", "role": "inflow", "mesh": "painted.ply", "weight_property": "Wet"}
ROCK = {"role": "obstacle", "box": box((0.4, 0.4, 0.4), (0.9, 0.9, 0.9))}


def ply(names, *rows, faces=""):
    lines = ["ply", "format ascii 1.0", f"element vertex {len(rows)}"]
    lines += [f"property float {name}" for name in names.split()]
    lines += ["element face 1", "property list uchar int vertex_indices"] * bool(faces)
    return "\n".join([*lines, "end_header", *rows, faces])


def keys(*names):
    return {
        "name": "it",
        "key": [{"frame": n + 1, "point_cloud": one} for n, one in enumerate(names)],
    }


@pytest.fixture
def folder(tmp_path):
    corners = "9 9 9 1 1", "0.5 0.5 0.5 0 0", "0.8 0.5 0.5 0.5 0", "0.5 0.8 0.5 1 0"
    files = {
        "none": ply("x y z"),
        "one": ply("x y z", "0.6 0.6 0.6"),
        "two": ply("x y z", "0.6 0.6 0.6", "0.7 0.6 0.6"),
        "far": ply("x y z", "5 5 5"),
        "nan": ply("x y z", "0 0 0", "0 nan 0"),
        "half": ply("x y z vx vy", "0 0 0 1 1"),
        "negative": ply("x y z radius", "0 0 0 -1"),
        "painted": ply("x y z wet dry", *corners, faces="3 1 2 3"),
    }
    for name, text in files.items():
        (tmp_path / f"{name}.ply").write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        (POINTS | {"role": "obstacle"}, "point_cloud is only for liquid and inflow"),
        (POINTS | {"sphere": ball((0, 0, 0), 1)}, "exactly one of .* or a point_cloud"),
        (POINTS | keys("two.ply"), "its keys give the point_cloud"),
        (POINTS | {"weight_property": "wet"}, "weight_property has a meaning only for"),
        (POINTS | {"up_axis": "y"}, "up_axis has a meaning only for a mesh file"),
        (POINTS | {"point_cloud": "gone.ply"}, "gone.ply does not exist"),
        (POINTS | {"point_cloud": "scene.toml"}, "must be a PLY file"),
        (POINTS | {"point_cloud": "nan.ply"}, "the position of point 2 is not finite"),
        (POINTS | {"point_cloud": "half.ply"}, "needs all of vx, vy and vz"),
        (POINTS | {"point_cloud": "negative.ply"}, "the radius of point 1 is negative"),
        (PAINTED | {"role": "outflow"}, "weight_property has a meaning only for"),
        (PAINTED | {"weight_property": "damp"}, "no property 'damp'; they have wet, dry"),
        (PAINTED | {"weight_property": "x"}, "the x of vertex 1 is 9, not from 0 to 1"),
    ],
)
def test_bad_input_is_named(folder, item, cause):
    with pytest.raises(InputError, match=cause):
        load_scene(write_scene(folder, COLUMN, item))


@pytest.mark.parametrize(
    ("objects", "finding"),
    [
        ([POINTS], None),
        ([PAINTED], None),
        ([keys("none.ply", "one.ply", "none.ply") | {"role": "inflow"}], None),
        ([POINTS | {"point_cloud": "none.ply"}], "has no points"),
        ([keys("none.ply", "one.ply") | {"role": "liquid"}], "no points on frame 1, when it fills"),
        ([keys("one.ply", "two.ply") | {"role": "inflow"}], "beads"),
        ([POINTS | {"point_cloud": "far.ply"}], "is outside the domain"),
        ([POINTS, ROCK], "has all its points inside obstacles"),
        ([POINTS | {"flow_rate": 0}], "has a flow rate of 0"),
        ([POINTS | {"normal_velocity": 1}], "points have no normals"),
        ([PAINTED | {"point_radius": 1}], "no effect without a point_cloud"),
        ([PAINTED | {"weight_property": "dry"}], "has a weight of 0 everywhere"),
    ],
)
def test_the_check_finds_just_what_is_wrong(folder, objects, finding):
    scene = load_scene(write_scene(folder, *objects))
    found = list(find_problems(scene, Obstacles(scene)))
    assert [finding in one for one in found] == [True] * bool(finding), found


@pytest.mark.parametrize(
    ("settings", "method", "finding"),
    [
        ({}, "flip", None),
        ({"scale": [2, 2, 2]}, "flip", "has room for 1,000 litres, but the scene has only 240"),
        ({"location": [5, 0, 0]}, "flip", "is outside the domain"),
        ({"attraction": 0}, "flip", "has an attraction of 0"),
        ({}, "smoke", "has no effect with the smoke solver"),
    ],
)
def test_the_check_judges_a_shape(tmp_path, settings, method, finding):
    force = {"field": "shape", "box": box((0, 0, 0), (0.5, 0.5, 0.5))} | settings
    scene = load_scene(write_scene(tmp_path, COLUMN, force=[force], solver={"method": method}))
    found = list(find_problems(scene, Obstacles(scene)))
    assert [finding in one for one in found] == [True] * bool(finding), found


def test_weights_belong_to_the_vertices_that_faces_use(folder):
    shape = load_scene(write_scene(folder, PAINTED)).objects[0].shapes.held(1)
    assert shape.weights().tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        (POINTS, {"point_cloud": "two.ply"}, 'the point_cloud of "it" changed'),
        (POINTS, {"point_radius": 0.1}, 'the point_radius of "it" changed from 0.0 to 0.1'),
        (PAINTED, {"weight_property": "dry"}, 'the weights of "it" changed'),
        (PAINTED | {"normal_velocity": 2}, {"normal_velocity": 0}, "changed from 2.0 to 0.0"),
    ],
)
def test_a_change_is_named(folder, old, new, change):
    stored = simulation_inputs(load_scene(write_scene(folder, old)))
    assert first_change(stored, load_scene(write_scene(folder, old | new)), 4).endswith(change)


def test_a_point_file_may_be_empty(folder):
    assert np.shape(read_points(folder / "none.ply").positions) == (0, 3)
