"""Speed and memory against their targets: `speed.py PEERS_PYTHON [PART...]`.

What is compared runs in turns, so that both sides meet the same noise. Linux only.
"""

import json
import re
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import shots
import step_cost
from measuring import PEERS, ROOT, SCENES, Run, measure, undertow

BLENDER = Path("/usr/bin/blender")  # Mantaflow's script needs Debian 12's, which is 3.4.1
EXAMPLES = ROOT / "examples"
# The bytes that a stage must read and write for each particle in a step. The grid comes on top.
TRAFFIC = {"sort": 116, "to grid": 24, "to particles": 40, "advect": 40, "collide": 60}
# For each liquid cell in an iteration: a V-cycle's 350, a product's 68, and 88 for the vectors.
PRESSURE_TRAFFIC = 506
PARTS = (
    "peer",
    "steps",
    "large",
    "empty",
    "shots",
    "export",
    "dfsph",
    "adaptive",
    "whitewater",
    "smoke",
    "wakes",
    "layers",
    "threads",
    "busy",
    "start",
)
NOT_STEPS = ("surface", "write", "sources")


class Bake(NamedTuple):
    run: Run
    rows: list[dict[str, Any]]
    file_bytes: int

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
        return self.most("pressure_iterations")

    def most(self, key: str) -> int:
        return max(row.get(key, 0) for row in self.rows)


class Bench:
    def __init__(self, peers_python: Path) -> None:
        self._peers_python = peers_python
        self.table = [("Work", "Measured", "Target")]
        self.bake("domain.resolution=64", "time.end=3")  # compiles
        self.bake("domain.resolution=96", "time.end=2")

    def bake(self, *settings: str, scene: str | Path = "dam_break", **environment: str) -> Bake:
        path = scene if isinstance(scene, Path) else SCENES / f"{scene}.toml"
        with tempfile.TemporaryDirectory() as cache:
            options = [f"--cache={cache}", *(f"--set={setting}" for setting in settings)]
            run = undertow("bake", path, *options, **environment)
            rows = list(map(json.loads, Path(cache, "stats.jsonl").read_text().splitlines()))
            return Bake(run, rows, sum(path.stat().st_size for path in Path(cache).glob("*/*.ply")))

    def peer(self) -> None:
        script, scene = PEERS / "mantaflow.py", SCENES / "dam_break.toml"
        for resolution, rounds, target in (64, 2, "2.5"), (128, 1, "5, under 700 MB"):
            ours, theirs = [self.bake(f"domain.resolution={resolution}")], []
            for _ in range(rounds):
                theirs.append(in_mantaflow(script, scene, "{cache}", str(resolution)))
                ours.append(self.bake(f"domain.resolution={resolution}"))
            own = report(f"Undertow at {resolution}, whole process", [one.run for one in ours])
            ratio = report(f"Mantaflow at {resolution}, bake alone", theirs) / own
            measured = f"{ratio:.2f}, in {ours[-1].run.megabytes:.0f} MB"
            self.table += [(f"Times as fast as Mantaflow at {resolution}", measured, target)]
            self.table += [(f"Pressure iterations at {resolution}", f"{ours[0].iterations}", "12")]
        profile(ours[-1])

    def steps(self) -> None:
        self.table += step_cost.compare()

    def large(self) -> None:
        small, large = (self.bake(f"domain.resolution={one}", "time.end=12") for one in (128, 256))
        for resolution, bake in (128, small), (256, large):
            report(f"12 frames at {resolution}", [bake.run])
            print(f"  {bake.nanoseconds:.0f} ns a particle and step; {bake.iterations} iterations")
        measured = f"{large.nanoseconds / small.nanoseconds:.2f}, in {large.run.megabytes:.0f} MB"
        self.table += [("A particle's step at 256, over 128", measured, "1.3, under 3 GB")]
        self.table += [("Pressure iterations at 256", f"{large.iterations}", "12")]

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
        measured = f"{seconds[1] / seconds[0]:.2f}, then {seconds[2] / seconds[1]:.2f}"
        self.table += [("Time in 8 times the space", measured, "1.5")]

    def shots(self) -> None:
        self.table += map(shots.compare, shots.PARTS)

    def export(self) -> None:
        """In a process of its own, since it loads Blender."""
        print(measure([sys.executable, Path(__file__).with_name("export.py")]).output)

    def dfsph(self) -> None:
        method = "solver.method=dfsph"
        self.bake(method, "domain.resolution=8")  # compiles
        idle, ours = self.bake(method, "domain.resolution=8"), self.bake(method)
        script, scene = PEERS / "splishsplash.py", SCENES / "dam_break.toml"
        with tempfile.TemporaryDirectory() as out:
            theirs = own_time(
                measure([self._peers_python, script, scene, out]), "seconds simulating"
            )
        simulating = ours.run._replace(seconds=ours.run.seconds - ours.stages["surface"])
        ratio = report("SPlisHSPlasH, simulating", [theirs]) / report(
            "DFSPH, all but the mesh", [simulating]
        )
        each = (ours.run.megabytes - idle.run.megabytes) * 1e6 / ours.rows[0]["particles"]
        measured = f"{ratio:.2f}, in {each:.0f} B a particle"
        self.table += [("DFSPH, times as fast as SPlisHSPlasH", measured, "2.5")]

    def adaptive(self) -> None:
        """The deep pool, where they gain; and the dam break, which is too shallow for that."""
        methods = "flip", "adaptive_flip", "octree_flip"
        for method in methods:  # compiles
            self.bake(
                f"solver.method={method}", "time.end=10", "domain.resolution=48", scene="deep_pool"
            )
        for scene in "dam_break", "deep_pool":
            bakes = [self.bake(f"solver.method={method}", scene=scene) for method in methods]
            seconds = [
                report(f"{one}, {scene}", [bake.run])
                for one, bake in zip(methods, bakes, strict=True)
            ]
            for key in "particles", "pressure_unknowns":
                print(f"  {key}, at most:", *(f"{bake.most(key):,}" for bake in bakes))
        targets = ("0.67", ""), ("0.33", "0.45")
        for method, bake, own, (time, memory) in zip(
            methods[1:], bakes[1:], seconds[1:], targets, strict=True
        ):
            fewer = 1 - bake.most("particles") / bakes[0].most("particles")
            megabytes = bake.run.megabytes / bakes[0].run.megabytes
            self.table += [
                (f"{method}, time over flip's", f"{own / seconds[0]:.2f}", time),
                (f"{method}, peak memory over flip's", f"{megabytes:.2f}", memory),
                (f"{method}, fewer particles", f"{fewer:.0%}", "70%"),
            ]
        fewer = 1 - bakes[2].most("pressure_unknowns") / bakes[0].most("pressure_unknowns")
        self.table += [("Fewer unknowns on the octree", f"{fewer:.0%}", "70%")]

    def whitewater(self) -> None:
        on = "whitewater.enabled=true"
        self.bake(on, "time.end=12")  # compiles
        rounds = [(self.bake().run, self.bake(on).run) for _ in range(5)]
        plain, foamy = (
            report(name, [one[side] for one in rounds])
            for side, name in enumerate(("Plain", "With whitewater"))
        )
        self.table += [("Time that whitewater adds", f"{foamy / plain - 1:.0%}", "30%")]

    def smoke(self) -> None:
        """Mantaflow takes a quarter of an hour at a scale of 4, so there it bakes only a sixth."""
        scene, script = EXAMPLES / "plume.toml", PEERS / "mantaflow_smoke.py"
        self.bake("time.end=3", scene=scene)  # compiles
        for scale, frames in (2, 72), (4, 12):
            ours = self.bake(f"turbulence.scale={scale}", "time.end=72", scene=scene).run
            theirs = in_mantaflow(script, scene, str(scale), str(frames), "{cache}")
            ratio = report(f"Mantaflow, {frames} frames at scale {scale}", [theirs])
            ratio /= report(f"Undertow, 72 frames at scale {scale}", [ours])
            work = f"72 frames of smoke at scale {scale}, against {frames}"
            self.table += [
                (work, f"{ratio:.2f} times as fast, {ours.megabytes:.0f} MB", "2, under 1 GB")
            ]

    def wakes(self) -> None:
        self._add_rows_of("wakes.py", EXAMPLES / "wake.toml")

    def layers(self) -> None:
        """The saving of `mac_sph` against its own SPH run everywhere, at two depths."""
        self._add_rows_of("layers.py", "saving")

    def _add_rows_of(self, script: str, argument: str | Path) -> None:
        """In a process of its own, since the bakes that follow would inherit its peak memory."""
        output = measure([sys.executable, Path(__file__).with_name(script), argument]).output
        self.table += [tuple(json.loads(line)) for line in output.splitlines() if line[:1] == "["]

    def threads(self) -> None:
        for layer in "omp", "workqueue":
            seconds = []
            for count in "12":
                environment = {"NUMBA_NUM_THREADS": count, "NUMBA_THREADING_LAYER": layer}
                bake = self.bake("domain.resolution=128", **environment)
                seconds.append([report(f"{count} on {layer}", [bake.run]), bake.nanoseconds])
            whole, steps = (one / two for one, two in zip(*seconds, strict=True))
            measured = f"{whole:.2f}; {steps:.2f} in the steps"
            self.table += [(f"Two threads over one, on {layer}", measured, "1.7")]

    def busy(self) -> None:
        """Another program holds one core."""
        for name, loads, target in ("quiet", 0, "under 1"), ("busy", 1, "1.15"):
            hogs = [subprocess.Popen([sys.executable, "-c", "while True: 0"]) for _ in range(loads)]
            default, alone = [], []
            try:
                for _ in range(3):
                    default.append(self.bake().run)
                    alone.append(self.bake(NUMBA_NUM_THREADS="1").run)
            finally:
                for hog in hogs:
                    hog.kill()
                    hog.wait()
            ratio = report(f"Default threads, {name}", default) / report("One thread", alone)
            self.table += [(f"Default threads' time over one's, {name}", f"{ratio:.2f}", target)]

    def start(self) -> None:
        button: list[str | Path] = [sys.executable, Path(__file__).with_name("button.py")]
        with tempfile.TemporaryDirectory() as kernels:
            runs = [own_time(measure(button, NUMBA_CACHE_DIR=kernels), "seconds") for _ in range(4)]
        first, warm = report("Bake, first run", runs[:1]), report("Bake, warm kernels", runs[1:])
        measured = f"{warm:.1f} s; {first:.0f} s on the first run"
        self.table += [("From Bake to the first frame", measured, "3 s; 60 s")]


def in_mantaflow(script: Path, *arguments: str | Path) -> Run:
    """Its seconds are those of the bake alone, without Blender's start or the export."""
    if not BLENDER.exists():
        sys.exit(f"No {BLENDER} to compare with: apt-get install blender python3-numpy")
    with tempfile.TemporaryDirectory() as cache:
        command: list[str | Path] = [BLENDER, "-b", "--factory-startup", "-P", script, "--"]
        command += [cache if one == "{cache}" else one for one in arguments]
        return own_time(measure(command, PATH="/usr/bin:/bin"), "seconds")


def own_time(run: Run, label: str) -> Run:
    """With the seconds that the program printed after a label."""
    seconds = re.search(rf"\b{label} ([\d.]+)", run.output)
    if not seconds:
        sys.exit(f"No time was printed:\n{run.output}")
    return run._replace(seconds=float(seconds[1]))


def report(name: str, runs: list[Run]) -> float:
    """Print a line, and return the median time."""
    median = statistics.median(run.seconds for run in runs)
    each = ", ".join(f"{run.seconds:.1f}" for run in runs)
    print(f"{name:<34}{median:6.1f} s{max(run.megabytes for run in runs):6.0f} MB  ({each})")
    return median


def profile(bake: Bake) -> None:
    # In a process of its own, since the bakes that follow would inherit its peak memory.
    bandwidth = float(measure([sys.executable, Path(__file__).with_name("machine.py")]).output)
    traffic: dict[str, float] = {name: each * bake.particle_steps for name, each in TRAFFIC.items()}
    solved = (
        row["particles"] * row["steps"] * row.get("pressure_iterations", 0) for row in bake.rows
    )
    traffic["pressure"] = PRESSURE_TRAFFIC * sum(solved) / 8
    traffic["surface"] = bake.file_bytes  # it reads the particles, and makes the mesh
    traffic["write"] = 4 * bake.file_bytes  # one copy into rows, and one into the system's cache
    print(f"Stages at 128, and their least share of the memory's {bandwidth / 1e9:.0f} GB/s")
    for stage, seconds in bake.stages.most_common():
        share = traffic.get(stage, 0) / seconds / bandwidth
        print(f"  {stage:<14}{seconds:6.2f} s" + (f"{share:6.0%}" if share else ""))


def main(peers_python: str, *parts: str) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"No part is named {', '.join(sorted(unknown))}; choose among {', '.join(PARTS)}")
    bench, failed = Bench(Path(peers_python).absolute()), []
    for part in parts or PARTS:
        try:
            getattr(bench, part)()
        except SystemExit as reason:  # a peer that is missing must not cost the other parts
            print(f"{part}: {reason}", file=sys.stderr)
            failed.append(part)
    print("", *("{:<44}{:<32}{}".format(*row) for row in bench.table), sep="\n")
    if failed:
        sys.exit(f"These parts did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
