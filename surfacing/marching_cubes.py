"""Marching cubes (Lorensen and Cline 1987): a closed, manifold mesh from a sampled level set.

A cube has eight samples as corners, and its case says which of them are negative. An edge from φ₀
to φ₁ of the other sign has a vertex at the fraction φ₀ / (φ₀ − φ₁) of its length. A cube is known
by its lowest corner, and owns the vertices on the three edges that start there.

There are three passes: classify and count, place the vertices, and connect them. The counts tell
each plane where its output starts, so planes run in parallel and the order is always the same.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ..core.columns import Columns, Stretches, row_of
from ..core.grid import Grid
from ..core.kernels import helper, parallel_kernel, prange
from ..core.numbers import signed, unsigned
from ..core.types import Array, CellField, DenseField, Indices, Triangles
from .cube_cases import CaseEdges, TriangleCounts, case_table
from .types import Coordinates

CubeField: TypeAlias = Annotated[Array, "(rows,) integers: one for the cube at each stored sample"]
PlaneCounts: TypeAlias = Annotated[Array, "(planes, 3) integers: cut cubes, vertices, triangles"]

_END_GAP = 0.01  # of an edge: vertices stay this far from samples, so no triangle collapses


class Cubes(NamedTuple):
    case: CubeField  # 0 where the surface does not cut the cube
    first_vertex: CubeField  # set only where it does
    starts: PlaneCounts  # how many come before each plane; the last row has the totals
    cut: Indices  # (n, 2) j and k of the cut cubes


def march_box(phi: DenseField) -> tuple[Coordinates, Triangles]:
    """As `march`, for a dense level set whose outermost samples are not negative."""
    everything = Stretches(*(np.full(phi.shape[:2], k, np.int32) for k in (0, phi.shape[2])))
    return march(
        phi.ravel(), Columns.around(Grid.at(np.zeros(3), 1, np.array(phi.shape)), everything)
    )


def march(phi: CellField, samples: Columns) -> tuple[Coordinates, Triangles]:
    """The surface round the negative samples, all of which must be inner ones."""
    triangle_counts, case_edges = case_table()
    cases, counts = np.zeros(samples.size, np.uint8), np.zeros((samples.nx + 1, 3), np.int64)
    _classify(phi, samples, triangle_counts, cases, counts[1:])
    starts = counts.cumsum(axis=0)
    cut, vertices = np.empty((starts[-1, 0], 2), np.int32), np.empty((starts[-1, 1], 3), np.float32)
    triangles = np.empty((starts[-1, 2], 3), np.int32)
    cubes = Cubes(cases, np.empty(samples.size, np.int32), starts, cut)
    _place_vertices(phi, samples, cubes, vertices)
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
    phi: CellField,
    samples: Columns,
    triangle_counts: TriangleCounts,
    cases: CubeField,
    counts: PlaneCounts,
) -> None:
    for turn in prange(samples.nx):
        i = samples.planes[turn]
        if i < samples.nx - 1:
            counts[i, 0], counts[i, 1], counts[i, 2] = _classify_plane(
                phi, samples, triangle_counts, i, cases
            )


@helper
def _classify_plane(
    phi: CellField, samples: Columns, triangle_counts: TriangleCounts, i: int, cases: CubeField
) -> tuple[int, int, int]:
    """Find a plane's cases, and return its numbers of cut cubes, vertices and triangles."""
    cubes = vertices = triangles = 0
    for j in range(samples.ny - 1):
        first, end = _whole_cubes(samples, i, j)
        if first >= end:
            continue
        a, b = row_of(samples, (i, j, first)), row_of(samples, (i, j + 1, first))
        c, d = row_of(samples, (i + 1, j, first)), row_of(samples, (i + 1, j + 1, first))
        for n in range(unsigned(end - first)):  # it has no branch, so it is vectorised
            case = _edge(phi, a + n) | _edge(phi, b + n) << 2
            case |= _edge(phi, c + n) << 4 | _edge(phi, d + n) << 6
            cases[a + n] = case if case < 255 else 0
        for n in range(unsigned(end - first)):
            case = signed(cases[a + n])
            if case:
                cubes, triangles = cubes + 1, triangles + signed(triangle_counts[case])
                vertices += _is_cut(case, 0) + _is_cut(case, 1) + _is_cut(case, 2)
    return cubes, vertices, triangles


@helper
def _edge(phi: CellField, row: int) -> int:
    """The two bits of a case for a sample and the one above it."""
    return signed(phi[row] < 0) | signed(phi[row + unsigned(1)] < 0) << 1


@parallel_kernel
def _place_vertices(phi: CellField, samples: Columns, cubes: Cubes, vertices: Coordinates) -> None:
    for turn in prange(samples.nx):
        if samples.planes[turn] < samples.nx - 1:
            _place_in_plane(phi, samples, cubes, samples.planes[turn], vertices)


@helper
def _place_in_plane(
    phi: CellField, samples: Columns, cubes: Cubes, i: int, vertices: Coordinates
) -> None:
    cube, vertex = cubes.starts[i, 0], cubes.starts[i, 1]
    for j in range(samples.ny - 1):
        (first, end), base = _whole_cubes(samples, i, j), samples.base[i, j]
        k = _next_cut(cubes.case, base, first, end)
        while k < end:
            row = unsigned(base + k)
            cubes.cut[cube, 0], cubes.cut[cube, 1], cubes.first_vertex[row] = j, k, vertex
            cube += 1
            for axis in range(3):
                if _is_cut(signed(cubes.case[row]), axis):
                    there = phi[
                        row_of(samples, (i + (axis == 0), j + (axis == 1), k + (axis == 2)))
                    ]
                    fraction = min(max(phi[row] / (phi[row] - there), _END_GAP), 1 - _END_GAP)
                    vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2] = i, j, k
                    vertices[vertex, axis] += fraction
                    vertex += 1
            k = _next_cut(cubes.case, base, k + 1, end)


@helper
def _next_cut(cases: CubeField, base: int, k: int, end: int) -> int:
    """Most cubes are passed over, which is fastest in a loop of its own."""
    while k < end and not cases[unsigned(base + k)]:
        k += 1
    return k


@parallel_kernel
def _connect(
    samples: Columns,
    cubes: Cubes,
    triangle_counts: TriangleCounts,
    case_edges: CaseEdges,
    triangles: Triangles,
) -> None:
    for turn in prange(samples.nx):
        _connect_plane(samples, cubes, triangle_counts, case_edges, samples.planes[turn], triangles)


@helper
def _connect_plane(
    samples: Columns,
    cubes: Cubes,
    triangle_counts: TriangleCounts,
    case_edges: CaseEdges,
    i: int,
    triangles: Triangles,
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
