"""Give velocities to the faces in air and in solids, where particles also interpolate."""

import numpy as np

from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import signed, single, unsigned
from ...core.trilinear import gather_components, gather_gradient, locate
from ...core.types import Array, Index
from ...core.vectors import add, dot, normalise, subtract
from .solids import Solids, fine_grid
from .staggered import gather_vector, shifted

_UNKNOWN = 255


def extrapolate(field: Array, is_known: Array, layers: int) -> None:
    """Spread a vector field outward from its known faces by averaging, a layer at a time."""
    layer_of = (~is_known).view(np.uint8) * np.uint8(_UNKNOWN)
    for layer in range(1, layers + 1):
        _add_layer(field, layer_of, layer)


@parallel_kernel
def _add_layer(field: Array, layer_of: Array, layer: int) -> None:
    # Threads write only faces of this layer and read only faces of earlier ones, so none collide.
    _, nx, ny, nz = field.shape
    for i in prange(1, nx - 1):
        for axis in range(3):
            values, layers = field[axis].reshape(-1), layer_of[axis].reshape(-1)
            first, end = (i * ny + 1) * nz, ((i + 1) * ny - 1) * nz
            _fill_range(values, layers, first, end, (ny * nz, nz, 1), layer)


@helper
def _fill_range(
    values: Array, layers: Array, first: int, end: int, strides: Index, layer: int
) -> None:
    """Fill the faces between two flat indices, row by row, leaving out the rows' ends."""
    row_length = strides[1]
    for row in range(first, end, row_length):
        for here in range(unsigned(row + 1), unsigned(row + row_length - 1)):
            if layers[here] != _UNKNOWN:
                continue
            total, count = single(0), 0
            for stride in strides:
                for other in (here - unsigned(stride), here + unsigned(stride)):
                    if layers[other] < layer:
                        total += values[other]
                        count += 1
            if count:
                values[here], layers[here] = total / single(count), layer


def constrain(velocity: Array, is_wet: Array, cells: Grid, solids: Solids) -> None:
    """On closed faces, take away the flow into solids, and keep the flow along them.

    The flow out of them goes too on the faces that are wet. Elsewhere it stays, so that a solid
    does not hold back liquid that does not touch it.
    """
    if solids.phi.size:
        _slide_along_obstacles(velocity.copy(), is_wet, cells, solids, velocity)
    for axis in range(3):
        faces = cells.origin[axis] + (np.arange(cells.shape[axis]) - 0.5) * cells.spacing
        low, high = solids.walls[:, axis] + np.array([1e-4, -1e-4]) * cells.spacing
        planes, wet = np.moveaxis(velocity[axis], axis, 0), np.moveaxis(is_wet[axis], axis, 0)
        for beyond, away in (faces < low, 1), (faces > high, -1):
            planes[beyond] *= (away * planes[beyond] > 0) & ~wet[beyond]


@parallel_kernel
def _slide_along_obstacles(
    before: Array, is_wet: Array, cells: Grid, solids: Solids, after: Array
) -> None:
    for i in prange(cells.nx):
        for j in range(cells.ny):
            for k in range(cells.nz):
                for axis in range(3):
                    if solids.openness[axis, i, j, k] == 0:
                        outward, normal = _normal_flow(
                            before, cells, solids, (signed(i), j, k), axis
                        )
                        if outward < 0 or is_wet[axis, i, j, k]:
                            after[axis, i, j, k] -= outward * normal


@helper
def _normal_flow(
    velocity: Array, cells: Grid, solids: Solids, cell: Index, axis: int
) -> tuple[float, float]:
    """At a face: the flow out of the nearest obstacle, and the normal's part along `axis`."""
    x, y, z = shifted((2 * cell[0] + 1, 2 * cell[1] + 1, 2 * cell[2] + 1), axis, -1)
    if solids.phi[x, y, z] > 0.1 * cells.spacing:
        return 0.0, 0.0  # a wall closes this face
    slopes = (0.0, 0.0, 0.0)
    for offset in (-0.5, 0.5):  # the interpolant has a kink at the face, so look on both sides
        at = single(x + offset), single(y + offset), single(z + offset)
        slope = gather_gradient(solids.phi, locate(fine_grid(cells), at))
        slopes = add(slopes, slope)
    normal = normalise(slopes)
    at = single(x - 1) / single(2), single(y - 1) / single(2), single(z - 1) / single(2)
    relative = subtract(
        gather_vector(velocity, cells, at), gather_components(solids.velocity, locate(cells, at))
    )
    return dot(relative, normal), normal[axis]
