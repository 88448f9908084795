"""Sampled motion as text. A line holds a frame and the top three rows of its matrix."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.files import write_atomically
from ..core.settings import LARGEST
from ..core.text import read_text
from ..core.types import Array
from .motion import SampledMotion, Track

_HEADER = "frame,xx,xy,xz,x,yx,yy,yz,y,zx,zy,zz,z"


def read_motion(path: Path) -> SampledMotion:
    samples = {}
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        cells = [cell.strip().strip('"') for cell in re.split("[,;\t]", line.rstrip(",;\t "))]
        if not any(cells) or ",".join(cells).lower() == _HEADER:
            continue
        try:
            frame, rows = float(cells[0]), np.array(cells[1:], float).reshape(3, 4)
            is_valid = (np.abs(rows) <= LARGEST).all() and frame.is_integer()
            is_valid &= frame not in samples
        except ValueError:
            is_valid = False
        if not is_valid:
            raise InputError(
                f"line {number} of {path} must hold a new frame and twelve finite numbers, "
                f"with commas between them: {_HEADER}"
            )
        samples[int(frame)] = np.vstack([rows, [0, 0, 0, 1]])
    if not samples:
        raise InputError(f"{path} holds no frames")
    return SampledMotion(Track.of(samples))


def write_motion(path: Path, matrices: Mapping[int, Array]) -> None:
    rows = ([frame, *matrix[:3].ravel().tolist()] for frame, matrix in matrices.items())
    lines = [_HEADER, *(",".join(map(repr, row)) for row in rows)]
    write_atomically(path, "\n".join([*lines, ""]).encode())
