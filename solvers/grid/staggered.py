"""The staggered (MAC) grid of Harlow and Welch 1965.

Scalars stand at the centres of cells, in arrays (nx, ny, nz). A vector field is one array
(3, nx, ny, nz), where [axis, i, j, k] stands on the lower face of cell (i, j, k) along `axis`.
"""

import numpy as np

from ...core.grid import Grid
from ...core.kernels import helper
from ...core.numbers import HALF, ZERO
from ...core.trilinear import Stencil, gather, locate
from ...core.types import Array, Index, Vector
from ...core.vectors import bounds
from ..settings import Domain

_GHOST_CELLS = 2  # beyond each side: one for stencils to reach into, one that is never liquid
_SNAP = 4  # cells; so that the window, and the solids sampled on it, change seldom


def window(positions: Array, travel: float, domain: Domain) -> Grid:
    """The cells that particles can touch in a step in which they move up to `travel` metres.

    Only these are simulated, so empty space beyond the liquid costs nothing.
    """
    low, high = bounds(positions) / domain.cell_size
    margin = travel / domain.cell_size + 3
    limit = np.array(domain.cells) + _GHOST_CELLS
    first = np.clip(np.floor((low - margin) / _SNAP) * _SNAP, -_GHOST_CELLS, limit - 3)
    end = np.clip(np.ceil((high + margin) / _SNAP) * _SNAP, first + 3, limit)
    return Grid.at((first + 0.5) * domain.cell_size, domain.cell_size, end - first)


def face_field(cells: Grid) -> Array:
    return np.zeros((3, *cells.shape), np.float32)


@helper
def shifted(cell: Index, axis: int, by: int) -> Index:
    return cell[0] + by * (axis == 0), cell[1] + by * (axis == 1), cell[2] + by * (axis == 2)


@helper
def neighbour(cell: Index, side: int) -> Index:
    """The cell across one of the six sides, which are numbered x-, x+, y-, y+, z-, z+."""
    return shifted(cell, side // 2, 2 * (side % 2) - 1)


@helper
def face(cell: Index, side: int) -> tuple[int, int, int, int]:
    """The index in a vector field of one of a cell's six sides."""
    i, j, k = shifted(cell, side // 2, side % 2)
    return side // 2, i, j, k


@helper
def locate_face(cells: Grid, at: Vector, axis: int) -> Stencil:
    """The stencil among the faces of one axis, at cell coordinates `at`."""
    x = at[0] + (HALF if axis == 0 else ZERO)
    y = at[1] + (HALF if axis == 1 else ZERO)
    z = at[2] + (HALF if axis == 2 else ZERO)
    return locate(cells, (x, y, z))


@helper
def gather_vector(field: Array, cells: Grid, at: Vector) -> Vector:
    return (
        gather(field[0], locate_face(cells, at, 0)),
        gather(field[1], locate_face(cells, at, 1)),
        gather(field[2], locate_face(cells, at, 2)),
    )
