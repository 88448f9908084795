"""Marching cubes (Lorensen and Cline 1987): a closed, manifold mesh from a sampled field."""

from typing import NamedTuple

import numpy as np

from ..core.kernels import helper, interleaved, parallel_kernel, prange
from ..core.numbers import signed
from ..core.types import Array, Index
from .cube_cases import case_table

_END_GAP = 0.01  # of an edge: vertices stay this far from samples, so no triangle collapses
_RUN = 64  # cubes along z; they own at most 192 vertices, so a byte can count those


class Numbers(NamedTuple):
    """The number of each cut cube's first vertex, in a quarter of the memory of one array."""

    of_run: Array  # int32
    within_run: Array  # uint8


def march(field: Array) -> tuple[Array, Array]:
    """The surface round the negative samples. The outermost samples must not be negative.

    Returns vertices (n, 3), in units of samples, and triangles (m, 3) whose normals point out.
    """
    triangle_counts, case_edges = case_table()
    planes = interleaved(field.shape[0] - 1)
    cases = np.zeros(field.shape, np.uint8)
    starts = np.zeros((field.shape[0], 2), np.int64)
    _classify(field, planes, triangle_counts, cases, starts[1:])
    starts = starts.cumsum(axis=0)
    vertices = np.empty((starts[-1, 0], 3), np.float32)
    triangles = np.empty((starts[-1, 1], 3), np.int32)
    runs = *field.shape[:2], field.shape[2] // _RUN + 1
    numbers = Numbers(np.empty(runs, np.int32), np.empty(field.shape, np.uint8))
    _place_vertices(field, cases, planes, starts, numbers, vertices)
    _connect(cases, numbers, planes, starts, triangle_counts, case_edges, triangles)
    return vertices, triangles


@helper
def _is_cut(case: int, axis: int) -> int:
    """1 if the surface cuts the edge from a cube's first corner along `axis`, else 0."""
    return (case ^ case >> (4 >> axis)) & 1


@helper
def _note_first_vertex(numbers: Numbers, cube: Index, vertex: int, starts_run: bool) -> None:
    run = cube[0], cube[1], cube[2] // _RUN
    if starts_run:
        numbers.of_run[run] = vertex
    numbers.within_run[cube] = vertex - numbers.of_run[run]


@helper
def _first_vertex(numbers: Numbers, cube: Index) -> int:
    return signed(numbers.of_run[cube[0], cube[1], cube[2] // _RUN]) + numbers.within_run[cube]


@parallel_kernel
def _classify(
    field: Array, planes: Array, triangle_counts: Array, cases: Array, counts: Array
) -> None:
    """Find each cube's case, and count the vertices and triangles of each plane of cubes."""
    for turn in prange(len(planes)):
        i = planes[turn]
        for j in range(field.shape[1] - 1):
            for k in range(field.shape[2] - 1):
                case = 0
                for corner in range(8):
                    inside = field[i + (corner >> 2), j + (corner >> 1 & 1), k + (corner & 1)] < 0
                    case |= inside << corner
                cases[i, j, k] = case
            for k in range(field.shape[2] - 1):
                case = signed(cases[i, j, k])
                if 0 < case < 255:
                    counts[i, 0] += _is_cut(case, 0) + _is_cut(case, 1) + _is_cut(case, 2)
                    counts[i, 1] += triangle_counts[case]


@parallel_kernel
def _place_vertices(
    field: Array, cases: Array, planes: Array, starts: Array, numbers: Numbers, vertices: Array
) -> None:
    for turn in prange(len(planes)):
        i = planes[turn]
        vertex = starts[i, 0]
        for j in range(field.shape[1] - 1):
            run = -1
            for k in range(field.shape[2] - 1):
                case = signed(cases[i, j, k])
                if not 0 < case < 255:
                    continue
                _note_first_vertex(numbers, (signed(i), j, k), vertex, k // _RUN != run)
                run = k // _RUN
                for axis in range(3):
                    if _is_cut(case, axis):
                        here = field[i, j, k]
                        there = field[i + (axis == 0), j + (axis == 1), k + (axis == 2)]
                        share = min(max(here / (here - there), _END_GAP), 1 - _END_GAP)
                        vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2] = i, j, k
                        vertices[vertex, axis] += share
                        vertex += 1


@parallel_kernel
def _connect(
    cases: Array,
    numbers: Numbers,
    planes: Array,
    starts: Array,
    triangle_counts: Array,
    case_edges: Array,
    triangles: Array,
) -> None:
    for turn in prange(len(planes)):
        i = planes[turn]
        triangle = starts[i, 1]
        for j in range(cases.shape[1] - 1):
            for k in range(cases.shape[2] - 1):
                case = cases[i, j, k]
                for index in range(triangle_counts[case]):
                    for corner in range(3):
                        edge = case_edges[case, index, corner]
                        owner = i + edge[0], j + edge[1], k + edge[2]
                        vertex = _first_vertex(numbers, owner)
                        for earlier_axis in range(edge[3]):
                            vertex += _is_cut(signed(cases[owner]), earlier_axis)
                        triangles[triangle, corner] = vertex
                    triangle += 1
