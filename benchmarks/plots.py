"""FLIP against the two experiments, as a picture: `plots.py SHARED_FOLDER OUT`."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import undertow
from matplotlib.figure import Figure

COLUMN_WIDTH = 0.05715  # m
PROBES = {"H2": (2, 0.992), "H4": (4, 2.638)}  # each one's column in the data, and its x


def _meshes(shared: Path, scene: str) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        undertow.bake(undertow.load_scene(shared / "scenes" / f"{scene}.toml"), folder, quiet=True)
        return [gauge.read_ply(path) for path in gauge.frames(Path(folder))]


def _measured(shared: Path, name: str) -> Any:
    return np.loadtxt(shared / "data/experiments" / name, delimiter=",", skiprows=1)


def plot(shared: Path, out: Path) -> None:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    front, *heights = figure.subplots(1, 3)
    meshes = _meshes(shared, "martin_moyce")
    times = np.arange(len(meshes)) / 100 * np.sqrt(2 * 9.81 / COLUMN_WIDTH)
    front.plot(times, [gauge.main_body(one)[:, 0].max() / COLUMN_WIDTH for one in meshes])
    data = _measured(shared, "martin_moyce_1952_a2.25in.csv")
    front.plot(*data[data[:, 0] <= times[-1]].T, "k.")
    front.set(title="Martin and Moyce: surge front", xlabel="t √(2g / a)", ylabel="x / a")
    front.legend(["Undertow", "Experiment"])

    meshes, data = _meshes(shared, "kleefsman"), _measured(shared, "kleefsman_2005_heights.csv")
    times, data = np.arange(len(meshes)) / 25, data[data[:, 0] <= 4]
    for axes, (name, (column, x)) in zip(heights, PROBES.items(), strict=True):
        axes.plot(times, [gauge.depth(one, x, 0.5) for one in meshes])
        axes.plot(data[:, 0], data[:, column], "k.", markersize=3)
        axes.set(title=f"Kleefsman: water height at {name}", xlabel="s", ylabel="m")
    figure.savefig(out, dpi=90)


if __name__ == "__main__":
    sys.path.append(str(Path(sys.argv[1], "tools")))  # the judge's own gauges
    import gauge

    plot(Path(sys.argv[1]), Path(sys.argv[2]))
