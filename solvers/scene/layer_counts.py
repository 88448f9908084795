"""How many particles liquid in layers has, for estimates. This module imports without numba."""

from itertools import pairwise

from .settings import PARTICLES_PER_CELL


def particles_in_layers(depth: float, merges_at: tuple[float, ...]) -> float:
    """In a column so many cells deep. At each of some depths, eight particles become one."""
    bounds = [min(one, depth) for one in (0, *merges_at, depth)]
    return sum(
        PARTICLES_PER_CELL * (bottom - top) / 8**layer
        for layer, (top, bottom) in enumerate(pairwise(bounds))
    )
