"""Whether rays meet a mesh, from either side of its faces."""

import numpy as np

from ..core.kernels import helper, kernel
from ..core.types import Mask, Positions, Vector, Vector3
from ..core.vectors import cross, dot, load, subtract
from .mesh import transform_points
from .placement import Placement
from .triangle_tree import STACK_SIZE, TriangleTree
from .types import Stack

_OVERLAP = 1e-9  # of a triangle, so that no ray slips through the edge between two


def hits(placement: Placement, points: Positions, direction: Vector3) -> Mask:
    """Whether a ray from each point, in one direction, hits the mesh."""
    matrix = placement.placed.to_samples
    origins = np.ascontiguousarray(transform_points(matrix, points), np.float64)
    x, y, z = map(float, matrix[:3, :3] @ direction)
    return _hits(placement.tree, origins, (x, y, z))


@kernel
def _hits(tree: TriangleTree, origins: Positions, direction: Vector) -> Mask:
    is_hit, stack = np.empty(len(origins), np.bool_), np.empty(STACK_SIZE, np.int64)
    for index in range(len(origins)):
        is_hit[index] = _intersects_tree(tree, load(origins, index), direction, stack)
    return is_hit


@helper
def _intersects_tree(tree: TriangleTree, origin: Vector, direction: Vector, stack: Stack) -> bool:
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if not _intersects_box(load(tree.low, node), load(tree.high, node), origin, direction):
            continue
        if 2 * node < len(tree.span):
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
            continue
        for triangle in range(tree.span[node, 0], tree.span[node, 1]):
            if _intersects_triangle(tree.corners, triangle, origin, direction):
                return True
    return False


@helper
def _intersects_box(low: Vector, high: Vector, origin: Vector, direction: Vector) -> bool:
    """The slab test: at some t ≥ 0, the ray is between the box's two planes on every axis."""
    t_enter, t_exit = 0.0, np.inf
    for axis in range(3):
        below, above = low[axis] - origin[axis], high[axis] - origin[axis]
        if direction[axis] != 0:
            one, other = below / direction[axis], above / direction[axis]
            t_enter, t_exit = max(t_enter, min(one, other)), min(t_exit, max(one, other))
        elif below > 0 or above < 0:
            return False
    return t_enter <= t_exit * (1 + _OVERLAP)


@helper
def _intersects_triangle(
    corners: Positions, triangle: int, origin: Vector, direction: Vector
) -> bool:
    """Solve origin + t direction = a + u (b − a) + v (c − a) by Cramer's rule.

    The ray hits if t > 0 and none of u, v and 1 − u − v is negative (Möller and Trumbore 1997).
    """
    a = load(corners, 3 * triangle)
    ab = subtract(load(corners, 3 * triangle + 1), a)
    ac = subtract(load(corners, 3 * triangle + 2), a)
    offset = subtract(origin, a)
    p, q = cross(direction, ac), cross(offset, ab)
    determinant = dot(ab, p)
    if determinant == 0:
        return False
    u, v = dot(offset, p) / determinant, dot(direction, q) / determinant
    return min(u, v, 1 - u - v) >= -_OVERLAP and dot(ac, q) / determinant > 0
