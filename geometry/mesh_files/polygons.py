"""Cut polygons into triangles."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.types import Indices, Positions, Scalars, Triangles
from ..types import Corners, Counts, Outlines

_MOST_CONCAVE_CORNERS = 10_000  # clipping takes the square of this
_BATCH_CORNERS = 2**15  # the arrays for so many stay in the processor's cache


class Polygons(NamedTuple):
    vertices: Positions
    sizes: Counts  # how many corners each face has
    corners: Indices  # the vertices' indices, face after face
    y_up_writer: str = ""  # the program that the file names, if that has Y up by default
    properties: Mapping[str, Scalars] = {}  # of the vertices, by name


def triangulate(vertices: Positions, sizes: Counts, corners: Indices) -> Triangles:
    """Convex faces become fans, and the others are clipped ear by ear."""
    starts, triangles = np.cumsum(sizes, dtype=np.int64) - sizes, []
    for size in np.unique(sizes).tolist():
        faces = corners[starts[sizes == size, None] + np.arange(size)]
        if size > 3:
            convex = []
            for batch in np.array_split(faces, faces.size // _BATCH_CORNERS + 1):
                outlines = _project_to_plane(vertices[batch])
                least_turn = -1e-9 * np.ptp(outlines, axis=1).prod(axis=1)
                is_concave = _turns(outlines).min(axis=1) < least_turn
                for face, outline in zip(batch[is_concave], outlines[is_concave], strict=True):
                    triangles.append(face[_clip_ears(outline)])
                convex.append(batch[~is_concave])
            faces = np.concatenate(convex)
        triangles.append(faces[:, _fan(np.arange(size))].reshape(-1, 3))
    return np.concatenate(triangles)


def _fan(ring: Indices) -> Triangles:
    return np.column_stack([np.full(len(ring) - 2, ring[0]), ring[1:-1], ring[2:]])


def _project_to_plane(faces: Corners) -> Outlines:
    """See each face along the axis nearest to its normal Σ pᵢ × pᵢ₊₁, so it runs anticlockwise."""
    # The faces run fastest in memory, because numpy is slow on rows of three or four.
    points = np.ascontiguousarray(faces.T, np.float64)
    points = points - points[:, :1]
    normals = np.cross(points, np.roll(points, -1, axis=1), axis=0).sum(axis=1)
    axis = np.abs(normals).argmax(axis=0)[None]
    across = np.where(np.take_along_axis(normals, axis, 0) < 0, [[2], [1]], [[1], [2]])
    return np.take_along_axis(points, ((axis + across) % 3)[:, None], 0).T


def _cross(a: Outlines, b: Outlines) -> Scalars:
    """The cross product of vectors in a plane."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _turns(outlines: Outlines) -> Scalars:
    """The cross product of the two sides at each corner, which is positive at a convex one."""
    arriving = outlines - np.roll(outlines, 1, axis=-2)
    return _cross(arriving, np.roll(arriving, -1, axis=-2))


def _clip_ears(outline: Outlines) -> Triangles:
    """Cut off ears: convex corners whose triangle holds no other corner (Meisters 1975)."""
    if len(outline) > _MOST_CONCAVE_CORNERS:
        raise ValueError(f"a concave face has over {_MOST_CONCAVE_CORNERS:,} corners")
    ring, ears, misses = list(range(len(outline))), [], 0
    reflex_corners, place = outline[_turns(outline) <= 0], 0
    while len(ring) > 3 and misses < len(ring):
        ear = [ring[(place + step) % len(ring)] for step in (-1, 0, 1)]
        if _is_ear(outline[ear], reflex_corners):
            ears.append(ear)
            del ring[place]
            misses = 0
        else:
            place, misses = place + 1, misses + 1
        place %= len(ring)
    # More than a triangle is left only of an outline that crosses itself.
    return np.concatenate([np.array(ears, np.int64).reshape(-1, 3), _fan(np.array(ring))])


def _is_ear(triangle: Outlines, reflex_corners: Outlines) -> bool:
    sides = triangle[[1, 2, 0]] - triangle
    if _cross(sides[0], sides[1]) < 0:
        return False
    offsets = reflex_corners[:, None] - triangle
    is_within = (_cross(sides, offsets) >= 0).all(axis=1)
    return not (is_within & offsets.any(axis=2).all(axis=1)).any()  # its own corners do not count
