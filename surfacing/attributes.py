"""Values at a surface's vertices, for shading."""

from collections.abc import Collection, Mapping

import numpy as np

from ..core.columns import Columns
from ..core.kernels import helper, parallel_kernel, prange
from ..core.numbers import single
from ..core.trilinear import Stencil, locate
from ..core.types import Array, Vector
from ..core.vectors import add, add_scaled, cross, dot, length, load, widen
from .averages import Averages, sums_at
from .bulk import Bulk

_FLAT = 1e-3  # cells²: across a sheet or a thread, where there is no extent, nothing changes


def at_vertices(
    vertices: Array,
    velocities: Array,
    bulk: Bulk,
    points: Array,
    carried: Mapping[str, Array],
    measures: Collection[str],
) -> dict[str, Array]:
    """`carried` are the values of the particles, which stand at `points`."""
    averages = bulk.averages
    attributes = {name: _average(averages, values, vertices) for name, values in carried.items()}
    if "speed" in measures:
        attributes["speed"] = np.linalg.norm(velocities, axis=1)
    if "vorticity" in measures:
        cell = np.float32(2 * bulk.spacing)
        centres, places = averages.sums(points / cell), averages.grid.coordinates(vertices)
        attributes["vorticity"] = _curls(bulk.momentum, centres, averages.cells, places) / cell
    return attributes


def _average(averages: Averages, values: Array, vertices: Array) -> Array:
    wide = values if values.ndim == 2 else np.repeat(values[:, None], 3, axis=1)
    means, _ = averages.means(averages.sums(wide), vertices)
    return means if values.ndim == 2 else means[:, 0]


@parallel_kernel
def _curls(momentum: Array, centres: Array, cells: Columns, places: Array) -> Array:
    curls = np.empty(len(places), np.float32)
    for index in prange(len(places)):
        curls[index] = length(_curl(momentum, centres, cells, widen(load(places, index))))
    return curls


@helper
def _curl(momentum: Array, centres: Array, cells: Columns, place: Vector) -> Vector:
    """Fit a linear velocity to the means round a place, each taken at its own centre of mass.

    Plain differences would be too small, because all the liquid is on one side.
    """
    speed, centre = (
        sums_at(momentum, cells, _at(cells, place)),
        sums_at(centres, cells, _at(cells, place)),
    )
    speed, centre = speed / max(speed[3], 1e-20), centre / max(centre[3], 1e-20)
    x, y, z = (_FLAT, 0.0, 0.0), (0.0, _FLAT, 0.0), (0.0, 0.0, _FLAT)
    along_x = along_y = along_z = 0.0, 0.0, 0.0
    for side in range(6):
        axis, by = side // 2, 2.0 * (side % 2) - 1
        beside = _at(cells, add(place, (by * (axis == 0), by * (axis == 1), by * (axis == 2))))
        its_speed, its_centre = sums_at(momentum, cells, beside), sums_at(centres, cells, beside)
        if its_speed[3] > 1e-3:
            gain, way = its_speed / its_speed[3] - speed, its_centre / its_centre[3] - centre
            change, step = (gain[0], gain[1], gain[2]), (way[0], way[1], way[2])
            x, along_x = add_scaled(x, step, step[0]), add_scaled(along_x, change, step[0])
            y, along_y = add_scaled(y, step, step[1]), add_scaled(along_y, change, step[1])
            z, along_z = add_scaled(z, step, step[2]), add_scaled(along_z, change, step[2])
    curl = add(
        add(cross(cross(y, z), along_x), cross(cross(z, x), along_y)), cross(cross(x, y), along_z)
    )
    return add_scaled((0.0, 0.0, 0.0), curl, 1 / dot(x, cross(y, z)))


@helper
def _at(cells: Columns, place: Vector) -> Stencil:
    return locate(cells, (single(place[0]), single(place[1]), single(place[2])))
