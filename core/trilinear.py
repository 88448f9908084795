"""Trilinear interpolation on grids, and its transpose, inside kernels."""

from typing import TypeAlias

from .grid import GridLike
from .kernels import helper
from .numbers import ONE, ZERO, single, unsigned
from .types import Array, Vector

# The lowest of the eight samples round a point, and the point's fractions past it.
Stencil: TypeAlias = tuple[int, int, int, float, float, float]


@helper
def point_at(grid: GridLike, i: float, j: float, k: float) -> Vector:
    return grid.x + grid.spacing * i, grid.y + grid.spacing * j, grid.z + grid.spacing * k


@helper
def coordinates(grid: GridLike, point: Vector) -> Vector:
    """A position in units of samples, in float32."""
    inverse = 1.0 / grid.spacing
    return (
        single((point[0] - grid.x) * inverse),
        single((point[1] - grid.y) * inverse),
        single((point[2] - grid.z) * inverse),
    )


@helper
def _split(coordinate: float, samples: int) -> tuple[int, float]:
    # Clamping the index, not the coordinate, keeps even a NaN inside the array.
    index = max(min(int(coordinate), samples - 2), 0)
    return index, min(max(coordinate - single(index), ZERO), ONE)


@helper
def locate(grid: GridLike, at: Vector) -> Stencil:
    """The stencil at coordinates `at`. Beyond the grid it is that of the nearest point on it."""
    i, past_x = _split(at[0], grid.nx)
    j, past_y = _split(at[1], grid.ny)
    k, past_z = _split(at[2], grid.nz)
    return i, j, k, past_x, past_y, past_z


@helper
def corner(field: Array, stencil: Stencil, di: int, dj: int, dk: int) -> float:
    i, j, k = stencil[:3]
    return field[unsigned(i + di), unsigned(j + dj), unsigned(k + dk)]


@helper
def add_to_corner(field: Array, stencil: Stencil, di: int, dj: int, dk: int, value: float) -> None:
    i, j, k = stencil[:3]
    field[unsigned(i + di), unsigned(j + dj), unsigned(k + dk)] += value


@helper
def corner_weight(stencil: Stencil, di: int, dj: int, dk: int) -> float:
    x, y, z = stencil[3:]
    return (x if di else ONE - x) * (y if dj else ONE - y) * (z if dk else ONE - z)


@helper
def _lerp(a: float, b: float, share: float) -> float:
    return a + share * (b - a)


@helper
def _along_z(field: Array, stencil: Stencil, di: int, dj: int) -> float:
    return _lerp(corner(field, stencil, di, dj, 0), corner(field, stencil, di, dj, 1), stencil[5])


@helper
def gather(field: Array, stencil: Stencil) -> float:
    x, y = stencil[3:5]
    near = _lerp(_along_z(field, stencil, 0, 0), _along_z(field, stencil, 0, 1), y)
    far = _lerp(_along_z(field, stencil, 1, 0), _along_z(field, stencil, 1, 1), y)
    return _lerp(near, far, x)


@helper
def gather_components(field: Array, stencil: Stencil) -> Vector:
    """Interpolate a field (3, nx, ny, nz) whose components all stand on the same samples."""
    return gather(field[0], stencil), gather(field[1], stencil), gather(field[2], stencil)


@helper
def gather_gradient(field: Array, stencil: Stencil) -> Vector:
    """The gradient of the interpolant, per sample spacing."""
    x, y = stencil[3:5]
    near_low, near_high = _along_z(field, stencil, 0, 0), _along_z(field, stencil, 0, 1)
    far_low, far_high = _along_z(field, stencil, 1, 0), _along_z(field, stencil, 1, 1)
    near_rise = _lerp(_rise(field, stencil, 0, 0), _rise(field, stencil, 0, 1), y)
    far_rise = _lerp(_rise(field, stencil, 1, 0), _rise(field, stencil, 1, 1), y)
    return (
        _lerp(far_low - near_low, far_high - near_high, y),
        _lerp(near_high - near_low, far_high - far_low, x),
        _lerp(near_rise, far_rise, x),
    )


@helper
def _rise(field: Array, stencil: Stencil, di: int, dj: int) -> float:
    return corner(field, stencil, di, dj, 1) - corner(field, stencil, di, dj, 0)


@helper
def scatter(field: Array, stencil: Stencil, value: float) -> None:
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                share = corner_weight(stencil, di, dj, dk)
                add_to_corner(field, stencil, di, dj, dk, share * value)


@helper
def sample(field: Array, grid: GridLike, point: Vector) -> float:
    return gather(field, locate(grid, coordinates(grid, point)))
