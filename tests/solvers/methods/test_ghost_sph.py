"""The results of Schechter's chapter 3, and what its settings do."""

import numpy as np
import pytest
import undertow
from ghost_answers import filled_glass, pool, stream_radius, wave_loss
from helpers import ROOT, bake, box, speeds
from scipy.spatial import KDTree
from undertow.core.grid import Grid
from undertow.solvers.methods.ghost_sph import stages
from undertow.solvers.methods.ghost_sph.neighbourhood import Neighbourhood
from undertow.solvers.methods.ghost_sph.solid_ghosts import WallGhosts
from undertow.solvers.scene.particles import Particles
from undertow.solvers.scene.settings import Domain
from undertow.solvers.sph.fading import Fade
from undertow.solvers.sph.neighbours import find_neighbours
from undertow.solvers.sph.weakly_compressible import SUBSTEPS

CUBE = {"role": "liquid", "box": box((0.2, 0.2, 0.2), (0.8, 0.8, 0.8))}
WEIGHTLESS = {"resolution": 10, "gravity": [0, 0, 0]}
NO_MESH = {"method": "none"}


def ghost(folder, *objects, domain, end, **solver):
    solver = {"method": "ghost_sph"} | solver
    sections = {"solver": solver, "surface": NO_MESH, "material": {"surface_tension": 0}}
    return bake(folder, *objects, end=end, domain=domain, **sections)


def corner_reach(positions):
    return np.abs(positions - 0.5).sum(axis=1).max()


def outer_spacing(positions):
    """The mean distance from the outermost particles to their six nearest, over the innermost's."""
    gaps = KDTree(positions).query(positions, 7)[0][:, 1:].mean(axis=1)
    by_depth = gaps[np.argsort(np.abs(positions - 0.5).max(axis=1))]
    return by_depth[-400:].mean() / by_depth[:200].mean()


@pytest.mark.parametrize("ghosts", [True, False])
def test_a_weightless_cube_keeps_its_shape_only_with_ghosts(tmp_path, ghosts):
    cache = ghost(tmp_path, CUBE, domain=WEIGHTLESS, end=400, ghosts=ghosts)
    first, last = (cache.particles(frame).positions for frame in (1, 400))
    corners, spacing = (measure(last) / measure(first) for measure in (corner_reach, outer_spacing))
    if ghosts:
        assert corners == pytest.approx(1, abs=0.03) and spacing == pytest.approx(1, abs=0.05)
    else:
        assert corners < 0.9 and spacing < 0.85
    assert last.mean(axis=0) == pytest.approx(first.mean(axis=0), abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("ghosts", [True, False])
def test_a_tap_wraps_round_a_tomato_only_with_ghosts(tmp_path, ghosts):
    small = {"domain.min": [-0.07] * 3, "domain.resolution": 22, "time.speed": 1, "time.end": 9}
    scene = undertow.load_scene(ROOT / "examples/tomato.toml", small | {"solver.ghosts": ghosts})
    cache = undertow.bake(scene, tmp_path, quiet=True)
    positions = np.concatenate([cache.particles(frame).positions for frame in (8, 9)])
    below = positions[positions[:, 2] < -0.05]
    in_one_stream = (np.hypot(below[:, 0], below[:, 1]) < 0.022).mean()
    assert len(below) > 200 and (in_one_stream > 0.9 if ghosts else in_one_stream < 0.3)


@pytest.mark.long
def test_the_tomatos_stream_throws_no_spurts(tmp_path):
    """Water that had fallen freely from the tap would make a stream with a radius of 11 mm."""
    assert 11 < stream_radius(tmp_path) < 18


@pytest.mark.parametrize(("walls", "stays"), [("cohesive", True), ("separating", False)])
def test_a_film_hangs_from_the_ceiling_only_on_cohesive_walls(tmp_path, walls, stays):
    film = {"role": "liquid", "box": box((0, 0, 0.85), (1, 1, 1))}
    cache = ghost(tmp_path, film, domain={"resolution": 10}, end=7, walls=walls)
    fallen = 0.925 - cache.particles(7).positions[:, 2].mean()
    assert fallen == pytest.approx(0 if stays else 9.81 / 32, abs=0.03)


@pytest.mark.parametrize(
    ("slip", "least", "most"), [("free_slip", 0.95, 1.01), ("no_slip", 0, 0.7)]
)
def test_a_sheet_slides_along_the_floor_only_with_free_slip(tmp_path, slip, least, most):
    sheet = {"role": "liquid", "box": box((0.1, 0, 0), (0.7, 0.4, 0.1)), "velocity": [1, 0, 0]}
    domain = {"max": [2, 0.4, 0.4], "resolution": 30, "gravity": [0, 0, 0]}
    last = ghost(tmp_path, sheet, domain=domain, end=10, slip=slip).particles(10)
    assert least < last.velocities[:, 0].mean() < most


def test_a_lone_particle_flies_freely(tmp_path):
    speck = {"role": "liquid", "box": box((0.505,) * 3, (0.545,) * 3), "velocity": [0.5, 0, 0]}
    cache = ghost(tmp_path, speck, domain=WEIGHTLESS, end=7)
    assert speeds(cache.particles(7)) == pytest.approx([0.5], rel=1e-3)


def test_a_pool_stays_calm_and_keeps_its_depth():
    liquid = pool().after(1.5)
    assert liquid.speed() < 0.03 and liquid.swelling(0.09) == pytest.approx(0, abs=0.01)


def test_a_tap_fills_a_glass_with_evenly_packed_particles():
    liquid = filled_glass().after(1.5)
    assert liquid.swelling(0.01) == pytest.approx(0, abs=0.015)
    assert 0.85 < liquid.gaps().mean() < 1 and np.percentile(liquid.gaps(), 2) > 0.75


@pytest.mark.long
def test_even_a_coarse_wave_keeps_most_of_its_height():
    assert 0.03 < wave_loss() < 0.2


def shaken_box(shake):
    """A full box of 8³ particles, one apart, and its ghosts."""
    domain, random = Domain(min=(0, 0, 0), max=(8, 8, 8), resolution=4), np.random.default_rng(0)
    lattice = np.indices((8, 8, 8)).reshape(3, -1).T + 0.5
    particles, cells = Particles(), Grid.covering(np.full(3, -4.0), np.full(3, 12.0), 3.1)
    position = lattice + random.uniform(-shake, shake, lattice.shape)
    particles.append(position=position, velocity=random.normal(size=lattice.shape))
    neighbours = find_neighbours(particles, cells, 1.0)
    position = particles["position"]
    around = Neighbourhood(position, neighbours, 1.0, [WallGhosts(position, domain, cells)])
    return around, around.density(), particles["velocity"]


def test_walls_complete_a_lattice_even_in_their_corners():
    around, density, _ = shaken_box(0.0)
    assert density == pytest.approx(1, abs=0.01) and np.ptp(density) < 1e-5
    assert np.allclose(around.moment(), np.eye(3), atol=0.01)


def test_the_pressure_at_walls_does_only_the_work_of_compression():
    around, density, velocity = shaken_box(0.3)
    pressure = np.random.default_rng(1).random(len(density), np.float32)
    force, dt = np.zeros_like(velocity), 0.002
    around.add_pressure(pressure, force)
    densities = []
    for move in dt, -2 * dt:
        around.position += np.float32(move) * velocity
        around.move_solids(move)
        densities.append(around.density())
    compression = (densities[0] - densities[1]) / (2 * dt)
    assert np.sum(force * velocity) == pytest.approx(-pressure @ compression, rel=0.01)


def test_the_moment_and_the_stress_equal_their_formulas():
    around, density, velocity = shaken_box(0.3)
    offset = around.position[:, None] - around.occupied()
    falloff = (1 - np.linalg.norm(offset, axis=2, keepdims=True) / 3).clip(0)
    gradient = -210 / (np.pi * 3**5) * falloff**3 * offset
    moment = -np.einsum("ija,ijb->iab", offset, gradient)
    assert np.allclose(around.moment(), moment, atol=1e-5)

    stress, force = np.einsum("na,nb->nab", velocity, velocity), np.zeros_like(velocity)
    around.liquid.add_stress(stress, stress, force)
    expected = -np.einsum("ijab,ijb->ia", stress[:, None] + stress, gradient[:, : len(density)])
    assert np.allclose(force, expected, atol=1e-4)


def test_parting_close_pairs_keeps_momentum_and_adds_no_energy():
    around, _, velocity = shaken_box(0.4)
    position, parted = around.position.copy(), velocity.copy()
    stages.keep_apart(around, position, parted)
    before, after = (KDTree(one).query(one, 2)[0][:, 1] for one in (around.position, position))
    assert (after < 0.6).sum() < (before < 0.6).sum() / 2
    assert position.mean(axis=0) == pytest.approx(around.position.mean(axis=0), abs=1e-4)
    assert parted.sum(axis=0) == pytest.approx(velocity.sum(axis=0), abs=1e-3)
    assert np.square(parted).sum() < np.square(velocity).sum()


def test_a_fade_lets_in_the_same_part_of_every_jump_however_small():
    jumps = np.array([-0.3, -0.001, 0.001, 0.3], np.float32)
    fade = Fade(np.zeros(4, np.float32), jumps, 0.1)
    assert jumps + fade.remainder(SUBSTEPS) == pytest.approx(0.1 * jumps, rel=1e-4)
