"""Marching cubes (Lorensen and Cline 1987): a closed, manifold mesh from a sampled field.

A cube goes by its lowest corner, and owns the vertices on the three edges that start there.
"""

from typing import NamedTuple

import numpy as np

from ..core.columns import Columns, Stretches, row_of
from ..core.grid import Grid
from ..core.kernels import helper, parallel_kernel, prange
from ..core.numbers import signed, unsigned
from ..core.types import Array
from .cube_cases import case_table

_END_GAP = 0.01  # of an edge: vertices stay this far from samples, so no triangle collapses


class Cubes(NamedTuple):
    case: Array  # a field
    first_vertex: Array  # a field, set only where a cube is cut
    starts: Array  # (nx + 1, 3) the first cut cube, vertex and triangle of each plane
    cut: Array  # (n, 2) j and k of the cut cubes


def march_box(field: Array) -> tuple[Array, Array]:
    """As `march`, for a field (nx, ny, nz) whose outermost samples are not negative."""
    everything = Stretches(*(np.full(field.shape[:2], k, np.int32) for k in (0, field.shape[2])))
    return march(
        field.ravel(), Columns.around(Grid.at(np.zeros(3), 1, np.array(field.shape)), everything)
    )


def march(field: Array, samples: Columns) -> tuple[Array, Array]:
    """The surface round the negative samples, all of which must be inner ones.

    Returns vertices (n, 3), in units of samples, and triangles (m, 3) whose normals point out.
    """
    triangle_counts, case_edges = case_table()
    cases, counts = np.zeros(samples.size, np.uint8), np.zeros((samples.nx + 1, 3), np.int64)
    _classify(field, samples, triangle_counts, cases, counts[1:])
    starts = counts.cumsum(axis=0)
    cut, vertices = np.empty((starts[-1, 0], 2), np.int32), np.empty((starts[-1, 1], 3), np.float32)
    triangles = np.empty((starts[-1, 2], 3), np.int32)
    cubes = Cubes(cases, np.empty(samples.size, np.int32), starts, cut)
    _place_vertices(field, samples, cubes, vertices)
    _connect(samples, cubes, triangle_counts, case_edges, triangles)
    return vertices, triangles


@helper
def _is_cut(case: int, axis: int) -> int:
    """1 if the surface cuts the edge from a cube's first corner along `axis`, else 0."""
    return (case ^ case >> (4 >> axis)) & 1


@helper
def _whole_cubes(samples: Columns, i: int, j: int) -> tuple[int, int]:
    """The first and one-past-last k of the cubes whose corners are all stored."""
    low, high = samples.low, samples.high
    first = max(low[i, j], low[i, j + 1], low[i + 1, j], low[i + 1, j + 1])
    return signed(first), min(high[i, j], high[i, j + 1], high[i + 1, j], high[i + 1, j + 1]) - 1


@parallel_kernel
def _classify(
    field: Array, samples: Columns, triangle_counts: Array, cases: Array, counts: Array
) -> None:
    for turn in prange(samples.nx):
        i = samples.planes[turn]
        if i < samples.nx - 1:
            counts[i, 0], counts[i, 1], counts[i, 2] = _classify_plane(
                field, samples, triangle_counts, i, cases
            )


@helper
def _classify_plane(
    field: Array, samples: Columns, triangle_counts: Array, i: int, cases: Array
) -> tuple[int, int, int]:
    """Find the cases of the cut cubes. Returns how many there are, with vertices and triangles."""
    cubes = vertices = triangles = 0
    for j in range(samples.ny - 1):
        first, end = _whole_cubes(samples, i, j)
        lower = _square(field, samples, i, j, first) if first < end else 0
        for k in range(first, end):
            upper = _square(field, samples, i, j, k + 1)
            case, lower = lower | upper << 1, upper
            if 0 < case < 255:
                cases[row_of(samples, (i, j, k))] = case
                cubes, triangles = cubes + 1, triangles + signed(triangle_counts[case])
                vertices += _is_cut(case, 0) + _is_cut(case, 1) + _is_cut(case, 2)
    return cubes, vertices, triangles


@helper
def _square(field: Array, samples: Columns, i: int, j: int, k: int) -> int:
    """The bits of a case for the four lower corners."""
    bits = 0
    for corner in range(4):
        bits |= (field[row_of(samples, (i + (corner >> 1), j + (corner & 1), k))] < 0) << 2 * corner
    return bits


@parallel_kernel
def _place_vertices(field: Array, samples: Columns, cubes: Cubes, vertices: Array) -> None:
    for turn in prange(samples.nx):
        if samples.planes[turn] < samples.nx - 1:
            _place_in_plane(field, samples, cubes, samples.planes[turn], vertices)


@helper
def _place_in_plane(field: Array, samples: Columns, cubes: Cubes, i: int, vertices: Array) -> None:
    cube, vertex = cubes.starts[i, 0], cubes.starts[i, 1]
    for j in range(samples.ny - 1):
        for k in range(*_whole_cubes(samples, i, j)):
            row = row_of(samples, (i, j, k))
            if not cubes.case[row]:
                continue
            cubes.cut[cube, 0], cubes.cut[cube, 1], cubes.first_vertex[row] = j, k, vertex
            cube += 1
            for axis in range(3):
                if _is_cut(signed(cubes.case[row]), axis):
                    there = field[
                        row_of(samples, (i + (axis == 0), j + (axis == 1), k + (axis == 2)))
                    ]
                    share = min(max(field[row] / (field[row] - there), _END_GAP), 1 - _END_GAP)
                    vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2] = i, j, k
                    vertices[vertex, axis] += share
                    vertex += 1


@parallel_kernel
def _connect(
    samples: Columns, cubes: Cubes, triangle_counts: Array, case_edges: Array, triangles: Array
) -> None:
    for turn in prange(samples.nx):
        _connect_plane(samples, cubes, triangle_counts, case_edges, samples.planes[turn], triangles)


@helper
def _connect_plane(
    samples: Columns,
    cubes: Cubes,
    triangle_counts: Array,
    case_edges: Array,
    i: int,
    triangles: Array,
) -> None:
    triangle = unsigned(cubes.starts[i, 2])
    for cube in range(cubes.starts[i, 0], cubes.starts[i + 1, 0]):
        j, k = signed(cubes.cut[cube, 0]), signed(cubes.cut[cube, 1])
        case = cubes.case[row_of(samples, (i, j, k))]
        for index in range(triangle_counts[case]):
            for corner in range(3):
                edge = case_edges[case, index, corner]
                owner, axis = row_of(samples, (i + edge[0], j + edge[1], k + edge[2])), edge[3]
                its_case = signed(cubes.case[owner])
                earlier = (axis > 0) * _is_cut(its_case, 0) + (axis > 1) * _is_cut(its_case, 1)
                triangles[triangle, corner] = cubes.first_vertex[owner] + earlier
            triangle += unsigned(1)
