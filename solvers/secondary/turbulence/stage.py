"""Turbulence from one frame to the next (Schechter 2013, algorithms 1 and 2).

It reads only the grid's velocity at each frame. So the grid carries the energy, where the thesis
has the FLIP particles do that. benchmarks/smoke_departures.py measures each departure.
"""

import math

import numpy as np

from ....core.cell_order import sort_by_cell
from ....core.grid import Grid
from ....core.stopwatch import Stopwatch
from ....core.types import Array, FaceVelocities, Mask, Positions
from ....core.vdb import Block, Field
from ...effects.sources.smoke_emitters import Emitters, Source
from ...grid import collisions, dense
from ...grid.solid_sampler import SolidSampler
from ...grid.solids import Solids
from ...scene.obstacles import Obstacles
from ...scene.setup import Setup
from ...scene.states import is_like
from ...scene.tick import Tick
from . import energy, flow_noise
from .lattices import Lattices
from .markers import Markers
from .settings import MOST_OCTAVES, TurbulenceSettings
from .splat import splat
from .types import OctaveField

_STREAM = 2  # of random numbers, apart from the simulation's and the whitewater's
_LONGEST_MOVE = 3.0  # cells in a step
_MOST_STEPS = 200  # in a frame
_TYPICAL = 98  # the percentile of the energies that sets the step
_MIDPOINT_RULE = 0.5, 1.0  # of a step; the thesis's Euler step gathers markers into clumps


class Turbulence:
    def __init__(
        self, setup: Setup, settings: TurbulenceSettings, obstacles: Obstacles, timed: Stopwatch
    ) -> None:
        self._setup, self._settings, self._obstacles = setup, settings, obstacles
        self._timed, self._emitters = timed, Emitters(setup, obstacles)
        self._window = window = dense.whole_window(setup.domain)
        self._cells = dense.all_cells(window)
        self._solids = SolidSampler(obstacles, setup.domain)
        rates = setup.smoke.fading, setup.smoke.cooling
        self.markers = Markers(window, settings.markers * settings.scale**3, rates)
        self.energy, self._rotation = dense.zero_field(self._cells), dense.zero_field(self._cells)
        self._planes = flow_noise.random_planes(np.random.default_rng([setup.solver.seed, _STREAM]))
        self._levels = range(-settings.coarseness, settings.octaves - settings.coarseness)
        self._lattices: Lattices | None = None
        self._largest_eddy = window.spacing * 2**settings.coarseness
        self._spectrum = np.eye(MOST_OCTAVES, dtype=np.float32)[0]
        if settings.octaves and not settings.evolving:
            self._spectrum = energy.steady_spectrum(settings.octaves)
        is_last = np.arange(MOST_OCTAVES) == settings.octaves - 1
        self._retention = np.float32(settings.retention) * is_last
        self.frame = setup.time.start - 1

    def advance(self, last_flow: FaceVelocities, flow: FaceVelocities) -> None:
        """Move on by a frame. The flows are fields of `dense`, at the frames on both ends."""
        setup, frame = self._setup, self.frame
        random = np.random.default_rng([setup.solver.seed, frame + 1 - setup.time.start, _STREAM])
        if frame >= setup.time.start and (seconds := setup.clock.seconds_after(frame)):
            steps = self._count_steps(last_flow, flow, seconds)
            for step in range(steps):
                tick = Tick(frame, step / steps, (step + 1) / steps, seconds / steps, 1.0)
                fraction = np.float32((step + 0.5) / steps)
                self._step(tick, last_flow + fraction * (flow - last_flow), random)
        self.frame += 1
        with self._timed("markers"):
            starting = self._emitters.starting(self.frame)
            self.energy = self._stirred(self.energy.copy(), starting) if starting else self.energy
            for source in starting:
                self.markers.fill(source, random)
            if starting:
                self.markers.particles.remove(self._is_lost(*setup.clock.moment(self.frame)))

    def fields(self, flow: FaceVelocities) -> dict[str, Field]:
        """Density and temperature on voxels; and, on cells, the velocity where there is smoke."""
        domain, scale = self._setup.domain, self._settings.scale
        size = domain.cell_size / scale
        voxels = Grid.at(np.full(3, size / 2), size, np.maximum(np.rint(domain.size / size), 1))
        solids = self._solids.at(self._window, *self._setup.clock.moment(self.frame))
        with self._timed("splat"):
            soot, heat = splat(self.markers.particles, 1 / self._settings.markers, voxels, solids)
            velocity = domain.pose.vectors_out(dense.at_centres(flow, self._cells))
            velocity *= np.float32(self._setup.clock.speed(self.frame))
            velocity *= self.markers.cells_reached()[dense.INSIDE][..., None]
        return {
            "density": Field(soot, domain.pose.of_samples(size)),
            "temperature": Field(heat, domain.pose.of_samples(size)),
            "velocity": Field(
                [Block(np.zeros(3, np.int64), velocity)], domain.pose.of_samples(domain.cell_size)
            ),
        }

    def eddies(self, solids: Solids) -> flow_noise.Eddies:
        """The noise that has the present energy, among these solids."""
        if not (self._lattices and self._lattices.solids is solids):
            self._lattices = Lattices(self._window, solids, self._levels)
        averaged, levels = self._lattices.averaged(self.energy), self._levels
        return flow_noise.Eddies(averaged, self._rotation, levels.start, len(levels), self._planes)

    def save(self) -> dict[str, Array]:
        fields = {"energy": self.energy, "rotation": self._rotation}
        blocks = {name: dense.as_block(field, self._cells) for name, field in fields.items()}
        return self.markers.particles.arrays | blocks | {"frame": np.array(self.frame, np.int64)}

    def can_restore(self, state: dict[str, Array]) -> bool:
        return is_like(state, self.save(), "position") and bool((state["energy"] >= 0).all())

    def restore(self, state: dict[str, Array]) -> None:
        particles = self.markers.particles
        particles.arrays = {name: state[name] for name in particles.arrays}
        self.energy, self._rotation = (
            np.ascontiguousarray(state[name]).reshape(-1, 4) for name in ("energy", "rotation")
        )
        self.frame = int(state["frame"])

    def _count_steps(self, last_flow: FaceVelocities, flow: FaceVelocities, seconds: float) -> int:
        """In a step, few eddies may move a marker further than their own size, or a cell."""
        speed = max(np.abs(last_flow).max(), np.abs(flow).max()) / _LONGEST_MOVE
        stirred = self.energy[self.energy[:, 0] > 1e-3 * self.energy[:, 0].max()]
        if len(stirred):
            speeds = np.sqrt(2 * np.percentile(stirred, _TYPICAL, axis=0))
            fineness = 2.0 ** (np.arange(MOST_OCTAVES) - self._settings.coarseness)
            speed = max(speed, (speeds * np.maximum(fineness, 1)).max())
        longest = min(
            self._emitters.stable_step(self.frame), self._obstacles.stable_step(self.frame)
        )
        steps = max(seconds * speed / self._window.spacing, seconds / longest)
        return min(max(math.ceil(steps), 1), _MOST_STEPS)

    def _step(self, tick: Tick, flow: FaceVelocities, random: np.random.Generator) -> None:
        markers, window, cells = self.markers, self._window, self._cells
        solids = self._solids.at(window, tick.frame, tick.end)
        before, after = (self._emitters.pouring(tick.frame, end) for end in (tick.start, tick.end))
        if self._settings.octaves:
            with self._timed("energy"):
                self._evolve(tick, flow, after)
                eddies = self._turned(self.eddies(solids), tick.dt)
        with self._timed("markers"):
            for source in before:
                markers.pour(source, tick.dt, random)
            before, after = (
                [one for one in sources if one.settings.flow_rate is None]
                for sources in (before, after)
            )
            markers.lay_trials(
                before,
                after,
                lambda points: dense.trace(points, flow, cells, tick.dt),
                _LONGEST_MOVE * window.spacing,
                random,
            )
            self._move(
                dense.trace(markers.particles["position"], flow, cells, tick.dt), solids, tick
            )
        if self._settings.octaves:
            with self._timed("eddies"):
                self._swirl(eddies, solids, tick)
        with self._timed("markers"):
            is_lost = self._is_lost(tick.frame, tick.end)
            for actor in self._emitters.outflows:
                if actor.is_enabled(tick.frame):
                    placement = actor.body.place(tick.frame, tick.end)
                    is_lost |= placement.distances(markers.particles["position"]) < 0
            markers.settle(after, tick.dt, is_lost)

    def _evolve(self, tick: Tick, flow: FaceVelocities, inflows: list[Source]) -> None:
        settings, cells = self._settings, self._cells
        is_air = self._is_air(tick)
        field = self._stirred(dense.advect(self.energy, flow, cells, tick.dt), inflows)
        if settings.source == "strain":
            gain = np.float32(settings.strength**2 * tick.dt) * energy.production(flow, cells)
            field += gain[:, None] * self._spectrum
        field *= is_air[:, None]
        if settings.evolving:
            field = energy.diffuse(
                field, is_air, cells, settings.diffusion, settings.cascade, tick.dt, self._retention
            )
        else:
            field = energy.decay(field, settings.octaves, settings.cascade, tick.dt)
        field[:, settings.octaves :] = 0
        self.energy = field

    def _turned(self, eddies: flow_noise.Eddies, dt: float) -> flow_noise.Eddies:
        self._rotation = energy.turned(self._rotation, eddies.energy, self._largest_eddy, dt)
        return eddies._replace(rotation=self._rotation)

    def _stirred(self, field: OctaveField, sources: list[Source]) -> OctaveField:
        """Give the emitters' cells their energy, in place."""
        settings, block = self._settings, dense.as_block(field, self._cells)
        for source in sources if settings.octaves and settings.source == "emitters" else ():
            cells = source.cells(self._window)
            distances = source.placement.distances(self._window.points(cells))
            touched = tuple(cells[distances < self._window.spacing / 2].T)
            block[touched] = np.maximum(block[touched], settings.speed**2 / 2 * self._spectrum)
        return field

    def _is_air(self, tick: Tick) -> Mask:
        is_air = np.zeros(self._window.shape, bool)
        is_air[dense.INSIDE] = True
        for obstacle in self._obstacles.at(tick.frame, tick.end):
            cells = dense.cells_round(obstacle.placement.bounds(), self._window)
            is_air[tuple(cells.T)] &= obstacle.placement.distances(self._window.points(cells)) > 0
        return is_air.ravel()

    def _swirl(self, eddies: flow_noise.Eddies, solids: Solids, tick: Tick) -> None:
        particles = self.markers.particles
        boxes = flow_noise.boxes_between(self._cells)
        particles.reorder(sort_by_cell(particles["position"], boxes).order)  # for the caches' sake
        start = end = particles["position"]
        for fraction in _MIDPOINT_RULE:
            end = flow_noise.velocities(end, eddies, self._cells, solids)
            end *= np.float32(fraction * tick.dt)
            end += start
        self._move(end, solids, tick._replace(dt=0.0))

    def _move(self, end: Positions, solids: Solids, tick: Tick) -> None:
        particles = self.markers.particles
        collisions.keep_out(particles["position"], end, solids, tick.dt)
        particles["position"] = end

    def _is_lost(self, frame: int, fraction: float) -> Mask:
        position = self.markers.particles["position"]
        is_lost = collisions.is_beyond(position, self._setup.domain.size)
        if self._obstacles.actors:
            is_lost |= self._obstacles.distances(position, frame, fraction) < 0
        return is_lost
