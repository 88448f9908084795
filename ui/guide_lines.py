"""The lines that the viewport draws over a set-up. All is in the world, in any one unit."""

from typing import Annotated, TypeAlias

import numpy as np

from ..core.types import Array, Point, Positions, Vector3
from ..solvers.scene.settings import Domain

Lines: TypeAlias = Annotated[Array, "(lines, 2, 3): the two ends of each"]

NO_LINES: Lines = np.zeros((0, 2, 3))
_ARC_LINES = 48
_ARROW = 0.15  # of the domain's longest side
_ARROW_HEAD = 0.25  # of the arrow
_INSET = 0.04  # of the domain's shortest side; it keeps an open side's frame off the box's edges
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], float)


def one_cell(domain: Domain) -> Lines:
    """The edges of the cell in the domain's lowest corner."""
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    edges = [(a, b) for a in corners for b in corners if (b >= a).all() and (b - a).sum() == 1]
    return domain.pose.points_out(np.array(edges) * domain.cell_size)


def open_sides(domain: Domain) -> Lines:
    """A frame on each, and an arrow that leads out of its middle."""
    size, found = domain.size, [NO_LINES]
    inset = _INSET * size.min()
    for name in domain.open:
        axis, is_high = "xyz".index(name[0]), name[1] == "+"
        spans = np.delete(size, axis) - 2 * inset
        frame = np.insert(inset + _SQUARE * spans, axis, size[axis] * is_high, axis=1)
        outwards = np.eye(3)[axis] * (1 if is_high else -1)
        found += [_joined(frame), _arrow(frame[:4].mean(axis=0), outwards * _ARROW * size.min())]
    return domain.pose.points_out(np.concatenate(found))


def direction(domain: Domain, start: Point, velocity: Vector3) -> Lines:
    """An arrow whose length suits the domain, whatever the speed."""
    speed = np.linalg.norm(velocity)
    return _arrow(start, velocity / speed * _ARROW * domain.size.max()) if speed else NO_LINES


def arc(domain: Domain, start: Point, velocity: Vector3, gravity: Vector3) -> Lines:
    """The path of free flight, until it first leaves the domain. None if it is never inside."""
    pose = domain.pose
    seconds = _time_to_leave(
        domain.size, pose.points_in(start), pose.vectors_in(velocity), pose.vectors_in(gravity)
    )
    times = np.linspace(0, seconds, _ARC_LINES + 1)[:, None]
    return _joined(start + velocity * times + gravity * times**2 / 2) if seconds else NO_LINES


def _time_to_leave(size: Vector3, start: Point, velocity: Vector3, gravity: Vector3) -> float:
    """Between two crossings of the sides' planes, the path is wholly inside or outside."""
    noise = 1e-9 * np.abs(gravity).max()  # what a rotation leaves on the other axes
    crossings = {
        float(root.real)
        for axis, pull in enumerate(np.where(np.abs(gravity) > noise, gravity, 0))
        for wall in (0.0, size[axis])
        for root in np.roots([pull / 2, velocity[axis], start[axis] - wall])
        if not root.imag and root.real > 0
    }
    times = sorted(crossings)
    for before, after in zip([0.0, *times], times, strict=False):
        time = (before + after) / 2
        place = start + velocity * time + gravity * time**2 / 2
        if ((place >= 0) & (place <= size)).all():
            return after
    return 0.0


def _joined(points: Positions) -> Lines:
    return np.stack([points[:-1], points[1:]], axis=1)


def _arrow(start: Point, reach: Vector3) -> Lines:
    """It has four barbs, so that it reads from every side."""
    tip, length = start + reach, np.linalg.norm(reach)
    across = np.cross(reach, np.eye(3)[np.abs(reach).argmin()])
    across *= length / np.linalg.norm(across)
    third = np.cross(reach, across) / length
    barbs = [tip - _ARROW_HEAD * (reach + 0.4 * side) for side in (across, third, -across, -third)]
    return np.array([(end, tip) for end in (start, *barbs)])
