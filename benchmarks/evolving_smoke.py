"""Figure 2.7 of Schechter 2013: `evolving_smoke.py PICTURE.jpg [SEED]`.

One plume is baked with no eddies, with static ones and with evolving ones. What the eddies do to
the smoke is its density less that of the first bake. Blurred over a cell, that is the billows
which they raise, and what the blur removes is the fine detail.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import undertow
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter
from smoke_answers import scene_of
from undertow.baking.preview.canvas import Canvas
from undertow.baking.scene.scene import Scene
from undertow.core import vdb
from undertow.core.types import Array
from undertow.geometry.mesh import box_corners

FRAMES = 6, 10, 16, 23
_CELLS = 28  # along each side of a cube of a metre
_EDDIES = {"source": "emitters", "octaves": 4, "speed": 0.35}
ROWS: dict[str, dict[str, Any]] = {
    "None": {"octaves": 0},
    "Static": _EDDIES | {"evolving": False},
    "Evolving": _EDDIES | {"diffusion": 4.0},
}


def plume(turbulence: dict[str, Any], seed: int = 0) -> Scene:
    ball = {"center": [0.5, 0.5, 0.28], "radius": 0.14}
    sides = ["x-", "x+", "y-", "y+", "z+"]
    document = {
        "domain": {"min": [0, 0, 0], "max": [1, 1, 1], "resolution": _CELLS, "open": sides},
        "time": {"end": FRAMES[-1]},
        "solver": {"method": "smoke", "seed": seed},
        "turbulence": {"scale": 6} | turbulence,
        "object": [{"role": "inflow", "sphere": ball, "heat": 60.0, "soot": 2.0}],
    }
    return scene_of(document)


def bake(scene: Scene, cache: Path) -> list[vdb.Field]:
    undertow.bake(scene, cache, quiet=True)
    return [vdb.read(cache / "volume" / f"{frame:06}.vdb", "density") for frame in FRAMES]


def billows_and_detail(density: vdb.Field, without: vdb.Field) -> tuple[float, float]:
    """The soot that the billows have moved, over all soot; and the fine part of all that moved."""
    change = _whole(density) - _whole(without)
    billows = gaussian_filter(change, len(change) / _CELLS / 2)
    moved = abs(billows).sum() / 2 / _whole(without).sum()
    return float(moved), float(np.square(change - billows).sum() / np.square(change).sum())


def _whole(density: vdb.Field) -> Array:
    ((first, values),), matrix = density
    after = round(1 / matrix[0, 0]) - first - values.shape
    return np.pad(values.astype(np.float32), np.column_stack([first, after]) + 1)


def draw(rows: dict[str, list[vdb.Field]]) -> Image.Image:
    view = box_corners(np.array([0.33, 0.33, 0.17]), np.array([0.67, 0.67, 0.66]))

    def tile(density: vdb.Field) -> Array:
        canvas = Canvas(view, 340)
        canvas.draw_smoke(density)
        return canvas.colors

    colors = np.vstack([np.hstack([tile(one) for one in row]) for row in rows.values()])
    picture = Image.fromarray((255 * (1.25 * colors).clip(0, 1)).astype(np.uint8))
    width, height = picture.width / len(FRAMES), picture.height / len(rows)
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(17)
    for row, name in enumerate(rows):
        pen.text((10, row * height + 32), name, font=font)
    for column, frame in enumerate(FRAMES):
        pen.text(((column + 0.5) * width, 6), f"Frame {frame}", font=font, anchor="ma")
    return picture


def main(picture: str, seed: str = "0") -> None:
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder, "cache")
        rows = {name: bake(plume(row, int(seed)), cache) for name, row in ROWS.items()}
    draw(rows).save(picture, quality=88)
    for name in "Static", "Evolving":
        for frame, density, without in zip(FRAMES, rows[name], rows["None"], strict=True):
            moved, fine = billows_and_detail(density, without)
            print(f"{name}, frame {frame}: billows move {moved:.1%}; fine detail is {fine:.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
