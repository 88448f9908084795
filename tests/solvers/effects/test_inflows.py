"""Inflows hold against pressure, stop when there is no room, and emit however small they are."""

import subprocess
import sys

import meshes
import numpy as np
import pytest
import undertow
from helpers import bake, ball, box, digests, long, pool, speeds, total, write_scene

NO_SURFACE = {"method": "none"}
SLOW = "adaptive_flip", "octree_flip", "hybrid_sph", "sph", "ghost_sph", "mac_sph"
LIQUIDS = pytest.mark.parametrize("method", ["flip", "dfsph", *long(*SLOW)])
SHAFT = {"max": [0.1, 0.1, 0.6], "resolution": 24}
FOOT = {"name": "pump", "role": "inflow", "box": box((0, 0, 0), (0.1, 0.1, 0.05))}
UPWARD = {"velocity": [0, 0, 0.5]}


def run(folder, *objects, method="flip", **sections):
    """The cache, the volume on its last frame, and the particles there."""
    path = write_scene(folder, *objects, solver={"method": method}, surface=NO_SURFACE, **sections)
    cache = undertow.bake(undertow.load_scene(path), folder / "cache")
    return cache, cache.stats()[-1]["volume"], cache.particles(cache.frames[-1])


@LIQUIDS
def test_a_pump_lifts_a_column(tmp_path, method):
    _, volume, last = run(tmp_path, FOOT | UPWARD, method=method, end=19, domain=SHAFT)
    assert volume / 0.01 == pytest.approx(0.05 + 0.5 * 0.75, rel=0.04)
    assert last.velocities[:, 2].mean() == pytest.approx(0.5, rel=0.2)


def test_a_flow_rate_drives_a_column_at_its_speed(tmp_path):
    _, _, last = run(tmp_path, FOOT | {"flow_rate": 0.005}, end=19, domain=SHAFT)
    assert 2 * last.positions[:, 2].mean() == pytest.approx(0.375, rel=0.04)
    assert last.velocities[last.positions[:, 2] > 0.15, 2].mean() == pytest.approx(0.5, rel=0.05)


@LIQUIDS
def test_a_pump_drives_water_round_a_bend_and_up(tmp_path, method):
    block = {"role": "obstacle", "box": box((-1, -1, 0.1), (0.2, 1, 2))}
    pump = {"role": "inflow", "box": box((0, 0, 0), (0.05, 0.1, 0.1)), "velocity": [0.5, 0, 0]}
    domain = SHAFT | {"max": [0.3, 0.1, 0.6]}
    _, volume, _ = run(tmp_path, block, pump, pool(0.1), method=method, end=13, domain=domain)
    assert volume - 0.003 == pytest.approx(0.01 * 0.5 * 0.5, rel=0.05)


def test_nothing_leaks_back_past_a_pump_in_a_round_pipe_that_leans(tmp_path):
    pose = {"rotation": [20, 25, 0], "location": [0.1, 0.35, 0.08]}
    pipe = {"role": "obstacle", "treat_as": "container", **pose}
    pipe |= meshes.saved(tmp_path, meshes.cylinder(0.07, 0, 0.6))
    pump = {"role": "inflow", "velocity_space": "object", **UPWARD, **pose}
    pump |= meshes.saved(tmp_path, meshes.cylinder(0.07, 0, 0.06))
    domain = {"max": [0.5, 0.5, 0.7], "resolution": 28}
    _, volume, last = run(tmp_path, pipe, pump, end=19, domain=domain)
    assert volume == pytest.approx(np.pi * 0.07**2 * (0.06 + 0.375), rel=0.05)
    assert speeds(last).mean() == pytest.approx(0.5, rel=0.05)


@LIQUIDS
def test_a_river_between_two_inflows_keeps_its_level_and_speed(tmp_path, method):
    flowing = {"velocity": [0.4, 0, 0]}
    ends = [
        {"role": "inflow", "box": box((x, 0, 0), (x + 0.1, 1, 0.2)), **flowing} for x in (0, 0.7)
    ]
    domain = {"max": [0.8, 0.1, 0.3], "resolution": 24, "open": ["x+"]}
    _, volume, last = run(
        tmp_path, pool(0.2, **flowing), *ends, method=method, end=25, domain=domain
    )
    assert volume == pytest.approx(0.8 * 0.1 * 0.2, rel=0.04)
    assert last.velocities[:, 0].mean() == pytest.approx(0.4, rel=0.08)


@pytest.mark.parametrize("method", ["dfsph", *long("ghost_sph")])
def test_a_pump_neither_packs_nor_multiplies_the_liquid_that_it_draws_in(tmp_path, method):
    flowing = {"velocity": [0.4, 0, 0]}
    ends = [
        {"role": "inflow", "box": box((x, 0, 0), (x + 0.1, 1, 0.2)), **flowing} for x in (0, 0.3)
    ]
    domain = {"max": [0.4, 0.1, 0.3], "resolution": 12, "open": ["x+"]}
    cache, _, _ = run(tmp_path, pool(0.2, **flowing), *ends, method=method, end=37, domain=domain)
    drawn_in = [(cache.particles(frame).positions[:, 0] > 0.3).sum() for frame in range(18, 38)]
    assert np.mean(drawn_in) == pytest.approx(6 * 6 * 12, rel=0.05)


@pytest.mark.parametrize("method", ["flip", "dfsph"])
def test_two_pumps_that_overlap_head_on_are_stable(tmp_path, method):
    pumps = [
        {"role": "inflow", "box": box((x, 0.3, 0), (x + 0.3, 0.7, 0.2)), "velocity": [speed, 0, 0]}
        for x, speed in ((0.25, 0.5), (0.45, -0.5))
    ]
    _, volume, last = run(tmp_path, pool(0.3), *pumps, method=method, end=13)
    assert 0.3 <= volume < 0.36 and speeds(last).max() < 3


def test_a_tap_that_stands_on_the_floor_spills_sideways(tmp_path):
    tap = {"role": "inflow", "box": box((0.4, 0.4, 0), (0.6, 0.6, 0.25)), "velocity": [0, 0, -1]}
    _, volume, _ = run(tmp_path, tap, end=13)
    assert volume == pytest.approx(0.04 * (0.25 + 0.5), rel=0.25)


def test_a_fan_blows_smoke_through_a_duct_at_its_speed(tmp_path):
    fan = FOOT | UPWARD | {"heat": 0.0}
    cache = bake(tmp_path, fan, end=13, domain=SHAFT | {"open": ["z+"]}, solver={"method": "smoke"})
    last = cache.particles(13)
    assert last.velocities[:, 2].mean() == pytest.approx(0.5, rel=0.03)
    assert last.positions[:, 2].max() == pytest.approx(0.3, abs=0.04)


WELL = {"name": "well", "role": "inflow", "sphere": ball((0.5, 0.5, 0.4), 0.2), "flow_rate": 0.8}


@LIQUIDS
def test_a_full_tank_stops_its_inflow_and_says_so_once(tmp_path, capsys, method):
    _, volume, last = run(
        tmp_path, pool(0.75), WELL, method=method, end=15, domain={"resolution": 8}
    )
    assert 0.97 < volume <= 1 and np.percentile(speeds(last), 99) < 2
    assert capsys.readouterr().err.count('inflow "well" stops pouring after frame 8') == 1


@pytest.mark.parametrize("foot", [0.0, 0.2], ids=["on the floor", "with air below"])
def test_a_pump_stops_under_a_roof_and_holds_its_column(tmp_path, capsys, foot):
    pump = FOOT | UPWARD | {"location": [0, 0, foot]}
    _, volume, last = run(tmp_path, pump, end=37, domain=SHAFT)
    assert volume / 0.01 == pytest.approx(0.6 - foot, rel=0.06) and speeds(last).mean() < 0.05
    assert last.positions[:, 2].min() > foot - 0.02 and "is full" in capsys.readouterr().err


def test_a_closed_container_fills_though_the_domain_has_room(tmp_path, capsys):
    flask = {"role": "obstacle", "sphere": ball((0.5, 0.5, 0.5), 0.35), "treat_as": "container"}
    _, volume, _ = run(tmp_path, flask, WELL | {"flow_rate": 0.4}, end=17, domain={"open": ["z+"]})
    assert volume == pytest.approx(4 / 3 * np.pi * 0.35**3, rel=0.04)
    assert "is full" in capsys.readouterr().err


def test_a_full_tank_takes_more_once_a_drain_opens_and_resumes_alike(tmp_path):
    drain = {"role": "outflow", "box": box((0, 0, 0), (0.3, 0.3, 0.2)), "enabled": False}
    objects = pool(0.9), WELL, drain | {"key": [{"frame": 9, "enabled": True}]}
    sections = {"domain": {"resolution": 10}}
    run(tmp_path / "resumed", *objects, end=6, **sections)
    caches = [
        run(tmp_path / name, *objects, end=11, **sections)[0] for name in ("resumed", "whole")
    ]
    emitted = [row["emitted"] for row in caches[0].stats()]
    assert emitted[5:9] == [0] * 4 and emitted[9:] == pytest.approx([0.8 / 24] * 2, rel=0.02)
    assert digests(caches[0].folder) == digests(caches[1].folder)


def test_a_pump_goes_on_stirring_a_full_tank(tmp_path):
    pump = {"role": "inflow", "sphere": ball((0.5, 0.5, 0.5), 0.15), "velocity": [1, 0, 0]}
    _, volume, last = run(tmp_path, pool(1), pump, end=13, domain={"resolution": 12})
    is_inside = np.linalg.norm(last.positions - 0.5, axis=1) < 0.1
    assert volume == pytest.approx(1) and last.velocities[is_inside, 0].mean() > 0.9


@pytest.mark.parametrize("method", ["flip", "smoke", *long("ghost_sph")])
@pytest.mark.parametrize("pouring", [{}, {"velocity": [0, 0, -0.7]}, {"flow_rate": 1e-3}])
def test_a_source_far_under_a_cell_wide_emits_wherever_it_stands(tmp_path, method, pouring):
    for index, place in enumerate([0.5, 0.515625, 0.53125, 0.47]):
        source = {"role": "inflow", "sphere": ball([place] * 3, 0.1 / 16), **pouring}
        cache = bake(tmp_path / str(index), source, end=7, solver={"method": method})
        assert 2 / 32**3 < total(cache, "emitted") < 60 / 32**3


def test_a_plain_inflow_imports_none_of_the_rarer_emitters(tmp_path):
    script = "import sys, undertow\n"
    script += "undertow.bake(undertow.load_scene(sys.argv[1]), sys.argv[2]); print(*sys.modules)"
    path = write_scene(tmp_path, FOOT | UPWARD, end=2, surface=NO_SURFACE)
    line = [sys.executable, "-c", script, path, tmp_path / "cache"]
    loaded = subprocess.run(line, capture_output=True, text=True, check=True).stdout
    assert ".sources.inflow" in loaded
    assert ".sources.points" not in loaded and ".sources.surface" not in loaded
