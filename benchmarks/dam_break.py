"""Time the dam break beside Mantaflow: `dam_break.py SHARED_FOLDER [ROUNDS]`. Linux only.

The folder holds scenes/dam_break.toml and peers/mantaflow.py. The two programs take turns, so that
both meet the same noise, and the medians are compared.
"""

import re
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import Run, measure, undertow

BLENDER = Path("/usr/bin/blender")  # Mantaflow's script needs Debian 12's, which is 3.4.1


def mantaflow(shared: Path, scene: Path, cache: Path) -> Run:
    """Its seconds are those of the bake alone, without Blender's start or the script's export."""
    script = shared / "peers" / "mantaflow.py"
    command: list[str | Path] = [BLENDER, "-b", "--factory-startup", "-P", script, "--"]
    run = measure([*command, scene, cache], PATH="/usr/bin:/bin")
    seconds = re.search(r"^seconds (\S+)", run.output, re.MULTILINE)
    if not seconds:
        sys.exit(f"Mantaflow did not bake:\n{run.output}")
    return run._replace(seconds=float(seconds[1]))


def summary(name: str, runs: list[Run]) -> float:
    median = statistics.median(run.seconds for run in runs)
    each = ", ".join(f"{run.seconds:.1f}" for run in runs)
    print(f"{name:<38}{median:6.1f} s ({each}){max(run.megabytes for run in runs):6.0f} MB")
    return median


def main(shared_folder: str, rounds: str = "3") -> None:
    shared = Path(shared_folder)
    scene = shared / "scenes" / "dam_break.toml"
    if not scene.exists():
        sys.exit(f"{scene} does not exist; set SHARED to the folder of scenes and peers")
    with tempfile.TemporaryDirectory() as scratch:
        kernels, ours, theirs = f"{scratch}/kernels", [], []
        cold = undertow("bake", scene, "--cache", f"{scratch}/cold", NUMBA_CACHE_DIR=kernels)
        for number in range(int(rounds)):
            cache = f"{scratch}/{number}"
            ours.append(undertow("bake", scene, "--cache", cache, NUMBA_CACHE_DIR=kernels))
            if BLENDER.exists():
                theirs.append(mantaflow(shared, scene, Path(scratch, "mantaflow")))
        print(undertow("info", cache).output)
    summary("Undertow, first run with compilation", [cold])
    our_seconds = summary("Undertow, whole process", ours)
    if not theirs:
        sys.exit(f"No {BLENDER} to compare with: apt-get install blender python3-numpy")
    version = measure([BLENDER, "--version"], PATH="/usr/bin:/bin").output.splitlines()[0]
    their_seconds = summary(f"Mantaflow ({version}), bake alone", theirs)
    print(f"Undertow is {their_seconds / our_seconds:.2f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
