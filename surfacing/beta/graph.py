"""The alpha graph (Schechter 2013, section 4.3.3), from the arcs of the union of balls.

Three arcs meet in a corner, which is a pure beta vertex and stands for an alpha triangle. The arcs
on one sphere close into loops, which are the graph's faces. In general position this always gives
a closed surface, also where sheets meet bulk.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels import kernel
from ...core.types import Array
from .arcs import NO_BALL, Arcs


class TieError(Exception):
    """Rounding made two tests disagree, because the balls are not in general position."""


class Graph(NamedTuple):
    """An arc has two sides. Side 0 runs along it on its second ball, and side 1 back on its first.

    Seen from outside, each side has its face on the left.
    """

    arcs: Arcs
    corners: Array  # (arcs, 2) at the start and the end; -1 for a whole circle
    faces: Array  # (arcs, 2) on each side
    leaving: Array  # (corners, 3) the sides that leave each corner, as 2 · arc + side, in turn
    ball_of_face: Array


def connect(arcs: Arcs) -> Graph:
    first, second, at_start, at_end = arcs.balls.T
    # Each side is named by its ball and the other two of the corner that it leaves, in turn.
    names = np.column_stack([second, first, at_start, first, second, at_end]).reshape(-1, 3)
    sides = np.flatnonzero(names[:, 2] != NO_BALL)
    turn = names[sides].argmin(axis=1)
    triples = np.take_along_axis(names[sides], (turn[:, None] + np.arange(3)) % 3, axis=1)
    count = int(names.max(initial=0)) + 1
    order = np.lexsort((3 * triples[:, 2] + (-turn) % 3, triples[:, 0] * count + triples[:, 1]))
    if len(order) % 3 or (triples[order[::3]] != triples[order[2::3]]).any():
        raise TieError
    leaving = sides[order].reshape(-1, 3)

    corner = np.full(len(names), -1)
    corner[leaving] = np.arange(len(leaving))[:, None]
    following = np.arange(len(names))
    following[leaving ^ 1] = np.roll(leaving, -1, axis=1)  # a side arrives where its twin leaves
    if (names[following, 0] != names[:, 0]).any():
        raise TieError
    faces, first_sides = _number_cycles(following)
    return Graph(arcs, corner.reshape(-1, 2), faces.reshape(-1, 2), leaving, names[first_sides, 0])


@kernel
def _number_cycles(following: Array) -> tuple[Array, Array]:
    """The cycle of a permutation that each element is in, and the first element of each cycle."""
    cycle, firsts, count = np.full(len(following), -1), np.empty(len(following), np.int64), 0
    for first in range(len(following)):
        if cycle[first] < 0:
            here, firsts[count] = first, first
            while cycle[here] < 0:
                cycle[here], here = count, following[here]
            count += 1
    return cycle, firsts[:count]
