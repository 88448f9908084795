"""A bounding-volume hierarchy over triangles: the nearest point, and the winding number.

scipy's trees hold only points, and cannot be searched from within a kernel.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..core.kernels import helper, kernel
from ..core.types import Indices, Positions, Scalars, Triangles, Vector, Vectors
from ..core.vectors import add, add_scaled, cross, dot, length, load, scale, store, subtract
from .mesh import Mesh
from .tree_layout import Layout, lay_out
from .types import Planes, Ranges, Stack

STACK_SIZE = 64  # halving keeps the depth, and so a traversal's stack, far below this
BETA = 2.0  # β of Barill et al. 2018: a node is a dipole from this many radii away
NO_PLANES = np.zeros((0, 5))


class TriangleTree(NamedTuple):
    """A `Layout`, fitted to one pose of its mesh. It repeats the layout's fields for numba."""

    order: Indices
    faces: Triangles
    span: Ranges
    backed: int
    corners: Positions  # three rows for each of `faces`
    # These have a row for each node. Sheets wind round nothing, so only the box holds them.
    low: Positions  # the lowest corner of its bounding box
    high: Positions
    centre: Positions  # its centre of area
    radius: Scalars  # of a ball round that centre that holds it; 0 if it has only sheets
    area: Vectors  # m², the sum of its triangles' normals times their areas
    planes: Planes = NO_PLANES  # see `patches.py`


class HasCorners(Protocol):
    @property
    def corners(self) -> Positions: ...


def build_tree(mesh: Mesh, backed: float = math.inf) -> TriangleTree:
    """`backed` is `Mended.backed`, for a mesh that has been mended."""
    return fit_tree(lay_out(mesh, backed), mesh.vertices)


def fit_tree(layout: Layout, vertices: Positions) -> TriangleTree:
    """It takes linear time, and serves any pose in which neighbours are still neighbours."""
    nodes, corners = len(layout.span), np.empty((3 * len(layout.faces), 3))
    low, high, centre, area = np.zeros((4, nodes, 3))
    tree = TriangleTree(*layout, corners, low, high, centre, np.zeros(nodes), area)
    _fit_nodes(tree, np.ascontiguousarray(vertices, np.float64))
    return tree


@kernel
def _fit_nodes(tree: TriangleTree, vertices: Positions) -> None:
    """Fill in the corners, and then each node from its triangles or from its two children."""
    for triangle in range(len(tree.faces)):
        for corner in range(3):
            store(tree.corners, 3 * triangle + corner, load(vertices, tree.faces[triangle, corner]))
    weights = np.zeros(len(tree.span))  # the areas, without their directions
    for node in range(len(tree.span) - 1, 0, -1):
        low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
        area, moment = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        if is_leaf(tree, node):
            for triangle in range(tree.span[node, 0], tree.span[node, 1]):
                a, b, c = corners_of(tree, triangle)
                low = _lower(_lower(low, a), _lower(b, c))
                high = _higher(_higher(high, a), _higher(b, c))
                if not is_sheet(tree, triangle):
                    normal = area_vector(tree, triangle)
                    weight = length(normal) + 1e-100  # a node of slivers still needs a centre
                    area, weights[node] = add(area, normal), weights[node] + weight
                    moment = add_scaled(moment, add(add(a, b), c), weight / 3)
        else:
            for child in range(2 * node, 2 * node + 2):
                low, high = (
                    _lower(low, load(tree.low, child)),
                    _higher(high, load(tree.high, child)),
                )
                area, weights[node] = (
                    add(area, load(tree.area, child)),
                    weights[node] + weights[child],
                )
                moment = add_scaled(moment, load(tree.centre, child), weights[child])
        store(tree.low, node, low)
        store(tree.high, node, high)
        if weights[node]:
            centre = scale(moment, 1 / weights[node])
            store(tree.area, node, area)
            store(tree.centre, node, centre)
            tree.radius[node] = length(_higher(subtract(centre, low), subtract(high, centre)))


@helper
def _lower(one: Vector, other: Vector) -> Vector:
    return min(one[0], other[0]), min(one[1], other[1]), min(one[2], other[2])


@helper
def _higher(one: Vector, other: Vector) -> Vector:
    return max(one[0], other[0]), max(one[1], other[1]), max(one[2], other[2])


@helper
def is_sheet(tree: TriangleTree, triangle: int) -> bool:
    return tree.order[triangle] >= tree.backed


@helper
def corners_of(tree: HasCorners, triangle: int) -> tuple[Vector, Vector, Vector]:
    row = 3 * triangle
    return load(tree.corners, row), load(tree.corners, row + 1), load(tree.corners, row + 2)


@helper
def area_vector(tree: TriangleTree, triangle: int) -> Vector:
    """A triangle's normal times its area: (b − a) × (c − a) / 2."""
    a, b, c = corners_of(tree, triangle)
    return scale(cross(subtract(b, a), subtract(c, a)), 0.5)


@helper
def is_leaf(tree: TriangleTree, node: int) -> bool:
    return 2 * node >= len(tree.span)


@helper
def _nearest_on_edge(point: Vector, start: Vector, end: Vector) -> tuple[float, float]:
    """The squared distance, and the t from 0 to 1 of the nearest point start + t (end − start)."""
    edge, offset = subtract(end, start), subtract(point, start)
    t = min(max(dot(offset, edge) / max(dot(edge, edge), 1e-100), 0.0), 1.0)
    gap = add_scaled(offset, edge, -t)
    return dot(gap, gap), t


@helper
def nearest_on_triangle(tree: HasCorners, triangle: int, point: Vector) -> tuple[float, Vector]:
    """The squared distance, and the barycentric coordinates of the nearest point.

    That is the projection on the triangle's plane if it falls inside, and otherwise on an edge.
    """
    a, b, c = corners_of(tree, triangle)
    ab, ac, offset = subtract(b, a), subtract(c, a), subtract(point, a)
    normal = cross(ab, ac)
    squared_area = dot(normal, normal)
    if squared_area > 1e-24 * dot(ab, ab) * dot(ac, ac):
        weight_b = dot(cross(offset, ac), normal) / squared_area
        weight_c = dot(cross(ab, offset), normal) / squared_area
        if weight_b >= 0 and weight_c >= 0 and weight_b + weight_c <= 1:
            weights = 1 - weight_b - weight_c, weight_b, weight_c
            return dot(offset, normal) ** 2 / squared_area, weights
    to_ab, along_ab = _nearest_on_edge(point, a, b)
    to_bc, along_bc = _nearest_on_edge(point, b, c)
    to_ca, along_ca = _nearest_on_edge(point, c, a)
    if to_ab <= to_bc and to_ab <= to_ca:
        return to_ab, (1 - along_ab, along_ab, 0.0)
    if to_bc <= to_ca:
        return to_bc, (0.0, 1 - along_bc, along_bc)
    return to_ca, (along_ca, 0.0, 1 - along_ca)


@helper
def blend_corners(values: Vectors, triangle: int, weights: Vector) -> Vector:
    """Interpolate barycentrically among values that are laid out as `TriangleTree.corners` is."""
    blend = scale(load(values, 3 * triangle), weights[0])
    blend = add_scaled(blend, load(values, 3 * triangle + 1), weights[1])
    return add_scaled(blend, load(values, 3 * triangle + 2), weights[2])


@helper
def squared_distance_to_box(tree: TriangleTree, node: int, point: Vector) -> float:
    below, above = subtract(load(tree.low, node), point), subtract(point, load(tree.high, node))
    gap = max(below[0], above[0], 0.0), max(below[1], above[1], 0.0), max(below[2], above[2], 0.0)
    return dot(gap, gap)


@kernel
def nearest(tree: TriangleTree, point: Vector, reach: float, stack: Stack) -> tuple[float, int]:
    """The distance to the mesh and the nearest triangle; or `reach` and -1 if none is that near."""
    return nearest_in_node(tree, 1, point, reach, stack)


@helper
def nearest_in_node(
    tree: TriangleTree, root: int, point: Vector, reach: float, stack: Stack
) -> tuple[float, int]:
    best, best_triangle = reach * reach, -1
    stack[0], depth = root, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if squared_distance_to_box(tree, node, point) >= best:
            continue
        if is_leaf(tree, node):
            for triangle in range(tree.span[node, 0], tree.span[node, 1]):
                squared, _ = nearest_on_triangle(tree, triangle, point)
                if squared < best:
                    best, best_triangle = squared, triangle
        else:
            near, far = 2 * node, 2 * node + 1
            to_far = squared_distance_to_box(tree, far, point)
            if to_far < squared_distance_to_box(tree, near, point):
                near, far = far, near
            stack[depth], stack[depth + 1] = far, near
            depth += 2
    return math.sqrt(best), best_triangle


@helper
def _solid_angle(tree: TriangleTree, triangle: int, point: Vector) -> float:
    """The signed solid angle Ω of a triangle, whose corners are at a, b and c from the point.

    tan(Ω / 2) = a · (b × c) / (|a| |b| |c| + (a · b) |c| + (b · c) |a| + (c · a) |b|)
    (Van Oosterom and Strackee 1983).
    """
    a, b, c = corners_of(tree, triangle)
    a, b, c = subtract(a, point), subtract(b, point), subtract(c, point)
    to_a, to_b, to_c = length(a), length(b), length(c)
    denominator = to_a * to_b * to_c + dot(a, b) * to_c + dot(b, c) * to_a + dot(c, a) * to_b
    return 2 * math.atan2(dot(a, cross(b, c)), denominator)


@kernel
def winding_number(tree: TriangleTree, point: Vector, stack: Stack) -> float:
    """How often the mesh wraps round a point: 1 inside, 0 outside, in between near holes."""
    return sum_solid_angles(tree, point, BETA, stack)


@helper
def sum_solid_angles(tree: TriangleTree, point: Vector, beta: float, stack: Stack) -> float:
    """The winding number. The smaller β is, the faster and the rougher it is.

    w(x) = Σ Ω / 4π, over the solid angles Ω of all triangles (Jacobson et al. 2013). A far node
    counts as one dipole, Ω = (c − x) · A / |c − x|³, where c is its centre and A the sum of its
    area vectors (Barill et al. 2018, to first order).
    """
    angle = 0.0
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if not tree.radius[node]:
            continue
        offset = subtract(load(tree.centre, node), point)
        distance = length(offset)
        if distance > beta * tree.radius[node]:
            angle += dot(offset, load(tree.area, node)) / distance**3
        elif is_leaf(tree, node):
            for triangle in range(tree.span[node, 0], tree.span[node, 1]):
                if not is_sheet(tree, triangle):
                    angle += _solid_angle(tree, triangle, point)
        else:
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
    return angle / (4 * math.pi)
