"""Whole bakes with the adaptive solvers, in water that is deep enough for all four layers."""

import numpy as np
import pytest
import undertow
from helpers import (
    GRAVITY,
    bake,
    ball,
    box,
    digests,
    is_closed_manifold,
    long,
    pool,
    speeds,
    total,
    travel,
    volume,
)
from undertow.baking.cache.cache import matrix_of
from undertow.baking.scene.estimate import estimate
from undertow.solvers.scene.particles import Particles

METHODS = [*long("adaptive_flip"), "octree_flip"]
SHAFT = {"max": [0.5, 0.5, 1], "resolution": 32}
DROP = {"role": "liquid", "sphere": ball((0.25, 0.25, 0.87), 0.1)}


def deep(folder, method, *objects, domain=SHAFT, detail=1, **sections):
    solver = {"method": method} | ({"surface_detail": detail} if detail > 1 else {})
    return bake(folder / method, pool(0.7), *objects, domain=domain, solver=solver, **sections)


def volumes(cache):
    return np.array([volume(cache.surface(frame)) for frame in cache.frames])


@pytest.mark.parametrize("method", METHODS)
def test_a_sloshing_pool_moves_as_flips_does_with_a_third_of_the_particles(tmp_path, method):
    def heights(cache):
        surfaces = (cache.surface(frame).positions for frame in cache.frames)
        return np.array([one[one[:, 0] < 0.02, 2].max() - 0.7 for one in surfaces])

    tilted = SHAFT | {"gravity": [-1.5, 0, -9.81]}
    plain, cache = (deep(tmp_path, one, domain=tilted, end=20) for one in ("flip", method))
    assert np.abs(heights(cache) - heights(plain)).max() < 0.1 * heights(plain).max()
    assert volumes(cache) == pytest.approx(volumes(plain), rel=0.003)
    for ours, theirs in zip(cache.stats(), plain.stats(), strict=True):
        assert ours["volume"] == theirs["volume"] and ours["particles"] < theirs["particles"] / 3
    unknowns = cache.stats()[-1]["pressure_unknowns"] / plain.stats()[-1]["pressure_unknowns"]
    assert unknowns < 0.3 if method == "octree_flip" else unknowns == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_still_pool_stays_still_and_keeps_its_particles(tmp_path, method):
    def stirring(cache, low, high):
        particles = cache.particles(36)
        is_chosen = (low < particles.positions[:, 2]) & (particles.positions[:, 2] < high)
        return np.sqrt(np.mean(speeds(particles)[is_chosen] ** 2))

    tank = SHAFT | {"max": [0.47, 0.39, 1]}
    plain, cache = (deep(tmp_path, one, domain=tank, end=36) for one in ("flip", method))
    assert stirring(cache, 0.6, 1) < min(1.4 * stirring(plain, 0.6, 1), 0.013)
    assert stirring(cache, 0, 0.55) < 0.001
    assert cache.stats()[-1]["particles"] == pytest.approx(cache.stats()[0]["particles"], rel=0.1)
    assert volumes(cache) == pytest.approx(0.47 * 0.39 * 0.7, rel=0.003)


@pytest.mark.parametrize("method", ["adaptive_flip", "octree_flip"])
def test_deep_liquid_is_born_coarse_and_stays_so_when_more_liquid_or_a_rock_appears(
    tmp_path, monkeypatch, method
):
    counts, append = [], Particles.append

    def counting(particles, **values):
        append(particles, **values)
        counts.append(len(particles))

    monkeypatch.setattr(Particles, "append", counting)
    late = {"enabled": False, "key": [{"frame": 2, "enabled": True}]}
    rock = {"role": "obstacle", "box": box((0, 0, 0), (0.06, 0.06, 0.06))} | late
    again = pool(0.5) | late | {"name": "again"}
    rows = deep(tmp_path, method, rock, again, surface={"method": "none"}, end=3).stats()
    assert rows[0]["emitted"] == pytest.approx(0.25 * 0.7, rel=1e-3) and rows[1]["emitted"] == 0
    assert rows[2]["removed"] == pytest.approx(0.06**3, rel=0.3)
    assert rows[0]["particles"] <= max(counts) < 0.25 * 0.7 * 64**3 / 3


@pytest.mark.parametrize("detail", [1, 8])
@pytest.mark.parametrize("method", ["adaptive_flip", "octree_flip"])
def test_the_estimate_knows_how_few_particles_deep_water_has(tmp_path, method, detail):
    cache = deep(tmp_path, method, detail=detail, surface={"method": "none"}, end=1)
    scene = undertow.load_scene(tmp_path / method / "scene.toml")
    needs = estimate(scene.domain, scene.solver, scene.surface, scene.turbulence, 0.25 * 0.7)
    assert 1 < needs.particles / cache.stats()[0]["particles"] < 1.7  # it allows for splashing


def test_finer_cells_resume_to_the_same_bytes(tmp_path):
    tap = {"role": "inflow", "sphere": ball((0.25, 0.25, 0.8), 0.08), "velocity": [0, 0, -1]}
    scene = {"domain": SHAFT | {"resolution": 12}, "detail": 5}
    unbroken = deep(tmp_path / "unbroken", "octree_flip", tap, end=6, **scene)
    deep(tmp_path, "octree_flip", tap, end=3, **scene)
    resumed = deep(tmp_path, "octree_flip", tap, end=6, **scene)
    assert digests(resumed.folder) == digests(unbroken.folder)
    assert volume(resumed.surface(6)) == pytest.approx(resumed.stats()[-1]["volume"], rel=0.01)


def standing_wave(folder, method, resolution, **solver):
    """A wave a third of a metre long. Returns its period over that of linear theory, and the part
    of its height that the mesh shows after half a period."""
    wavenumber, height, depth = 6 * np.pi, 0.013, 0.75
    outline = [(x, depth + height * np.cos(wavenumber * x)) for x in np.linspace(0, 1, 73)]
    ring = (0, 0), (1, 0), (1, 1), (0, 1)
    lines = [f"v {x} {y} {z * up}" for x, z in outline for y, up in ring]
    lines += ["f 4 3 2 1", "f -4 -3 -2 -1"] + [
        f"f {row + a} {row + b} {row + 4 + b} {row + 4 + a}"
        for row in range(1, 4 * 72, 4)
        for a, b in ((0, 1), (1, 2), (2, 3), (3, 0))
    ]
    (folder / "wave.obj").write_text("\n".join(lines))
    cache = bake(
        folder / f"{method}{resolution}{len(solver)}",
        {"role": "liquid", "mesh": "../wave.obj"},
        domain={"max": [1, 0.5, 1], "resolution": resolution},
        solver={"method": method, **solver},
        time={"fps": 8 * np.sqrt(GRAVITY * wavenumber) / (2 * np.pi)},
        end=14,
    )
    moments = []  # in proportion to the wave's height
    for particles in map(cache.particles, cache.frames):
        weights = None if particles.radii is None else particles.radii**3
        moments.append(np.average(np.cos(wavenumber * particles.positions[:, 0]), weights=weights))
    rises = np.diff(moments)
    turn = np.flatnonzero(rises > 0)[0]  # the first trough
    half_period = turn - 0.5 + rises[turn - 1] / (rises[turn - 1] - rises[turn])
    x, y, z = cache.surface(round(half_period) + 1).positions.T
    is_top = (z > 0.65) & (np.abs(x - 0.5) < 0.49) & (np.abs(y - 0.25) < 0.24)
    return half_period / 4, -np.polyfit(np.cos(wavenumber * x[is_top]), z[is_top], 1)[0] / height


def test_surface_detail_carries_a_wave_that_is_too_short_for_the_domains_cells(tmp_path):
    """The wave is four cells long."""
    period, height = standing_wave(tmp_path, "octree_flip", 12)
    assert 1.35 < period < 1.7 and 0 < height < 0.25
    period, height = standing_wave(tmp_path, "octree_flip", 12, surface_detail=8)
    twice_as_fine, its_height = standing_wave(tmp_path, "flip", 24)
    assert period == pytest.approx(twice_as_fine, rel=0.05) and 1 < period < 1.2
    assert height == pytest.approx(its_height, rel=0.2) and 0.5 < height < 1


@pytest.mark.parametrize(
    ("method", "surface"),
    [
        ("adaptive_flip", "marching_cubes"),
        pytest.param("adaptive_flip", "beta", marks=pytest.mark.long),
        pytest.param("octree_flip", "marching_cubes", marks=pytest.mark.long),
    ],
)
def test_the_surface_has_no_inner_walls_and_its_particles_are_as_fine_as_asked(
    tmp_path, method, surface
):
    cache = deep(tmp_path, method, DROP, detail=8, surface={"method": surface}, end=6)
    mesh, particles = cache.surface(6), cache.particles(6)
    is_within = (np.abs(mesh.positions - [0.25, 0.25, 0.27]) < [0.22, 0.22, 0.24]).all(axis=1)
    assert is_closed_manifold(mesh.triangles) and not is_within.any()
    assert volume(mesh) == pytest.approx(cache.stats()[0]["volume"], rel=0.02)
    widths = 128 * particles.radii  # in FLIP's spacings
    assert widths[particles.positions[:, 2].argmax()] == pytest.approx(0.5) and widths.max() >= 4
    assert (widths**3).sum() / 64**3 == pytest.approx(cache.stats()[0]["volume"], rel=1e-4)


@pytest.mark.parametrize(
    ("method", "detail"),
    [pytest.param("adaptive_flip", 3, marks=pytest.mark.long), ("octree_flip", 1)],
)
def test_every_role_works_in_the_depths_and_resumes_to_the_same_bytes(tmp_path, method, detail):
    spring = {"role": "inflow", "sphere": ball((0.1, 0.1, 0.1), 0.05), "flow_rate": 0.004}
    pump = {"role": "inflow", "sphere": ball((0.4, 0.1, 0.3), 0.04), "velocity": [0, 0, 0.3]}
    drain = {"role": "outflow", "sphere": ball((0.4, 0.4, 0), 0.05)}
    diver = {"role": "obstacle", "sphere": ball((0, 0, 0), 0.06)}
    diver["key"] = travel((1, (0.25, 0.25, 0.8)), (12, (0.25, 0.25, 0.3)))
    late = {"enabled": False, "key": [{"frame": 5, "enabled": True}]}
    rock = {"role": "obstacle", "box": box((0, 0.35, 0), (0.15, 0.5, 0.15))} | late
    again = {"role": "liquid", "box": box((0, 0, 0.6), (1, 1, 0.72)), "color": [1, 0, 0]} | late
    objects, scene = (spring, pump, drain, diver, rock, again), {"detail": detail}
    plain = deep(tmp_path, "flip", *objects, end=12)
    cache = deep(tmp_path / "unbroken", method, *objects, end=12, **scene)
    assert volume(cache.surface(12)) == pytest.approx(volume(plain.surface(12)), rel=0.01)
    assert total(cache, "emitted") == pytest.approx(total(plain, "emitted"), rel=0.01)
    assert total(cache, "removed") == pytest.approx(total(plain, "removed"), rel=0.15)
    balance = total(cache, "emitted") - total(cache, "removed")
    assert cache.stats()[-1]["volume"] == pytest.approx(balance, rel=1e-9)
    assert np.linalg.norm(cache.particles(12).positions - [0.25, 0.25, 0.3], axis=1).min() > 0.055
    deep(tmp_path, method, *objects, end=7, **scene)
    assert digests(deep(tmp_path, method, *objects, end=12, **scene).folder) == digests(
        cache.folder
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_tank_that_is_full_keeps_its_volume_and_an_open_side_drains_it(tmp_path, method):
    scene = {"solver": {"method": method}, "end": 8}
    sealed = bake(tmp_path / "sealed", pool(1), **scene)
    assert sealed.stats()[-1]["particles"] == 512 and volumes(sealed) == pytest.approx(1, rel=0.01)
    plain = bake(tmp_path / "plain", pool(0.9), domain={"open": ["x+"]}, end=8)
    opened = bake(tmp_path / "opened", pool(0.9), domain={"open": ["x+"]}, **scene)
    assert total(opened, "removed") == pytest.approx(total(plain, "removed"), rel=0.05)


@pytest.mark.long
def test_a_cork_rises_through_oil_on_the_octree_as_it_does_in_flip(tmp_path):
    cork = {"role": "obstacle", "sphere": ball((0.25, 0.25, 0.15), 0.08), "density": 400}
    scene = {"material": {"viscosity": 5, "surface_tension": 1}, "whitewater": {"enabled": True}}
    caches = (deep(tmp_path, method, cork, end=10, **scene) for method in ("flip", "octree_flip"))
    plain, ours = (matrix_of(cache.stats()[-1]["floating"][0])[2, 3] for cache in caches)
    assert plain > 0.05 and ours == pytest.approx(plain, rel=0.1)
