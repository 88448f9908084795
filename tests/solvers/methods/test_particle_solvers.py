"""Whole bakes of the three SPH solvers against known answers."""

import numpy as np
import pytest
import undertow
from helpers import COLUMN, GRAVITY, bake, ball, box, digests, energies, long, pool, speeds, volume
from undertow.solvers.methods.dfsph.solver import DfsphSolver
from undertow.solvers.scene.tick import UnstableStepError

DROP = {"role": "liquid", "sphere": ball((0.5, 0.5, 0.8), 0.15)}
SLOW_WITH_SOUND = pytest.mark.parametrize("method", ["dfsph", *long("sph", "ghost_sph")])


def baker(method, folder, *objects, domain=None, **sections):
    domain = {"resolution": 10} | (domain or {})
    return bake(folder, *objects, solver={"method": method}, domain=domain, **sections)


@pytest.fixture(params=["dfsph", "sph", "ghost_sph"])
def method(request):
    return request.param


def test_free_fall(method, tmp_path):
    cache = baker(method, tmp_path, DROP, end=7)
    fallen = cache.particles(1).positions[:, 2].mean() - cache.particles(7).positions[:, 2].mean()
    assert fallen == pytest.approx(GRAVITY / 32, rel=0.04)
    assert cache.particles(7).velocities.mean(axis=0) == pytest.approx(
        [0, 0, -GRAVITY / 4], abs=1e-3
    )


@SLOW_WITH_SOUND
def test_a_pool_rests_round_a_boulder(method, tmp_path):
    boulder = {"role": "obstacle", "sphere": ball((0.5, 0.4, 0.2), 0.15)}
    cache = baker(method, tmp_path, pool(0.47), boulder, end=48, domain={"max": [1.0, 0.83, 0.7]})
    assert np.percentile(speeds(cache.particles(48)), 99) < 0.1 * np.sqrt(2 * GRAVITY / 10)
    assert volume(cache.surface(48)) == pytest.approx(0.83 * 0.47 - 0.0141, rel=0.03)


@pytest.mark.parametrize("size", [0.01, 100.0])
def test_plain_sph_falls_freely_and_gains_no_energy_at_any_scale(tmp_path, size):
    """The pitfalls follow the same splash further, as it calms."""
    sections = {"domain": {"max": [size] * 3}, "time": {"speed": size**0.5}}
    sections["material"] = {"surface_tension": 0.0}  # it has energy of its own to give
    cache = baker("sph", tmp_path, COLUMN | {"scale": [size] * 3}, end=48, **sections)
    energy, at_rest = energies(cache), 0.24 / 0.6
    assert max(energy) < 1.01 and energy[3] > 0.93 and energy[6] > 0.8 and energy[-1] > at_rest
    assert volume(cache.surface(48)) == pytest.approx(0.24 * size**3, rel=0.05)


@SLOW_WITH_SOUND
def test_a_piston_displaces_its_volume(method, tmp_path):
    keys = [{"frame": 1, "location": [0, 0, 0]}, {"frame": 37, "location": [0.4, 0, 0]}]
    piston = {"role": "obstacle", "box": box((-1, -1, -1), (0, 2, 2)), "key": keys}
    positions = baker(method, tmp_path, pool(0.3), piston, end=48).particles(48).positions
    assert len(positions) == 2400 and positions[:, 0].min() > 0.4
    assert 2 * positions[:, 2].mean() == pytest.approx(0.3 / 0.6, abs=1 / 10 / 3)


@SLOW_WITH_SOUND
def test_a_submerged_inflow_raises_the_level_without_a_burst(method, tmp_path):
    tap = {"role": "inflow", "sphere": ball((0.5, 0.5, 0.15), 0.12), "flow_rate": 0.05}
    tap["key"] = [{"frame": 25, "enabled": False}]
    cache = baker(method, tmp_path / "fed", pool(0.4), tap, end=37)
    assert max(speeds(cache.particles(frame)).max() for frame in cache.frames) < 2
    assert volume(cache.surface(37)) == pytest.approx(0.45, rel=0.03)
    # That margin is wider than what is poured, so measure against the same pool with no tap.
    unfed = baker(method, tmp_path / "unfed", pool(0.4), end=37)
    assert volume(cache.surface(37)) - volume(unfed.surface(37)) == pytest.approx(0.05, rel=0.2)


def test_what_an_inflow_pours_an_outflow_takes(method, tmp_path):
    tap = DROP | {"role": "inflow", "velocity": [0, 0, -2], "key": [{"frame": 6, "enabled": False}]}
    rows = baker(
        method, tmp_path, tap, {"role": "outflow", "box": box((0, 0, 0), (1, 1, 0.2))}, end=18
    ).stats()
    assert sum(row["removed"] for row in rows) > 0.03 and rows[-1]["particles"] == 0


def test_an_extended_bake_has_the_same_bytes(method, tmp_path):
    keys = [{"frame": 1, "location": [0, 0, 0]}, {"frame": 8, "location": [-0.2, 0, 0]}]
    boulder = {"role": "obstacle", "sphere": ball((0.7, 0.4, 0.1), 0.15), "key": keys}
    objects = COLUMN, boulder, DROP | {"role": "inflow", "velocity": [0, 0, -1]}
    baker(method, tmp_path / "extended", *objects, end=4)
    caches = [baker(method, tmp_path / name, *objects, end=8) for name in ("extended", "unbroken")]
    assert digests(caches[0].folder) == digests(caches[1].folder)


@SLOW_WITH_SOUND
def test_a_thin_spinning_paddle_is_not_passed(method, tmp_path):
    keys = [{"frame": 1, "rotation": [0, 0, 0]}, {"frame": 25, "rotation": [0, 0, 180]}]
    blade = {"box": box((-1, -0.005, -1), (1, 0.005, 1)), "location": [0.5, 0.5, 0], "key": keys}
    half = {"role": "liquid", "box": box((0, 0, 0), (1, 0.4, 0.3))}
    cache = baker(method, tmp_path, half, {"role": "obstacle", **blade}, end=25)
    positions = cache.particles(25).positions
    assert len(positions) > 0.97 * len(cache.particles(1).positions)
    assert (positions[:, 1] > 0.5).mean() > 0.99


@SLOW_WITH_SOUND
def test_a_swelling_obstacle_keeps_liquid_out(method, tmp_path):
    keys = [{"frame": 1, "scale": [1, 1, 1]}, {"frame": 9, "scale": [2, 2, 2]}]
    balloon = {"sphere": ball((0, 0, 0), 0.12), "location": [0.5, 0.5, 0.2], "key": keys}
    cache = baker(method, tmp_path, pool(0.3), {"role": "obstacle", **balloon}, end=9)
    positions = cache.particles(9).positions
    assert len(positions) == len(cache.particles(1).positions)
    assert np.linalg.norm(positions - [0.5, 0.5, 0.2], axis=1).min() > 0.22


def test_an_inflow_pours_its_cross_section(method, tmp_path):
    tap = {
        "role": "inflow",
        "box": box((0.35, 0.35, 0.7), (0.65, 0.65, 0.9)),
        "velocity": [0, 0, -2],
    }
    rows = baker(
        method, tmp_path, tap, end=13, domain={"open": ["z-"], "gravity": [0, 0, 0]}
    ).stats()
    assert sum(row["emitted"] for row in rows[4:]) == pytest.approx(0.09 * 2 * 9 / 24, rel=0.1)


def fail_when(monkeypatch, condition):
    """Make steps fail once they have done all their work, which must then be undone."""
    step = DfsphSolver.step

    def failing(solver, tick, inlets):
        figures = step(solver, tick, inlets)
        if condition(tick):
            raise UnstableStepError("on purpose")
        return figures

    monkeypatch.setattr(DfsphSolver, "step", failing)


def test_an_unstable_step_is_retried_smaller(tmp_path, monkeypatch):
    fail_when(monkeypatch, lambda tick: tick.dt > 0.002)
    cache = baker("dfsph", tmp_path, DROP, end=3)
    assert cache.stats()[-1]["steps"] > 20
    assert cache.particles(3).velocities[:, 2].mean() == pytest.approx(-GRAVITY / 12, rel=1e-4)


def test_a_step_that_stays_unstable_stops_the_bake_and_keeps_its_frames(tmp_path, monkeypatch):
    fail_when(monkeypatch, lambda tick: tick.frame == 3)
    with pytest.raises(undertow.BakeError, match=r"unstable after frame 3.*on purpose"):
        baker("dfsph", tmp_path, DROP, end=6)
    assert undertow.open_cache(tmp_path / "cache").frames == range(1, 4)
