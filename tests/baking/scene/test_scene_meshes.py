"""Mesh files in a scene: their axes and units, glTF, and how often they are parsed."""

import json
import sys

import numpy as np
import pytest
import trimesh
from helpers import COLUMN, write_scene
from undertow import InputError, load_scene
from undertow.baking.bake import check
from undertow.baking.cache import fingerprint
from undertow.baking.cli import main
from undertow.baking.reporting import Reporter
from undertow.baking.scene.scene_writer import SCENE_FILE, copy_scene
from undertow.geometry import mesh_library
from undertow.geometry.mesh import box
from undertow.geometry.mesh_files.reading import read_mesh

PART = {"name": "part", "role": "obstacle"}
POST = (0.5, 0.25, 0.0), (0.75, 0.5, 0.875)  # as it stands in Blender
LYING = (0.5, 0.0, -0.5), (0.75, 0.875, -0.25)  # the same, with Y up


def save_box(path, corners, comment=""):
    mesh = box(*corners)
    lines = [comment, *(f"v {x} {y} {z}" for x, y, z in mesh.vertices.tolist())]
    path.write_text("\n".join([*lines, *(f"f {a} {b} {c}" for a, b, c in mesh.triangles + 1)]))
    return {"mesh": path.name}


def part_of(scene):
    return scene.objects[1].shapes.held(1).load()


@pytest.fixture
def export_post(blender, tmp_path):
    """Blender's own exporters, on a mirrored child of a moved parent."""
    blender.ops.object.empty_add(location=(0.5, 0.25, 0))
    parent = blender.context.object
    blender.ops.mesh.primitive_cube_add(size=1, location=(0.125, 0.125, 0.4375))
    blender.context.object.parent, blender.context.object.scale = parent, (-0.25, 0.25, 0.875)

    def export(name, **options):
        operator = blender.ops.wm.obj_export if "obj" in name else blender.ops.export_scene.gltf
        operator(filepath=str(tmp_path / name), **options)
        return {"mesh": name}

    return export


@pytest.fixture
def warnings(tmp_path, capsys):
    def warnings(part):
        capsys.readouterr()
        assert main(["check", str(write_scene(tmp_path, COLUMN, PART | part))]) == 0
        return capsys.readouterr().err

    return warnings


def test_blenders_obj_gets_a_hint_and_up_axis_stands_it_up(tmp_path, export_post, warnings):
    part = export_post("post.obj")
    assert '"part" may lie on its side, because Blender writes' in warnings(part)
    for placing in {"up_axis": "y"}, {"rotation": [90, 0, 0]}:
        assert warnings(part | placing) == "No problems found.\n"
    assert "up_axis" not in warnings(part | {"up_axis": "z"})
    mesh = part_of(load_scene(write_scene(tmp_path, COLUMN, PART | part | {"up_axis": "Y"})))
    assert np.array_equal(mesh.bounds(), POST)


def test_any_mesh_that_is_outside_only_because_it_lies_gets_the_hint(tmp_path, warnings):
    assert "would be in the domain if" in warnings(save_box(tmp_path / "a.obj", LYING))
    assert warnings(save_box(tmp_path / "b.obj", POST)) == "No problems found.\n"


@pytest.mark.parametrize(("factor", "unit"), [(1000, "millimetres"), (100, "centimetres")])
def test_a_mesh_in_another_unit_gets_its_size_and_a_scale_to_try(tmp_path, warnings, factor, unit):
    part, scale = save_box(tmp_path / "a.obj", np.multiply(POST, factor)), [1 / factor] * 3
    advice = f"is {0.875 * factor:g} m long, and the domain only 1 m; if its file is in {unit}"
    assert f"{advice}, set scale = {scale}" in warnings(part)
    assert warnings(part | {"scale": scale}) == "No problems found.\n"
    assert "m long" not in warnings(part | {"scale": [1, 1, 1]})


def test_up_axis_changes_the_fingerprint_only_where_it_turns_a_mesh(tmp_path):
    keys = {"key": [{"frame": 1} | save_box(tmp_path / "a.obj", LYING)]}
    unset, auto, upright, turned = (
        load_scene(write_scene(tmp_path, COLUMN, PART | keys | axis))
        for axis in ({}, {"up_axis": "auto"}, {"up_axis": "z"}, {"up_axis": "y"})
    )
    stored = fingerprint.simulation_inputs(unset)
    assert fingerprint.simulation_inputs(auto) == fingerprint.simulation_inputs(upright) == stored
    assert fingerprint.first_change(stored, turned, 4) == 'the mesh of "part" changed'
    assert np.array_equal(part_of(turned).bounds(), POST)


@pytest.mark.parametrize(
    ("name", "options", "axis"),
    [
        ("post.glb", {}, {}),
        ("post.glb", {}, {"up_axis": "y"}),
        ("post.glb", {"export_yup": False}, {"up_axis": "z"}),
        ("a pöst.gltf", {"export_format": "GLTF_SEPARATE"}, {}),
    ],
)
def test_gltf_stands_as_in_blender_and_a_cache_holds_it_whole(
    tmp_path, export_post, monkeypatch, name, options, axis
):
    scene = load_scene(write_scene(tmp_path, COLUMN, PART | export_post(name, **options) | axis))
    assert np.allclose(part_of(scene).bounds(), POST)
    assert part_of(scene).volume() == pytest.approx(0.25 * 0.25 * 0.875)
    (tmp_path / "copy").mkdir()
    copy_scene(scene, tmp_path / "copy")
    monkeypatch.setitem(sys.modules, "trimesh", None)
    copy = load_scene(tmp_path / "copy" / SCENE_FILE)
    assert fingerprint.simulation_inputs(copy) == fingerprint.simulation_inputs(scene)
    with pytest.raises(InputError, match=r"glTF files need a library.*install trimesh"):
        load_scene(scene.path)


def first_primitive(header):
    return header["meshes"][0]["primitives"][0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda one: one.update(extensionsRequired=["KHR_draco_mesh_compression"]), "KHR_draco"),
        (lambda one: one["buffers"][0].update(uri="gone.bin"), "gone.bin does not exist"),
        (lambda one: first_primitive(one).update(mode=6), "triangle fans"),
        (lambda one: first_primitive(one).update(mode=0), "no faces"),
        (lambda one: one["accessors"][0].update(sparse={}), "sparse"),
        (lambda one: one.pop("bufferViews"), "damaged"),
        (lambda one: one["asset"].update(version="1.0"), "only GLTF 2"),
    ],
)
def test_gltf_that_would_be_misread_is_refused(tmp_path, spoil, message):
    for name, content in trimesh.creation.box().export(file_type="gltf").items():
        (tmp_path / name).write_bytes(content)
    assert read_mesh(tmp_path / "model.gltf").volume() == pytest.approx(1)
    spoil(header := json.loads((tmp_path / "model.gltf").read_text()))
    (tmp_path / "model.gltf").write_text(json.dumps(header))
    with pytest.raises(InputError, match=f"model.gltf.*{message}"):
        read_mesh(tmp_path / "model.gltf")


@pytest.fixture
def parsed(monkeypatch):
    names, read = [], mesh_library.read_model
    monkeypatch.setattr(
        mesh_library, "read_model", lambda at, *rest: names.append(at.name) or read(at, *rest)
    )
    return names


def test_a_file_is_parsed_once_however_often_it_is_used(tmp_path, parsed):
    own, keyed = (save_box(tmp_path / name, POST) for name in ("own.obj", "keyed.obj"))
    objects = {"role": "liquid"} | own, PART | own, PART | {"key": [{"frame": 1} | keyed]}
    check(load_scene(write_scene(tmp_path, *objects)), Reporter())
    assert parsed == ["own.obj", "keyed.obj"]


def test_a_long_sequence_of_meshes_is_not_all_kept(tmp_path, parsed, monkeypatch):
    monkeypatch.setattr(mesh_library, "_MOST_KEYED_BYTES", 500)  # a box has 336
    keys = [{"frame": n} | save_box(tmp_path / f"{n}.obj", np.add(POST, n)) for n in (1, 2)]
    shapes = load_scene(write_scene(tmp_path, COLUMN, PART | {"key": keys})).objects[1].shapes
    assert [one.load().vertices.min() for one in shapes.values] == [1, 2]
    assert parsed == ["1.obj", "2.obj", "2.obj"]


def test_a_file_that_changes_after_loading_is_noticed(tmp_path):
    scene = load_scene(write_scene(tmp_path, COLUMN, PART | save_box(tmp_path / "a.obj", POST)))
    save_box(tmp_path / "a.obj", POST, comment="# saved again")
    assert np.array_equal(part_of(scene).bounds(), POST)
    save_box(tmp_path / "a.obj", LYING)
    with pytest.raises(InputError, match="has changed since the scene was loaded"):
        part_of(scene)
