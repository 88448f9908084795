"""The lines that the viewport draws."""

import bpy
import numpy as np
import pytest
from blender_helpers import add_cube, export
from undertow.solvers.scene.settings import Domain
from undertow.ui import guide_lines, guides

ROOM, DOWN = Domain((0, 0, 0), (4, 2, 2), resolution=8), np.array([0, 0, -10.0])


def lengths(lines):
    return np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)


@pytest.mark.parametrize(
    ("start", "velocity", "gravity", "end"),
    [
        ((1, 1, 1.25), (2, 0, 0), DOWN, (2, 1, 0)),  # on the floor
        ((1, 1, 1.25), (30, 0, 0), DOWN, (4, 1, 1.2)),  # at a wall
        ((1, 1, 0), (1, 0, 5), DOWN, (2, 1, 0)),  # a fountain
        ((1, 1, 5), (1, 0, 0), DOWN, (2, 1, 0)),  # from above the domain
        ((1, 1, 1), (0, 0, 0), DOWN, (1, 1, 0)),
        ((1, 1, 1), (0, -1, 0), np.zeros(3), (1, 0, 1)),
    ],
)
def test_an_arc_ends_where_free_flight_leaves_the_domain(start, velocity, gravity, end):
    lines = guide_lines.arc(ROOM, np.array(start, float), np.array(velocity, float), gravity)
    assert np.allclose([lines[0, 0], lines[-1, 1]], [start, end])


def test_what_never_moves_or_never_enters_has_no_arc():
    assert not len(guide_lines.arc(ROOM, np.ones(3), np.zeros(3), np.zeros(3)))
    assert not len(guide_lines.arc(ROOM, np.full(3, 9.0), np.zeros(3), DOWN))
    assert not len(guide_lines.direction(ROOM, np.ones(3), np.zeros(3)))


def test_the_cell_and_the_open_side_are_those_of_the_bake(domain, tmp_path):
    bpy.context.scene.unit_settings.scale_length = unit = 0.1
    domain.rotation_euler, domain.scale = (0.2, 0.1, 2.0), (2, -1, 0.7)
    domain.undertow.domain.open = {"X+"}
    bpy.context.view_layer.update()
    baked, found = export(domain, tmp_path).domain, guides.guides_of(bpy.context)
    cell = baked.pose.points_in(unit * found[guides.CELL])
    assert lengths(cell) == pytest.approx([baked.cell_size] * 12, rel=1e-5)
    assert np.allclose([cell.min(), cell.max()], [0, baked.cell_size], atol=1e-6)
    side = baked.pose.points_in(unit * found[guides.OPEN_SIDE])
    assert np.allclose(side[:4, :, 0], baked.size[0]) and side[4, 1, 0] > baked.size[0]
    assert np.ptp(side[:4, 0, 1:], axis=0) == pytest.approx(baked.size[1:], rel=0.1)
    domain.undertow.show_guides = False
    assert not any(map(len, guides.guides_of(bpy.context).values()))


def test_an_arc_heeds_the_unit_scale_the_gravity_and_the_objects_axes(blender):
    scene = bpy.context.scene
    scene.unit_settings.scale_length, scene.gravity = 0.5, (0, 0, -4)
    domain = add_cube("DOMAIN", size=10, location=(0, 0, 5))
    tap = add_cube("INFLOW", location=(0, 0, 4))
    tap.rotation_euler.z, tap.scale = np.pi / 2, (3, 1, 1)
    tap.undertow.velocity, tap.undertow.velocity_space = (2, 0, 0), "OBJECT"
    bpy.context.view_layer.update()
    found = guides.guides_of(bpy.context)
    assert np.allclose(found[guides.ARC][-1, 1], (0, 2, 0), atol=1e-5)  # it falls 2 m in 1 s
    assert np.allclose(found[guides.DIRECTION][0], [(0, 0, 4), (0, 1.5, 4)], atol=1e-5)
    domain.undertow.solver.method = "SMOKE"
    found = guides.guides_of(bpy.context)
    assert len(found[guides.DIRECTION]) and not len(found[guides.ARC])


def test_a_plane_points_along_its_normal_and_a_ball_nowhere(domain):
    ball = bpy.data.objects["Sphere"].undertow
    ball.role, ball.normal_velocity = "INFLOW", 2
    assert not len(guides.guides_of(bpy.context)[guides.DIRECTION])
    bpy.ops.mesh.primitive_plane_add(location=(1, 2, 3), rotation=(0, np.pi / 2, 0))
    plane = bpy.context.object.undertow
    plane.role, plane.normal_velocity = "INFLOW", 2
    start, tip = guides.guides_of(bpy.context)[guides.DIRECTION][0]
    assert np.allclose((tip - start) / np.linalg.norm(tip - start), (1, 0, 0), atol=1e-4)
