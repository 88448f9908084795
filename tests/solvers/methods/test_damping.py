"""The SPH solvers keep waves and vortices, and the check says how thick they are all the same."""

import pytest
import undertow
from damping import GRAVITY, vortex_decay
from helpers import long, pool, write_scene
from undertow.baking.scene.idle_settings import find_idle_settings
from undertow.solvers.methods.registry import METHODS


def warnings(folder, solver, resolution=64, **material):
    sections = {"solver": solver, "material": material, "domain": {"resolution": resolution}}
    scene = undertow.load_scene(write_scene(folder, pool(0.3), **sections))
    return list(find_idle_settings(scene))


@pytest.mark.parametrize("method", ["dfsph", "sph", *long("ghost_sph")])
def test_a_vortex_dies_as_fast_as_the_method_says(tmp_path, method):
    declared = METHODS[method].damping(METHODS[method].settings()).number
    assert vortex_decay(tmp_path, method, cells=8).number == pytest.approx(declared, rel=0.35)


@pytest.mark.parametrize("method", long("dfsph", "sph", "ghost_sph"))
def test_the_damping_does_not_depend_on_the_step(tmp_path, method):
    usual = vortex_decay(tmp_path, method, cells=8)
    short = vortex_decay(tmp_path, method, cells=8, fps=round(4 * usual.steps / 1.5))
    assert short.steps > 3.9 * usual.steps
    assert short.viscosity == pytest.approx(usual.viscosity, rel=0.3)


@pytest.mark.parametrize("method", ["dfsph", "sph"])
def test_the_check_says_how_much_thicker_a_thin_liquid_is(tmp_path, method):
    simulated = 0.08 + 910 * 0.5 * (GRAVITY / 128**3) ** 0.5
    (warning,) = warnings(tmp_path, {"method": method}, preset="oil")
    assert f"oil swirls as if its viscosity were {simulated:.2g} Pa·s, not 0.08" in warning
    assert not warnings(tmp_path, {"method": method}, preset="honey")
    assert not warnings(tmp_path, {"method": "flip"})


def test_the_check_says_that_floating_needs_ghosts(tmp_path):
    assert "no floating" in warnings(tmp_path, {"method": "ghost_sph", "ghosts": False})[0]
    assert "no floating" not in "".join(warnings(tmp_path, {"method": "ghost_sph"}))


def test_the_check_says_what_kelagers_own_water_is_like(tmp_path):
    found = warnings(tmp_path, {"method": "sph", "published": True, "compressibility": 2.0})
    assert len(found) == 3 and "shrinks" in found[0] and "compressibility has no effect" in found[1]
    assert found[2].endswith("water swirls as if its viscosity were 3.5 Pa·s, not 0.001")
