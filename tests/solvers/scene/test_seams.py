"""Obstacles that end on the domain's sides let nothing by."""

import itertools

import numpy as np
import pytest
import undertow
from helpers import bake, box, long, pool, travel, write_scene
from undertow.geometry.motion import euler_rotation
from undertow.solvers.grid import cuts, dense
from undertow.solvers.grid.solid_sampler import SolidSampler
from undertow.solvers.scene.obstacles import Obstacles

CELL = 1 / 12
NO_SURFACE = {"method": "none"}
OTHERS = "adaptive_flip", "octree_flip", "hybrid_sph", "dfsph", "sph", "ghost_sph", "mac_sph"


def open_area(folder, obstacle, axis, size, **domain):
    """The least area, in cells, that the pressure solver sees in a layer of faces."""
    domain |= {"max": list(size), "resolution": 12}
    scene = undertow.load_scene(
        write_scene(folder, pool(0.1), {"role": "obstacle", **obstacle}, domain=domain)
    )
    window = dense.whole_window(scene.domain)
    cells = dense.all_cells(window)
    solids = SolidSampler(Obstacles(scene), scene.domain).at(window, 1, 0.5)
    faces = dense.as_block(cuts.cut(cells, solids).open_fraction, cells)[dense.INSIDE][..., axis]
    return np.moveaxis(faces, axis, 0)[1:].sum(axis=(1, 2)).min()


@pytest.mark.parametrize("last_cell", [0.02, 0.3, 0.56, 0.8, 1.0])
@pytest.mark.parametrize("thickness", [0.0, 0.2, 1.0, 3.0])
def test_a_flush_dam_closes_every_face(tmp_path, last_cell, thickness):
    for axis, overhang in itertools.product(range(3), (-0.1, 0.0, 0.3, 0.6)):
        size = np.roll([1, (3 + last_cell) * CELL, (4 + last_cell) * CELL], axis)
        low, high = np.full(3, -overhang * CELL), size + overhang * CELL
        low[axis], high[axis] = 0.43, 0.43 + thickness * CELL
        assert open_area(tmp_path, {"box": box(low, high)}, axis, size) == 0


def test_so_does_one_that_ends_on_open_sides(tmp_path):
    size = 1, 3.3 * CELL, 4.3 * CELL
    dam = {"box": box((0.4, 0, 0), (0.6, *size[1:]))}
    assert open_area(tmp_path, dam, 0, size, open=["y-", "y+", "z+"]) == 0


@pytest.mark.parametrize("gap", [0.3, 0.5, 1.0])
def test_a_gap_at_one_wall_stays_open_down_to_the_floor(tmp_path, gap):
    size = 1, 4 * CELL, 4 * CELL
    dam = {"box": box((0.4, gap * CELL, 0), (0.6, *size[1:]))}
    assert open_area(tmp_path, dam, 0, size) == pytest.approx(4 * gap, rel=0.05)


def share_past(folder, dam, method="flip", last_cell=0.56, lake=0.4, rotation=(0, 0, 0), end=16):
    """Of a lake that ends at `lake`, with a dam from 0.4 to 0.6 at most."""
    size = np.array([1, (3 + last_cell) * CELL, (5 + last_cell) * CELL])
    turn = euler_rotation(rotation)
    place = {"rotation": list(rotation), "location": list(size / 2 - turn @ size / 2)}
    water = {"role": "liquid", "box": box((0, 0, 0), (lake, size[1], 0.3)), **place}
    if method == "smoke":
        water |= {"role": "inflow", "velocity": [1, 0.5, 0.5]}
    domain = {"max": list(size), "resolution": 12, "rotation": list(rotation)}
    objects = water, {"role": "obstacle", **place, **dam(*size[1:])}
    sections = {} if method == "smoke" else {"surface": NO_SURFACE}
    cache = bake(folder, *objects, end=end, domain=domain, solver={"method": method}, **sections)
    positions = cache.particles(end).positions
    assert len(positions) > 100
    return np.mean((positions - place["location"]) @ turn[:, 0] > 0.43)


def thick(width, height):
    return {"box": box((0.4, 0, 0), (0.6, width, height))}


def thin(width, height):
    return {"box": box((0.4, 0, 0), (0.41, width, height))}


def sheet(width, height):
    return {"box": box((0.4, 0, 0), (0.4, width, height))}


def sliding_gate(width, height):
    keys = travel((1, (0, 0, 0)), (16, (0, 0, 0.25)))
    return {"box": box((0.4, 0, -0.3), (0.5, width, height)), "key": keys}


def piston(width, height):
    return thick(width, height) | {"key": travel((1, (0, 0, 0)), (16, (-0.08, 0, 0)))}


@pytest.mark.parametrize("method", ["flip", *long(*OTHERS, "smoke")])
@pytest.mark.parametrize("dam", [thick, thin, sheet, sliding_gate, piston])
def test_nothing_passes_a_flush_dam(tmp_path, dam, method):
    assert share_past(tmp_path, dam, method) == 0


@pytest.mark.parametrize("last_cell", [0.02, 0.25, 1.0])
def test_nor_in_a_turned_domain(tmp_path, last_cell):
    assert share_past(tmp_path, thick, last_cell=last_cell, rotation=(15, 10, 35)) == 0


@pytest.mark.parametrize("last_cell", [0.1, 0.4, 1.0])
def test_liquid_that_overlaps_a_dam_is_not_born_in_its_seams(tmp_path, last_cell):
    assert share_past(tmp_path, thick, last_cell=last_cell, lake=0.55, end=1) == 0


@pytest.mark.parametrize("method", ["flip", *long(*OTHERS, "smoke")])
def test_a_dam_that_stands_clear_lets_water_by(tmp_path, method):
    def short(width, height):
        return thick(width - CELL, height)

    assert share_past(tmp_path, short, method) > 0.02
