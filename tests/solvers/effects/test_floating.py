import numpy as np
import pytest
from helpers import GRAVITY, bake, ball, box, pool
from known_answers import slab
from undertow.baking.cache.cache import matrix_of

LONG = pytest.mark.long
PUDDLE = {"role": "liquid", "box": box((0, 0, 0), (0.1, 0.1, 0.07))}  # out of the way


def body(size, location, density=500, **settings):
    half = np.array(size) / 2
    shape = box((-half).tolist(), half.tolist())
    return {"role": "obstacle", "box": shape, "location": location, "density": density, **settings}


def matrices(cache, index=0):
    return np.array([matrix_of(row["floating"][index]) for row in cache.stats()])


@pytest.mark.parametrize(
    ("method", "density"),
    [
        *(("flip", density) for density in (100, 500, 7800)),
        pytest.param("flip", 900, marks=LONG),
        *(
            pytest.param(method, density, marks=LONG)
            for method in ("dfsph", "sph", "ghost_sph")
            for density in (100, 500, 900, 7800)
        ),
    ],
)
def test_a_slab_settles_at_archimedes_draught_or_sinks(tmp_path, method, density):
    seconds = 6 if density == 900 else 4  # that one plunges, and is still rising after 2 s
    assert abs(slab(tmp_path, method, density, 20, seconds)) < 0.5


@pytest.mark.parametrize("method", ["flip", "dfsph", "sph", pytest.param("ghost_sph", marks=LONG)])
def test_a_body_and_the_liquid_that_hits_it_keep_their_momentum(tmp_path, method):
    blob = {"role": "liquid", "sphere": ball((0.25, 0.5, 0.5), 0.14), "velocity": [1, 0, 0]}
    cache = bake(
        tmp_path,
        blob,
        body((0.15, 0.4, 0.4), [0.52, 0.5, 0.5]),
        domain={"gravity": [0, 0, 0], "resolution": 20},
        solver={"method": method},
        end=10,
    )
    mass, own_mass = 998 * cache.stats()[0]["volume"], 500 * 0.15 * 0.4 * 0.4
    speed = 24 * np.diff(matrices(cache)[-2:, 0, 3])[0]
    after = mass * cache.particles(10).velocities[:, 0].mean() + own_mass * speed
    assert speed > 0.2 and after == pytest.approx(mass, rel=0.1)


def test_bodies_fall_freely_and_pile_up_on_an_obstacle(tmp_path):
    table = {"role": "obstacle", "box": box((0.2, 0.2, 0), (0.8, 0.8, 0.2))}
    lower, upper = body([0.3, 0.3, 0.2], [0.5, 0.5, 0.45]), body([0.2] * 3, [0.52, 0.5, 0.85])
    cache = bake(tmp_path, PUDDLE, table, lower, upper, end=30)
    assert matrices(cache, 1)[4, 2, 3] == pytest.approx(0.85 - GRAVITY / 72, abs=0.035)
    assert [matrices(cache, one)[-1, 2, 3] for one in (0, 1)] == pytest.approx([0.3, 0.5], abs=0.02)


def test_a_plank_that_stands_in_water_tumbles_flat(tmp_path):
    plank = body((0.12, 0.4, 0.45), [0.5, 0.5, 0.45], rotation=[0, 12, 0])
    cache = bake(tmp_path, pool(0.4), plank, end=60)
    assert abs(matrices(cache)[-1, 2, 0]) > 0.9  # its thin side's axis is upright


def test_a_turned_domain_gives_the_same_motion(tmp_path):
    def path(angle):
        cork = {"role": "obstacle", "sphere": ball((0.5, 0.5, 0.6), 0.17), "density": 400}
        lake = {"role": "liquid", "box": box((-1, -1, 0), (2, 2, 0.35))}
        cache = bake(tmp_path / str(angle), lake, cork, domain={"rotation": [0, 0, angle]}, end=10)
        return matrices(cache) @ [0.5, 0.5, 0.6, 1]

    assert np.allclose(path(0), path(30), atol=0.02)
