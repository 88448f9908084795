"""The creases of a union of balls: the arcs in which two spheres meet outside all other balls.

An arc is what is left of a circle once every third ball has covered its part. Unlike the thesis's
search over triples, that takes few tests, and it says which alpha triangles are neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.kernels import helper, interleaved, kernel, parallel_kernel, prange
from ...core.types import Array, Vector
from ...core.vectors import add_scaled, cross, dot, length, load, normalise, scale, store, subtract
from ..nearby import COLUMNS, Search, candidates
from .balls import Balls

NO_BALL = -1
_SHALLOW = 0.8  # balls in more crowding are looked at only if an arc leads to them
_BATCH = 64
_NEVER = 2**30
_TURN = 4.0  # a whole turn, as `_bearing` counts


class Arcs(NamedTuple):
    """Angles run anticlockwise round the axis from an arc's first ball to its second."""

    balls: Array  # (n, 4) the two that meet, and those at its start and end, or `NO_BALL`
    angles: Array  # (n, 2) start and sweep


def find_arcs(balls: Balls, search: Search) -> tuple[Arcs, Array]:
    """The arcs of every surface that reaches shallow liquid, and the balls that touch no other."""
    rounds, is_lone = np.full(len(balls.radius), _NEVER), np.zeros(len(balls.radius), bool)
    waiting = np.union1d(np.flatnonzero(balls.crowding < _SHALLOW), _summits(balls, search))
    found = [Arcs(np.zeros((0, 4), np.int64), np.zeros((0, 2)))]
    while len(waiting):
        rounds[waiting] = len(found)
        found.append(_arcs_of(waiting, balls, search, rounds, is_lone))
        reached = found[-1].balls[:, 1]
        waiting = np.unique(reached[rounds[reached] == _NEVER])
    return Arcs(*map(np.concatenate, zip(*found, strict=True))), np.flatnonzero(is_lone)


@kernel
def _summits(balls: Balls, search: Search) -> Array:
    """The highest ball of each cell under an empty one. A full tank has no shallow liquid."""
    starts, tops, found = search.starts, balls.centre[:, 2] + balls.radius, []
    for cell in range(len(starts) - 1):
        first, end = int(starts[cell]), int(starts[cell + 1])
        if first < end and ((cell + 1) % search.nz == 0 or starts[cell + 2] == end):
            found.append(first + tops[first:end].argmax())
    return np.array(found)


def _arcs_of(chosen: Array, balls: Balls, search: Search, rounds: Array, is_lone: Array) -> Arcs:
    batches, room = -(-len(chosen) // _BATCH), 6 * _BATCH
    while True:
        out = Arcs(np.empty((batches, room, 4), np.int64), np.empty((batches, room, 2)))
        counts = np.empty(batches, np.int64)
        _fill_batches(chosen, interleaved(batches), balls, search, rounds, out, counts, is_lone)
        if counts.max() <= room:
            is_used = np.arange(room) < counts[:, None]
            return Arcs(out.balls[is_used], out.angles[is_used])
        room = counts.max()


@parallel_kernel
def _fill_batches(
    chosen: Array,
    turns: Array,
    balls: Balls,
    search: Search,
    rounds: Array,
    out: Arcs,
    counts: Array,
    is_lone: Array,
) -> None:
    for turn in prange(len(turns)):
        batch = turns[turn]
        own = chosen[batch * _BATCH : (batch + 1) * _BATCH]
        counts[batch] = _fill_batch(own, balls, search, rounds, out, batch, is_lone)


@kernel
def _fill_batch(
    chosen: Array, balls: Balls, search: Search, rounds: Array, out: Arcs, batch: int, lone: Array
) -> int:
    """Returns the number of arcs, also when there was no room for them all."""
    count = 0
    for ball in chosen:
        others, caps = _caps_on(ball, balls, search)
        lone[ball] = len(others) == 0
        if lone[ball] or caps[0, 3] <= -1:  # or inside a larger ball
            continue
        limits, ends = np.empty((len(caps) + 2, 2)), np.empty((len(caps) + 2, 2), np.int64)
        for cap, other in enumerate(others):
            if (rounds[other], other) < (rounds[ball], ball):
                continue  # this circle is the other's to do
            for arc in range(_expose(cap, caps, others, limits, ends)):
                if count < out.balls.shape[1]:
                    start, end = _angle(limits[arc, 0]), _angle(limits[arc, 1])
                    out.balls[batch, count] = ball, other, ends[arc, 0], ends[arc, 1]
                    out.angles[batch, count] = start, end - start
                count += 1
    return count


@kernel
def _caps_on(ball: int, balls: Balls, search: Search) -> tuple[Array, Array]:
    """The balls that cover part of one's sphere, and their `cap_of` (n, 4). Largest first."""
    centre, room = load(balls.centre, ball), 0
    for column in range(COLUMNS):
        room += len(candidates(search, centre, column))
    others, count = np.empty(room, np.int64), 0
    for column in range(COLUMNS):
        for other in candidates(search, centre, column):
            offset, reach = subtract(load(balls.centre, other), centre), balls.radius[other]
            others[count] = other
            count += (dot(offset, offset) < (balls.radius[ball] + reach) ** 2) & (other != ball)
    caps = np.empty((count, 4))
    for index in range(count):
        axis, caps[index, 3] = cap_of(balls, ball, others[index])
        store(caps, index, axis)
    order = np.argsort(caps[:, 3])[: (caps[:, 3] < 1).sum()]
    return others[order], caps[order]


@helper
def cap_of(balls: Balls, ball: int, other: int) -> tuple[Vector, float]:
    """The axis of what another ball covers of a sphere, and the cosine of its half angle."""
    offset = subtract(load(balls.centre, other), load(balls.centre, ball))
    distance, radius = length(offset), balls.radius[ball]
    cosine = (distance**2 + radius**2 - balls.radius[other] ** 2) / (2 * distance * radius)
    return scale(offset, 1 / distance), cosine


@helper
def rim_of(axis: Vector, cosine: float) -> tuple[Vector, Vector]:
    """The radii of a cap's rim on the unit sphere, at no angle and at a quarter turn."""
    across = normalise(cross(axis, (0.36, 0.48, 0.8) if abs(axis[2]) < 0.5 else (0.8, 0.6, 0.0)))
    first = scale(across, math.sqrt(1 - cosine * cosine))
    return first, cross(axis, first)


@helper
def point_on(balls: Balls, ball: int, other: int, angle: float) -> Vector:
    """A point of the circle in which two spheres meet."""
    axis, cosine = cap_of(balls, ball, other)
    first, second = rim_of(axis, cosine)
    on_rim = add_scaled(scale(first, math.cos(angle)), second, math.sin(angle))
    return add_scaled(
        load(balls.centre, ball), add_scaled(on_rim, axis, cosine), balls.radius[ball]
    )


@helper
def _expose(own: int, caps: Array, others: Array, limits: Array, ends: Array) -> int:
    """Find what the other caps leave of one's rim: bearings, and the balls there. Count it."""
    axis, cosine = load(caps, own), caps[own, 3]
    first, second = rim_of(axis, cosine)
    limits[0, 0], limits[0, 1], ends[0, 0], ends[0, 1], count = 0.0, _TURN, NO_BALL, NO_BALL, 1
    for cap in range(len(caps)):
        # This cap covers the angles θ at which a cos θ + b sin θ > c.
        towards = load(caps, cap)
        a, b, c = (
            dot(first, towards),
            dot(second, towards),
            caps[cap, 3] - cosine * dot(axis, towards),
        )
        slack = a * a + b * b - c * c
        if cap == own or (slack <= 0 and c >= 0):
            continue
        if slack <= 0:
            return 0
        root = math.sqrt(slack)
        low, high = (
            _bearing(a * c + b * root, b * c - a * root),
            _bearing(a * c - b * root, b * c + a * root),
        )
        if low > high:  # it lies across the bearing 0
            count, low = _cover(low, 2 * _TURN, others[cap], limits, ends, count), -_TURN
        count = _cover(low, high, others[cap], limits, ends, count)
        if not count:
            return 0
    return _join_across_zero(limits, ends, count)


@helper
def _cover(low: float, high: float, ball: int, limits: Array, ends: Array, count: int) -> int:
    """Take a stretch out of a list of stretches, and return how many there are then."""
    for arc in range(count - 1, -1, -1):
        start, end = limits[arc, 0], limits[arc, 1]
        if high <= start or end <= low:
            continue
        if high < end:
            limits[count, 0], limits[count, 1] = high, end
            ends[count, 0], ends[count, 1], count = ball, ends[arc, 1], count + 1
        if start < low:
            limits[arc, 1], ends[arc, 1] = low, ball
        else:
            count = _remove(arc, limits, ends, count)
    return count


@helper
def _join_across_zero(limits: Array, ends: Array, count: int) -> int:
    for before in range(count):
        for after in range(count):
            if before != after and ends[before, 1] == ends[after, 0] == NO_BALL:
                limits[before, 1], ends[before, 1] = _TURN + limits[after, 1], ends[after, 1]
                return _remove(after, limits, ends, count)
    return count


@helper
def _remove(arc: int, limits: Array, ends: Array, count: int) -> int:
    for side in range(2):
        limits[arc, side], ends[arc, side] = limits[count - 1, side], ends[count - 1, side]
    return count - 1


@helper
def _bearing(x: float, y: float) -> float:
    """It rises from 0 to 4 with the angle of (x, y), and is much cheaper."""
    along = x / (abs(x) + abs(y))
    return 1 - along if y >= 0 else 3 + along


@helper
def _angle(bearing: float) -> float:
    quarters = math.floor(bearing)
    return quarters * math.pi / 2 + math.atan2(bearing - quarters, 1 - bearing + quarters)
