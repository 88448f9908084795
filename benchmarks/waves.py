"""The waves of a drop in deep water, adaptive against plain FLIP: `waves.py SCENE`."""

import sys
import tempfile

import numpy as np
import undertow

GAUGES = 0.2, 0.3, 0.4  # m from the middle of the pool
LIMITS = {"adaptive_flip": 0.1, "octree_flip": 0.05}


def wave_heights(scene_file: str, method: str) -> np.ndarray:
    """From the lowest trough to the highest crest, on a ring for each gauge."""
    with tempfile.TemporaryDirectory() as folder:
        scene = undertow.load_scene(scene_file, {"solver.method": method})
        cache, levels = undertow.bake(scene, folder, quiet=True), []
        for frame in cache.frames:
            x, y, z = cache.surface(frame).positions.T
            radius = np.where(z > 0.02, np.hypot(x - 0.5, y - 0.5), np.inf)  # not the floor
            levels.append([np.median(z[np.abs(radius - gauge) < 0.01]) for gauge in GAUGES])
    return np.ptp(levels, axis=0)


def main(scene_file: str) -> None:
    plain, missed = wave_heights(scene_file, "flip"), []
    for method, limit in LIMITS.items():
        errors = wave_heights(scene_file, method) / plain - 1
        listed = ", ".join(f"{one:+.1%}" for one in errors)
        print(f"{method}: wave heights are {listed} off (at most {limit:.0%})")
        if not np.abs(errors).max() <= limit:
            missed.append(method)
    if missed:
        sys.exit(f"The waves of {' and '.join(missed)} differ too much from those of flip")


if __name__ == "__main__":
    main(sys.argv[1])
