import os
import re
import sys

import pytest
import undertow
from helpers import COLUMN, ROOT, command, digests, write_scene
from systems import press_ctrl_c, start_in_console


@pytest.fixture(scope="module")
def baked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("水 & é")
    scene = write_scene(folder, COLUMN, end=30, time={"start": -2})
    return scene, folder / "scene_undertow", command("bake", scene)


def test_bake_reports_progress_and_time_left_on_standard_error(baked):
    _, cache, result = baked
    assert (result.returncode, result.stdout) == (0, "")
    assert "frame 30 (33 of 33), 0:00 left" in result.stderr
    assert undertow.open_cache(cache).frames == range(-2, 31)


def test_info_describes_a_cache(baked):
    result = command("info", baked[1])
    assert "-2 to 30 at 24 fps" in result.stdout and "33 of 33" in result.stdout
    assert command("info", baked[1].parent).returncode == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("box = {", 'mesh = "gone.obj" #'), "gone.obj does not exist"),
        (("resolution", "resolutoin"), "did you mean resolution"),
        (("[domain]", "[material]"), "there is no [domain]"),
        (("resolution = 16", "resolution = 5000"), "TB of memory"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_cache(baked, tmp_path, change, message):
    text = "[domain]\nmin = [0, 0, 0]\nmax = [1, 1, 1]\nresolution = 16\n[[object]]\n"
    text += 'role = "liquid"\nbox = { min = [0, 0, 0], max = [1, 1, 0.5] }\n'
    (tmp_path / "bad.toml").write_text(text.replace(*change))
    before = digests(baked[1], "**/*")
    result = command("bake", tmp_path / "bad.toml", "--cache", baked[1], "--restart")
    assert result.returncode == 2 and message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert digests(baked[1], "**/*") == before


def test_ctrl_c_exits_130_and_a_rerun_ends_with_the_same_bytes(baked, tmp_path):
    scene, unbroken, _ = baked
    line = [sys.executable, "-m", "undertow", "bake", scene, "--cache", tmp_path]
    with start_in_console([*line, "--set=time.end=9999"]) as bake:
        next(line for line in bake.stderr if line.startswith(b"frame 3 "))
        press_ctrl_c(bake)
        assert b"Traceback" not in bake.stderr.read()
    assert bake.returncode == 130
    assert command("bake", scene, "--cache", tmp_path).returncode == 0
    assert digests(tmp_path).items() >= digests(unbroken).items()


@pytest.mark.parametrize(
    "environment",
    [{"NUMBA_NUM_THREADS": "1"}, {"NUMBA_NUM_THREADS": "3", "NUMBA_THREADING_LAYER": "workqueue"}],
)
def test_the_bytes_do_not_depend_on_the_threads(baked, tmp_path, environment):
    result = command("bake", baked[0], "--cache", tmp_path, env=os.environ | environment)
    assert result.returncode == 0
    assert digests(tmp_path) == digests(baked[1])


@pytest.mark.long
def test_a_first_run_says_that_it_compiles_and_gives_the_bytes_of_later_ones(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    line = [
        "bake",
        ROOT / "examples" / "paddle.toml",
        "--set=domain.resolution=20",
        "--set=time.end=8",
    ]
    runs = [
        command(*line, "--cache", tmp_path / name, env=environment) for name in ("cold", "warm")
    ]
    assert ["Compiling" in run.stderr for run in runs] == [True, False]
    # It is said once for each wait, and not once for each kernel.
    between_frames = re.split(r"^frame \d+ ", runs[0].stderr, flags=re.MULTILINE)
    assert max(text.count("Compiling") for text in between_frames) == 1
    assert len(digests(tmp_path / "cold")) == 16
    assert digests(tmp_path / "cold") == digests(tmp_path / "warm")
