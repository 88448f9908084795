"""Where and when a scene gives and takes smoke. The solver and the turbulence stage both ask."""

from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.types import CellIndices, Fractions, Mask, Positions, Scalars
from ...grid import dense
from ...scene.object_settings import ObjectSettings
from ...scene.obstacles import Obstacles
from ...scene.particles import Particles
from ...scene.setup import Setup
from ...scene.smoke_settings import LEAST_HEAT, LEAST_SOOT
from .emitter import Emitter
from .inlets import Region
from .kinds import create_emitters


def is_smoky(particles: Particles) -> Mask:
    """Which particles have enough soot or heat to count as smoke, and not as clear air."""
    return (particles["soot"][:, 0] > LEAST_SOOT) | (np.abs(particles["heat"][:, 0]) > LEAST_HEAT)


class Source(NamedTuple):
    """An emitter at one moment."""

    emitter: Emitter
    placement: Region
    settings: ObjectSettings
    moment: tuple[int, float]

    def holds(self, points: Positions) -> Mask:
        return self.placement.distances(points) < 0

    def weights(self, points: Positions) -> Fractions | None:
        return self.emitter.weights(points, *self.moment)

    def smoke(self, points: Positions) -> tuple[Scalars | float, Scalars | float]:
        """The soot and the heat that it gives. With a flow rate, weights share that out instead."""
        weights = self.weights(points) if self.settings.flow_rate is None else None
        strength = 1.0 if weights is None else weights
        return strength * self.settings.soot, strength * self.settings.heat

    def cells(self, window: Grid, reach: float = 0.0) -> CellIndices:
        return dense.cells_round(self.placement.bounds(), window, reach)


class Emitters:
    """A scene's emitters of smoke. An object with the liquid role gives one puff."""

    def __init__(self, setup: Setup, obstacles: Obstacles) -> None:
        self._setup = setup
        self._puffs, self._inflows = (
            create_emitters(role, setup, obstacles, is_gas=True) for role in ("liquid", "inflow")
        )
        self.outflows = [obstacles.ground.emitter(item) for item in setup.with_role("outflow")]

    def pouring(self, frame: int, fraction: float) -> list[Source]:
        """The inflows, at a fraction of the way from a frame to the next."""
        moment = frame, fraction
        return [
            Source(one, one.place(*moment), one.item.settings_at(frame + fraction), moment)
            for one in self._inflows
            if one.is_enabled(frame)
        ]

    def starting(self, frame: int) -> list[Source]:
        """Those that fill at a frame: puffs that are due, and unmetered inflows that open.

        Points may be born on any frame, so an inflow that has some opens on each.
        """
        start = self._setup.time.start
        due = [
            one
            for one in self._puffs
            if one.is_enabled(frame) and not any(map(one.is_enabled, range(start, frame)))
        ]
        due += [
            one
            for one in self._inflows
            if one.is_enabled(frame)
            and (frame == start or one.item.has_points or not one.is_enabled(frame - 1))
            and one.item.settings_at(frame).flow_rate is None
        ]
        moment = self._setup.clock.moment(frame)
        return [
            Source(one, one.place_on(frame), one.item.settings_at(frame), moment) for one in due
        ]

    def stable_step(self, frame: int) -> float:
        limits = (one.stable_step(frame) for one in self._inflows if one.is_enabled(frame))
        return min(limits, default=np.inf)
