import layers as scenes
import numpy as np
import pytest
from damping import vortex_decay
from helpers import GRAVITY, bake, ball, box, digests, pool, speeds, volume
from known_answers import film_error, slab
from scipy.spatial import KDTree
from undertow.solvers.methods.mac_sph import interpolation, markers
from undertow.solvers.methods.mac_sph.declaration import METHOD
from undertow.solvers.methods.mac_sph.layers import Layers
from undertow.solvers.scene.tick import Tick
from undertow.solvers.sph.neighbours import Neighbours


def bake_mac_sph(folder, *objects, domain=None, **sections):
    domain = {"max": [1.0, 0.25, 1.0]} | (domain or {})
    return bake(folder, *objects, solver={"method": "mac_sph"}, domain=domain, **sections)


def test_a_node_takes_the_weighted_mean_of_its_particles():
    random = np.random.default_rng(0)
    nodes, position = (random.random((count, 3), np.float32) for count in (3, 50))
    values, spacing = random.random(50, np.float32), 0.3
    spans = np.array([[0, 50], [0, 50], [0, 0]], np.uint64)
    near = Neighbours(spans, np.arange(50, dtype=np.uint32))
    distance = np.linalg.norm(nodes[:2, None] - position, axis=2) / spacing
    weights = np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3
    expected = [*(weights @ values / weights.sum(axis=1)), 0]
    found = interpolation.at_nodes(nodes, near, position, values, spacing)
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_grid_carries_on_the_pressure_of_its_nodes():
    """A weight on a still pool adds to the hydrostatic pressure; one that leans drives the pool."""
    cell, depth = 1 / 16, 0.5
    solver = scenes.in_a_slice((1, 1), cell, scenes.block((0, 0), (1, depth))).solver
    found = solver.find_layers(Tick.instant(1))
    mac, position = found.mac, solver.particles["position"]
    assert mac.centres()[:, 2].max() < depth - cell and len(mac.nodes) >= 32
    mac.add_forces(position, np.array([0, 0, -GRAVITY], np.float32), dt=0.01)
    deep = position[(found.depth > 2.5) & (position[:, 2] > cell / 2)]

    def exact(points, wave):
        x, _, z = points.T
        across, up = wave * np.cos(np.pi * x), np.pi * z
        pressure = 3 + GRAVITY * (depth - z) + across * np.cosh(up)
        along = wave * np.pi * np.sin(np.pi * x) * np.cosh(up)
        return np.column_stack([along, 0 * x, -np.pi * across * np.sinh(up), pressure])

    for wave, error in (0.0, 0.005), (0.2, 0.02):
        mac.press(exact(mac.nodes, wave)[:, 3].astype(np.float32))
        assert mac.forces_at(deep) == pytest.approx(exact(deep, wave), abs=error)


def test_an_impact_keeps_its_momentum():
    kept, passed_on = scenes.momentum_kept(frames=6)
    assert kept == pytest.approx(1, abs=0.01)
    assert 0.1 < passed_on < 0.4  # if all moved as one, it would be 0.35


def test_without_grid_layers_all_the_liquid_is_sph(tmp_path):
    solver, domain = {"method": "mac_sph", "grid_layers": False}, {"max": [0.25, 0.25, 1]}
    cache = bake(tmp_path, pool(0.5), solver=solver, domain=domain, end=8)
    row = cache.stats()[-1]
    assert row["sph_particles"] == row["particles"] and "pressure_unknowns" not in row
    assert cache.particles(8).positions[:, 2].mean() == pytest.approx(0.25, rel=0.01)


@pytest.mark.long
def test_a_dam_break_leaves_the_particles_as_dense_as_they_were():
    assert scenes.packing(16) == pytest.approx(0, abs=0.02)


@pytest.mark.long
def test_a_film_that_reaches_into_the_grid_has_nusselts_profile(tmp_path):
    assert abs(film_error(tmp_path, "mac_sph", cells=4)) < 0.1


@pytest.mark.long
@pytest.mark.parametrize("density", [100, 900, 7800])
def test_a_slab_settles_at_archimedes_draught_or_sinks(tmp_path, density):
    assert abs(slab(tmp_path, "mac_sph", density, resolution=16, seconds=6)) < 0.5


def test_a_vortex_in_a_shallow_pool_dies_as_fast_as_the_method_says(tmp_path):
    declared = METHOD.damping(METHOD.settings()).number
    assert vortex_decay(tmp_path, "mac_sph", cells=8).number == pytest.approx(declared, rel=0.35)


@pytest.mark.long
def test_a_vortex_in_a_deep_pool_opens_no_gaps_that_would_feed_it(tmp_path):
    assert 0.04 < vortex_decay(tmp_path, "mac_sph", cells=20).number < 0.2


def test_the_markers_do_not_fall_into_rows():
    """A flow stretches them fourfold along x, and squeezes them as much along z."""
    jitter = np.random.default_rng(0).uniform(-0.05, 0.05, (8 * 8 * 32, 3))
    position = (np.indices((8, 8, 32)).reshape(3, -1).T - (3.5, 3.5, 15.5) + jitter).astype("f")
    layers = Layers(np.full(len(position), 10.0), None)
    for _ in range(100):
        position *= np.float32(4) ** np.array([0.01, 0, -0.01], np.float32)
        markers.keep_even(position, layers, 1.0)
    places = np.random.default_rng(1).uniform(-1, 1, (2000, 3)) * (8, 2, 2)
    assert 0.7 < KDTree(position).query(places)[0].max() < 1.3  # between rows, it would be 2


def test_a_wave_crosses_the_layers_as_linear_theory_says(tmp_path):
    """Gravity that leans starts the tank's first mode, which is fastest after a quarter period."""
    depth, lean = 0.625, 1.2
    frequency = np.sqrt(GRAVITY * np.pi * np.tanh(np.pi * depth))
    sections = {
        "domain": {"gravity": [lean, 0, -GRAVITY]},
        "time": {"fps": 4 * frequency / (np.pi / 2)},
    }
    cache = bake_mac_sph(tmp_path, pool(depth), end=5, **sections)
    particles = cache.particles(5)
    x, _, z = particles.positions.T
    middle, cells = abs(x - 0.5) < 0.1, np.minimum((16 * z).astype(int), 9)
    found = np.bincount(cells[middle], particles.velocities[middle, 0]) / np.bincount(cells[middle])
    # The odd modes' sum, in the middle of the tank.
    k, heights = np.pi * np.arange(1, 20, 2)[:, None], (np.arange(10) + 0.5) / 16
    rates = np.sqrt(GRAVITY * k * np.tanh(k * depth))
    modes = 4 * lean / (k * rates) * np.sin(k / 2) * np.sin(rates * np.pi / 2 / frequency)
    exact = (modes * np.cosh(k * heights) / np.cosh(k * depth)).sum(axis=0)
    assert found == pytest.approx(exact, abs=0.15 * exact.max())
    # No step between the layers.
    assert np.diff(found) == pytest.approx(np.diff(exact), abs=0.08 * exact.max())
    assert cache.stats()[-1]["sph_particles"] < 0.5 * len(x)
    # The pool has ten layers of cells, and at least the highest is SPH's alone.
    assert 7 * 64 < cache.stats()[-1]["pressure_unknowns"] <= 9 * 64

    bake_mac_sph(tmp_path / "again", pool(depth), end=3, **sections)
    assert digests(
        bake_mac_sph(tmp_path / "again", pool(depth), end=5, **sections).folder
    ) == digests(cache.folder)


@pytest.mark.long
def test_the_layer_follows_a_tank_that_fills_and_drains(tmp_path):
    def until(frame, first):
        return [{"frame": 1, "enabled": first}, {"frame": frame, "enabled": not first}]

    tap = {"role": "inflow", "sphere": ball((0.3, 0.125, 0.85), 0.1), "key": until(49, True)}
    tap |= {"velocity": [0, 0, -2.0], "flow_rate": 0.07}
    drain = {"role": "outflow", "box": box((0.8, 0, 0), (1, 1, 0.1)), "key": until(90, False)}
    cache = bake_mac_sph(tmp_path, tap, drain, end=190)
    rows = {row["frame"]: row for row in cache.stats()}
    assert volume(cache.surface(90)) == pytest.approx(0.14, rel=0.04)
    assert rows[90]["sph_particles"] < 0.6 * rows[90]["particles"]
    assert rows[190]["volume"] < 0.02 and "pressure_unknowns" not in rows[190]


@pytest.mark.long
def test_a_local_force_lifts_part_of_the_surface(tmp_path):
    lift = {"field": "wind", "strength": 25.0, "box": box((0.4, -1, 0.4), (0.6, 1, 0.7))}
    cache = bake_mac_sph(tmp_path, pool(0.5), force=[lift], end=8)
    particles = cache.particles(8)
    assert particles.positions[:, 2].max() > 0.65
    assert np.median(speeds(particles)[particles.positions[:, 2] < 0.2]) > 0.02
