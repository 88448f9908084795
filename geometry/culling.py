"""Find which of many points are near each of many objects, without trying every pair."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.kernels import kernel
from ..core.types import Array, Box, Indices, Positions
from .placement import Placement

_RUN = 64  # points that share a bounding box; solvers and meshers keep neighbours together


def points_near(
    placements: Sequence[Placement], points: Positions
) -> Iterator[tuple[int, Indices]]:
    """The number of each placement that has points within its `bounds`, and those points."""
    if not (len(placements) and len(points)):
        return
    points = np.ascontiguousarray(points, np.float32)
    runs = _bound_runs(points)
    boxes = np.array([one.box for one in placements])
    boxes += np.outer([-1, 1], [0.01 * placements[0].grid.spacing] * 3)  # for rounding
    is_met = (boxes[:, 0] <= runs[:, 1].max(axis=0)) & (boxes[:, 1] >= runs[:, 0].min(axis=0))
    for number in np.flatnonzero(is_met.all(axis=1)).tolist():
        if len(rows := _rows_within(points, runs, boxes[number])):
            yield number, rows


@kernel
def _bound_runs(points: Positions) -> Array:
    """A `Box` for each run of points."""
    runs = np.empty((-(-len(points) // _RUN), 2, 3), np.float32)
    for run in range(len(runs)):
        for axis in range(3):
            low = high = points[run * _RUN, axis]
            for row in range(run * _RUN, min((run + 1) * _RUN, len(points))):
                low, high = min(low, points[row, axis]), max(high, points[row, axis])
            runs[run, 0, axis], runs[run, 1, axis] = low, high
    return runs


@kernel
def _rows_within(points: Positions, runs: Array, box: Box) -> Indices:
    rows, count = np.empty(len(points), np.int64), 0
    for run in range(len(runs)):
        is_met = True
        for axis in range(3):
            is_met &= runs[run, 0, axis] <= box[1, axis] and runs[run, 1, axis] >= box[0, axis]
        for row in range(run * _RUN, min((run + is_met) * _RUN, len(points))):
            is_within = True
            for axis in range(3):
                is_within &= box[0, axis] <= points[row, axis] <= box[1, axis]
            rows[count] = row
            count += is_within
    return rows[:count]
