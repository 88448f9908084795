"""The settings `ground` and `hollow`: their warnings, and their way from Blender to the bake."""

import meshes
import pytest
from blender_helpers import add_cube, exported
from helpers import box, pool, travel, write_scene
from layouts import drawn
from undertow.baking.cli import main
from undertow.ui.object_panel import ObjectPanel

SHEET = {"name": "land", "role": "obstacle", "box": box((0, 0, 0.3), (1, 1, 0.3))}
SHELF = SHEET | {"box": box((0, 0, 0.3), (0.5, 1, 0.3))}
ROCK = {"name": "rock", "role": "obstacle", "box": box((0.3, 0.3, 0.2), (0.6, 0.6, 0.7))}
BOAT = {"role": "obstacle", "mesh": meshes.bowl(0.3), "location": [0.5, 0.5, 0.6]}
CLOUD = pool(0.1, location=[0, 0, 0.8])


@pytest.fixture
def check(tmp_path, capsys):
    def check(liquid, obstacle, **sections):
        if "mesh" in obstacle:
            obstacle = obstacle | meshes.saved(tmp_path, obstacle["mesh"])
        assert main(["check", str(write_scene(tmp_path, liquid, obstacle, **sections))]) == 0
        return capsys.readouterr().err

    return check


@pytest.mark.parametrize(
    ("liquid", "obstacle"),
    [
        (pool(0.6), SHEET),
        (pool(0.3), SHEET),
        (pool(0.6), SHEET | {"ground": "never"}),
        (pool(0.6), SHELF | {"ground": "always"}),
        (CLOUD | {"role": "inflow", "key": travel((4, (0, 0, 0)))}, SHEET | {"ground": "never"}),
        (pool(0.5), BOAT),
        (pool(0.5), BOAT | {"hollow": "filled"}),
        (pool(0.8), BOAT | {"hollow": "dry"}),
    ],
)
def test_what_works_needs_no_word(check, liquid, obstacle):
    assert check(liquid, obstacle) == "No problems found.\n"


@pytest.mark.parametrize(
    ("liquid", "obstacle", "warning"),
    [
        (pool(0.88), SHEET | {"location": [0, 0, 0.5]}, '% under the ground "land"'),
        (pool(0.2), SHEET | {"ground": "always"}, '"pool" is 100% under the ground "land"'),
        (pool(0.33), SHEET, 'barely rises through the sheet "land"'),
        (pool(0.6), ROCK | {"ground": "never"}, "is no sheet, so its ground setting has no effect"),
        (pool(0.6), SHELF | {"ground": "never"}, "does not lie across the whole domain"),
        (pool(0.6), ROCK | {"ground": "always", "density": 500}, "has a density, so its ground"),
        (CLOUD, SHEET | {"ground": "always"}, "has no emitter under it"),
        (CLOUD, BOAT | {"hollow": "dry"}, "is in no liquid when that fills"),
        (pool(0.6), ROCK | {"hollow": "dry"}, '"rock" has no hollow'),
        (pool(0.6), ROCK | {"hollow": "dry", "treat_as": "container"}, "is a container, so its"),
    ],
)
def test_a_surprise_is_warned_of(check, liquid, obstacle, warning):
    assert warning in check(liquid, obstacle)


def test_so_are_ground_without_gravity_and_a_hollow_in_smoke(check):
    weightless = {"domain": {"gravity": [0, 0, 0]}}
    assert "without gravity" in check(pool(0.6), SHEET | {"ground": "always"}, **weightless)
    smoke = {"solver": {"method": "smoke"}}
    assert "no effect with the smoke solver" in check(pool(0.5), BOAT | {"hollow": "dry"}, **smoke)


def test_blender_shows_and_exports_them(domain, tmp_path):
    group = add_cube("OBSTACLE").undertow
    settings = exported(domain, tmp_path, "Cube").settings
    assert (settings.ground, settings.hollow) == ("auto", "auto")
    group.ground, group.hollow = "NEVER", "FILLED"
    settings = exported(domain, tmp_path, "Cube").settings
    assert (settings.ground, settings.hollow) == ("never", "filled")

    assert {"Ground", "Hollow"} <= set(drawn(ObjectPanel).labels)
