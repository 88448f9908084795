"""Whole DFSPH bakes against known answers."""

import numpy as np
import pytest
import undertow
from helpers import COLUMN, GRAVITY, bake, ball, box, digests, pool, speeds, volume
from undertow.solvers.protocol import UnstableStepError
from undertow.solvers.sph.dfsph import DfsphSolver

DROP = {"role": "liquid", "sphere": ball((0.5, 0.5, 0.8), 0.15)}


def dfsph(folder, *objects, domain=None, **sections):
    domain = {"resolution": 10} | (domain or {})
    return bake(folder, *objects, solver={"method": "dfsph"}, domain=domain, **sections)


def test_free_fall(tmp_path):
    cache = dfsph(tmp_path, DROP, end=7)
    fallen = cache.particles(1).positions[:, 2].mean() - cache.particles(7).positions[:, 2].mean()
    assert fallen == pytest.approx(GRAVITY / 32, rel=0.04)
    assert cache.particles(7).velocities.mean(axis=0) == pytest.approx(
        [0, 0, -GRAVITY / 4], abs=1e-3
    )


def test_a_pool_rests_round_a_boulder(tmp_path):
    boulder = {"role": "obstacle", "sphere": ball((0.5, 0.4, 0.2), 0.15)}
    cache = dfsph(tmp_path, pool(0.47), boulder, end=48, domain={"max": [1.0, 0.83, 0.7]})
    assert np.percentile(speeds(cache.particles(48)), 99) < 0.1 * np.sqrt(2 * GRAVITY / 10)
    assert volume(cache.surface(48)) == pytest.approx(0.83 * 0.47 - 0.0141, rel=0.03)


@pytest.mark.parametrize("size", [0.01, 100.0])
def test_a_splash_keeps_its_volume_and_gains_no_energy_at_any_scale(tmp_path, size):
    sections = {"domain": {"max": [size] * 3}, "time": {"speed": size**0.5}}
    cache = dfsph(tmp_path, COLUMN | {"scale": [size] * 3}, end=48, **sections)
    frames = [cache.particles(frame) for frame in cache.frames]
    energy = [(speeds(one) ** 2 / 2 + GRAVITY * one.positions[:, 2]).mean() for one in frames]
    assert max(energy) < 1.01 * energy[0] and energy[-1] < 0.7 * energy[0]
    assert volume(cache.surface(48)) == pytest.approx(0.24 * size**3, rel=0.05)


def test_a_piston_displaces_its_volume(tmp_path):
    keys = [{"frame": 1, "location": [0, 0, 0]}, {"frame": 37, "location": [0.4, 0, 0]}]
    piston = {"role": "obstacle", "box": box((-1, -1, -1), (0, 2, 2)), "key": keys}
    positions = dfsph(tmp_path, pool(0.3), piston, end=48).particles(48).positions
    assert len(positions) == 2400 and positions[:, 0].min() > 0.4
    assert 2 * positions[:, 2].mean() == pytest.approx(0.3 / 0.6, abs=1 / 10 / 3)


def test_a_submerged_inflow_raises_the_level_without_a_burst(tmp_path):
    tap = {"role": "inflow", "sphere": ball((0.5, 0.5, 0.15), 0.12), "flow_rate": 0.05}
    cache = dfsph(tmp_path, pool(0.4), tap, end=25)
    assert max(speeds(cache.particles(frame)).max() for frame in cache.frames) < 2
    assert volume(cache.surface(25)) == pytest.approx(0.45, rel=0.03)


def test_what_an_inflow_pours_an_outflow_takes(tmp_path):
    tap = DROP | {"role": "inflow", "velocity": [0, 0, -2], "key": [{"frame": 6, "enabled": False}]}
    rows = dfsph(
        tmp_path, tap, {"role": "outflow", "box": box((0, 0, 0), (1, 1, 0.2))}, end=18
    ).stats()
    assert sum(row["removed"] for row in rows) > 0.03 and rows[-1]["particles"] == 0


def test_an_extended_bake_has_the_same_bytes(tmp_path):
    dfsph(tmp_path / "extended", COLUMN, end=4)
    caches = [dfsph(tmp_path / name, COLUMN, end=8) for name in ("extended", "unbroken")]
    assert digests(caches[0].folder) == digests(caches[1].folder)


def fail_when(monkeypatch, condition):
    """Make steps fail once they have done all their work, which must then be undone."""
    step = DfsphSolver.step

    def failing(solver, tick):
        figures = step(solver, tick)
        if condition(tick):
            raise UnstableStepError("on purpose")
        return figures

    monkeypatch.setattr(DfsphSolver, "step", failing)


def test_an_unstable_step_is_retried_smaller(tmp_path, monkeypatch):
    fail_when(monkeypatch, lambda tick: tick.dt > 0.002)
    cache = dfsph(tmp_path, DROP, end=3)
    assert cache.stats()[-1]["steps"] > 20
    assert cache.particles(3).velocities[:, 2].mean() == pytest.approx(-GRAVITY / 12, rel=1e-4)


def test_a_step_that_stays_unstable_stops_the_bake_and_keeps_its_frames(tmp_path, monkeypatch):
    fail_when(monkeypatch, lambda tick: tick.frame == 3)
    with pytest.raises(undertow.BakeError, match=r"unstable after frame 3.*on purpose"):
        dfsph(tmp_path, DROP, end=6)
    assert undertow.open_cache(tmp_path / "cache").frames == range(1, 4)
