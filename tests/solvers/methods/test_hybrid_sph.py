import numpy as np
import pytest
import shao_equations as shao
import wakes
from helpers import COLUMN, GRAVITY, bake, ball, box, digests, long, pool, speeds
from undertow.core.grid import Grid
from undertow.solvers.grid import pressure
from undertow.solvers.methods.hybrid_sph import boundary_layer, forces, induction
from undertow.solvers.methods.hybrid_sph.neighbours import find_mixed_neighbours

PILLAR = {"role": "obstacle", "box": box((0.55, 0.4, -1), (0.7, 0.6, 2))}


def hybrid(folder, *objects, strength=1.0, **sections):
    solver = {"method": "hybrid_sph", "wake_turbulence": strength}
    return bake(folder, *objects, solver=solver, domain={"resolution": 10}, **sections)


@pytest.fixture
def mixed():
    random = np.random.default_rng(3)
    volume = random.choice([1, 1, 1, 5, 8, 40, 64], 600).astype(np.float32)
    return 4 * random.random((600, 3), np.float32), volume, random


def test_a_pair_is_listed_both_ways_within_the_larger_ones_reach(mixed):
    position, volume, _ = mixed
    span, others = find_mixed_neighbours(position, volume, 1.0)
    reach = np.select([volume <= 1, volume <= 8], [0.5, 1.0], 2.0)
    is_near = np.linalg.norm(position[:, None] - position, axis=2) < np.maximum.outer(reach, reach)
    np.fill_diagonal(is_near, False)
    assert [sorted(others[a:b]) for a, b in span] == [list(np.flatnonzero(one)) for one in is_near]


def test_unequal_particles_keep_their_momentum_and_viscosity_only_takes_energy(mixed):
    position, volume, random = mixed
    volumes = volume / np.float32(64)
    near = find_mixed_neighbours(position, volume, 1.0)
    pairs, density = forces.measure_pairs(position, volumes, near)
    velocity, vorticity = random.standard_normal((2, 600, 3), np.float32)
    carried = forces.Carried(velocity, vorticity, 100 * random.random(600, np.float32), density)
    gains = forces.exchange(pairs, random.random(600, np.float32), carried, 1.0, 1.0)
    for gain in *gains, np.cross(position, gains.acceleration):
        assert (abs(volumes @ gain) < 1e-5 * (volumes @ abs(gain))).all()
    for old, gain in (velocity, gains.velocity), (vorticity, gains.vorticity):
        assert volumes @ np.square(old + gain).sum(axis=1) < volumes @ np.square(old).sum(axis=1)
        assert abs(old + gain).max() <= abs(old).max(), "however thick, it does not overshoot"


def test_vorticity_diffuses_at_its_viscosity():
    position = np.indices((9, 9, 9), np.float32).reshape(3, -1).T.copy()
    ones, middle = np.ones(len(position), np.float32), len(position) // 2
    near = find_mixed_neighbours(position, 64 * ones, 1.0)
    pairs, density = forces.measure_pairs(position, ones, near)
    carried = forces.Carried(0 * position, position**2, 0.01 * ones, density)
    gain = forces.exchange(pairs, 0 * ones, carried, 0, 0).vorticity[middle]
    assert gain == pytest.approx([0.01 * 2] * 3, rel=0.05)


@pytest.mark.parametrize("thickness", [0.002, 0.01])
def test_a_boundary_layer_sheds_half_its_top_speed_squared(thickness):
    """Potential flow round a cylinder of radius 1 has twice the stream's speed at its shoulders."""
    middles = (np.arange(200) + 0.5) / 200
    angle, height = (one.ravel() for one in np.meshgrid(np.pi * middles, thickness * middles))
    normal = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    flow = np.conj(1 - np.exp(-2j * angle) / (1 + height) ** 2)
    slip = np.column_stack([flow.real, flow.imag, 0 * angle])
    rate = boundary_layer.shedding_rate(height, normal, slip, thickness)
    assert rate.mean(axis=0) * np.pi * thickness == pytest.approx([0, 0, -(2**2) / 2], abs=0.04)
    assert not rate[angle > np.pi / 2].any(), "nothing separates where the flow speeds up"


def test_the_induced_flow_has_the_particles_curl_and_no_divergence():
    """A square ring of vorticity, on the edges round one face."""
    position = np.float32([[3.5, 3, 2], [4, 3.5, 2], [3.5, 4, 2], [3, 3.5, 2]])
    strength = np.float32([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
    cells = Grid(0.5, 0.5, 0.5, 1.0, 8, 7, 5)
    u, v, w = induction.induced(position, strength, cells, np.ones(cells.shape, bool))
    u, v, w = u[:, :-1, :-1], v[:-1, :, :-1], w[:-1, :-1]
    assert abs(np.diff(u, axis=0) + np.diff(v, axis=1) + np.diff(w, axis=2)).max() < 1e-6
    assert not (u[[0, -1]].any() or v[:, [0, -1]].any() or w[:, :, [0, -1]].any())
    ring = np.zeros((8, 6, 4))
    ring[3, 2:4, 1] = 1, -1
    curl = np.diff(w, axis=1)[:, :, 1:-1] - np.diff(v, axis=2)[:, 1:-1]
    assert curl == pytest.approx(ring, abs=1e-6)


def test_a_vortex_in_shallow_water_has_its_whole_speed():
    assert shao.shallow_vortex(depth=4)[0] == pytest.approx(1, abs=0.05)


@pytest.fixture(scope="module")
def young_wake():
    return shao.young_wake()


def circulations(wake):
    """Of the vortex particles to the left and to the right of the stream's middle, over U D."""
    particles, stream = wake.solver.particles, shao.YOUNG
    each = particles["vorticity"][:, 2] * particles.relative_volumes() * wakes.CELL**2 / 8
    is_left = particles["position"][:, 1] > stream.axis[1]
    sums = np.array([each[is_left].sum(), each[~is_left].sum()])
    return sums / (stream.speed * stream.diameter * wakes.CELL)


def test_a_cylinder_sheds_two_opposite_eddies_with_its_boundary_layers_circulation(young_wake):
    """In one pass, a layer whose top speed is k U sheds k² U D / 2.

    k starts at that of potential flow, which is 2.11 in a channel four diameters wide, and falls to
    about 1.4 behind a real cylinder. Noise would add up to nothing.
    """
    left, right = circulations(young_wake)
    assert 1.4**2 / 2 < right < 2.11**2 / 2 and left == pytest.approx(-right, rel=0.05)
    particles = young_wake.solver.particles
    x, y = ((particles["position"][:, :2] - shao.YOUNG.axis) / wakes.CELL).T
    assert not particles["vorticity"][x < -7].any()
    behind = (abs(y) < 1) & (x > 4) & (x < 6)
    assert -1 < particles["swirl"][behind, 0].mean() < -0.2, "they drive the water back"


def test_wake_turbulence_is_a_multiple_of_the_physical_strength():
    """Weak eddies, since strong ones slow the flow that sheds them."""
    weak, twice = (circulations(shao.young_wake(strength)) for strength in (0.02, 0.04))
    assert twice == pytest.approx(2 * weak, rel=0.05)


def test_the_swirl_does_not_pass_through_a_cylinder(young_wake):
    assert shao.through_cylinder(young_wake) < 0.1


def test_the_swirl_has_no_divergence_even_in_cells_that_solids_cut():
    dam = shao.run(shao.start(shao.COLUMN, shao.PILLAR | {"rotation": [0, 0, 5]}), 10)
    field, grid, projection = shao.next_swirl(dam)

    def divergence(field):
        return pressure.net_inflow(projection.matrix, field, grid.cells, grid.cuts, grid.solids)

    # Slivers of faces take their neighbours' velocity, which is smoother than their own.
    slivers = (grid.cuts.open_fraction <= 0.1) * np.random.default_rng(0).random(field.shape, "f4")
    errors, has_sliver = abs(divergence(field)) / abs(field).max(), divergence(slivers) != 0
    assert 0.1 < abs(field).max() < 3 and has_sliver.mean() < 0.1
    assert errors[~has_sliver].max() < 1e-4 and errors.max() < 0.05


def test_a_vortex_decays_by_its_own_spin_whatever_moves_elsewhere():
    def kept(spin, *others):
        pool = {"role": "liquid", "box": box((0, 0, 0), (1, 1, 0.125))}
        domain = {"max": [1, 1, 1.5], "resolution": 24, "open": ["z+"]}
        simulation = shao.start(pool, *others, **domain)
        shao.add_vortex(simulation, (0.5, 0.5), 0.2, spin)
        particles = simulation.solver.particles
        particles["vorticity"][particles["position"][:, 2] > 0.5] = 0
        first = np.square(particles["vorticity"][:, 2]).sum()
        return np.square(shao.run(simulation, 6).solver.particles["vorticity"][:, 2]).sum() / first

    jet = {"role": "inflow", "sphere": ball((0.5, 0.5, 1.2), 0.15), "velocity": [0, 0, 5]}
    alone, beside_jet, slower = (1 - kept(*one) for one in ([4], [4, jet], [1]))
    assert beside_jet == pytest.approx(alone, rel=0.15)
    assert 0 < slower < alone / 2 < 0.1


@pytest.mark.long
def test_a_vortex_dents_the_surface():
    assert shao.dent() == pytest.approx(1, abs=0.25)


def test_the_strongest_sine_tells_a_street_from_noise():
    random, passes = np.random.default_rng(1), np.arange(61) / wakes.FRAMES_A_PASS
    street = wakes.strongest_sine(np.sin(2 * np.pi * 0.21 * passes + 1))
    assert street == pytest.approx((0.21, 1, 1), rel=0.01)
    assert all(wakes.strongest_sine(one).clarity < 0.35 for one in random.normal(size=(5, 61)))


@pytest.mark.long
def test_a_cylinder_in_a_stream_sheds_a_street_of_eddies(tmp_path):
    stream = wakes.Stream(5, 1.0)
    peak = wakes.strongest_sine(stream.sway(stream.bake(tmp_path)))
    assert 0.15 < peak.strouhal < 0.25 and peak.clarity > 0.7 and 0.5 < peak.amplitude < 1.6


def test_particles_split_at_a_pillar_and_shed_eddies_behind_it(tmp_path):
    cache = hybrid(tmp_path, COLUMN, PILLAR, end=14)
    first, late = cache.particles(1), cache.particles(14)
    volumes = (late.radii / first.radii[0]) ** 3
    from_pillar = np.maximum(abs(late.positions[:, :2] - (0.625, 0.5)) - (0.075, 0.1), 0)
    cells = 10 * np.linalg.norm(from_pillar, axis=1)
    assert volumes.min() == pytest.approx(1 / 64, rel=1e-4)
    assert np.median(volumes[cells < 0.3]) < 0.02 and np.median(volumes[cells > 2.5]) > 0.99
    assert volumes.sum() == pytest.approx(len(first.positions), rel=1e-5)
    spin, x = volumes * late.attributes["vorticity"], late.positions[:, 0]
    assert spin[x > 0.55].sum() > 10 * spin[x < 0.45].sum() and spin.sum() > 0
    assert cache.surface(14).attributes["vorticity"].max() > 1
    assert max(
        wakes.energy(cache.particles(frame)) for frame in cache.frames
    ) < 1.02 * wakes.energy(first)


@pytest.mark.long
def test_a_wake_resumes_to_the_same_bytes_and_can_be_turned_off(tmp_path):
    cache = hybrid(tmp_path, COLUMN, PILLAR, end=14)
    hybrid(tmp_path / "again", COLUMN, PILLAR, end=9)
    assert digests(hybrid(tmp_path / "again", COLUMN, PILLAR, end=14).folder) == digests(
        cache.folder
    )
    calm = hybrid(tmp_path / "calm", COLUMN, PILLAR, end=9, strength=0.0)
    assert not calm.particles(9).attributes["vorticity"].any()


@pytest.mark.parametrize("strength", long(1.0, 4.0))
def test_a_churned_tank_calms_down(tmp_path, strength):
    cache = hybrid(tmp_path, COLUMN, PILLAR, end=192, strength=strength)
    assert np.mean(speeds(cache.particles(192)) ** 2) / 2 < 0.01 * GRAVITY * 0.3


@pytest.mark.long
def test_a_pool_rests_round_a_boulder(tmp_path):
    boulder = {"role": "obstacle", "sphere": ball((0.5, 0.4, 0.2), 0.15)}
    cache = hybrid(tmp_path, pool(0.47), boulder, end=72)
    particles = cache.particles(72)
    assert np.average(speeds(particles), weights=particles.radii**3) < 0.03
