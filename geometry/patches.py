"""Let flat patches stand in for the triangles of a mesh that is much finer than the grid.

A patch is a node of the tree that is small, and nearly flat. It counts as the part of its mean
plane that lies in its bounding box. The cost of a distance then follows the grid, and not the mesh.
"""

import numpy as np

from ..core.kernels import helper, kernel
from ..core.types import Vector
from ..core.vectors import add, dot, length, load, normalise, store, subtract
from .triangle_tree import (
    STACK_SIZE,
    TriangleTree,
    area_vector,
    is_leaf,
)
from .types import Planes

_FLATNESS = 0.02  # of the widest patch: how far its triangles may be from its plane


def with_patches(tree: TriangleTree, width: float) -> TriangleTree:
    """The largest flat nodes whose boxes have a diagonal of at most `width` become patches."""
    planes = _find_planes(tree, width)
    return tree._replace(planes=planes) if planes.any() else tree


@kernel
def _find_planes(tree: TriangleTree, width: float) -> Planes:
    planes, stack = np.zeros((len(tree.span), 5)), np.empty(STACK_SIZE, np.int64)
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if node > 1 and length(subtract(load(tree.high, node), load(tree.low, node))) <= width:
            normal, low, high, largest = _slab(tree, node)
            if dot(normal, normal) > 0.5 and high - low <= 2 * _FLATNESS * width:
                store(planes, node, normal)
                planes[node, 3], planes[node, 4] = (low + high) / 2, largest
                continue
        if not is_leaf(tree, node):
            stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
            depth += 2
    return planes


@helper
def _slab(tree: TriangleTree, node: int) -> tuple[Vector, float, float, int]:
    """A node's mean normal n, the least and the greatest n · x in it, and its largest triangle."""
    first, end, area = tree.span[node, 0], tree.span[node, 1], (0.0, 0.0, 0.0)
    largest, most = first, 0.0
    for triangle in range(first, end):
        own = area_vector(tree, triangle)
        area = add(area, own)
        largest, most = triangle if dot(own, own) > most else largest, max(dot(own, own), most)
    normal, low, high = normalise(area), np.inf, -np.inf
    for row in range(3 * first, 3 * end):
        height = dot(normal, load(tree.corners, row))
        low, high = min(low, height), max(high, height)
    return normal, low, high, largest


@helper
def is_patch(tree: TriangleTree, node: int) -> bool:
    return len(tree.planes) > 0 and load(tree.planes, node) != (0.0, 0.0, 0.0)


@helper
def largest_triangle(tree: TriangleTree, node: int) -> int:
    """It stands for its patch where a triangle is needed, and any that is near will do."""
    return int(tree.planes[node, 4])
