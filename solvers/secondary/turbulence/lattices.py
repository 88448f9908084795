"""Average each octave's energy down to the lattice of its noise.

The thesis's lattices are at least as fine as the grid, so it interpolates. Ours may have a point
only in every eighth cell, and a thin layer of energy would fall between those or be counted eight
times over. So each cell shares its energy among the lattice points p round it:

    E_p = Σ w a E / Σ w m

Here w is the weight that the noise gives p in the cell, a is the fraction of the cell that is air,
and m is the energy that eddies with E = 1 have there. Both are 1 in open air. The eddies of p then
hold E_p Σ w m, and as the weights of a cell add up to 1, those of all points hold Σ a E.
"""

import numpy as np

from ....core.grid import Grid
from ....core.types import DenseField, Fractions
from ...grid import dense
from ...grid.solids import Solids
from . import near_solids
from .types import OctaveField

_NO_ROOM = 1e-6  # cells; a lattice point deep in a solid has none


class Lattices:
    """The octaves' lattices among some solids. `flow_noise` says what a level is."""

    def __init__(self, window: Grid, solids: Solids, levels: range) -> None:
        self.solids, self._shape = solids, window.shape
        self._spans = [2 ** max(-level, 0) for level in levels]
        distances = np.full(window.shape, -near_solids.CLEAR, np.float32)
        distances[dense.INSIDE] = near_solids.centre_distances(window, solids)[dense.INSIDE]
        self._air = np.clip(distances + np.float32(0.5), 0, 1)
        is_near = (distances > -0.5) & (distances < near_solids.CLEAR)
        self._room = []  # Σ w m
        for level, span in zip(levels, self._spans, strict=True):
            held = self._air.copy()
            held[is_near] = near_solids.ramped_energy(distances[is_near], 2.0**-level)
            self._room.append(np.maximum(_weighted_sums(held, span), _NO_ROOM))

    def averaged(self, energy: OctaveField) -> OctaveField:
        """Each lattice point's energy, in the nearest cell. All other cells have none."""
        averaged = np.zeros((*self._shape, 4), np.float32)
        for octave, (span, room) in enumerate(zip(self._spans, self._room, strict=True)):
            sums = _weighted_sums(self._air * energy[:, octave].reshape(self._shape), span)
            _put_on_cells(sums / room, span, averaged[..., octave])
        return averaged.reshape(-1, 4)


def _weighted_sums(field: DenseField, span: int) -> DenseField:
    """Σ w · field at every `span`th cell, up to the first such point at or beyond the last cell."""
    weights = _weights(span)
    for _ in range(3):  # along the first axis, which then becomes the last
        points = -(-(len(field) - 1) // span) + 1
        padded = np.zeros(((points + 1) * span + 1, *field.shape[1:]), np.float32)
        padded[span : span + len(field)] = field
        sums = np.zeros((points, *field.shape[1:]), np.float32)
        for first, weight in enumerate(weights):
            sums += weight * padded[first::span][:points]
        field = np.moveaxis(sums, 0, -1)
    return field


def _weights(span: int) -> Fractions:
    """The mean of Perlin's weight 1 − 3 t² + 2 |t|³ in each cell round a lattice point."""
    faces = np.clip((np.arange(-span, span + 2) - 0.5) / span, -1, 1)
    integral = faces - faces**3 + np.sign(faces) * faces**4 / 2
    return (span * np.diff(integral)).astype(np.float32)


def _put_on_cells(values: DenseField, span: int, cells: DenseField) -> None:
    """A lattice's last points may lie beyond the grid, whose last cells then stand for them."""
    if span == 1:
        cells[:] = values
        return
    places = (
        np.minimum(span * np.arange(points), count - 1)
        for points, count in zip(values.shape, cells.shape, strict=True)
    )
    cells[np.ix_(*places)] = values
