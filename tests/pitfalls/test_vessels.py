import helpers
import meshes
import numpy as np
import pytest
from helpers import box, total, travel, volume
from meshes import saved
from undertow.geometry import mesh
from undertow.geometry.motion import KeyedMotion, ObjectTransform, Track
from undertow.solvers.simulation import Simulation


def watch_steps(monkeypatch, observe):
    """Call `observe(tick, before, after)` with the same particles' positions round every step."""
    step = Simulation._step

    def watched(simulation, *arguments):
        particles = simulation.solver.particles
        particles["before"] = particles["position"]
        tick = step(simulation, *arguments)
        observe(tick, particles.arrays.pop("before"), particles["position"])
        return tick

    monkeypatch.setattr(Simulation, "_step", watched)


def test_01_a_thin_glass_is_carried_and_pours_over_its_rim(bake, tmp_path, monkeypatch):
    radius, height, wall = 0.2, 0.4, 0.3 / 20
    places = {1: (0.3, 0.3, 0.4), 12: (0.45, 0.3, 0.6)}
    turns = {12: (0, 0, 0), 32: (0, 115, 0)}
    keys = [*travel(*places.items()), *({"frame": f, "rotation": r} for f, r in turns.items())]
    motion = KeyedMotion(
        ObjectTransform(), {"location": Track.of(places), "rotation": Track.of(turns)}
    )
    crossed, poured = [], []

    def in_glass(points, frame):
        x, y, z = mesh.transform_points(np.linalg.inv(motion.matrix(frame)), points).T
        return (np.hypot(x, y) < radius) & (z > 0) & (z < height), z

    def observe(tick, before, after):
        was_inside, _ = in_glass(before, tick.frame + tick.start)
        is_inside, z = in_glass(after, tick.frame + tick.end)
        crossed.append((was_inside & ~is_inside & (z < height)).sum())
        poured.append((was_inside & (z >= height)).sum())

    watch_steps(monkeypatch, observe)
    glass = {"role": "obstacle", "key": keys, **saved(tmp_path, meshes.glass(radius, height, wall))}
    water = {"role": "liquid", "location": places[1]}
    water |= saved(tmp_path, meshes.cylinder(radius, 0, height / 2))
    cache = bake(water, glass, end=48, resolution=20, domain={"max": [1, 0.6, 1]})
    count = len(cache.particles(1).positions)
    assert sum(crossed) < 0.005 * count and total(cache, "removed") == 0
    assert in_glass(cache.particles(12).positions, 12)[0].all()
    assert sum(poured) > 0.8 * count > 400


def test_07_a_block_drains_through_25_holes_and_keeps_its_volume(bake, tmp_path):
    plate = {"role": "obstacle", "location": [0, 0, 0.3]}
    plate |= saved(tmp_path, meshes.grating(bar=0.075, thickness=0.075))
    block = {"role": "liquid", "box": box((0.1, 0.1, 0.4), (0.9, 0.9, 0.65))}
    cache = bake(block, plate, end=60, resolution=20, domain={"max": [1, 1, 0.7]})
    last = cache.particles(60)
    volumes = None if last.radii is None else last.radii**3
    assert np.average(last.positions[:, 2] < 0.3, weights=volumes) > 0.85
    assert total(cache, "removed") == 0
    assert volume(cache.surface(60)) == pytest.approx(0.16, rel=0.03)


def test_08_a_shaken_container_keeps_its_volume(bake, tmp_path):
    times = np.arange(97) / 24
    sway = np.sin(np.outer(times, [2, 1.5, 2.5]) * 2 * np.pi) * [0.1, 0.04, 0.05]
    keys = travel(*enumerate((sway * np.minimum(times, 4 - times).clip(0, 1)[:, None]).tolist(), 1))
    tank = {"role": "obstacle", "treat_as": "container", "key": keys}
    tank |= saved(tmp_path, mesh.box((0.25, 0.3, 0.2), (0.75, 0.7, 0.8)))
    water = {"role": "liquid", "box": box((0, 0, 0), (1, 1, 0.5))}
    cache = bake(water, tank, end=140, resolution=16)
    positions = cache.particles(140).positions
    assert total(cache, "removed") == 0 and (np.abs(positions - 0.5) < [0.25, 0.2, 0.3]).all()
    assert max(cache.particles(frame).positions[:, 2].max() for frame in range(24, 72)) > 0.7
    assert volume(cache.surface(140)) == pytest.approx(0.5 * 0.4 * 0.3, rel=0.03)


def test_15_still_water_meets_a_round_glass_with_no_bands_and_no_gap(tmp_path):
    place, radius = {"location": [0.5, 0.5, 0.113]}, 0.37
    glass = meshes.lathe(
        [(0, -0.01), (0.38, -0.01), (0.38, 0.7), (radius, 0.7), (radius, 0), (0, 0)], 128
    )
    water = {"role": "liquid", **place, **saved(tmp_path, meshes.cylinder(radius, 0, 0.45))}
    objects = water, {"role": "obstacle", **place, **saved(tmp_path, glass)}
    surface = helpers.bake(tmp_path, *objects, end=24, domain={"resolution": 24}).surface(24)
    x, y, z = (surface.positions - place["location"]).T
    distance = np.hypot(x, y)
    side = distance[(distance > radius - 0.1) & (z > 0.08) & (z < 0.38)]
    assert len(side) > 1000 and radius - 2e-4 < side.min() and side.max() < radius + 0.003
    assert z[(z > 0.3) & (distance < radius - 0.08)].std() < 1 / 24 / 20


def test_15_water_meets_a_shell_but_does_not_show_through(tmp_path):
    place = {"location": [0.5, 0.5, 0.113]}
    can = {"role": "obstacle", "treat_as": "shell", **place}
    can |= saved(tmp_path, meshes.lathe([(0, 0), (0.37, 0), (0.37, 0.7), (0, 0.7)], 128))
    water = {"role": "liquid", **place, **saved(tmp_path, meshes.cylinder(0.37, 0, 0.45))}
    surface = helpers.bake(tmp_path, water, can, end=6, domain={"resolution": 24}).surface(6)
    x, y, z = (surface.positions - place["location"]).T
    assert 0.368 < np.hypot(x, y).max() < 0.37 and 0 < z.min() < 0.002
