"""Sample the obstacles on a solver's cells, at a cost that follows their wet part."""

import math

import numpy as np

from ...core.columns import Stretches
from ...core.grid import Grid
from ...core.types import Array, Index, Positions
from ..scene import seams
from ..scene.actors import BAND
from ..scene.obstacles import Obstacles, PlacedObstacle
from ..scene.settings import Domain
from ..scene.types import CellRange, Index3
from . import stamping, wet_cells
from .solids import Solids, only_walls

_SPARE_ROOM = 1.25  # so that a box of cells can grow a little within the same memory
_FAR = 2**31  # cells


class SolidSampler:
    """Keeps one set of fields, and renews only the cells that are newly wanted or have changed.

    So what it returns holds only until it is asked again. All other cells are cleared, and show no
    obstacle; and places are computed from the domain's indices, so that they always round alike.
    That way the answer does not depend on earlier questions, and bakes can be resumed.
    """

    def __init__(self, obstacles: Obstacles, domain: Domain) -> None:
        self._obstacles, self._domain = obstacles, domain
        self._no_obstacles = self._solids = only_walls(domain.walls, domain.cell_size)
        self._buffers = [np.zeros(0, np.float32)] * 3
        self._first = np.zeros(3, np.int64)  # the domain's index of the first cell of the solids
        self._sampled = Stretches.empty((0, 0))
        self._stamped: dict[PlacedObstacle, CellRange] = {}

    def at(
        self, window: Grid, frame: int, fraction: float, wanted: Stretches | None = None
    ) -> Solids:
        """`wanted` says which cells of the window will be read; by default, all of them."""
        return self.of(window, self._obstacles.at(frame, fraction), wanted)

    def near(self, window: Grid, frame: int, fraction: float, position: Positions) -> Solids:
        """For a step of some particles, each of which moves by less than a cell."""
        return self.along(window, frame, fraction, (position, position))

    def along(
        self,
        window: Grid,
        frame: int,
        fraction: float,
        paths: tuple[Positions, Positions],
        kept: Stretches | None = None,
    ) -> Solids:
        """For the collisions of particles, given their starts and their ends.

        `kept` has cells that the next step will want again, and that are therefore not cleared.
        """
        if not (obstacles := self._obstacles.at(frame, fraction)):
            return self._no_obstacles
        wanted = wet_cells.along_paths(*paths, window)
        return self.of(window, obstacles, wanted.joined(kept) if kept else wanted)

    def of(
        self, window: Grid, obstacles: tuple[PlacedObstacle, ...], wanted: Stretches | None = None
    ) -> Solids:
        corner = np.rint(window.origin / window.spacing - 0.5).astype(np.int64)
        if not (spans := _cells_near(obstacles, window, corner)):
            return self._no_obstacles
        # With a layer of cells that no obstacle reaches, which stands for all beyond.
        corners = _stacked(list(spans.values()))
        first = np.maximum(corners[:, 0].min(axis=0) - 1, corner)
        end = np.minimum(corners[:, 1].max(axis=0) + 1, corner + window.shape)
        cells = Grid.at((first + 0.5) * window.spacing, window.spacing, end - first)
        if cells != self._solids[:7]:
            self._move_to(cells, first)
        self._update(spans, _cropped(wanted, first - corner, cells.shape))
        return self._solids

    def _move_to(self, cells: Grid, first: Index3) -> None:
        """Lay the same memory out for other cells, and keep what is known of those."""
        old, shift = self._solids, first - self._first
        kept = _cropped(self._sampled, shift, cells.shape)
        listed = stamping.list_all(kept)
        values = stamping.read(old, listed + shift)
        stamping.clear(old, self._sampled, self._sampled, self._sampled)
        shapes = tuple(2 * count + 1 for count in cells.shape), (3, *cells.shape), cells.shape
        blanks, fields = (BAND * cells.spacing, 0, 0), []
        for number, (shape, blank) in enumerate(zip(shapes, blanks, strict=True)):
            if (size := math.prod(shape)) > len(self._buffers[number]):
                room = int(_SPARE_ROOM * size) if self._stamped else size
                self._buffers[number] = np.full(room, blank, np.float32)
            fields.append(self._buffers[number][:size].reshape(shape))
        self._solids = Solids(*cells, self._domain.walls, *fields)
        self._first, self._sampled = first, kept
        stamping.write(self._solids, listed, values)

    def _update(self, spans: dict[PlacedObstacle, CellRange], wanted: Stretches) -> None:
        before, self._stamped = self._stamped, spans
        changed = [
            span for one, span in (before | spans).items() if (one in before) != (one in spans)
        ]
        if not changed and all(map(np.array_equal, wanted, self._sampled)):
            return
        stale = stamping.find_stale(wanted, self._sampled, self._own(changed))
        stamping.clear(self._solids, self._sampled, stale, wanted)
        self._sampled = wanted
        self._solids = solids = self._solids._replace()  # a new tuple tells callers of the change
        own = self._own(list(spans.values()))
        counts = stamping.count_within(stale, own).tolist()
        jobs = [
            (obstacle, stamping.list_within(stale, span, count))
            for obstacle, span, count in zip(spans, own, counts, strict=True)
            if count
        ]
        for obstacle, cells in jobs:
            stamping.stamp(obstacle, cells, self._first, solids)
        for obstacle, cells in jobs:
            seams.seal(solids.phi, self._first, cells, obstacle.placement, self._domain)

    def _own(self, spans: list[CellRange]) -> Array:
        """Ranges of the domain's cells as ranges of those of the solids."""
        return np.clip(_stacked(spans) - self._first, 0, self._solids[4:7])


def _cells_near(
    obstacles: tuple[PlacedObstacle, ...], window: Grid, corner: Index3
) -> dict[PlacedObstacle, CellRange]:
    """For each obstacle that reaches the window, the domain's cells in which it is felt."""
    boxes = np.array([one.placement.box for one in obstacles]).reshape(-1, 2, 3)
    boxes = np.clip(boxes / window.spacing - 0.5, -_FAR, _FAR)
    spans = np.stack([np.floor(boxes[:, 0]), np.ceil(boxes[:, 1]) + 1], axis=1).astype(np.int64)
    reaches = ((spans[:, 0] < corner + window.shape) & (spans[:, 1] > corner)).all(axis=1)
    return {obstacles[number]: spans[number] for number in np.flatnonzero(reaches).tolist()}


def _cropped(cells: Stretches | None, first: Index3, shape: Index) -> Stretches:
    """Those of some cells that lie in a box, counted from its first. None stands for all."""
    low, high = np.zeros((2, *shape[:2]), np.int32)
    if cells is None:
        return Stretches(low, high + np.int32(shape[2]))
    start, end = np.clip([first[:2], first[:2] + shape[:2]], 0, cells.low.shape)
    if (start < end).all():
        theirs, ours = (tuple(map(slice, start - by, end - by)) for by in (0, first[:2]))
        low[ours], high[ours] = (np.clip(ends[theirs] - first[2], 0, shape[2]) for ends in cells)
    return Stretches.where(low < high, low, high)


def _stacked(spans: list[CellRange]) -> Array:
    return np.array(spans, np.int64).reshape(-1, 2, 3)
