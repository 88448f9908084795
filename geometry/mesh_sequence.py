"""The meshes that an object has from frame to frame, mended and laid out as seldom as may be."""

import functools
from collections.abc import Hashable

import numpy as np

from ..core.types import Displacements
from .level_set import nearest_points
from .mending import Mended, mend, reposed
from .mesh import Mesh
from .motion import Track
from .tree_layout import Layout, lay_out
from .triangle_tree import build_tree

_MODEL_FRAMES = 64  # for so long, the mending and the layout of one pose serve the others


class MeshSequence:
    """A mesh that only deforms takes both from its *model*, which is an earlier pose.

    The model follows from the frame alone, so a resumed bake chooses the same one.
    """

    def __init__(self, shapes: Track, treat_as: str) -> None:
        self._shapes = shapes
        self._first_frames = dict(zip(shapes.values[::-1], shapes.frames[::-1], strict=True))
        self._load = functools.lru_cache(maxsize=3)(lambda shape: shape.load())
        self._mend = functools.lru_cache(maxsize=2)(lambda one: mend(self._load(one), treat_as))
        self._load_model = functools.lru_cache(maxsize=1)(self._load)
        self._resolve = functools.lru_cache(maxsize=3)(self._find_model)
        self._lay_out = functools.lru_cache(maxsize=2)(self._lay_out_model)
        self._morph = functools.lru_cache(maxsize=1)(self._morph_between)

    def mended(self, shape: Hashable) -> Mended:
        return self._resolve(shape)[0]

    def layout(self, frame: int) -> Layout:
        """It fits what `mesh` returns during that frame."""
        return self._lay_out(self._resolve(self._shapes.held(frame))[1])

    def mesh(self, frame: int, fraction: float) -> Mesh:
        """In its own coordinates, at `fraction` of the way from `frame` to the next."""
        before, after, weight = self._shapes.between(frame + 0.5)
        mesh = self.mended(before).mesh
        if before == after:
            return mesh
        if fraction == 1 and _is_alike(self._load(before), self._load(after)):
            # To the last digit, so that one level set serves both frames.
            return Mesh(self.mesh(frame + 1, 0.0).vertices, mesh.triangles)
        start = self._shapes.between(frame)[2]
        weight = start + 2 * (weight - start) * fraction
        if not weight:
            return mesh
        return Mesh(mesh.vertices + weight * self._morph(before, after), mesh.triangles)

    def deforms(self, frame: int) -> bool:
        before, after, _ = self._shapes.between(frame + 0.5)
        return before != after

    def _find_model(self, shape: Hashable) -> tuple[Mended, Hashable]:
        """A shape's mending, and the shape from which that comes."""
        model = self._shapes.held(self._first_frames[shape] // _MODEL_FRAMES * _MODEL_FRAMES)
        if model != shape:
            own = self._load(shape)
            if _is_alike(own, self._load_model(model)) and (
                mended := reposed(self._mend(model), own.vertices)
            ):
                return mended, model
        return self._mend(shape), shape

    def _lay_out_model(self, model: Hashable) -> Layout:
        mended = self._mend(model)
        return lay_out(mended.mesh, mended.backed)

    def _morph_between(self, before: Hashable, after: Hashable) -> Displacements:
        """How far each vertex moves. Where the topology changes, it heads for the nearest point."""
        start, end = self._load(before), self._load(after)
        if _is_alike(start, end):
            return end.vertices - start.vertices
        return nearest_points(build_tree(end), start.vertices)[0] - start.vertices


def _is_alike(one: Mesh, other: Mesh) -> bool:
    """Whether they are two poses of one mesh."""
    if len(one.vertices) != len(other.vertices):
        return False
    return one.triangles is other.triangles or np.array_equal(one.triangles, other.triangles)
