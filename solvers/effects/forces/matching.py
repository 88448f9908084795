"""Match two sets of points of equal size, by cutting both in half again and again.

Each cut goes along the same axis in both sets, and through each set's own median. That gives two
k-d trees whose leaves pair up: parcels that hold equally many points. Parcels keep their order
along every cut, so none has to pass through another on the way to its partner, and two sets that
coincide are matched in place. It stands in for optimal transport, at a cost of O(n log n).

A tree is an array, as a heap is: the root is node 1, and node n has the children 2n and 2n + 1.
"""

from typing import NamedTuple

import numpy as np

from ....core.kernels import helper, kernel
from ....core.numbers import single, unsigned
from ....core.types import Indices, Positions, Scalars
from ....core.vectors import load, store, subtract

_LEAST_IN_LEAF = 4  # points; with fewer, a leaf's box says little about the room that it stands for
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Tree(NamedTuple):
    """How each node cuts its points. Those below the cut go to its first child."""

    axes: Indices  # (leaves,)
    cuts: Scalars  # (leaves,) float32, m along that axis


class Leaves(NamedTuple):
    low: Positions  # the corners of the box round each leaf's points
    high: Positions
    member: Positions  # one of those points


def even_sample(weights: Scalars, count: int) -> Indices:
    """So many indices, each of which stands for an equal part of the total weight.

    Each is taken at another place in its part, since a fixed stride would alias with a lattice.
    """
    totals, parts = np.cumsum(weights, dtype=np.float64), np.arange(count)
    return np.searchsorted(totals, (parts + parts * _GOLDEN_RATIO % 1) * (totals[-1] / count))


def lead(points: Positions) -> tuple[Tree, Leaves]:
    """Halve points across the longest side of each node."""
    leaves = 1 << max((len(points) // _LEAST_IN_LEAF).bit_length() - 1, 0)
    axes, points = np.full(leaves, -1, np.int64), np.array(points, np.float32)
    tree = Tree(axes, _halve(points, axes))
    firsts = len(points) * np.arange(leaves, dtype=np.int64) // leaves
    low, high = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
    return tree, Leaves(low, high, points[firsts])


def follow(points: Positions, leader: Tree) -> Tree:
    """Halve another set of as many points along the same axes."""
    return Tree(leader.axes, _halve(np.array(points, np.float32), leader.axes))


@helper
def leaf_of(tree: Tree, points: Positions, index: int) -> int:
    node = 1
    while node < len(tree.axes):
        row = unsigned(node)
        node = 2 * node + (points[unsigned(index), unsigned(tree.axes[row])] >= tree.cuts[row])
    return node - len(tree.axes)


@kernel
def _halve(points: Positions, axes: Indices) -> Scalars:
    """Order the points by leaf, and choose those axes that are negative. Returns the cuts."""
    cuts, count, width = np.zeros(len(axes), np.float32), len(points), 1
    while width < len(axes):
        for place in range(width):
            node, first, end = width + place, count * place // width, count * (place + 1) // width
            middle = count * (2 * place + 1) // (2 * width)
            if axes[node] < 0:
                axes[node] = _longest_axis(points, first, end)
            _select(points, axes[node], first, end, middle)
            cuts[node] = points[middle, axes[node]]
        width *= 2
    return cuts


@helper
def _longest_axis(points: Positions, first: int, end: int) -> int:
    low = high = load(points, first)
    for index in range(first, end):
        x, y, z = load(points, index)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    x, y, z = subtract(high, low)
    return 0 if x >= max(y, z) else 1 if y >= z else 2


@helper
def _select(points: Positions, axis: int, first: int, end: int, rank: int) -> None:
    """Quickselect: swap points until none before `rank` is above it, and none after it below."""
    while end - first > 1:
        pivot = points[rank, axis]
        split = _partition(points, axis, first, end, pivot)
        if split == first:  # nothing is below the pivot, so set apart what equals it
            split = _partition(points, axis, first, end, np.nextafter(pivot, single(np.inf)))
            if rank < split or split == first:  # the latter if the pivot is not a number
                return
        first, end = (first, split) if rank < split else (split, end)


@helper
def _partition(points: Positions, axis: int, first: int, end: int, pivot: float) -> int:
    """Move the points that are below the pivot to the front. Returns where the others start."""
    for index in range(unsigned(first), unsigned(end)):
        is_below, point = points[index, unsigned(axis)] < pivot, load(points, index)
        # It swaps those above too, which does no harm and is faster than a branch.
        store(points, index, load(points, unsigned(first)))
        store(points, unsigned(first), point)
        first += is_below
    return first
