"""What obstacles add to a step, in everyday shots: `shots.py [PART...]`. Linux only.

Each shot is baked in turns with a plainer twin, so that both meet the same noise. A step's cost is
all that a bake does in its frames after the second, but for the surface and the files.
"""

import json
import statistics
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import props
import tomli_w
from measuring import ROOT, undertow
from undertow.geometry.mesh import Mesh
from undertow.geometry.mesh_files.reading import write_mesh

ROUNDS = 3
STRIDE = 32  # frames


class Cost(NamedTuple):
    step: float  # seconds
    surface: float  # seconds a frame
    whole: float  # seconds for the process
    steps: int
    particles: float  # in the mean step


def wading(folder: Path) -> tuple[Path, Path]:
    """The example with a figure of 25,000 quads' worth, in a new pose on every frame."""
    scene, figure = _example("wading"), props.Figure(50_000)
    obstacle, frames = scene["object"][1], range(1, scene["time"]["end"] + 1)
    path = [
        {"frame": key["frame"], "location": key["location"]}
        for key in obstacle.pop("key")
        if "location" in key
    ]
    poses = [_save(figure.posed(pose / STRIDE), folder) for pose in range(STRIDE)]
    keys = {frame: {"frame": frame, "mesh": poses[(frame - 1) % STRIDE]} for frame in frames}
    for key in path:
        keys[key["frame"]] |= key
    obstacle["key"] = list(keys.values())
    walking = _write(scene, folder / "walking.toml")
    obstacle |= {"key": path, "mesh": poses[0]}
    return walking, _write(scene, folder / "rigid.toml")


def river(folder: Path) -> tuple[Path, Path]:
    """The example with a valley of a million quads; and its water in a straight, sloping bed."""
    scene = _example("river")
    scene["object"][0]["mesh"] = _save(props.valley(1_000_000), folder)
    terrain = _write(scene, folder / "terrain.toml")
    del scene["object"][0]["mesh"]
    scene["domain"]["min"][1], scene["domain"]["max"][1] = -0.65, 0.65
    scene["object"][0] |= {
        "box": {"min": [-1, -2, -1], "max": [7, 2, 0]},
        "location": [0, 0, 0.48],
        "rotation": [0, 3.43, 0],
    }
    return terrain, _write(scene, folder / "box.toml")


def stones(folder: Path) -> tuple[Path, Path]:
    """The paddle in a hall with 200 small obstacles, which the water does not reach; and alone."""
    scene = _example("paddle")
    scene["domain"] |= {"max": [1.0, 0.6, 2.0], "resolution": 128}
    alone = _write(scene, folder / "alone.toml")
    for place in np.random.default_rng(0).uniform([0, 0, 0.7], [1, 0.6, 2], (200, 3)).tolist():
        box = {"min": [-0.02] * 3, "max": [0.02] * 3}
        scene["object"].append({"role": "obstacle", "box": box, "location": place})
    return _write(scene, folder / "stones.toml"), alone


PARTS: dict[str, tuple[Callable[[Path], tuple[Path, Path]], str, str]] = {
    "wading": (wading, "A step of a walking figure, over a rigid one", "1.5"),
    "river": (river, "A river's step on terrain, over one on a box", "1.25"),
    "stones": (stones, "A step with 200 obstacles, over one without", "none"),
}


def compare(part: str) -> tuple[str, str, str]:
    """Print each side's cost. Returns what was compared, the ratio and its target."""
    make, work, target = PARTS[part]
    with tempfile.TemporaryDirectory() as folder:
        runs: dict[Path, list[Cost]] = {scene: [] for scene in make(Path(folder))}
        for scene in runs:
            _bake(scene, "--set=time.end=6")  # compiles
        for scene in ROUNDS * list(runs):
            runs[scene].append(_bake(scene))
    shot, twin = (_report(scene.stem, its) for scene, its in runs.items())
    return work, f"{shot / twin:.2f}", target


def _example(name: str) -> dict[str, Any]:
    scene = tomllib.loads((ROOT / "examples" / f"{name}.toml").read_text())
    scene.pop("whitewater", None)  # it is no part of a step
    return scene


def _save(mesh: Mesh, folder: Path) -> str:
    write_mesh(folder / f"{mesh.digest()}.ply", mesh)
    return f"{mesh.digest()}.ply"


def _write(scene: dict[str, Any], path: Path) -> Path:
    path.write_text(tomli_w.dumps(scene))
    return path


def _bake(scene: Path, *options: str) -> Cost:
    with tempfile.TemporaryDirectory() as cache:
        run = undertow("bake", scene, f"--cache={cache}", *options)
        rows = list(map(json.loads, Path(cache, "stats.jsonl").read_text().splitlines()[2:]))
    surface, writing, everything = np.sum(
        [[one["surface"], one["write"], sum(one.values())] for one in (r["seconds"] for r in rows)],
        axis=0,
    )
    steps = sum(row["steps"] for row in rows)
    particles = sum(row["particles"] * row["steps"] for row in rows) / steps
    step = (everything - surface - writing) / steps
    return Cost(step, surface / len(rows), run.seconds, steps, particles)


def _report(name: str, runs: list[Cost]) -> float:
    """Print a line, and return the median time of a step."""
    cost = Cost(*map(statistics.median, zip(*runs, strict=True)))
    each = ", ".join(f"{1e3 * run.step:.1f}" for run in runs)
    print(
        f"{name:<10}{1e3 * cost.step:6.1f} ms a step ({each}); {cost.steps:.0f} steps of "
        f"{cost.particles:,.0f} particles; {1e3 * cost.surface:.0f} ms a surface; "
        f"{cost.whole:.1f} s in all"
    )
    return cost.step


if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print("{}: {}; target: {}".format(*compare(name)))
