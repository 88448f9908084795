"""A floating object's mass and shape. It is measured on its level set, so any mesh will do."""

import itertools
from typing import NamedTuple

import numpy as np

from ....core.errors import InputError
from ....core.types import Matrix3, Point, Positions
from ....geometry.placement import Placement
from ...scene.actors import Actor

_FILLING = 4000
_DIRECTIONS = np.array(list(itertools.product(range(-2, 3), repeat=3)), float)


class Hull(NamedTuple):
    """A body's mass and shape in its own frame, with its scale applied."""

    at_rest: Placement
    mass: float
    centre: Point  # of mass
    inertia: Matrix3  # about the centre
    probes: Positions  # points of its surface, a cell apart, measured from the centre
    filling: Positions  # points spread evenly through its volume, measured alike


def measure_hull(actor: Actor, frame: int) -> Hull:
    """Measure the shape that it has at a frame: m = ∫ ρ dV, and I = ∫ ρ (|r|² − r rᵀ) dV."""
    settings, rigid = actor.item.settings, actor.body.at_rest(frame)
    if rigid is None:
        raise InputError(f'obstacle "{settings.name}" is too large to float at this resolution')
    at_rest, stretch = rigid
    grid, phi = at_rest.grid, at_rest.placed.phi
    is_solid = phi < grid.spacing / 2
    if not is_solid.any():
        raise InputError(f'obstacle "{settings.name}" has no volume, so it cannot float')
    points = grid.points(np.argwhere(is_solid))
    masses = np.minimum(0.5 - phi[is_solid] / grid.spacing, 1.0).astype(float)
    masses *= (settings.density or 0) * grid.spacing**3
    mass = float(masses.sum())
    centre = np.einsum("n,ni", masses, points) / mass
    moments = np.einsum("n,ni,nj->ij", masses, points - centre, points - centre)
    inertia = (moments.trace() + mass * grid.spacing**2 / 6) * np.eye(3) - moments
    vertices = actor.body.mended(actor.item.shapes.held(frame)).mesh.transformed(stretch).vertices
    filling = points[np.random.default_rng(0).choice(len(points), _FILLING, p=masses / mass)]
    return Hull(
        at_rest, mass, centre, inertia, _probes(at_rest, vertices) - centre, filling - centre
    )


def _probes(at_rest: Placement, vertices: Positions) -> Positions:
    """Points on the surface. They take in the outermost vertices, so it can stand on a corner."""
    grid, phi = at_rest.grid, at_rest.placed.phi[::2, ::2, ::2]
    near = grid.points(2 * np.argwhere(np.abs(phi) < 1.1 * grid.spacing))
    corners = sorted({int(np.einsum("ni,i", vertices, way).argmax()) for way in _DIRECTIONS})
    return np.concatenate([vertices[corners], at_rest.nearest_points(near)[0]])
