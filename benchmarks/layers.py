"""What `mac_sph` saves and what it keeps: `layers.py [PART...]`, and `layers.py picture OUT.jpg`.

The parts are saving, viscosity, momentum and packing. Each prints rows of JSON: a figure's name,
its value and its target. The tests run the same scenes, smaller.
"""

import json
import math
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import undertow
from measuring import SCENES
from PIL import Image, ImageDraw, ImageFont
from undertow.core.stopwatch import Stopwatch
from undertow.core.types import Array
from undertow.solvers.methods.mac_sph import layers
from undertow.solvers.methods.mac_sph.solver import MacSphSolver
from undertow.solvers.scene.tick import Tick
from undertow.solvers.simulation import Simulation

GRAVITY = 9.81
_COLOURS = {"SPH": "#1f6fd0", "MIXA": "#22a884", "MIXB": "#e8a013", "MAC": "#b4bac4"}


def started(path: Path, overrides: dict[str, Any] | None = None) -> Simulation:
    scene = undertow.load_scene(path, {"solver.method": "mac_sph"} | (overrides or {}))
    simulation = Simulation(scene, Stopwatch())
    simulation.advance()
    return simulation


def in_a_slice(
    size: tuple[float, float],
    cell: float,
    *blocks: dict[str, Any],
    gravity: float = GRAVITY,
    fps: float = 24,
) -> Simulation:
    """A tank of some length and height that is two cells wide."""
    domain = {"min": [0, 0, 0], "max": [size[0], 2 * cell, size[1]], "gravity": [0, 0, -gravity]}
    document = {"domain": domain | {"resolution": round(max(size) / cell)}, "object": list(blocks)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.toml")
        path.write_text(tomli_w.dumps(document))
        return started(path, {"time.fps": fps, "time.end": 100_000})


def block(low: tuple[float, float], high: tuple[float, float], speed: float = 0) -> dict[str, Any]:
    box = {"min": [low[0], -1, low[1]], "max": [high[0], 1, high[1]]}
    return {"role": "liquid", "box": box, "velocity": [speed, 0, 0]}


def saving(depth: float, resolution: int, frames: int) -> tuple[float, float]:
    """Of the time that SPH alone takes for `deep_pool` with another depth; and the part in SPH.

    Both take a frame in turn, so that they meet the same load on the machine.
    """
    text = (SCENES / "deep_pool.toml").read_text()
    text = text.replace("0.65]", f"{depth}]").replace("0.85]", f"{depth + 0.1}]")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scene.toml")
        path.write_text(text)
        started(path, {"domain.resolution": 16}).advance()  # kernels compile
        common = {"domain.resolution": resolution}
        pair = [started(path, common | {"solver.grid_layers": on}) for on in (True, False)]
    seconds, in_sph = [0.0, 0.0], 0
    for _ in range(frames):
        for index, simulation in enumerate(pair):
            start = time.process_time()
            figures = simulation.advance().figures
            seconds[index] += time.process_time() - start
            in_sph = in_sph if index else figures["sph_particles"]
    return 1 - seconds[0] / seconds[1], in_sph / len(pair[0].solver.particles)


def _amplitudes(
    simulation: Simulation, flow: Callable[[Array, Array], tuple[Array, Array]], frames: int
) -> Array:
    """Start a flow in x and z, and return how much of it there is on each frame."""
    particles, found = simulation.solver.particles, []

    def pattern() -> Array:
        x, y, z = particles["position"].T
        along, up = flow(x, z)
        return np.column_stack([along, 0 * y, up]).astype(np.float32)

    particles["velocity"] = pattern()
    for _ in range(frames):
        simulation.advance()
        found.append(np.sum(pattern() * particles["velocity"]) / np.sum(pattern() ** 2))
    return np.array(found, float)


def viscosity_of_wave(cells: int, fps: float = 24) -> float:
    """C in ν = C sqrt(g spacing³), from a wave so many cells long. It dies as exp(−2 ν k² t)."""
    length, depth = 0.5, 0.25
    k, cell = 2 * math.pi / length, length / cells
    frequency = math.sqrt(GRAVITY * k * math.tanh(k * depth))
    period, speed = 2 * math.pi / frequency, 0.02 * length * frequency / math.sinh(k * depth)
    tank = in_a_slice((length, 1.5 * depth), cell, block((0, 0), (length, depth)), fps=fps)

    def wave(x: Array, z: Array) -> tuple[Array, Array]:
        return -speed * np.sin(k * x) * np.cosh(k * z), speed * np.cos(k * x) * np.sinh(k * z)

    found = _amplitudes(tank, wave, round(3 * period * fps))
    phases = frequency * np.arange(len(found)) / fps
    waves = np.column_stack([np.cos(phases), np.sin(phases)])
    first, _, last = (
        np.linalg.norm(np.linalg.lstsq(*third, rcond=None)[0])
        for third in zip(np.array_split(waves, 3), np.array_split(found, 3), strict=True)
    )
    rate = math.log(first / last) / (2 * period)
    return rate / (2 * k**2) / math.sqrt(GRAVITY * (cell / 2) ** 3)


def momentum_kept(frames: int = 8) -> tuple[float, float]:
    """A weightless block hits a larger one: the momentum after over that before, and the part of
    it that the far half of the larger block has got, which only the grid can have brought there.
    """
    blocks = block((0.55, 0.5), (0.95, 0.9)), block((0.325, 0.65), (0.5, 0.825), speed=1.0)
    simulation = in_a_slice((1.5, 1.5), 1 / 32, *blocks, gravity=0)
    particles = simulation.solver.particles
    before = particles["velocity"][:, 0].sum(dtype=float)
    for _ in range(frames):
        simulation.advance()
    along = particles["velocity"][:, 0].astype(float)
    return along.sum() / before, along[particles["position"][:, 0] > 0.8].sum() / before


def packing(cells: int) -> float:
    """How much denser than new liquid the particles of a dam break end up, once it is stilled."""
    simulation = in_a_slice((1, 1), 1 / cells, block((0, 0), (0.5, 0.875)))
    particles = simulation.solver.particles
    for frame in range(64):
        if frame >= 48:  # as strong a brake as lets it find its level
            particles["velocity"] = np.float32(0.6) * particles["velocity"]
        simulation.advance()
    return float(0.5 * 0.875 / (2 * particles["position"][:, 2].mean(dtype=float)) - 1)


def draw_slice(simulation: Simulation, pixels: int) -> Image.Image:
    """The grid's cells and nodes in the tank's middle, and the particles there by their layers."""
    solver = simulation.solver
    assert isinstance(solver, MacSphSolver)
    found = solver.find_layers(Tick.instant(simulation.frame))
    assert found.mac
    position, cell = solver.particles["position"], found.mac.cell_size
    width, breadth, _ = position.max(axis=0) + cell / 4
    middle, scale = (breadth // (2 * cell) + 0.5) * cell, pixels / width
    image = Image.new("RGB", (pixels, round(0.62 * pixels)), "white")
    draw = ImageDraw.Draw(image)

    def boxes(points: Array, radius: float) -> list[list[float]]:
        near = points[np.abs(points[:, 1] - middle) < cell / 3]
        centres = np.column_stack([scale * near[:, 0], image.height - scale * near[:, 2]])
        return np.hstack([centres - scale * radius, centres + scale * radius]).tolist()

    for box in boxes(found.mac.centres(), cell / 2):
        draw.rectangle(box, outline="#333333", width=2)
    kinds = np.digitize(found.depth, [layers.MIXA, layers.MIXB, layers.MAC])
    for kind, colour in enumerate(_COLOURS.values()):
        for box in boxes(position[kinds == kind], cell / 6):
            draw.ellipse(box, colour)
    for box in boxes(found.mac.nodes, cell / 7):
        draw.rectangle(box, "#d02020")
    return image


def picture(path: Path) -> None:
    """Four moments of a drop that falls into a narrow tank, after the paper's figures 3 and 4."""
    drop = {"role": "liquid", "sphere": {"center": [0.3, 1 / 60, 0.305], "radius": 0.045}}
    blocks = block((0, 0), (0.6, 0.24)), drop | {"velocity": [0, 0, -0.8]}
    simulation, slices = in_a_slice((0.6, 0.5), 1 / 60, *blocks), []
    for frame in 1, 3, 6, 11:
        while simulation.frame < frame:
            simulation.advance()
        slices.append(draw_slice(simulation, 1200))
    (width, height), gap = slices[0].size, 40
    sheet = Image.new("RGB", (2 * width + gap, 2 * height + 4 * gap), "white")
    for index, one in enumerate(slices):
        sheet.paste(one, (index % 2 * (width + gap), index // 2 * (height + gap)))
    key = _COLOURS | {"Grid cell": "#333333", "Node": "#d02020"}
    for index, (name, colour) in enumerate(key.items()):
        place = sheet.width * (index + 0.5) / len(key), sheet.height - 1.5 * gap
        ImageDraw.Draw(sheet).text(place, name, colour, ImageFont.load_default(56), "mm")
    sheet.resize((1000, sheet.height * 1000 // sheet.width), Image.Resampling.LANCZOS).save(
        path, quality=55, optimize=True
    )


def _row(name: str, value: str, target: str = "") -> None:
    print(json.dumps([f"mac_sph: {name}", value, target]), flush=True)


def main(parts: list[str]) -> None:
    for depth in (0.375, 0.75) * ("saving" in parts):
        saved, in_sph = saving(depth, resolution=32, frames=2)
        name = f"time saved against SPH alone, {32 * depth:.0f} cells deep, {in_sph:.0%} in SPH"
        _row(name, f"{saved:.0%}", "32%")
    for fps in (24, 720) * ("viscosity" in parts):  # no step is longer than a frame
        _row(f"C of a wave, at {fps} frames a second", f"{viscosity_of_wave(16, fps):.3f}")
    if "momentum" in parts:
        _row("momentum gained in an impact", f"{momentum_kept()[0] - 1:+.2%}", "1%")
    if "packing" in parts:
        _row("density gained in a dam break", f"{packing(24):+.1%}", "2%")


if __name__ == "__main__":
    if sys.argv[1:2] == ["picture"]:
        picture(Path(sys.argv[2]))
    else:
        main(sys.argv[1:] or ["saving", "viscosity", "momentum", "packing"])
