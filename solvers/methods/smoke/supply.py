"""Give soot and heat to the air in the emitters, and take them away again."""

import math
from collections.abc import Callable

import numpy as np

from ....core.ply import Frame
from ....core.types import Array, Fractions, Indices, Mask, Positions
from ...effects.sources import outflow
from ...effects.sources.inlets import Inlets
from ...effects.sources.lattice import Jitter, depth_in_domain
from ...effects.sources.smoke_emitters import Emitters, Source, is_smoky
from ...scene.obstacles import Obstacles
from ...scene.setup import Setup
from ...scene.tick import Tally, Tick
from .seeding import reseed
from .solver import SmokeSolver


class SmokeSupply:
    """A `Supply`. Amounts are in particles with a soot of 1."""

    def __init__(self, setup: Setup, obstacles: Obstacles, solver: SmokeSolver) -> None:
        self._setup, self._obstacles, self._solver = setup, obstacles, solver
        self._emitters, self._particles = Emitters(setup, obstacles), solver.particles

    def amount(self) -> float:
        return float(self._particles["soot"].sum(dtype=float))

    def stable_step(self, frame: int) -> float:
        return self._emitters.stable_step(frame)

    def inlets(self, frame: int, fraction: float) -> Inlets:
        """A flow rate is new gas, which pushes the air aside."""
        air, expansion, pumps = self._solver.air, None, []
        for source in self._emitters.pouring(frame, fraction):
            if pump := source.emitter.pump(frame, fraction):
                pumps.append(pump)
            if source.settings.flow_rate:
                cells = source.cells(air.window)
                depths = -source.placement.distances(air.window.points(cells))
                weights = np.clip(0.5 + depths / air.window.spacing, 0, 1)
                weights *= air.is_inside[tuple(cells.T)]
                near = np.flatnonzero(weights)
                if (own := source.weights(air.window.points(cells[near]))) is not None:
                    weights[near] *= own
                if expansion is None:
                    expansion = np.zeros(air.window.shape, np.float32)
                rates = source.settings.flow_rate * weights / (weights.sum() or 1)
                expansion[tuple(cells.T)] += rates
        return Inlets(tuple(pumps), expansion=expansion)

    def after_step(self, tick: Tick, jitter: Jitter, tally: Tally) -> None:
        particles, smoke, amount = self._particles, self._setup.smoke, self.amount()
        for name, rate in ("soot", smoke.fading), ("heat", smoke.cooling):
            particles[name] = particles[name] * np.float32(math.exp(-rate * tick.dt))
        has_left = outflow.leaving(particles, self._emitters.outflows, self._setup.domain, tick)
        for name in "soot", "heat":
            particles[name][has_left] = 0
        tally.removed += amount - self.amount()
        sources = self._emitters.pouring(tick.frame, tick.end)
        self._emit(sources, (tick.frame, tick.end), tick.dt, jitter, tally)

    def finish_frame(self, seconds: float) -> None:
        """Nothing is left to do."""

    def at_frame(self, frame: int, jitter: Jitter, tally: Tally) -> None:
        if sources := self._emitters.starting(frame):
            self._emit(sources, self._setup.clock.moment(frame), 0.0, jitter, tally)

    def snapshot(self) -> Frame:
        shown = np.flatnonzero(is_smoky(self._particles))
        position, velocity, soot, heat = (
            self._particles[name].take(shown, axis=0)
            for name in ("position", "velocity", "soot", "heat")
        )
        return Frame(position, velocity, attributes={"soot": soot[:, 0], "heat": heat[:, 0]})

    def save(self) -> dict[str, Array]:
        return {}

    def restore(self, state: dict[str, Array]) -> None:
        """The frame alone says which puffs have been."""

    def _emit(
        self,
        sources: list[Source],
        moment: tuple[int, float],
        dt: float,
        jitter: Jitter,
        tally: Tally,
    ) -> None:
        particles = self._particles
        boxes = [box for source in sources for box in source.emitter.boxes(source.placement)]
        air, flow = self._solver.air, self._solver.flow
        reseed(particles, air, flow, boxes, self._is_free(moment), jitter.random)
        amount = self.amount()
        for source in sources:
            inside, settings = np.flatnonzero(source.holds(particles["position"])), source.settings
            points = particles["position"][inside]
            fraction = 1.0 if settings.flow_rate is None else self._renewed(source, points, dt)
            for name, value in zip(("soot", "heat"), source.smoke(points), strict=True):
                particles[name][inside, 0] += fraction * (value - particles[name][inside, 0])
            self._drive(source, inside)
        tally.emitted += max(self.amount() - amount, 0)

    def _renewed(self, source: Source, points: Positions, dt: float) -> Fractions | float:
        """The fraction of the air at each point in an inflow that its new gas replaces."""
        poured = (source.settings.flow_rate or 0.0) * dt
        volume = self._setup.domain.particle_spacing**3
        if (weights := source.weights(points)) is None:
            return -math.expm1(-poured / (max(len(points), 1) * volume))
        return -np.expm1(-poured * weights / ((weights.sum() or 1) * volume))

    def _is_free(self, moment: tuple[int, float]) -> Callable[[Positions], Mask]:
        return lambda points: (
            (depth_in_domain(points, self._setup.domain) > 0)
            & (self._obstacles.distances(points, *moment) > 0)
        )

    def _drive(self, source: Source, inside: Indices) -> None:
        """An emitter with a velocity holds the air in it to that. Any other lets it pass."""
        particles, settings = self._particles, source.settings
        points = particles["position"][inside]
        launch = source.emitter.launch(points, *source.moment)
        inherits = settings.role == "inflow" or source.emitter.item.has_points
        inherited = settings.inherit_velocity * (inherits and source.placement.is_moving)
        if launch.any() or inherited:
            particles["velocity"][inside] = launch + inherited * source.placement.velocities(points)
            particles["previous"][inside] = particles["velocity"][inside]
