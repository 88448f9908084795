"""How far each surface jumps when a particle moves a tiny step: `coherence.py`.

A jump is the Hausdorff distance between two meshes, sampled at the vertices and at two points
of each triangle. A surface that moves with the particle scores about 1, whatever the step.

The whole jump counts every sample. The outer one leaves out those that are inside the other mesh.
They differ when a pocket of air under a drop shrinks to nothing: the last of it is a point that is
far from any other surface, though nothing is seen to change.
"""

import itertools
from collections.abc import Callable

import numpy as np
from undertow.core.ply import Frame
from undertow.geometry.level_set import encloses, nearest_points
from undertow.geometry.mesh import Mesh
from undertow.geometry.triangle_tree import build_tree
from undertow.surfacing.settings import SurfaceSettings
from undertow.surfacing.skin import skin

METHODS = "alpha", "beta", "marching_cubes"
BOX = np.array([[-10.0] * 3, [10.0] * 3])
Path = tuple[np.ndarray, np.ndarray, np.ndarray]  # the still particles; the moving one's start, end


def _block(seed: int) -> np.ndarray:
    """Particles a unit apart, and shaken. The first is the middle of the top layer, at 0."""
    sites = np.indices((7, 7, 3)).reshape(3, -1).T - [3, 3, 2]
    sites = sites[np.abs(sites).sum(axis=1).argsort(kind="stable")]
    return sites + np.random.default_rng(seed).uniform(-0.25, 0.25, sites.shape)


def edge_flip(seed: int) -> Path:
    """A particle slides across the top, so that the diagonals round it change."""
    block = _block(seed)
    return block[1:], block[0] * [0, 0, 1] - [0.3, 0.2, 0], block[0] * [0, 0, 1] + [0.3, 0.2, 0]


def drop_merge(seed: int) -> Path:
    return _block(seed), np.array([0.2, 0.3, 3.0]), np.array([0.2, 0.3, 1.0])


def largest_jumps(path: Path, method: str, step: float) -> np.ndarray:
    """The outer and the whole jump, per unit of the particle's motion."""
    still, start, end = path
    places = np.linspace(start, end, round(np.linalg.norm(end - start) / step) + 1)
    pairs = itertools.pairwise(_mesh(np.vstack([still, place]), method) for place in places)
    return np.max([_distances(*one) for a, b in pairs for one in ((a, b), (b, a))], axis=0) / step


def _mesh(points: np.ndarray, method: str) -> Mesh:
    points = points.astype(np.float32)
    surface = skin(Frame(points, points), 1.0, BOX, SurfaceSettings(method=method))
    assert surface.triangles is not None
    return Mesh.of(surface.positions, surface.triangles)


def _distances(sampled: Mesh, other: Mesh) -> tuple[float, float]:
    corners = sampled.vertices[sampled.triangles]
    samples = np.vstack([sampled.vertices, corners[:, :2].mean(axis=1), corners.mean(axis=1)])
    distances = np.linalg.norm(nearest_points(build_tree(other), samples)[0] - samples, axis=1)
    moved = np.flatnonzero(distances > distances.max() / 100)
    return distances[moved][~encloses(other, samples[moved])].max(initial=0), distances.max()


def report(scene: Callable[[int], Path], step: float = 0.004, seeds: int = 4) -> None:
    print(f"{scene.__name__}, steps of {step} spacings, worst of {seeds} blocks:  outer   whole")
    worst = {}
    for method in METHODS:
        worst[method] = np.max(
            [largest_jumps(scene(seed), method, step) for seed in range(seeds)], 0
        )
        print(f"  {method:<52}{worst[method][0]:8.1f}{worst[method][1]:8.1f}")
    outer, whole = worst["beta"] / worst["alpha"]
    print(f"  {'beta over alpha':<52}{outer:8.2f}{whole:8.2f}")


if __name__ == "__main__":
    report(edge_flip)
    report(drop_merge)
