import numpy as np
import pytest
import undertow
from helpers import ball, write_scene
from smoke_answers import Room, energy_shown, even_eddies, layers_drawn
from undertow.core.grid import Grid
from undertow.solvers.grid import dense, solids
from undertow.solvers.grid.solid_sampler import SolidSampler
from undertow.solvers.scene.obstacles import Obstacles
from undertow.solvers.scene.particles import Particles
from undertow.solvers.scene.settings import Domain
from undertow.solvers.secondary.turbulence import energy
from undertow.solvers.secondary.turbulence.splat import splat

DOMAIN = Domain((0, 0, 0), (1, 1, 1), 16)
WINDOW = dense.whole_window(DOMAIN)


@pytest.fixture
def cells():
    return dense.all_cells(WINDOW)


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.fixture
def round_a_ball(tmp_path):
    rock = {"role": "obstacle", "sphere": ball((0.5, 0.5, 0.5), 0.3)}
    scene = undertow.load_scene(write_scene(tmp_path, rock, rock | {"role": "inflow"}))
    return SolidSampler(Obstacles(scene), scene.domain).at(WINDOW, 1, 0.0)


def test_only_the_last_octave_loses_energy(cells, random):
    is_air = np.zeros(WINDOW.shape, bool)
    is_air[dense.INSIDE] = random.random(DOMAIN.cells) < 0.8
    field = dense.zero_field(cells)
    field[is_air.ravel()] = random.random((is_air.sum(), 4))
    before = field.sum(axis=0, dtype=float)

    diffused = energy.diffuse(field, is_air.ravel(), cells, 30.0, 0.0, 0.1)
    assert diffused.sum(axis=0, dtype=float) == pytest.approx(before, rel=1e-6)
    assert diffused[is_air.ravel()].std() < field[is_air.ravel()].std() / 2
    assert diffused.min() == 0 == diffused[~is_air.ravel()].max()

    after = energy.diffuse(field, is_air.ravel(), cells, 2.0, 3.0, 0.01).sum(axis=0, dtype=float)
    assert after.sum() == pytest.approx(before.sum() - 0.03 * before[3], rel=1e-6)
    assert after[0] == pytest.approx(0.97 * before[0], rel=1e-6)


def test_shear_makes_energy_and_turning_makes_none(cells):
    x, y, _ = WINDOW.points(cells.samples()).T
    shearing, turning = dense.zero_field(cells), dense.zero_field(cells)
    shearing[:, 0] = 3 * y
    turning[:, 0], turning[:, 1] = 1 - 3 * y, 3 * x
    inside = dense.as_block(energy.production(shearing, cells), cells)[dense.INSIDE]
    assert inside == pytest.approx((0.17 / 16) ** 2 * 3**3, rel=1e-3)
    assert energy.production(turning, cells).max() < 1e-9 * inside.max()


@pytest.mark.parametrize("first_level", [-2, 0])
def test_the_eddies_hold_the_stored_energy(first_level):
    assert energy_shown([0.3, 0.2, 0.1], first_level) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("thickness", [1, 3])
@pytest.mark.parametrize("coarseness", range(4))
def test_a_thin_layer_holds_its_energy_wherever_it_lies(coarseness, thickness):
    """With the largest eddies alone, which fit it worst."""
    for place, ratios in layers_drawn(coarseness, thickness, octaves=1).items():
        assert ratios == pytest.approx([1] * len(ratios), abs=0.25), place


def sheared(frames, height, **settings):
    """A room in which the air above `height` has slid over the rest, too slowly to get far."""
    room = Room(np.array([24.0, 24.0, 16.0]), cascade=12.0, **settings)
    flow = dense.zero_field(room.cells)
    flow[:, 0] = 0.2 * (room.centres[:, 2] > height)
    for _ in range(1 + frames):
        room.stage.advance(flow, flow)
    return room


@pytest.mark.parametrize("height", range(6, 10))
def test_the_eddies_of_a_shear_layer_are_drawn_and_turn(height):
    room = sheared(12, height, evolving=False, octaves=1, strength=10.0)
    assert room.drawn_over_stored(room.centres[:, 2] > 0) == pytest.approx(1, abs=0.25)
    rotation, eddies = room.stage.save()["rotation"], room.stage.eddies(room.solids)
    turning = np.sqrt(2 * eddies.energy[:, 0]) / 2  # the wavelength is half of four cells
    # Half a second, less the time that the energy took to build up.
    assert rotation[..., 0].ravel() == pytest.approx(0.45 * turning, rel=0.1)
    assert turning.max() > 0


@pytest.mark.parametrize(
    "settings, stays", [({}, 3), ({"evolving": False}, 3), ({"retention": 0.5}, 4)]
)
def test_energy_from_strain_levels_off_and_then_dies_down(settings, stays):
    """Energy stays 1 / β in each octave, and 1 / (β − γ) in the last."""
    room = sheared(36, 8, **settings)
    power = 2 * 0.17**2 * 0.1**3  # two cells share the jump
    column = dense.as_block(room.stage.energy, room.cells)[14, 14].sum()
    # A step adds its energy before any is lost, which leaves it up to a tenth short.
    assert 0.85 < column / (power * stays / 12) < 1
    still = dense.zero_field(room.cells)
    for _ in range(36):
        room.stage.advance(still, still)
    assert 0 < dense.as_block(room.stage.energy, room.cells)[14, 14].sum() < 0.01 * column


@pytest.mark.parametrize("coarseness", [0, 3])
def test_uneven_eddies_have_no_divergence_and_cross_no_wall(coarseness, random):
    room = Room(np.full(3, 12.0), coarseness=coarseness)
    room.stage.energy[abs(room.centres[:, 2] - 0.5) < 0.1, :3] = 1
    points = random.random((2000, 3)) * (12, 12, 1.5)
    slopes = np.array(
        [
            (room.velocities(points + by) - room.velocities(points - by))[:, axis]
            for axis, by in enumerate(1e-3 * np.eye(3))
        ]
    )
    assert np.median(abs(slopes.sum(axis=0))) < 0.005 * np.median(abs(slopes))
    on_floor = room.velocities(points * (1, 1, 0))
    assert not on_floor[:, 2].any() and on_floor[:, :2].std() > 0.1


@pytest.mark.parametrize("first_level", [-2, 0])
def test_the_eddies_have_no_divergence_even_beside_solids(first_level, round_a_ball, random):
    velocities, points = even_eddies([0.3, 0.2, 0.1], first_level), random.random((4000, 3))
    points = points[abs(np.linalg.norm(points - 0.5, axis=1) - 0.34) < 0.035]
    slopes = np.array(
        [
            (velocities(points + by, round_a_ball) - velocities(points - by, round_a_ball))[:, axis]
            for axis, by in enumerate(1e-4 * np.eye(3))
        ]
    )
    assert np.median(abs(slopes.sum(axis=0))) < 0.005 * np.median(abs(slopes))


def test_the_eddies_slide_along_solids(round_a_ball, random):
    velocities, normals = even_eddies([0.3, 0.2, 0.1], -2), random.normal(size=(500, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    on_ball = velocities(0.5 + 0.3005 * normals, round_a_ball)
    assert (
        abs((on_ball * normals).sum(axis=1)).mean() < 0.06 * np.linalg.norm(on_ball, axis=1).mean()
    )
    assert not velocities(0.5 + 0.29 * normals, round_a_ball).any()
    on_floor = velocities(random.random((500, 3)) * (1, 1, 0), round_a_ball)
    assert not on_floor[:, 2].any() and on_floor[:, :2].std() > 0.1


def test_the_splat_is_the_sum_of_splines(random):
    markers, voxels = (
        Particles(velocity=0, soot=1, heat=1),
        Grid(0.025, 0.025, 0.025, 0.05, 20, 9, 11),
    )
    position = random.random((60, 3)) * (1, 0.45, 0.55)
    markers.append(position=position, soot=random.random((60, 1)), heat=random.normal(size=(60, 1)))
    away = abs(
        voxels.points(np.indices(voxels.shape).transpose(1, 2, 3, 0))[..., None, :] - position
    )
    away /= voxels.spacing
    weights = np.where(away < 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0) ** 2 / 2).prod(axis=-1)
    fields = splat(markers, 0.5, voxels, solids.only_walls(DOMAIN.walls, WINDOW.spacing))
    for name, blocks in zip(("soot", "heat"), fields, strict=True):
        found = np.zeros(np.add(voxels.shape, 8))
        for first, values in blocks:
            found[tuple(map(slice, first + 1, first + 1 + values.shape))] = values
        expected = np.pad(0.5 * weights @ markers[name][:, 0], (1, 7))
        assert found == pytest.approx(expected, abs=1e-5)


def test_tracing_is_of_third_order(cells):
    x, y, _ = WINDOW.points(cells.samples()).T - 0.5
    flow, start = dense.zero_field(cells), np.array([[0.8, 0.5, 0.5]], np.float32)
    flow[:, 0], flow[:, 1] = -y, x
    errors = [
        np.linalg.norm(
            dense.trace(start, flow, cells, dt) - 0.5 - 0.3 * np.array([np.cos(dt), np.sin(dt), 0])
        )
        for dt in (0.6, 0.3)
    ]
    assert errors[0] / errors[1] == pytest.approx(2**4, rel=0.1)
