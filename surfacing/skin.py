"""From particles to a surface: the whole pipeline."""

from collections.abc import Collection, Sequence

import numpy as np

from ..core.ply import Frame
from ..core.types import Array
from . import contact
from .averages import Averages, sizes_of
from .beta.balls import Particles
from .beta.meshes import alpha_mesh, beta_mesh
from .bulk import Bulk
from .contour import contour
from .fitted_grid import FittedGrid, scale_and_shift
from .settings import SurfaceSettings

_UNSCALED = np.ones(3)


def skin(
    particles: Frame,
    spacing: float,
    box: Array,
    settings: SurfaceSettings,
    obstacles: Sequence[contact.Obstacle] = (),
    measures: Collection[str] = (),
    has_core: bool = False,
) -> Frame:
    """A closed surface round particles that stand `spacing` apart, cut off by a box (2, 3).

    Particles with radii of their own stand two radii apart. The obstacles are placed from the
    box's lowest corner. The surface has the particles' attributes, and those of speed and
    vorticity that `measures` names. With `has_core`, particles that are larger than `spacing` lie
    deep inside, as an adaptive solver's do, and the surface is as fine as the others.
    """
    if not len(particles.positions):
        attributes = {**particles.attributes, **dict.fromkeys(measures, np.zeros(0, np.float32))}
        return particles._replace(
            triangles=np.zeros((0, 3), np.int32), radii=None, attributes=attributes
        )
    corner, size, step = box[0].astype(np.float32), box[1] - box[0], 2 * spacing / settings.scale
    points = scale_and_shift(particles.positions, _UNSCALED, -corner, size)
    sizes = np.ones(len(points), np.float32)
    if particles.radii is not None and has_core:
        sizes = sizes_of(particles, spacing)
    elif particles.radii is not None:  # from here on, lengths go by the largest particle
        spacing, sizes = 2 * float(particles.radii.max()), particles.radii / particles.radii.max()
    bulk = Bulk(Averages(points, sizes, spacing, size), particles.velocities, spacing)

    if settings.method == "marching_cubes":
        grid = FittedGrid.covering(bulk.averages.region, size, step, outside=1)
        vertices, triangles = contour(points, sizes, bulk, grid, size, settings)
    else:
        vertices, triangles = _from_balls(points, sizes, bulk, size, settings)

    velocities, _ = bulk.interpolate(vertices)
    attributes = {}
    if particles.attributes or measures:
        from .attributes import at_vertices  # a plain surface starts sooner without

        attributes = at_vertices(vertices, velocities, bulk, points, particles.attributes, measures)
    vertices = contact.meet_obstacles(vertices, triangles, obstacles, spacing)
    vertices = scale_and_shift(vertices, _UNSCALED, np.zeros(3), size)
    return Frame(
        scale_and_shift(vertices, _UNSCALED, corner), velocities, triangles, attributes=attributes
    )


def _from_balls(
    points: Array, sizes: Array, bulk: Bulk, box: Array, settings: SurfaceSettings
) -> tuple[Array, Array]:
    spacing = bulk.spacing
    if len(bulk.averages.large):
        points, sizes = bulk.averages.with_core_filled(points)
    scaled = Particles(points / np.float32(spacing), sizes, bulk.crowding(points))
    is_beta = settings.method == "beta"
    vertices, triangles = beta_mesh(scaled, settings.smoothing) if is_beta else alpha_mesh(scaled)
    return contact.meet_walls(spacing * vertices, triangles, box, spacing), triangles
