"""Which triangles each node of a bounding-volume hierarchy holds."""

import math
from typing import NamedTuple

import numpy as np

from ..core.kernels import helper, kernel
from ..core.types import Indices, Positions, Triangles
from .mesh import Mesh
from .types import Ranges

LEAF_SIZE = 4


class Layout(NamedTuple):
    """A complete binary tree: node 1 is the root, and node n has the children 2n and 2n + 1."""

    order: Indices  # the mesh's index of each triangle, in the order of the leaves
    faces: Triangles  # in that order
    span: Ranges  # each node's rows of those two
    backed: int  # the mesh's triangles from this index on are open sheets


def lay_out(mesh: Mesh, backed: float = math.inf) -> Layout:
    """Split every node at the median of its longest side.

    A mended mesh ends with its sheets, and then with their backs. The backs are left out.
    """
    backed = int(min(backed, len(mesh.triangles)))
    faces = np.ascontiguousarray(mesh.triangles[: (backed + len(mesh.triangles)) // 2], np.int32)
    levels = math.ceil(math.log2(max(len(faces) / LEAF_SIZE, 1))) + 1
    order, span = np.arange(len(faces), dtype=np.int64), np.zeros((2**levels, 2), np.int64)
    for level in range(levels):
        edges = np.arange(2**level + 1, dtype=np.int64) * len(faces) // 2**level
        span[2**level : 2 ** (level + 1)] = np.column_stack([edges[:-1], edges[1:]])
    a, b, c = (mesh.vertices.take(corner, axis=0) for corner in faces.T)
    _split_at_medians(np.asarray(a + b + c, np.float64), order, span)
    return Layout(order, faces.take(order, axis=0), span, backed)


@kernel
def _split_at_medians(centres: Positions, order: Indices, span: Ranges) -> None:
    """Rearrange `centres` and `order` alike."""
    for node in range(1, len(span) // 2):
        first, end = span[node, 0], span[node, 1]
        longest, widest = 0, 0.0
        for axis in range(3):
            low, high = np.inf, -np.inf
            for row in range(first, end):
                low, high = min(low, centres[row, axis]), max(high, centres[row, axis])
            if high - low > widest:
                longest, widest = axis, high - low
        _select(centres, order, longest, first, end - 1, span[2 * node, 1])


@helper
def _select(
    centres: Positions, order: Indices, axis: int, first: int, last: int, median: int
) -> None:
    """Quickselect: afterwards no row before `median` is further along the axis than one after."""
    while first < last:
        pivot, left, right = centres[median, axis], first, last
        while left <= right:
            while centres[left, axis] < pivot:
                left += 1
            while centres[right, axis] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                for part in range(3):
                    swapped = centres[right, part], centres[left, part]
                    centres[left, part], centres[right, part] = swapped
                left, right = left + 1, right - 1
        if right < median:
            first = left
        if median < left:
            last = right
