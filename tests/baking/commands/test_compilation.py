"""A kernel that is compiled in mid-bake is announced, and a stop does not wait for it."""

import json
import os
import sys

import numpy as np
import pytest
from helpers import COLUMN, write_scene
from systems import press_ctrl_c, start_in_console
from undertow import open_cache
from undertow.baking import cli, orders
from undertow.baking.cache.cache import CHECKPOINT

# Like LLVM, this compilation is one long call, which no signal interrupts.
SLOW_KERNEL = """
import hashlib, pathlib, sys
import numba
from undertow.baking import cli, orders
from undertow.baking.stages.simulate import SimulateStage

def slow(): pass

@numba.extending.overload(slow)
def compile_slowly():
    print("inside", file=sys.stderr, flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

def simulate(self, frame, reporter, simulate=SimulateStage.simulate):
    if frame == 4:
        numba.njit(lambda: slow())()
    return simulate(self, frame, reporter)

SimulateStage.simulate = simulate
is_job = sys.argv[1] == "job"
sys.exit(orders.serve(pathlib.Path(sys.argv[2]), int(sys.argv[3])) if is_job else cli.main())
"""


@pytest.mark.parametrize("how", ["ctrl-c", "cancel"])
def test_a_stop_does_not_wait_for_the_compiler_and_loses_nothing(tmp_path, how):
    scene, cache = str(write_scene(tmp_path, COLUMN)), tmp_path / "cache"
    (tmp_path / orders.ORDER).write_text(json.dumps(orders.Order("bake", scene, str(cache))))
    line = ["bake", scene, "--cache", str(cache)]
    arguments = line if how == "ctrl-c" else ["job", tmp_path, str(os.getpid())]
    with start_in_console([sys.executable, "-c", SLOW_KERNEL, *arguments]) as bake:
        try:
            said = list(iter(lambda: bake.stderr.readline().strip() or b"inside", b"inside"))
            press_ctrl_c(bake) if how == "ctrl-c" else (tmp_path / orders.CANCEL).touch()
            assert bake.wait(timeout=15) == 130  # the bake would be given 20 s to finish a stage
        finally:
            bake.kill()
    if how == "ctrl-c":
        assert said[-2].startswith(b"frame 3 ") and said[-1].startswith(b"Compiling")
    else:
        last = (tmp_path / orders.EVENTS).read_bytes().splitlines()[-1]
        assert json.loads(last) == ["compiling", True]
    with np.load(cache / CHECKPOINT) as checkpoint:
        assert checkpoint["frame"] == open_cache(cache).frames[-1] == 3
    assert cli.main(line) == 0 and open_cache(cache).frames[-1] == 4
