"""Figures 3.4 and 3.12 of Schechter 2013: `ghost_figure.py PICTURE.jpg`.

A weightless cube after 400 frames, and a tap on a tomato, each with and without ghosts.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import undertow
from ghosts import TOMATO
from measuring import SCENES
from PIL import Image
from undertow.baking.preview import sheets
from undertow.baking.preview.canvas import Canvas
from undertow.geometry.mesh import box_corners

_WATER, _RED = (0.35, 0.62, 0.95), (0.85, 0.2, 0.15)
# The scene and its overrides, and the middle and half width of the view.
_VIEWS = (
    (SCENES / "weightless_cube.toml", {"domain.resolution": 20, "time.end": 400}, 0.5, 0.22),
    (TOMATO, {"time.end": 10, "time.speed": 1.0}, (0, 0, -0.01), 0.048),
)


def main(picture: Path, folder: Path) -> None:
    tiles = []
    for path, overrides, middle, half_width in _VIEWS:
        for ghosts in True, False:
            solver = {"solver.method": "ghost_sph", "solver.ghosts": ghosts}
            scene = undertow.load_scene(path, overrides | solver)
            cache = undertow.bake(scene, folder / f"{path.stem}-{ghosts}", quiet=True)
            half = half_width * np.array([1, 1, 1.7])
            canvas = Canvas(box_corners(np.subtract(middle, half), np.add(middle, half)), 460)
            for item in scene.with_role("obstacle"):
                mesh = item.shapes.held(1).load().transformed(item.motion.matrix(1))
                canvas.draw_mesh(mesh.vertices, mesh.triangles, _RED)
            surface = cache.surface(cache.frames[-1])
            assert surface.triangles is not None
            canvas.draw_mesh(surface.positions, surface.triangles, _WATER)
            tile = Image.fromarray((255 * canvas.colors.clip(0, 1)).astype(np.uint8))
            tiles.append(sheets.labelled(tile, "Ghost SPH" if ghosts else "Without ghosts"))
    sheets.save(sheets.sheet(tiles, len(tiles)), picture, quality=88)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
