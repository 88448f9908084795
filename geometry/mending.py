"""Make a messy mesh mean what it looks like, before the winding number gives it an inside.

That number forgives holes, seams and overlaps. It does not forgive faces that disagree about which
side is out, and it takes an open bowl for a filled one. No vertex is moved or renumbered here.
"""

from typing import NamedTuple

import numpy as np

from ..core.types import Array, Mask, Positions, Scalars, Triangles
from .mesh import Mesh, triangle_areas
from .regions import components
from .types import Corners, Counts, Labels

# A piece whose holes are this fraction of its area is a shell. A deep vase has 0.06, and Suzanne's
# head, with its eye sockets, 0.02.
SHELL_OPENING = 0.04
# As fractions of the mesh's longest side: vertices this near are one, and rims this near are one.
_WELD, _CRACK = 2**-20, 2**-9
_MOST_OUTER_PARTS = 1000  # the largest closed parts, in which cavities are looked for


class Mended(NamedTuple):
    mesh: Mesh  # a sheet has its faces both ways round, so that it winds round nothing
    opening: float  # the largest ratio of holes to area among the pieces that count as solid
    backed: int  # how many triangles, from the first, have a solid behind them; the rest are sheets
    twins: Array  # (2, n) integers: pairs of vertices that were taken for one


def mend(mesh: Mesh, treat_as: str = "solid") -> Mended:
    """Orient the faces alike, turn inverted parts the right way out, and find the open sheets.

    `treat_as` is one of the choices of `ObjectSettings.treat_as`.
    """
    welded = _weld(mesh.vertices, _WELD * np.ptp(mesh.vertices, axis=0).max())
    triangles, copies = _distinct_faces(mesh.triangles, welded)
    twins = _twins(welded)
    if not len(triangles):  # it is all lines and points
        both_ways = np.concatenate([mesh.triangles, mesh.triangles[:, ::-1]])
        return Mended(Mesh.of(mesh.vertices, both_ways), 0.0, 0, twins)
    points = mesh.vertices - mesh.vertices.mean(axis=0)
    edges, corners = _Edges(welded[triangles]), points.take(triangles, axis=0)
    areas = triangle_areas(corners)
    patch, is_flipped = _orient_patches(edges, areas)
    is_closed = np.bincount(patch, (edges.face_counts != 2).reshape(-1, 3).any(axis=1)) == 0
    opening = _openings(edges, corners, areas, is_flipped)

    triangles = np.where(is_flipped[:, None], triangles[:, ::-1], triangles)
    is_inverted, is_cavity = _find_inverted(points.take(triangles, axis=0), patch, is_closed)
    triangles = np.where(is_inverted[patch, None], triangles[:, ::-1], triangles)
    if treat_as == "container" and is_cavity.any():  # it has walls of its own
        cavities = triangles[is_cavity[patch]]
        return Mended(Mesh.of(mesh.vertices, cavities), 0.0, len(cavities), twins)

    # Faces that came both ways round are a wall within a solid, unless they close up themselves.
    is_sheet = ((np.bincount(patch, copies) == 0) & ~is_closed)[patch]
    is_sheet |= treat_as == "shell" or (treat_as == "auto") & (opening > SHELL_OPENING)
    copies = _group_minima(patch, np.maximum(copies, 1))[patch]
    solid, sheets = np.repeat(triangles, copies * ~is_sheet, axis=0), triangles[is_sheet]
    triangles = np.concatenate([solid, sheets, sheets[:, ::-1]])
    widest = float(opening[~is_sheet].max(initial=0))
    return Mended(Mesh.of(mesh.vertices, triangles), widest, len(solid), twins)


def reposed(mended: Mended, vertices: Positions) -> Mended | None:
    """The mending of one pose, for another pose of that mesh. None if a seam has come apart."""
    one, other = vertices[mended.twins]
    if len(one) and np.abs(one - other).max() > 2 * _WELD * np.ptp(vertices, axis=0).max():
        return None
    return mended._replace(mesh=Mesh(vertices, mended.mesh.triangles))


class _Edges:
    """A mesh's half-edges. Number 3f + n runs from corner n of face f to the next corner."""

    def __init__(self, faces: Triangles) -> None:
        self.start, self.end = faces.ravel(), faces[:, [1, 2, 0]].ravel()
        keys = np.minimum(self.start, self.end) << 32 | np.maximum(self.start, self.end)
        order = np.argsort(keys, kind="stable")
        is_same = keys[order[1:]] == keys[order[:-1]]
        group = np.concatenate([[0], np.cumsum(~is_same)])
        self.face_counts = np.empty(len(keys), np.int64)  # how many faces have this edge
        self.face_counts[order] = np.bincount(group)[group]
        self.joints = order[:-1][is_same], order[1:][is_same]  # pairs of edges in the same place


def _weld(vertices: Positions, step: float) -> Labels:
    """Give one label to all vertices that round to the same multiples of `step`."""
    x, y, z = np.rint((vertices - vertices.min(axis=0)) / (step or 1)).astype(np.int64).T
    return np.unique(x << 42 | y << 21 | z, return_inverse=True)[1].astype(np.int64)


def _twins(welded: Labels) -> Array:
    """Each vertex that shares its label with a later one, and the last of those."""
    numbers, last = np.arange(len(welded), dtype=np.int64), np.empty(len(welded), np.int64)
    last[welded] = numbers
    return np.array([numbers, last[welded]])[:, last[welded] != numbers]


def _distinct_faces(triangles: Triangles, welded: Labels) -> tuple[Triangles, Counts]:
    """One of each face that has an area, and how many more copies face its way than the other."""
    a, b, c = welded[triangles].T
    orientation = np.sign(b - a) * np.sign(c - b) * np.sign(c - a)
    triangles, orientation = triangles[orientation != 0], orientation[orientation != 0]
    rows = np.sort(welded[triangles], axis=1)
    order = np.lexsort(rows.T)
    firsts = np.flatnonzero(np.diff(rows[order], axis=0, prepend=-1).any(axis=1))
    net, kept = np.add.reduceat(orientation[order], firsts), order[firsts]
    is_outvoted = net * orientation[kept] < 0
    return np.where(is_outvoted[:, None], triangles[kept, ::-1], triangles[kept]), np.abs(net)


def _orient_patches(edges: _Edges, areas: Scalars) -> tuple[Labels, Mask]:
    """Each face's patch, and whether it is turned against most of that patch's area.

    A patch is a surface that ends where an edge has not exactly two faces.
    """
    one, other = (ends[edges.face_counts[edges.joints[0]] == 2] for ends in edges.joints)
    disagree = edges.start[one] == edges.start[other]
    # Number a face's front 2f and its back 2f + 1, and join the sides that run into each other.
    fronts = np.array([one // 3 * 2, other // 3 * 2 + disagree])
    front, back = components(2 * len(areas), *np.hstack([fronts, fronts ^ 1])).reshape(-1, 2).T
    patch, is_turned = np.unique(np.minimum(front, back), return_inverse=True)[1], front > back
    is_mostly_turned = np.bincount(patch, np.where(is_turned, areas, -areas)) > 0
    return patch, is_turned != is_mostly_turned[patch]


def _openings(edges: _Edges, corners: Corners, areas: Scalars, is_flipped: Mask) -> Scalars:
    """For each face, the area of the holes in its connected piece over that piece's own.

    A hole has the area |Σ (tail − o) × (head − o)| / 2, over the edges of its rim, for any point o.
    """
    face, corner = np.divmod(np.flatnonzero(edges.face_counts == 1), 3)
    if not len(face):
        return np.zeros(len(corners))
    tails, heads = corners[face, corner], corners[face, (corner + 1) % 3]
    # Rims that nearly touch are one loop. The areas are vectors, so the sides of a crack cancel.
    step = _CRACK * max(np.ptp(corners[..., axis]) for axis in range(3))
    start, end = _weld(np.vstack([tails, heads]), step).reshape(2, -1)
    loops = components(2 * len(face), start, end)[start]
    _, first, loop = np.unique(loops, return_index=True, return_inverse=True)
    links = np.hstack([np.array(edges.joints) // 3, [face, face[first][loop]]])
    piece = components(len(corners), *links)
    area_vectors = np.cross(tails - tails[first][loop], heads - tails[first][loop]) / 2
    area_vectors[is_flipped[face]] *= -1
    holes = np.linalg.norm([np.bincount(loop, part) for part in area_vectors.T], axis=0)
    holes = np.bincount(piece[face[first]], holes, minlength=len(corners))
    return holes[piece] / np.maximum(np.bincount(piece, areas)[piece], 1e-300)


def _find_inverted(corners: Corners, patch: Labels, is_closed: Mask) -> tuple[Mask, Mask]:
    """The closed patches that are inside out: those to be turned, and those that are cavities.

    Left alone, an inverted part would cancel the solid that it overlaps. A patch is inside out if
    its volume, Σ a · (b × c) / 6 over its triangles, has the other sign than the largest patch's.
    """
    a, b, c = corners.transpose(1, 0, 2)
    volumes = np.bincount(patch, np.einsum("ni,ni->n", a, np.cross(b, c)))
    volumes *= np.sign(volumes[np.abs(volumes).argmax()])
    is_inverted, is_cavity = is_closed & (volumes < 0), np.zeros(len(volumes), bool)
    if is_inverted.any():
        low = np.column_stack([_group_minima(patch, part) for part in corners.min(axis=1).T])
        high = -np.column_stack([_group_minima(patch, -part) for part in corners.max(axis=1).T])
        for outer in np.argsort(-volumes)[: min(np.count_nonzero(volumes > 0), _MOST_OUTER_PARTS)]:
            is_cavity |= is_inverted & ((low[outer] < low) & (high < high[outer])).all(axis=1)
    return is_inverted & ~is_cavity, is_cavity


def _group_minima(groups: Labels, values: Scalars) -> Scalars:
    least = np.full(groups.max() + 1, values.max())
    np.minimum.at(least, groups, values)
    return least
