"""Search a tree for the eight corners of a small cube at once.

Points so near to each other visit almost the same nodes. So this is SIMD, with a lane for each
corner: lane 4x + 2y + z is on the high side where its bit is set. Lanes hold offsets from the
cube's centre, so float32 loses nothing far from the origin. The plain version is
`triangle_tree.nearest`, and they are compared in `test_packets_find_what_single_searches_do` of
tests/geometry/test_lazy_level_sets.py.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.kernels import helper, kernel
from ..core.lanes import LaneRows, Lanes, bits_less, if_less, lanes, larger, load8, put, smaller
from ..core.types import Indices, Vector
from ..core.vectors import cross, dot, load, scale, subtract
from .patches import is_patch
from .triangle_tree import (
    STACK_SIZE,
    TriangleTree,
    blend_corners,
    corners_of,
    is_leaf,
    nearest_in_node,
    nearest_on_triangle,
)
from .types import Stack

Packet: TypeAlias = tuple[Lanes, Lanes, Lanes]  # x, y and z of eight vectors

# Triangles that share the nearest edge are equally near. With this handicap the one wins that is
# turned most towards the point, whose normal says best which side that is on.
_AVERTED = 1e-4


class Search(NamedTuple):
    """Room for one search at a time."""

    stack: Stack
    bounds: LaneRows  # the squared distances to the nodes on the stack
    found: Indices  # each corner's nearest triangle, or minus the node of its patch, or −1


@kernel
def new_search() -> Search:
    bounds = np.empty((STACK_SIZE, 8), np.float32)
    return Search(np.empty(STACK_SIZE, np.int64), bounds, np.empty(8, np.int64))


@kernel
def nearest_foot(
    tree: TriangleTree, point: Vector, reach: float, search: Search
) -> tuple[Vector, int]:
    """The nearest point of the mesh and its triangle. That is −1 if none is within `reach`."""
    node = 1
    if len(tree.planes):  # among small triangles, the exact search is slow from afar
        nearest_to_cube(tree, point, 0.0, reach, search)
        node = -search.found[0]
    found = nearest_in_node(tree, node, point, reach, search.stack)[1] if node > 0 else -node
    if found < 0:
        return point, -1
    return blend_corners(tree.corners, found, nearest_on_triangle(tree, found, point)[1]), found


@helper
def nearest_to_cube(
    tree: TriangleTree, centre: Vector, side: float, reach: float, search: Search
) -> Lanes:
    """The squared distances to the mesh, up to `reach`. It also sets `search.found`."""
    stack, bounds, found = search
    points = (
        side / 2 * lanes((-1, -1, -1, -1, 1, 1, 1, 1)),
        side / 2 * lanes((-1, -1, 1, 1, -1, -1, 1, 1)),
        side / 2 * lanes((-1, 1, -1, 1, -1, 1, -1, 1)),
    )
    best = 0 * points[0] + reach * reach
    for lane in range(8):
        found[lane] = -1
    stack[0], depth = 1, 1
    put(bounds, 0, _to_node(tree, 1, centre, points))
    while depth:
        depth -= 1
        node = stack[depth]
        if not bits_less(load8(bounds, depth), best):
            continue
        if is_patch(tree, node):
            normal = load(tree.planes, node)
            height = _dot(points, normal) + (dot(centre, normal) - tree.planes[node, 3])
            squared = height * height + _to_node(tree, node, centre, _minus(points, normal, height))
            best = _keep_nearer(squared, best, -node, found)
        elif is_leaf(tree, node):
            for triangle in range(tree.span[node, 0], tree.span[node, 1]):
                squared = _to_triangle(tree, triangle, centre, points)
                best = _keep_nearer(squared, best, triangle, found)
        else:  # the nearer child goes on top; there are no branches, since none is predictable
            left = _to_node(tree, 2 * node, centre, points)
            right = _to_node(tree, 2 * node + 1, centre, points)
            excess = left[0] + left[7] - right[0] - right[7]
            near = 2 * node + (excess > 0)
            to_near = if_less(0, excess, right, left)
            to_far = if_less(0, excess, left, right)
            stack[depth] = near ^ 1
            put(bounds, depth, to_far)
            depth += bits_less(to_far, best) != 0
            stack[depth] = near
            put(bounds, depth, to_near)
            depth += bits_less(to_near, best) != 0
    return best


@helper
def _keep_nearer(squared: Lanes, best: Lanes, name: int, found: Indices) -> Lanes:
    is_nearer = bits_less(squared, best)
    for lane in range(8):
        found[lane] = name if is_nearer >> lane & 1 else found[lane]
    return smaller(squared, best)


@helper
def _to_node(tree: TriangleTree, node: int, centre: Vector, points: Packet) -> Lanes:
    """Squared, to its bounding box."""
    low, high = subtract(load(tree.low, node), centre), subtract(load(tree.high, node), centre)
    x = larger(larger(low[0] - points[0], points[0] - high[0]), 0)
    y = larger(larger(low[1] - points[1], points[1] - high[1]), 0)
    z = larger(larger(low[2] - points[2], points[2] - high[2]), 0)
    return x * x + y * y + z * z


@helper
def _to_triangle(tree: TriangleTree, triangle: int, centre: Vector, points: Packet) -> Lanes:
    """Squared: to its plane where a point is within all three edges, and else to an edge."""
    a, b, c = corners_of(tree, triangle)
    a, b, c = subtract(a, centre), subtract(b, centre), subtract(c, centre)
    normal = cross(subtract(b, a), subtract(c, a))
    normal = scale(normal, 1 / max(dot(normal, normal), 1e-100) ** 0.5)
    to_ab, within_ab = _to_edge(points, a, b, normal)
    to_bc, within_bc = _to_edge(points, b, c, normal)
    to_ca, within_ca = _to_edge(points, c, a, normal)
    height = _dot(points, normal) - dot(a, normal)
    within = smaller(within_ab, smaller(within_bc, within_ca))
    to_edges, to_plane = smaller(to_ab, smaller(to_bc, to_ca)), height * height
    return if_less(0, within, to_plane, to_edges + _AVERTED * (to_edges - to_plane))


@helper
def _to_edge(points: Packet, start: Vector, end: Vector, normal: Vector) -> tuple[Lanes, Lanes]:
    """The squared distance, and a number that is positive on the triangle's side of the edge."""
    edge = subtract(end, start)
    offsets = points[0] - start[0], points[1] - start[1], points[2] - start[2]
    t = smaller(larger(_dot(offsets, scale(edge, 1 / max(dot(edge, edge), 1e-30))), 0), 1)
    gaps, inward = _minus(offsets, edge, t), cross(normal, edge)
    return _dot(gaps, gaps), _dot(points, inward) - dot(start, inward)


@helper
def _dot(vectors: Packet, other: Packet | Vector) -> Lanes:
    return vectors[0] * other[0] + vectors[1] * other[1] + vectors[2] * other[2]


@helper
def _minus(vectors: Packet, other: Vector, times: Lanes) -> Packet:
    x, y, z = vectors
    return x - times * other[0], y - times * other[1], z - times * other[2]
