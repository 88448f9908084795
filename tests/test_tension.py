import pytest
from known_answers import cube_roundness, period_error

LONG = pytest.mark.long


@pytest.mark.parametrize("method", ["flip", "dfsph", pytest.param("ghost_sph", marks=LONG)])
def test_a_drop_oscillates_at_rayleighs_period(tmp_path, method):
    assert abs(period_error(tmp_path, method, cells=6 if method == "flip" else 4)) < 0.1


@pytest.mark.parametrize(
    "method", ["flip", *(pytest.param(one, marks=LONG) for one in ("dfsph", "ghost_sph", "sph"))]
)
def test_a_weightless_cube_becomes_a_sphere_and_stays_put(tmp_path, method):
    """A cube's corners stand 40% beyond its sphere."""
    bulge, drift = cube_roundness(tmp_path, method, cells=8)
    assert abs(bulge) < 0.08 and drift < 0.1
