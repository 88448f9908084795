"""Wavefront OBJ. Only vertices and faces are read, so no other file is ever opened."""

from array import array

import numpy as np

from ...core.limits import check_triangles
from ...core.text import decode
from .polygons import Polygons


def read_obj(content: bytes) -> Polygons:
    check_triangles(content.count(b"\nf "))
    # Only names and comments can be other than ASCII, and we use neither.
    lines = decode(content, errors="replace").split("\n")
    coordinates, sizes, corners, begun = array("d"), array("q"), array("q"), ""
    for number, line in enumerate(lines, start=1):
        line = begun + line.partition("#")[0]
        kind, *words = line.split() or [""]
        if kind not in ("v", "f"):
            continue
        begun = line[:-1] + " " if line.endswith("\\") else ""
        if begun:
            continue
        try:
            if len(words) < 3:
                raise ValueError
            if kind == "v":
                coordinates.extend(map(float, words[:3]))
            else:
                # A negative index counts back from the vertices so far.
                indices, known = [int(w.partition("/")[0]) for w in words], len(coordinates) // 3
                corners.extend([index + known if index < 0 else index - 1 for index in indices])
                sizes.append(len(indices))
        except (ValueError, OverflowError):
            needed = "numbers, with decimal points" if kind == "v" else "or more vertex numbers"
            raise ValueError(f"line {number} needs three {needed}") from None
    return Polygons(np.array(coordinates).reshape(-1, 3), np.array(sizes), np.array(corners))
