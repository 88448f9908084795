"""What the shape force does to each particle. `shapes.py` explains the method."""

import math
from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.kernels import helper, parallel_kernel, prange
from ....core.trilinear import coordinates, gather, gather_gradient, locate, sample
from ....core.types import (
    Accelerations,
    Distances,
    Fractions,
    Indices,
    LevelSet,
    Positions,
    Vector,
    Vector3,
    Velocities,
)
from ....core.vectors import add_scaled, length, load, mix, normalise, store, subtract, widen
from .matching import Tree, leaf_of


class Nearness(NamedTuple):
    """The distance from a shape: finely near it, and coarsely in all of the domain."""

    fine: LevelSet
    coarse: LevelSet
    band: float  # m; `fine` holds up to here


class Parcels(NamedTuple):
    """A shape, cut into parts of equal volume."""

    low: Positions  # the corners of each one's box
    high: Positions
    member: Positions  # a point of each
    velocity: Velocities
    acceleration: Accelerations
    level: float  # m: the signed distance up to which the liquid fills the shape


class Pulled(NamedTuple):
    """The particles that a shape acts on. The last four arrays have a row for every particle."""

    indices: Indices
    carried: Fractions  # of the weight of each of those
    position: Positions
    velocity: Velocities
    expected: Positions  # where it will be when the shape is where its parcels are
    distance: Distances  # of that place from the shape


class Spring(NamedTuple):
    acceleration: float  # m/s²: a, which it gives far from the goal
    grip: float  # m/s²: b, which it adds near the goal, against surface tension
    softening: float  # m: s, the distance from the goal at which it gives half of that
    damping_ratio: float  # ζ
    hold: float  # m from the shape, beyond which liquid has not arrived
    settled: float  # from 0 to 1: how far such liquid heads for the nearest surface instead
    ahead: float  # s until the shape is where its level set and its parcels are
    seconds: float  # for which the force acts


@parallel_kernel
def distances(fine: Grid, coarse: Grid, nearness: Nearness, position: Positions) -> Distances:
    """The signed distances from a shape. The grids are those of `nearness`."""
    result = np.empty(len(position), np.float32)
    for index in prange(len(position)):
        point = load(position, index)
        x, y, z = at = coordinates(fine, point)
        result[index] = np.inf
        if min(x, y, z) > -1 and x < fine.nx and y < fine.ny and z < fine.nz:
            result[index] = gather(nearness.fine, locate(fine, at))
        if result[index] >= nearness.band:
            result[index] = max(sample(nearness.coarse, coarse, point), nearness.band)
    return result


@parallel_kernel
def add_pull(
    grid: Grid,
    nearness: Nearness,
    parcels: Parcels,
    tree: Tree,
    spring: Spring,
    liquid: Pulled,
    gravity: Vector3,
    acceleration: Accelerations,
) -> None:
    """Add ω² d − 2 ζ ω (v − u) + du/dt − c g to the accelerations of the `liquid`.

    d is the way to a particle's goal, u the shape's velocity there, and c the part of the weight
    that is carried. The stiffness is ω² = a / (|d| + s) + b s / (|d| + s)². The drag is
    integrated exactly, as that of the fields is.
    """
    for place in prange(len(liquid.indices)):
        index = liquid.indices[place]
        leaf = leaf_of(tree, liquid.expected, index)
        flow = load(parcels.velocity, leaf)
        point = add_scaled(widen(load(liquid.position, index)), flow, spring.ahead)
        goal, excess = _into_shape(grid, nearness.fine, parcels, _into_box(parcels, leaf, point))
        if excess + parcels.level >= nearness.band:  # the box spans a wide gap
            goal = widen(load(parcels.member, leaf))
        if spring.hold < liquid.distance[index] < nearness.band:
            goal = mix(goal, _into_shape(grid, nearness.fine, parcels, point)[0], spring.settled)
        way = subtract(goal, point)

        softened = length(way) + spring.softening
        stiffness = (spring.acceleration + spring.grip * spring.softening / softened) / softened
        rate = 2 * spring.damping_ratio * math.sqrt(stiffness)
        decay, so_far = max(rate * spring.seconds, 1e-9), widen(load(acceleration, index))
        slip = subtract(add_scaled(load(liquid.velocity, index), so_far, spring.seconds), flow)
        push = add_scaled(load(parcels.acceleration, leaf), way, stiffness)
        at_first = add_scaled(push, slip, -rate)
        total = add_scaled(so_far, at_first, -math.expm1(-decay) / decay)
        weight = gravity[0], gravity[1], gravity[2]
        store(acceleration, index, add_scaled(total, weight, -liquid.carried[place]))


@helper
def _into_box(parcels: Parcels, leaf: int, point: Vector) -> Vector:
    low, high = load(parcels.low, leaf), load(parcels.high, leaf)
    return (
        min(max(point[0], low[0]), high[0]),
        min(max(point[1], low[1]), high[1]),
        min(max(point[2], low[2]), high[2]),
    )


@helper
def _into_shape(grid: Grid, phi: LevelSet, parcels: Parcels, point: Vector) -> tuple[Vector, float]:
    """The nearest point at which φ is at most the level, and by how much it was above."""
    stencil = locate(grid, coordinates(grid, point))
    excess = gather(phi, stencil) - parcels.level
    if excess <= 0:
        return point, 0.0
    return add_scaled(point, normalise(gather_gradient(phi, stencil)), -excess), excess
