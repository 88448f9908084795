"""Keep floating objects out of solids and each other, by sequential impulses (Catto 2005).

A contact is found early, and allows just the speed that closes its gap. Nothing bounces.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....core.kernels import helper, kernel
from ....core.types import Array, Directions, Distances, Positions, Scalars, Vector, Velocities
from ....core.vectors import add, add_scaled, cross, dot, length, load, scale, store, subtract
from ....geometry.placement import Placement
from ...scene.settings import Domain
from .types import BodyMatrices, BodyVectors

FIXED = -1
_REACH, _SLOP = 1.25, 0.02  # cells
_PARTING = 0.3  # of an overlap, in a step
_FRICTION = 0.5  # Coulomb's
_SWEEPS = 40


class Contacts(NamedTuple):
    bodies: Array  # (n, 2) the one that the point is on, and the one that it meets
    point: Positions
    normal: Directions  # out of the second
    gap: Distances
    solid_velocity: Velocities  # the velocity of a second that is fixed


def find(
    probes: Mapping[int, Positions],
    placed: Mapping[int, Placement],
    fixed: Sequence[Placement],
    domain: Domain,
) -> Contacts | None:
    solids = [*placed.items(), *((FIXED, one) for one in fixed)]
    boxes = [solid.bounds() for _, solid in solids]
    parts: list[Contacts] = []
    for body, points in probes.items():
        parts += _with_walls(body, points, domain)
        lowest, highest = points.min(axis=0), points.max(axis=0)
        for (other, solid), (low, high) in zip(solids, boxes, strict=True):
            if other != body and (low < highest).all() and (lowest < high).all():
                parts.append(_with_solid(body, points, other, solid, domain.cell_size))
    if not any(len(part.gap) for part in parts):
        return None
    return Contacts(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _with_walls(body: int, points: Positions, domain: Domain) -> Iterator[Contacts]:
    for side in domain.sides:
        normal, gaps = side.normal, side.clearances(points)
        # Where a side is open, the walls end.
        is_beside = (np.abs(points - domain.size / 2) < domain.size / 2 + domain.cell_size) | (
            normal != 0
        )
        near = np.flatnonzero((gaps < _REACH * domain.cell_size) & is_beside.all(axis=1))
        if len(near):
            bodies, normals = (
                np.tile([body, FIXED], (len(near), 1)),
                np.tile(normal, (len(near), 1)),
            )
            yield Contacts(bodies, points[near], normals, gaps[near], 0 * normals)


def _with_solid(
    body: int, points: Positions, other: int, solid: Placement, cell_size: float
) -> Contacts:
    gaps = solid.distances(points).astype(float)
    points, gaps = points[gaps < _REACH * cell_size], gaps[gaps < _REACH * cell_size]
    normals = solid.normals(points, cell_size / 8).astype(float)
    solid_velocity = solid.velocities(points).astype(float) * (other == FIXED)
    return Contacts(np.tile([body, other], (len(gaps), 1)), points, normals, gaps, solid_velocity)


def resolve(
    contacts: Contacts | None,
    centre: Positions,
    inverse_inertia: BodyMatrices,
    velocity: BodyVectors,
    dt: float,
    cell_size: float,
) -> tuple[BodyVectors, BodyVectors]:
    """The new velocities; and those that part overlaps, which last for this step alone."""
    velocity, parting = velocity.copy(), np.zeros_like(velocity)
    if contacts:
        closing = -np.maximum(contacts.gap, 0) / dt
        _sweep(contacts, closing, _FRICTION, centre, inverse_inertia, velocity)
        overlap = np.minimum(-contacts.gap - _SLOP * cell_size, cell_size)
        if overlap.max() > 0:
            still = contacts._replace(solid_velocity=0 * contacts.solid_velocity)
            _sweep(still, _PARTING * overlap / dt, 0.0, centre, inverse_inertia, parting)
    return velocity, parting


@kernel
def _sweep(
    contacts: Contacts,
    least_speed: Scalars,
    friction: float,
    centre: Positions,
    inverse_inertia: BodyMatrices,
    velocity: BodyVectors,
) -> None:
    """Projected Gauss-Seidel: in turn, each contact gets the impulse λ for its least speed.

    Its total stays within λ_normal ≥ 0 and Coulomb's cone, |λ_friction| ≤ friction · λ_normal.
    """
    normal_impulses, friction_impulses = np.zeros(len(least_speed)), np.zeros((len(least_speed), 3))
    for _ in range(_SWEEPS):
        for index in range(len(least_speed)):
            normal = load(contacts.normal, index)
            lack = least_speed[index] - dot(
                _relative_velocity(contacts, index, centre, velocity), normal
            )
            if lack <= 0 and normal_impulses[index] == 0:
                continue
            impulse = max(
                lack / _inverse_mass(contacts, index, normal, centre, inverse_inertia),
                -normal_impulses[index],
            )
            normal_impulses[index] += impulse
            _apply_impulse(
                contacts, index, scale(normal, impulse), centre, inverse_inertia, velocity
            )

            slip = _relative_velocity(contacts, index, centre, velocity)
            slip = add_scaled(slip, normal, -dot(slip, normal))
            inverse_mass = _inverse_mass(
                contacts, index, scale(slip, 1 / (length(slip) + 1e-30)), centre, inverse_inertia
            )
            total = add_scaled(load(friction_impulses, index), slip, -1 / inverse_mass)
            total = scale(
                total, min(1.0, friction * normal_impulses[index] / (length(total) + 1e-30))
            )
            _apply_impulse(
                contacts,
                index,
                subtract(total, load(friction_impulses, index)),
                centre,
                inverse_inertia,
                velocity,
            )
            store(friction_impulses, index, total)


@helper
def _relative_velocity(
    contacts: Contacts, index: int, centre: Positions, velocity: BodyVectors
) -> Vector:
    slip = scale(load(contacts.solid_velocity, index), -1.0)
    for end in range(2):
        body = contacts.bodies[index, end]
        if body != FIXED:
            arm = subtract(load(contacts.point, index), load(centre, body))
            moving = add(load(velocity, body), cross(load(velocity[:, 3:], body), arm))
            slip = add_scaled(slip, moving, 1.0 - 2 * end)
    return slip


@helper
def _inverse_mass(
    contacts: Contacts,
    index: int,
    direction: Vector,
    centre: Positions,
    inverse_inertia: BodyMatrices,
) -> float:
    """Σ 1 / m + (r × d) · I⁻¹ (r × d): the speed that a unit impulse along d causes along d."""
    inverse_mass = 0.0
    for end in range(2):
        body = contacts.bodies[index, end]
        if body != FIXED:
            torque = cross(subtract(load(contacts.point, index), load(centre, body)), direction)
            inverse_mass += inverse_inertia[body, 0, 0] + dot(
                torque, _spin_from(torque, inverse_inertia[body])
            )
    return inverse_mass


@helper
def _apply_impulse(
    contacts: Contacts,
    index: int,
    impulse: Vector,
    centre: Positions,
    inverse_inertia: BodyMatrices,
    velocity: BodyVectors,
) -> None:
    for end in range(2):
        body, its_impulse = contacts.bodies[index, end], scale(impulse, 1.0 - 2 * end)
        if body != FIXED:
            torque = cross(subtract(load(contacts.point, index), load(centre, body)), its_impulse)
            spins = velocity[:, 3:]
            store(
                velocity,
                body,
                add_scaled(load(velocity, body), its_impulse, inverse_inertia[body, 0, 0]),
            )
            store(spins, body, add(load(spins, body), _spin_from(torque, inverse_inertia[body])))


@helper
def _spin_from(torque: Vector, inverse_inertia: BodyMatrices) -> Vector:
    turning = inverse_inertia[3:, 3:]
    return (
        dot(load(turning, 0), torque),
        dot(load(turning, 1), torque),
        dot(load(turning, 2), torque),
    )
