"""Adaptive FLIP: FLIP's step, with large particles in the depths and fine ones at the surface."""

import numpy as np

from ...core.stopwatch import Stopwatch
from ...core.types import Array
from ..actors import Actor
from ..flip.solver import FlipSolver
from ..forces.total import Forces
from ..obstacles import Obstacles
from ..protocol import Tick
from ..setup import Setup
from . import layers, resampling
from .step import AdaptiveStep

_SOURCE_MARGIN = 1.5  # cells round an inflow in which it looks for vacancies


class AdaptiveSolver(FlipSolver):
    _step_type = AdaptiveStep

    def __init__(
        self, setup: Setup, obstacles: Obstacles, forces: Forces, stopwatch: Stopwatch
    ) -> None:
        super().__init__(setup, obstacles, forces, stopwatch)
        self.particles.vary_in_size(parts=setup.solver.surface_detail)
        self.particles.carry("depth", 1)
        items = setup.with_role("inflow") + setup.with_role("outflow")
        self._sources = [Actor(item, setup) for item in items]

    def coarsen(self, frame: int) -> None:
        """As Hong does before he simulates."""
        if len(self.particles):
            self._begin(Tick(frame, 0.0, 0.0, 0.0, 0.0), 0.0).resample_at_rest()

    def refine(self) -> None:
        """It also forgets their depths, since a surface may now open anywhere."""
        particles, parts = self.particles, self.particles.parts
        keeps, grows = (np.full(len(particles), one, np.uint8) for one in (layers.B, layers.A))
        resampling.resample(
            particles,
            layers.Verdict(keeps, grows),
            np.zeros_like(particles["position"]),
            layers.layer_table(parts),
            self._domain.particle_spacing / parts ** (1 / 3),
            self._domain.walls,
        )
        particles["depth"] = np.zeros_like(particles["depth"])

    def _begin(self, tick: Tick, kick_seconds: float) -> AdaptiveStep:
        shallows = self._shallows(tick)
        return self._step_type(self.particles, self._world, tick, kick_seconds, shallows)

    def _shallows(self, tick: Tick) -> Array:
        """Where liquid comes and goes: boxes round inflows and outflows, and beyond open sides."""
        margin = _SOURCE_MARGIN * self._domain.cell_size * np.array([[-1], [1]])
        boxes = [
            actor.body.mesh(tick.frame, fraction).bounds() + margin
            for actor in self._sources
            for fraction in (tick.start, tick.end)
            if actor.is_enabled(tick.frame)
        ]
        for side, axis in np.argwhere(np.isinf(self._domain.walls)):
            boxes.append(np.full((2, 3), np.inf) * [[-1], [1]])
            boxes[-1][1 - side, axis] = side * self._domain.size[axis]
        return np.array(boxes).reshape(-1, 2, 3)
