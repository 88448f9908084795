import numpy as np
import pytest
import undertow
from helpers import COLUMN, bake, ball, box, long, speeds, total
from known_answers import film_error
from scipy.spatial import KDTree
from sph_departures import slime_spread

METHODS = ["flip", "dfsph", "sph", *long("ghost_sph")]


@pytest.mark.parametrize("method", METHODS)
def test_a_film_on_a_slope_has_nusselts_profile(tmp_path, method):
    assert abs(film_error(tmp_path, method, cells=4 if method == "flip" else 3)) < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_a_thousand_pascal_seconds_creep_and_need_no_more_steps(tmp_path, method):
    scene = {"domain": {"resolution": 12}, "solver": {"method": method}, "end": 8}
    water = bake(tmp_path / "water", COLUMN, **scene)
    lava = bake(tmp_path / "lava", COLUMN, material={"viscosity": 1000}, **scene)
    assert total(lava, "steps") <= 1.1 * total(water, "steps")  # deep DFSPH takes a few more
    assert 0.05 < speeds(lava.particles(8)).max() < speeds(water.particles(8)).max() / 3


@pytest.mark.parametrize("method", METHODS)
def test_a_thick_ball_flies_as_a_stone_does(tmp_path, method):
    """Only a free surface without stress lets it: the mark of the variational form."""
    thrown = {"role": "liquid", "sphere": ball((0.3, 0.5, 0.7), 0.2), "velocity": [1, 0, 0]}
    cache = bake(tmp_path, thrown, material={"viscosity": 500}, solver={"method": method}, end=5)
    assert np.allclose(cache.particles(5).velocities, [1, 0, -9.81 / 6], atol=0.03)


@pytest.mark.parametrize(
    ("method", "most_spread"),
    [
        ("sph", 1.15),
        *(pytest.param(name, 1.35, marks=pytest.mark.long) for name in ("dfsph", "mac_sph")),
    ],
)
def test_stretched_slime_does_not_tear_into_strings(tmp_path, method, most_spread):
    """In strings, particles are half a spacing apart. Only sph's mucus holds itself together."""
    of_flip = slime_spread(tmp_path, "flip")
    assert 0.9 < slime_spread(tmp_path, method) / of_flip < most_spread
    stretched = undertow.open_cache(tmp_path / "slime").particles(8).positions
    spacing = 0.02
    assert 0.85 < np.percentile(KDTree(stretched).query(stretched, 2)[0][:, 1], 10) / spacing < 1


@pytest.mark.long
def test_a_thread_of_honey_buckles_and_coils(tmp_path):
    nozzle = {
        "role": "inflow",
        "sphere": ball((0.05, 0.05, 0.19), 0.007),
        "velocity": [0, 0, -0.15],
    }
    cache = bake(
        tmp_path,
        nozzle,
        domain=box((0, 0, 0), (0.1, 0.1, 0.2)) | {"resolution": 96},
        material={"preset": "honey", "viscosity": 40},
        time={"fps": 60, "end": 75},
        surface={"method": "none"},
    )
    frames = (cache.particles(frame).positions for frame in range(35, 76))
    offsets = np.array([one[abs(one[:, 2] - 0.04) < 0.004, :2].mean(0) - 0.05 for one in frames])
    angles = np.unwrap(np.arctan2(offsets[:, 1], offsets[:, 0]))
    assert np.linalg.norm(offsets, axis=1).mean() > 0.001 and np.ptp(angles) > 2 * np.pi
