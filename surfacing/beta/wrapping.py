"""Triangles for balls that are wide open: drops, tendrils and the rims of sheets.

Points on a sphere have a convex hull, and each covered cap is a facet of it. So wrapping the hull
from the outlines inwards fills exactly what is exposed, however many loops bound it.
"""

import functools

import numpy as np

from ...core.kernels import helper, interleaved, kernel, parallel_kernel, prange
from ...core.types import Array
from ...core.vectors import add_scaled, cross, dot, load, store, subtract
from .arcs import cap_of
from .balls import Balls
from .graph import TieError
from .outlines import Outlines

SPOTS = 40  # further vertices that a whole sphere has
_CLEARANCE = 0.15  # radians between them and a cap


@functools.cache
def whole_sphere() -> tuple[Array, Array]:
    """Unit vectors on a Fibonacci spiral, of which no four are on one circle, and their hull."""
    turn = np.arange(SPOTS) + 0.5
    height, angle = 1 - 2 * turn / SPOTS + 1e-3 * np.sin(turn**2), np.pi * (1 + 5**0.5) * turn
    width = np.sqrt(1 - height**2)
    spots = np.column_stack([width * np.cos(angle), width * np.sin(angle), height])
    nearest = 1 + (spots[1:] * spots[0]).sum(axis=1).argmax()
    triangles = np.empty((2 * SPOTS, 3), np.int64)
    return spots, triangles[: _wrap(spots, np.array([[0, nearest], [nearest, 0]]), triangles)]


def spheres(centres: Array, radii: Array) -> tuple[Array, Array]:
    """The vertices and triangles of whole balls."""
    spots, triangles = whole_sphere()
    vertices = centres[:, None] + radii[:, None, None] * spots
    triangles = SPOTS * np.arange(len(radii))[:, None, None] + triangles
    return vertices.reshape(-1, 3), triangles.reshape(-1, 3)


def wrap_balls(
    outlines: Outlines, ball_of_edge: Array, chosen: Array, balls: Balls
) -> tuple[Array, Array]:
    """Fill the faces left of the `chosen` edges, which are all the edges of some balls.

    Returns further vertices, not all used, which are numbered on from the outlines', and triangles.
    """
    chosen = chosen[np.argsort(ball_of_edge[chosen], kind="stable")]
    wrapped, starts = np.unique(ball_of_edge[chosen], return_index=True)
    starts = np.append(starts, len(chosen))
    vertices, _ = spheres(balls.centre[wrapped], balls.radius[wrapped])
    triangles = np.full((2 * (len(chosen) + len(vertices)), 3), -1)
    counts, edges = (
        np.empty(len(wrapped), np.int64),
        Outlines(outlines.points, *(one[chosen] for one in outlines[1:])),
    )
    _wrap_all(
        interleaved(len(wrapped)),
        wrapped,
        starts,
        edges,
        balls,
        whole_sphere()[0],
        triangles,
        counts,
    )
    if (counts < 0).any():
        raise TieError
    return vertices, triangles[triangles[:, 0] >= 0]


@parallel_kernel
def _wrap_all(
    turns: Array,
    wrapped: Array,
    starts: Array,
    outlines: Outlines,
    balls: Balls,
    spots: Array,
    triangles: Array,
    counts: Array,
) -> None:
    for turn in prange(len(turns)):
        index = turns[turn]
        first, end = starts[index], starts[index + 1]
        room = triangles[2 * (first + SPOTS * index) : 2 * (end + SPOTS * (index + 1))]
        first_spot = len(outlines.points) + SPOTS * index
        counts[index] = _wrap_ball(
            wrapped[index], first, end, outlines, balls, spots, first_spot, room
        )


@kernel
def _wrap_ball(
    ball: int,
    first: int,
    end: int,
    outlines: Outlines,
    balls: Balls,
    spots: Array,
    first_spot: int,
    triangles: Array,
) -> int:
    count = end - first
    points, names = np.empty((count + SPOTS, 3)), np.empty(count + SPOTS, np.int64)
    front, is_free = np.empty((count, 2), np.int64), np.ones(SPOTS, np.bool_)
    for edge in range(count):
        names[edge] = outlines.edges[first + edge, 0]
        store(points, edge, subtract(load(outlines.points, names[edge]), load(balls.centre, ball)))
        front[edge, 0] = edge
        for other in range(count):
            if outlines.edges[first + other, 0] == outlines.edges[first + edge, 1]:
                front[edge, 1] = other
        axis, cosine = cap_of(balls, ball, outlines.beyond[first + edge])
        limit = np.cos(min(np.arccos(cosine) + _CLEARANCE, np.pi))
        for spot in range(SPOTS):
            is_free[spot] &= dot(load(spots, spot), axis) < limit
    for spot in range(SPOTS):
        store(points, count, add_scaled((0.0, 0.0, 0.0), load(spots, spot), balls.radius[ball]))
        names[count], count = first_spot + spot, count + is_free[spot]
    made = _wrap(points[:count], front, triangles)
    for triangle in range(made):
        for corner in range(3):
            triangles[triangle, corner] = names[triangles[triangle, corner]]
    return made


@kernel
def _wrap(points: Array, outline: Array, triangles: Array) -> int:
    """Give every edge the hull's triangle on its left. Returns their number, or -1 after a tie."""
    front, waiting = np.empty((len(outline) + len(triangles) + 1, 2), np.int64), len(outline)
    for edge in range(waiting):
        front[edge, 0], front[edge, 1] = outline[edge, 0], outline[edge, 1]
    for made in range(len(triangles)):
        if not waiting:
            return made
        waiting -= 1
        tail, head = front[waiting, 0], front[waiting, 1]
        apex = _pivot(points, tail, head)
        store(triangles, made, (tail, head, apex))
        waiting = _meet(front, _meet(front, waiting, head, apex), apex, tail)
    return -1


@helper
def _pivot(points: Array, tail: int, head: int) -> int:
    """The point whose plane through an edge has all the others beneath it."""
    origin, best, normal = load(points, tail), -1, (0.0, 0.0, 0.0)
    along = subtract(load(points, head), origin)
    for point in range(len(points)):
        offset = subtract(load(points, point), origin)
        if point != tail and point != head and (best < 0 or dot(normal, offset) > 0):
            best, normal = point, cross(along, offset)
    return best


@helper
def _meet(front: Array, waiting: int, tail: int, head: int) -> int:
    """An edge now has its triangle. Either it was waiting for that, or its twin now is."""
    for edge in range(waiting):
        if front[edge, 0] == tail and front[edge, 1] == head:
            front[edge, 0], front[edge, 1] = front[waiting - 1, 0], front[waiting - 1, 1]
            return waiting - 1
    front[waiting, 0], front[waiting, 1] = head, tail
    return waiting + 1
