"""Liquid that is drawn into a word fills every letter of it, and comes to rest there."""

import numpy as np

from .. import gauges
from ..figures import Figure, Figures
from ..ply import Array
from ..trial import SCENES, Trial

_WORD = SCENES.parents[1] / "examples" / "lettering.obj"
_GAPS = {"F": -0.82, "L": -0.37, "O": 0.43, "W": np.inf}  # m: the x at which each letter has ended
_PROBES = 30_000


def lettering(trial: Trial) -> Figures:
    bake, word = trial.bake("lettering"), _read_word()
    low, high = word.min(axis=(0, 1)), word.max(axis=(0, 1))
    probes = np.random.default_rng(0).uniform(low, high, (_PROBES, 3))
    probes = probes[_is_inside(word, probes)]
    surface = bake.surface(-1)
    is_wet = _is_inside(surface.points[surface.triangles], probes)
    yield Figure("part of the word that is filled (%)", 100 * is_wet.mean(), 90, 100)
    letter = np.searchsorted(list(_GAPS.values()), probes[:, 0])
    emptiest = (np.bincount(letter, is_wet) / np.bincount(letter)).min()
    yield Figure("part of the emptiest letter that is filled (%)", 100 * emptiest, 85, 100)

    particles = bake.particles(-1)
    squares = np.square(particles.velocities).sum(axis=1)
    speed = np.sqrt(gauges.mean(particles, squares, particles.points[:, 2] > low[2]))
    yield Figure("root mean square speed in the word (m/s)", speed, 0, 0.1)


def _read_word() -> Array:
    """The corners of its triangles, (n, 3, 3)."""
    rows = [line.split() for line in _WORD.read_text(encoding="utf-8").splitlines()]
    vertices, faces = (np.array([row[1:] for row in rows if row[0] == kind]) for kind in "vf")
    return vertices.astype(float)[faces.astype(np.int64) - 1]


def _is_inside(corners: Array, points: Array) -> Array:
    """Whether a ray from each point along y crosses a closed mesh an odd number of times."""
    flat, is_inside = corners[:, :, ::2], np.zeros(len(points), bool)
    (left, bottom), (right, top) = flat.min(axis=1).T.copy(), flat.max(axis=1).T.copy()
    for index, (x, y, z) in enumerate(points):
        near = np.flatnonzero((left < x) & (x < right) & (bottom < z) & (z < top))
        following, last = (np.roll(flat[near] - (x, z), -by, axis=1) for by in (1, 2))
        weights = following[..., 0] * last[..., 1] - following[..., 1] * last[..., 0]
        is_hit = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        depths = (weights * corners[near, :, 1])[is_hit].sum(axis=1) / weights[is_hit].sum(axis=1)
        is_inside[index] = np.count_nonzero(depths > y) % 2
    return is_inside


CASES = (lettering,)
