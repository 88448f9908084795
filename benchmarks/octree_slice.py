"""Draw Hong's figure 35, a surface beside its particles and octree: `octree_slice.py PICTURE`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import undertow
from measuring import SCENES
from PIL import Image, ImageDraw
from undertow.baking.preview.frames import Painter
from undertow.core.stopwatch import Stopwatch
from undertow.solvers.methods.octree_flip import transfer
from undertow.solvers.scene.tick import Tick
from undertow.solvers.simulation import Simulation

FRAME, SIZE, OVERSAMPLING = 14, 600, 3
SETTINGS = {
    "solver.method": "octree_flip",
    "solver.surface_detail": 8,
    "domain.resolution": 40,
    "time.end": FRAME,
}
PLANE = 0.51  # m along y, through the middle of the jet
# For each level, from the finest: Hong's blue for split particles, and his green for standard ones.
COLORS = (40, 100, 220), (40, 160, 80), (235, 150, 30), (215, 55, 45)


def draw_slice(simulation: Simulation) -> Image.Image:
    """The domain is a metre wide."""
    pixels, solver = SIZE * OVERSAMPLING, simulation.solver
    picture = Image.new("RGB", (pixels, pixels), "white")
    pen = ImageDraw.Draw(picture)

    def box(centre: np.ndarray, radius: float) -> list[float]:
        x, down = centre[0], 1 - centre[2]
        return [pixels * one for one in (x - radius, down - radius, x + radius, down + radius)]

    levels = solver._build_pyramid(Tick.instant(FRAME)).levels  # type: ignore[attr-defined]
    for level, found in zip(levels, transfer.to_levels(solver.particles, levels), strict=True):
        window, is_liquid = level.grid.window, found.liquid.volume_fraction > 0.5
        is_leaf = (level.covering == level.number) & level.is_within & is_liquid
        centres = window.points(level.grid.cells.samples()[is_leaf])
        print(f"Level {level.number} has {len(centres):,} leaves")
        for centre in centres[np.abs(centres[:, 1] - PLANE) < window.spacing / 2]:
            pen.rectangle(box(centre, window.spacing / 2), outline=(120, 120, 120), width=2)

    particles = simulation.snapshot()
    assert particles.radii is not None
    layers = np.rint(np.log2(particles.radii / particles.radii.min())).astype(np.int64)
    for index in np.flatnonzero(np.abs(particles.positions[:, 1] - PLANE) < 1.2 * particles.radii):
        pen.ellipse(
            box(particles.positions[index], 0.7 * particles.radii[index]), COLORS[layers[index]]
        )
    return picture.resize((SIZE, SIZE), Image.Resampling.LANCZOS)


def main(out: str) -> None:
    scene = undertow.load_scene(SCENES / "deep_pool.toml", SETTINGS)
    simulation = Simulation(scene, Stopwatch())
    with tempfile.TemporaryDirectory() as folder:
        undertow.bake(scene, folder, quiet=True)
        surface = Image.fromarray(Painter(Path(folder)).paint(FRAME, SIZE))
        with np.load(Path(folder, "checkpoint.npz")) as state:
            simulation.restore(dict(state))
    picture = Image.new("RGB", (surface.width + SIZE, SIZE))
    picture.paste(surface, (0, (SIZE - surface.height) // 2))
    picture.paste(draw_slice(simulation), (surface.width, 0))
    picture.save(out, quality=80)


if __name__ == "__main__":
    main(sys.argv[1])
