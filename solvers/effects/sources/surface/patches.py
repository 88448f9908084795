"""Cut the part of a mesh that is in a box into patches, each small enough to count as a point."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from .....core.types import Array, Fractions, Indices, Point
from .....geometry.mesh import Mesh

Barycentric: TypeAlias = Annotated[Array, "(n, 3): the weights of a triangle's corners"]


class Patches(NamedTuple):
    """They stay valid when the mesh moves or deforms."""

    triangles: Indices
    centres: Barycentric
    shares: Fractions  # of their triangles' areas


def cut_into_patches(mesh: Mesh, low: Point, high: Point, size: float) -> Patches:
    """Halve triangles across their longest sides until none is longer than `size`.

    Patches that lie near each other follow each other, in whichever order the triangles come.
    """
    triangles = np.arange(len(mesh.triangles))
    # Of each corner: its position, and then its barycentric coordinates.
    corners = np.dstack([mesh.vertices[mesh.triangles], np.tile(np.eye(3), (len(triangles), 1, 1))])
    found, share = [(triangles[:0], np.zeros((0, 6)), np.zeros(0))], 1.0
    while len(triangles):
        places = corners[..., :3]
        is_near = ((places.max(axis=1) >= low) & (places.min(axis=1) <= high)).all(axis=1)
        sides = np.linalg.norm(places - np.roll(places, -1, axis=1), axis=2)
        is_small = sides.max(axis=1) <= size
        done, cut = np.flatnonzero(is_near & is_small), np.flatnonzero(is_near & ~is_small)
        found.append((triangles[done], corners[done].mean(axis=1), np.full(len(done), share)))
        a, b, c = (corners[cut, (sides[cut].argmax(axis=1) + step) % 3] for step in range(3))
        halves = [np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)]
        triangles, corners, share = np.tile(triangles[cut], 2), np.concatenate(halves), share / 2
    triangles, centres, shares = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.lexsort(np.floor(centres[:, :3] / size).T)
    return Patches(triangles[order], centres[order, 3:], shares[order])
