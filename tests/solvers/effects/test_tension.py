import pytest
from helpers import long
from known_answers import cube_roundness, period_error


@pytest.mark.parametrize("method", ["flip", "dfsph", "sph", *long("ghost_sph")])
def test_a_drop_oscillates_at_rayleighs_period(tmp_path, method):
    assert abs(period_error(tmp_path, method, cells=6 if method == "flip" else 5)) < 0.1


@pytest.mark.parametrize("method", ["flip", *long("dfsph", "ghost_sph", "sph")])
def test_a_weightless_cube_becomes_a_sphere_and_stays_put(tmp_path, method):
    """A cube's corners stand 40% beyond its sphere."""
    bulge, drift = cube_roundness(tmp_path, method, cells=8)
    assert abs(bulge) < 0.08 and drift < 0.1
