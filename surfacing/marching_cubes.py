"""Marching cubes (Lorensen and Cline 1987): a closed, manifold mesh from a sampled field."""

import numpy as np

from ..core.kernels import helper, interleaved, parallel_kernel, prange
from ..core.numbers import signed
from ..core.types import Array
from .cube_cases import case_table

_END_GAP = 0.01  # of an edge: vertices stay this far from samples, so no triangle collapses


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
    first_vertex = np.empty(field.shape, np.int32)
    _place_vertices(field, cases, planes, starts, first_vertex, vertices)
    _connect(cases, first_vertex, planes, starts, triangle_counts, case_edges, triangles)
    return vertices, triangles


@helper
def _is_cut(case: int, axis: int) -> int:
    """1 if the surface cuts the edge from a cube's first corner along `axis`, else 0."""
    return (case ^ case >> (4 >> axis)) & 1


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
    field: Array, cases: Array, planes: Array, starts: Array, first_vertex: Array, vertices: Array
) -> None:
    for turn in prange(len(planes)):
        i = planes[turn]
        vertex = starts[i, 0]
        for j in range(field.shape[1] - 1):
            for k in range(field.shape[2] - 1):
                case = signed(cases[i, j, k])
                if not 0 < case < 255:
                    continue
                first_vertex[i, j, k] = vertex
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
    first_vertex: Array,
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
                        vertex = signed(first_vertex[owner])
                        for earlier_axis in range(edge[3]):
                            vertex += _is_cut(signed(cases[owner]), earlier_axis)
                        triangles[triangle, corner] = vertex
                    triangle += 1
