"""The pure beta mesh: arcs become edges, and each face gets its alpha-beta vertex.

Departure: a long arc becomes several edges. So rims of sheets are round, and a whole circle, which
the thesis loses with its tendril, is a ring like any other.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels import kernel, parallel_kernel, prange
from ...core.types import Array
from ...core.vectors import (
    add,
    add_scaled,
    cross,
    dot,
    length,
    load,
    normalise,
    scale,
    store,
    subtract,
)
from .arcs import Arcs, point_on
from .balls import Balls
from .graph import Graph

_LONGEST_EDGE = np.radians(44)  # of an arc
_FLAT, WIDEST_FAN = np.cos(np.radians([45, 65]))  # values of `Faces.narrowness`


class Outlines(NamedTuple):
    points: Array  # (n, 3) the corners, and then the points along arcs
    edges: Array  # (m, 2) once in each direction
    face: Array  # (m,) on the left
    beyond: Array  # (m,) the ball on the right


class Faces(NamedTuple):
    middle: Array  # (n, 3) the alpha-beta vertex
    perimeter: Array
    narrowness: (
        Array  # the cosine of the angle, at its ball's centre, from middle to furthest vertex
    )


def draw_outlines(graph: Graph, balls: Balls) -> Outlines:
    steps, is_open = _count_steps(graph.arcs), graph.corners[:, 0] >= 0
    # Each step starts at a point of its own, except that an arc's first starts at a corner.
    arc, ends = np.repeat(np.arange(len(steps)), steps), steps.cumsum()
    is_new = np.ones(len(arc), bool)
    is_new[ends - steps] = ~is_open
    tail = len(graph.leaving) + is_new.cumsum() - 1
    tail[~is_new] = graph.corners[is_open, 0]
    head = np.roll(tail, -1)
    head[ends - 1] = np.where(is_open, graph.corners[:, 1], tail[ends - steps])

    of_corners = graph.leaving[:, 0]
    shares = (np.arange(len(arc)) - (ends - steps)[arc]) / steps[arc]
    on_arc = np.concatenate([of_corners // 2, arc[is_new]])
    points = _place(on_arc, np.concatenate([of_corners % 2, shares[is_new]]), *graph.arcs, balls)
    edges = np.column_stack([tail, head, head, tail]).reshape(-1, 2)
    return Outlines(points, edges, graph.faces[arc].ravel(), graph.arcs.balls[arc, :2].ravel())


def _count_steps(arcs: Arcs) -> Array:
    has_twin = arcs.balls[:, 2] == arcs.balls[:, 3]  # another arc may join the same two corners
    return 1 + np.maximum((arcs.angles[:, 1] / _LONGEST_EDGE).astype(np.int64), has_twin)


@parallel_kernel
def _place(arcs: Array, shares: Array, meeting: Array, angles: Array, balls: Balls) -> Array:
    points = np.empty((len(arcs), 3))
    for index in prange(len(arcs)):
        arc = arcs[index]
        angle = angles[arc, 0] + shares[index] * angles[arc, 1]
        store(points, index, point_on(balls, meeting[arc, 0], meeting[arc, 1], angle))
    return points


def measure_faces(outlines: Outlines, graph: Graph, balls: Balls) -> Faces:
    centres, radii = balls.centre[graph.ball_of_face], balls.radius[graph.ball_of_face]
    return Faces(*_measure(outlines.points, outlines.edges, outlines.face, centres, radii))


@kernel
def _measure(
    points: Array, edges: Array, face_of: Array, centres: Array, radii: Array
) -> tuple[Array, Array, Array]:
    """A face's middle is the mean of its edges' middles, weighted by length (algorithm 11)."""
    middle, perimeter = np.zeros_like(centres), np.full(len(radii), 1e-300)
    for edge, face in enumerate(face_of):
        tail, head = load(points, edges[edge, 0]), load(points, edges[edge, 1])
        weight, offset = (
            length(subtract(head, tail)),
            subtract(scale(add(tail, head), 0.5), load(centres, face)),
        )
        store(middle, face, add_scaled(load(middle, face), offset, weight))
        perimeter[face] += weight
    furthest, area = np.ones_like(radii), np.zeros_like(radii)
    for edge, face in enumerate(face_of):
        tail = subtract(load(points, edges[edge, 0]), load(centres, face))
        head = subtract(load(points, edges[edge, 1]), load(centres, face))
        outward = normalise(load(middle, face))
        furthest[face] = min(furthest[face], dot(tail, outward) / radii[face])
        area[face] += dot(cross(tail, subtract(head, tail)), outward)
    for face in range(len(radii)):
        if area[face] <= 0:  # the loop is a hole, and its face is all that lies outside it
            furthest[face] = -1
        # A wide face bulges, so that nothing jumps when it is wrapped instead.
        flat = scale(load(middle, face), 1 / perimeter[face])
        roundness = min(max((_FLAT - furthest[face]) / (_FLAT - WIDEST_FAN), 0), 1)
        bulge = roundness * (radii[face] - length(flat))
        store(middle, face, add_scaled(add(load(centres, face), flat), normalise(flat), bulge))
    return middle, perimeter, furthest
