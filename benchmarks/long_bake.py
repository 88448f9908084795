"""The memory and level of a stirred pool over 1,000 frames: `long_bake.py [METHOD]`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import undertow
from undertow.core.ply import Frame

FRAMES, DEPTH = 1000, 0.3
# The paddle turns under water for 800 frames, so the level should never change.
SCENE = f"""
domain = {{ min = [0, 0, 0], max = [1, 0.5, 0.5], resolution = 32 }}
time = {{ end = {FRAMES} }}

[[object]]
role = "liquid"
box = {{ min = [0, 0, 0], max = [1, 0.5, {DEPTH}] }}

[[object]]
role = "obstacle"
box = {{ min = [-0.18, -0.03, -0.07], max = [0.18, 0.03, 0.07] }}
location = [0.4, 0.25, 0.12]
key = [{{ frame = 1, rotation = [0, 0, 0] }}, {{ frame = 800, rotation = [0, 0, 7200] }}]
"""
OVER_PADDLE, FLOOR_AREA = 0.21, 0.5


def mean_level(surface: Frame) -> float:
    """From the volume that the mesh holds above a plane between the paddle and the waves."""
    corners = surface.positions[surface.triangles].astype(float)
    shadows = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] / 2
    heights = np.maximum(corners[:, :, 2].mean(axis=1) - OVER_PADDLE, 0)
    return OVER_PADDLE + float((shadows * heights).sum()) / FLOOR_AREA


def main(method: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        scene, megabytes = Path(scratch, "pool.toml"), []
        scene.write_text(SCENE)
        line = [
            sys.executable,
            "-m",
            "undertow",
            "bake",
            str(scene),
            f"--set=solver.method={method}",
        ]
        subprocess.run([*line, "--set=time.end=3"], capture_output=True, check=True)  # compiles
        with subprocess.Popen([*line, "--restart"], stderr=subprocess.PIPE, text=True) as bake:
            assert bake.stderr
            for row in bake.stderr:
                if row.startswith("frame "):
                    megabytes.append(psutil.Process(bake.pid).memory_info().rss / 1e6)
        cache = undertow.open_cache(Path(scratch, "pool_undertow"))
        print("frames, most memory (MB), worst error of the mean level")
        for first in range(0, FRAMES, 100):
            surfaces = map(cache.surface, range(first + 1, first + 101))
            errors = [mean_level(surface) / DEPTH - 1 for surface in surfaces]
            memory = max(megabytes[first : first + 100])
            print(f"{first + 1} to {first + 100}, {memory:.1f}, {max(errors, key=abs):+.2%}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "flip")
