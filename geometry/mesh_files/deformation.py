"""The .dfm file: a mesh as the difference from a PLY file with the same topology, its base.

Coordinates are rounded to whole steps. A vertex's move from the base is predicted by that of the
vertex before it, and only the error is stored. Its bytes are sorted by significance, which puts
the zeros together, and deflated.

What a coordinate is rounded to depends on its value alone, so vertices that coincide still do.
*Anchors* are values that are kept exactly, in place of the step that they fall in.
"""

import math
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.files import read_bytes
from ...core.limits import MOST_MESH_BYTES
from ...core.settings import LARGEST
from ...core.types import Array, Fractions, Positions, Scalars, Triangles
from ..mesh import Mesh

SUFFIX = ".dfm"  # a longer one would not fit in the deepest caches that Windows allows
WEIGHT = "weight"  # the one vertex property that such a file can have
WEIGHT_STEP = 2.0**-16
_MAGIC = b"undertow deform 1\n"
_HEADER = struct.Struct("<8s8s8s8sId3I")  # as in `Header`
_NO_WEIGHTS = bytes(8)
_STEPS_ALONG_MESH = 2**16  # at least
_MOST_STEPS = 2**28  # from the origin, so that differences of differences fit 32 bits


class Header(NamedTuple):
    digest: str  # of the exact mesh, before it was rounded
    weights_digest: str  # empty if it has no weights
    base_stem: str  # the base is the PLY file of this name, in the same folder
    base_digest: str
    vertices: int
    step: float
    anchors: tuple[int, ...]  # how many each axis has


class Deformation(NamedTuple):
    path: Path
    header: Header
    packed: bytes

    @property
    def base_path(self) -> Path:
        return self.path.with_name(f"{self.header.base_stem}.ply")

    def unpack(self, base: Mesh) -> tuple[Mesh, Fractions | None]:
        """The mesh, which shares its triangles with the base, and its weights."""
        header = self.header
        rows = 4 if header.weights_digest else 3
        anchor_bytes = 4 * sum(header.anchors)
        size = anchor_bytes + 4 * rows * len(base.vertices)
        try:
            content = zlib.decompressobj().decompress(self.packed, size + 1)
        except zlib.error:
            content = b""
        if len(content) != size or header.vertices != len(base.vertices):
            raise _damaged(self.path)
        anchors = np.frombuffer(content[:anchor_bytes], "<f4").astype(np.float64)
        moves = np.cumsum(_from_bytes(content[anchor_bytes:], rows), axis=1, dtype=np.int32)
        if not (np.abs(anchors) <= LARGEST).all():
            raise _damaged(self.path)
        weights = np.clip(moves[3] * WEIGHT_STEP, 0, 1) if header.weights_digest else None
        if header.digest == header.base_digest:  # only the weights differ
            return base, weights
        steps = _in_steps(base.vertices.T, header.step) + moves[:3]
        by_axis = np.split(anchors, np.cumsum(header.anchors)[:-1])
        columns = [_from_steps(*pair, header.step) for pair in zip(steps, by_axis, strict=True)]
        return Mesh(np.column_stack(columns), base.triangles), weights


def is_deformation(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def read_deformation(path: Path) -> Deformation:
    """Check a file, but leave it packed."""
    content = read_bytes(path, MOST_MESH_BYTES)
    if not content.startswith(_MAGIC):
        raise InputError(
            f"{path} is damaged, or is not a deformed mesh that this Undertow can read; "
            "export the scene again"
        )
    body, checksum = content[len(_MAGIC) : -4], content[-4:]
    if len(body) < _HEADER.size or checksum != _checksum(body):
        raise _damaged(path)
    digest, weights, stem, base, vertices, step, *anchors = _HEADER.unpack_from(body)
    if not 0 < step <= LARGEST or max(anchors) > vertices:
        raise _damaged(path)
    weights = "" if weights == _NO_WEIGHTS else weights.hex()
    header = Header(digest.hex(), weights, stem.hex(), base.hex(), vertices, step, tuple(anchors))
    return Deformation(path, header, body[_HEADER.size :])


def pack(
    mesh: Mesh,
    weights: Fractions | None,
    base: Mesh,
    digests: tuple[str, str, str, str],
    tolerance: float,
) -> bytes:
    """A file's content. `digests` are the first four fields of its `Header`.

    No coordinate changes by more than `tolerance`, if float32 is that fine.
    """
    coordinates = np.ascontiguousarray(mesh.vertices.T, np.float32)
    step = _choose_step(coordinates, tolerance)
    anchors = [_find_anchors(values, base.triangles, step) for values in coordinates]
    moves = _in_steps(coordinates, step) - _in_steps(base.vertices.T, step)
    if weights is not None:
        moves = np.vstack([moves, _in_steps(weights, WEIGHT_STEP)])
    errors = np.diff(moves, axis=1, prepend=np.int32(0))
    # The low bytes are noise, in which a search for longer matches would be slow and vain.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    packed = deflate.compress(np.concatenate(anchors).astype("<f4").tobytes() + _to_bytes(errors))
    header = _HEADER.pack(
        *map(bytes.fromhex, digests), len(mesh.vertices), step, *map(len, anchors)
    )
    body = header + packed + deflate.flush()
    return _MAGIC + body + _checksum(body)


def _choose_step(coordinates: Array, tolerance: float) -> float:
    """A power of two, so that it seldom changes from frame to frame."""
    low, high = coordinates.min(axis=1), coordinates.max(axis=1)
    wanted = min(float((high - low).max()) / _STEPS_ALONG_MESH, tolerance)
    finest = max(float(np.abs([low, high]).max()) / _MOST_STEPS, 1e-30)
    return 2.0 ** math.floor(math.log2(max(wanted, finest)))


def _find_anchors(values: Scalars, triangles: Triangles, step: float) -> Scalars:
    """Along one axis: the mesh's two ends, and where faces lie flat, as on a domain's wall.

    They rise. Of several in one step, the one with the most faces is taken.
    """
    first, second = values.take(triangles[:, 0]), values.take(triangles[:, 1])
    level = np.flatnonzero(first == second)
    flat = first[level][first[level] == values.take(triangles[level, 2])]
    found, faces = np.unique(np.append(flat, [values.min(), values.max()]), return_counts=True)
    found = found[np.argsort(-faces, kind="stable")]
    return found[np.unique(_in_steps(found, step), return_index=True)[1]]


def _in_steps(values: Array, step: float) -> Array:
    # A base far larger than the mesh is only a poor prediction, so it may be clipped.
    steps = np.rint(np.divide(values, step, dtype=np.float64))
    return np.clip(steps, -2 * _MOST_STEPS, 2 * _MOST_STEPS).astype(np.int32)


def _from_steps(steps: Array, anchors: Scalars, step: float) -> Positions:
    if not len(anchors):
        return steps * step
    anchored = _in_steps(anchors, step)
    nearest = np.minimum(np.searchsorted(anchored, steps), len(anchors) - 1)
    return np.where(anchored[nearest] == steps, anchors[nearest], steps * step)


def _to_bytes(errors: Array) -> bytes:
    """Zigzag coding, 0 −1 1 −2 → 0 1 2 3, leaves the high bytes of small errors zero."""
    zigzag = ((errors << 1) ^ (errors >> 31)).astype("<i4", order="C")
    return zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()


def _from_bytes(content: bytes, rows: int) -> Array:
    zigzag = np.frombuffer(content, np.uint8).reshape(4, -1).T.copy().view("<u4").reshape(rows, -1)
    return (zigzag >> 1).astype(np.int32) ^ -(zigzag & 1).astype(np.int32)


def _checksum(body: bytes) -> bytes:
    return struct.pack("<I", zlib.crc32(body))


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged; export the scene again")
