"""The particles that carry the smoke that is shown. Each stands for the same volume of air.

An inflow turns the air that enters it into smoke. So it needs markers for just that air: trial
markers are laid out round it, move with the others, and stay if they end up inside. That keeps
the density even, whether the air is fast or slow.
"""

import math
from collections.abc import Callable

import numpy as np

from ....core.grid import Grid
from ....core.types import Distances, Mask, Positions
from ...effects.sources import lattice
from ...effects.sources.smoke_emitters import Source, is_smoky
from ...grid import dense
from ...scene.particles import Particles

_OUTSIDE, _INSIDE, _ON_TRIAL = range(3)  # where a marker stood when the step began
_HALF_DIAGONAL = 0.87  # of a cell
_MOST_SWELLING = 16  # in a step; only the very middle of a small sphere swells more


class Markers:
    def __init__(self, window: Grid, per_cell: int, smoke_rates: tuple[float, float]) -> None:
        """`smoke_rates` are those at which soot and heat fade."""
        self.particles = Particles(velocity=0, soot=1, heat=1, origin=1)
        self.volume = window.spacing**3 / per_cell
        self._window, self._rates = window, smoke_rates
        self._pattern = (np.arange(per_cell)[:, None] * lattice.EVEN_STEPS % 1).astype(np.float32)

    def fill(self, source: Source, random: np.random.Generator) -> None:
        points = self._inside(source, random)
        self.particles.remove(source.holds(self.particles["position"]))
        self._add(points, source)

    def pour(self, source: Source, dt: float, random: np.random.Generator) -> None:
        """A step's worth of an inflow's flow rate, all over its mesh, or by its weights."""
        wanted = (source.settings.flow_rate or 0.0) * dt / self.volume
        wanted = int(wanted + random.random())
        while wanted and len(points := self._inside(source, random)):
            if (weights := source.weights(points)) is not None:
                points = points[weights.max() * random.random(len(points)) <= weights]
            points = random.permutation(points)[:wanted]
            self._add(points, source)
            wanted -= len(points)

    def lay_trials(
        self,
        before: list[Source],
        after: list[Source],
        move: Callable[[Positions], Positions],
        reach: float,
        random: np.random.Generator,
    ) -> None:
        """For a step's inflows. `move` is the grid's part of the step; none goes over `reach`."""
        window, margin = self._window, _HALF_DIAGONAL * self._window.spacing
        for source in before:
            if source.settings.normal_velocity:
                self._fill_for_expansion(source, move, random)
        was_inside = _distances(before, self.particles["position"]) < 0
        self.particles["origin"] = np.float32(_INSIDE) * was_inside[:, None]
        if not after:
            return
        cells = np.concatenate([source.cells(window, reach) for source in after])
        cells = np.unique(np.ravel_multi_index(tuple(cells.T), window.shape))
        centres = window.points(np.column_stack(np.unravel_index(cells, window.shape)))
        centres = centres.astype(np.float32)
        # The step may stretch a cell, and eddies add to it.
        may_enter = _distances(after, move(centres)) < 1.6 * margin
        points = self._scatter(centres[may_enter & (_distances(before, centres) > -margin)], random)
        points = points[_distances(before, points) >= 0]
        self.particles.append(position=points, origin=np.array(_ON_TRIAL))

    def settle(self, after: list[Source], dt: float, is_lost: Mask) -> None:
        """End a step: let the smoke fade, renew it in the inflows, and drop what is not needed."""
        particles = self.particles
        soot, heat = (
            particles[name][:, 0] * np.float32(math.exp(-rate * dt))
            for name, rate in zip(("soot", "heat"), self._rates, strict=True)
        )
        has_arrived, origin = np.zeros(len(particles), bool), particles["origin"][:, 0]
        for source in after:
            inside = np.flatnonzero(source.holds(particles["position"]))
            soot[inside], heat[inside] = source.smoke(particles["position"][inside])
            has_arrived[inside] = True
        is_replaced = has_arrived & (origin == _OUTSIDE)
        particles["soot"], particles["heat"] = soot[:, None], heat[:, None]
        particles.remove(is_lost | is_replaced | ~is_smoky(particles))  # failed trials are clear

    def cells_reached(self) -> Mask:
        """Which cells of the window hold markers, or are beside one that does."""
        counts = lattice.count_at(self._window, self.particles)
        return dense.widened(counts > 0, 1)

    def _fill_for_expansion(
        self, source: Source, move: Callable[[Positions], Positions], random: np.random.Generator
    ) -> None:
        """A mesh that pours along its normals makes air, for which no trial marker enters.

        Where a step swells the air by J = det(∂x′/∂x), it starts with J times as many markers.
        """
        self.particles.remove(source.holds(self.particles["position"]))
        offsets = np.eye(3, dtype=np.float32) * np.float32(self._window.spacing / 8)
        for layer in range(_MOST_SWELLING):
            points = self._inside(source, random)
            end = move(points)
            x, y, z = ((move(points + offset) - end) / offset.max() for offset in offsets)
            swelling = np.einsum("ni,ni->n", x, np.cross(y, z))
            if not (swelling > layer + 0.01).any():
                break
            self._add(points[swelling > layer + random.random(len(points))], source)

    def _add(self, points: Positions, source: Source) -> None:
        soot, heat = (np.reshape(one, (-1, 1)) for one in source.smoke(points))
        self.particles.append(position=points, soot=soot, heat=heat)

    def _inside(self, source: Source, random: np.random.Generator) -> Positions:
        centres = self._window.points(source.cells(self._window))
        is_near = source.placement.distances(centres) < _HALF_DIAGONAL * self._window.spacing
        points = self._scatter(centres[is_near].astype(np.float32), random)
        return points[source.holds(points)]

    def _scatter(self, centres: Positions, random: np.random.Generator) -> Positions:
        """An even pattern in each of these cells, shifted by chance."""
        places = self._pattern + random.random((len(centres), 1, 3), np.float32)
        places -= np.floor(places) + np.float32(0.5)
        return (centres[:, None] + np.float32(self._window.spacing) * places).reshape(-1, 3)


def _distances(sources: list[Source], points: Positions) -> Distances:
    nearest = np.full(len(points), np.inf, np.float32)
    for source in sources:
        np.minimum(nearest, source.placement.distances(points), out=nearest)
    return nearest
