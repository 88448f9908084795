"""FLIP's speed and memory: `speed.py SHARED_FOLDER [PART...]`. Linux only.

The folder holds scenes/ and peers/mantaflow.py. What is compared runs in turns, so that both sides
meet the same noise.
"""

import json
import re
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from measuring import Run, measure, undertow

BLENDER = Path("/usr/bin/blender")  # Mantaflow's script needs Debian 12's, which is 3.4.1
# The bytes that a stage must read and write for each particle in a step. The grid comes on top.
TRAFFIC = {"sort": 116, "to grid": 24, "to particles": 40, "advect": 40, "collide": 60}
NOT_STEPS = ("surface", "write", "sources")


class Bake(NamedTuple):
    run: Run
    rows: list[dict[str, Any]]

    @property
    def stages(self) -> Counter[str]:
        return sum((Counter(row["seconds"]) for row in self.rows), Counter())

    @property
    def particle_steps(self) -> int:
        return sum(row["particles"] * row["steps"] for row in self.rows)

    @property
    def nanoseconds(self) -> float:
        """For one particle and step."""
        stepping = sum(value for stage, value in self.stages.items() if stage not in NOT_STEPS)
        return 1e9 * stepping / self.particle_steps

    @property
    def iterations(self) -> int:
        return max(row.get("pressure_iterations", 0) for row in self.rows)


class Bench:
    def __init__(self, shared: Path) -> None:
        self._shared = shared
        self.bake("domain.resolution=64", "time.end=3")  # compiles
        self.bake("domain.resolution=96", "time.end=2")

    def bake(self, *settings: str, scene: str = "dam_break", **environment: str) -> Bake:
        with tempfile.TemporaryDirectory() as cache:
            options = [f"--cache={cache}", *(f"--set={setting}" for setting in settings)]
            run = undertow(
                "bake", self._shared / "scenes" / f"{scene}.toml", *options, **environment
            )
            return Bake(
                run, list(map(json.loads, Path(cache, "stats.jsonl").read_text().splitlines()))
            )

    def _mantaflow(self, resolution: int) -> Run:
        """Its seconds are those of the bake alone, without Blender's start or the export."""
        script, scene = self._shared / "peers/mantaflow.py", self._shared / "scenes/dam_break.toml"
        with tempfile.TemporaryDirectory() as cache:
            command: list[str | Path] = [BLENDER, "-b", "--factory-startup", "-P", script, "--"]
            run = measure([*command, scene, cache, str(resolution)], PATH="/usr/bin:/bin")
        seconds = re.search(r"^seconds (\S+)", run.output, re.MULTILINE)
        if not seconds:
            sys.exit(f"Mantaflow did not bake:\n{run.output}")
        return run._replace(seconds=float(seconds[1]))

    def peer(self) -> None:
        if not BLENDER.exists():
            sys.exit(f"No {BLENDER} to compare with: apt-get install blender python3-numpy")
        for resolution, rounds in (64, 2), (128, 1):
            ours, theirs = [self.bake(f"domain.resolution={resolution}")], []
            for _ in range(rounds):
                theirs.append(self._mantaflow(resolution))
                ours.append(self.bake(f"domain.resolution={resolution}"))
            own = report(f"Undertow at {resolution}, whole process", [one.run for one in ours])
            ratio = report(f"Mantaflow at {resolution}, bake alone", theirs) / own
            print(f"  {ratio:.2f} times as fast; at most {ours[0].iterations} iterations")
        profile(ours[-1])

    def large(self) -> None:
        small, large = (self.bake(f"domain.resolution={one}", "time.end=12") for one in (128, 256))
        for resolution, bake in (128, small), (256, large):
            report(f"12 frames at {resolution}", [bake.run])
            print(f"  {bake.nanoseconds:.0f} ns a particle and step; {bake.iterations} iterations")
        print(f"  {large.nanoseconds / small.nanoseconds:.2f} times as long at 256")

    def empty(self) -> None:
        """The tap, in cells of one size, with its tank's sides doubled and doubled again."""
        runs: dict[float, list[Run]] = {0.4: [], 0.8: [], 1.6: []}
        for side in 3 * list(runs):
            low, high = 0.2 - side / 2, 0.2 + side / 2
            box = f"domain.min=[{low}, {low}, 0]", f"domain.max=[{high}, {high}, {side}]"
            runs[side].append(
                self.bake(*box, f"domain.resolution={side * 120:.0f}", scene="tap").run
            )
        seconds = [report(f"The tap in a tank of {side} m", its) for side, its in runs.items()]
        print(f"  {seconds[1] / seconds[0]:.2f} and {seconds[2] / seconds[1]:.2f} times as long")

    def threads(self) -> None:
        for layer in "omp", "workqueue":
            seconds = []
            for count in "12":
                environment = {"NUMBA_NUM_THREADS": count, "NUMBA_THREADING_LAYER": layer}
                bake = self.bake("domain.resolution=128", **environment)
                seconds.append([report(f"{count} on {layer}", [bake.run]), bake.nanoseconds])
            whole, steps = (one / two for one, two in zip(*seconds, strict=True))
            print(f"  two threads are {whole:.2f} times as fast, and {steps:.2f} in the steps")

    def start(self) -> None:
        report("First frame, warm kernels", [self.bake("time.end=1").run for _ in range(3)])
        with tempfile.TemporaryDirectory() as kernels:
            first = report(
                "First frame, first run", [self.bake("time.end=1", NUMBA_CACHE_DIR=kernels).run]
            )
            rest = report("All frames, after that", [self.bake(NUMBA_CACHE_DIR=kernels).run])
        print(f"  a whole first run takes about {first + rest:.0f} s")


def report(name: str, runs: list[Run]) -> float:
    """Print a line, and return the median time."""
    median = statistics.median(run.seconds for run in runs)
    each = ", ".join(f"{run.seconds:.1f}" for run in runs)
    print(f"{name:<34}{median:6.1f} s{max(run.megabytes for run in runs):6.0f} MB  ({each})")
    return median


def profile(bake: Bake) -> None:
    # In a process of its own, since the bakes that follow would inherit its peak memory.
    bandwidth = float(measure([sys.executable, Path(__file__).with_name("machine.py")]).output)
    print(f"Stages at 128, and their particles' share of the memory's {bandwidth / 1e9:.0f} GB/s")
    for stage, seconds in bake.stages.most_common():
        share = TRAFFIC.get(stage, 0) * bake.particle_steps / seconds / bandwidth
        print(f"  {stage:<14}{seconds:6.2f} s" + (f"{share:6.0%}" if share else ""))


if __name__ == "__main__":
    bench = Bench(Path(sys.argv[1]))
    for part in sys.argv[2:] or ("peer", "large", "empty", "threads", "start"):
        getattr(bench, part)()
