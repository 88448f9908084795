"""The cells in which a step can read the obstacles. `SolidSampler` is asked for no others."""

from ...core.bins import nearest_sample
from ...core.columns import Columns, Stretches, include
from ...core.grid import Grid
from ...core.kernels import kernel
from ...core.types import Positions
from ...core.vectors import length, load, subtract

# Cells round a particle's own. It moves by one, a moving obstacle shifts or pushes it by one and a
# half, and interpolation takes another half.
_MARGIN = 3


def of_grid(cells: Columns) -> Stretches:
    return Stretches(cells.low, cells.high)


def along_paths(start: Positions, end: Positions, window: Grid) -> Stretches:
    """Where particles may meet obstacles on their way, however those turn them aside."""
    passed = Stretches.empty(window.shape)
    _include_paths(start, end, window, passed)
    return passed.widened(_MARGIN)


@kernel
def _include_paths(start: Positions, end: Positions, window: Grid, passed: Stretches) -> None:
    for index in range(len(start)):
        first, last = load(start, index), load(end, index)
        include(passed, nearest_sample(window, first))
        travel = length(subtract(last, first))
        if travel > window.spacing:
            # Sliding keeps to the ball that has the path as its diameter.
            radius = travel / 2 - window.spacing / 2
            x, y, z = (first[0] + last[0]) / 2, (first[1] + last[1]) / 2, (first[2] + last[2]) / 2
            low = nearest_sample(window, (x - radius, y - radius, z - radius))
            high = nearest_sample(window, (x + radius, y + radius, z + radius))
            for i in range(low[0], high[0] + 1):
                for j in range(low[1], high[1] + 1):
                    include(passed, (i, j, low[2]))
                    include(passed, (i, j, high[2]))
