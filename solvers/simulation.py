"""Run any solver from frame to frame, with the scene's sources and obstacles."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..core.errors import BakeError
from ..core.ply import Frame
from ..core.settings import LARGEST
from ..core.stopwatch import Stopwatch
from ..core.types import Array
from .actors import Actor
from .forces.total import Forces
from .marks import Marks
from .methods import METHODS
from .obstacles import CLEARANCE, Obstacles
from .particles import Particles
from .protocol import Adaptive, Tick, UnstableStepError
from .settings import LARGEST_PARTICLE, ObjectSettings
from .setup import Setup
from .sources import liquid, outflow
from .sources.inflow import create_inflow
from .sources.lattice import Births, Jitter

MOST_STEPS_PER_FRAME = 20_000
MOST_RETRIES = 6  # each with half the step


@dataclass
class Tally:
    """What happened on the way to a frame."""

    steps: int = 0
    emitted: float = 0  # standard particles
    removed: float = 0
    figures: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Simulation:
    def __init__(self, setup: Setup, stopwatch: Stopwatch) -> None:
        self._setup, self._timed = setup, stopwatch
        self.obstacles = Obstacles(setup)
        self._method = METHODS[setup.solver.method]
        self._forces = Forces(setup)
        self.solver = self._method.create(setup, self.obstacles, self._forces, stopwatch)
        self._marks = Marks(setup, self.solver.particles)
        actors = [Actor(item, setup) for item in setup.objects]
        self._liquids, inflows, self._outflows = (
            [actor for actor in actors if actor.item.settings.role == role]
            for role in ("liquid", "inflow", "outflow")
        )
        self._inflows = [
            create_inflow(actor, setup.domain, self._method.is_sampled) for actor in inflows
        ]
        self._has_filled = np.zeros(len(self._liquids), bool)
        self.frame = setup.time.start - 1  # the frame that the particles show

    def advance(self) -> Tally:
        """Move on to the next frame. The first call gives the initial state."""
        tally, time = Tally(), self._setup.time
        # Seeded by the frame, so that a resumed bake draws what an unbroken one does.
        random = np.random.default_rng([self._setup.solver.seed, self.frame + 1 - time.start])
        jitter = Jitter(random, self._method.jitter * self._setup.domain.particle_spacing)
        if self.frame >= time.start and self.obstacles.floating:
            self.obstacles.floating.let_go(self.frame)
        if self.frame >= time.start and self._seconds > 0:
            self._cross_frame(tally, jitter)
        self.frame += 1
        self._forces.prepare(self.frame, 0.0, Particles())  # new liquid needs only the gravity
        due = [
            index
            for index, actor in enumerate(self._liquids)
            if actor.is_enabled(self.frame) and not self._has_filled[index]
        ]
        adaptive = self.solver if due and isinstance(self.solver, Adaptive) else None
        with self._timed("sources"):
            if adaptive:
                adaptive.refine()
            for index in due:
                self._fill(self._liquids[index], tally, jitter)
                self._has_filled[index] = True
        if adaptive:
            adaptive.coarsen(self.frame)
        return tally

    def snapshot(self) -> Frame:
        """The particles in world coordinates."""
        pose, positions = self._setup.domain.pose, self.solver.particles["position"]
        velocities, marks = pose.vectors_out(self.solver.velocities()), self._marks.attributes()
        radii = None
        if isinstance(self.solver, Adaptive):
            radius = np.float32(self._setup.domain.particle_spacing / 2)
            radii = radius * np.cbrt(self.solver.particles.shares())
        return Frame(pose.points_out(positions), velocities, radii=radii, attributes=marks)

    def matrices(self) -> list[Array]:
        """Where the floating objects are."""
        return self.obstacles.floating.matrices(self.frame) if self.obstacles.floating else []

    def save(self) -> dict[str, Array]:
        state = {f"solver.{name}": values for name, values in self.solver.save().items()}
        state |= {f"inflow.{index}": inflow.state for index, inflow in enumerate(self._inflows)}
        if self.obstacles.floating:
            state["floating"] = self.obstacles.floating.save()
        return state | {"frame": np.array(self.frame), "has_filled": self._has_filled.copy()}

    def can_restore(self, state: dict[str, Array]) -> bool:
        """Kernels check no bounds, so a state from a file must be one that `save` could return."""
        count = len(np.atleast_1d(state.get("solver.position", [])))
        for name, own in self.save().items():
            shape = (count, own.shape[1]) if own.ndim == 2 else own.shape
            given = state.get(name)
            kinds = (own.dtype,) if own.ndim else (np.int64, np.float64)
            if given is None or given.shape != shape or given.dtype not in kinds:
                return False
            least = -LARGEST if own.ndim or name == "frame" else 0
            if not ((least <= given) & (given <= LARGEST)).all():
                return False
        volumes, size = state.get("solver.volume", np.ones(1)), self._setup.domain.size
        if not np.isin(volumes, range(1, LARGEST_PARTICLE * self.solver.particles.parts + 1)).all():
            return False
        return bool((np.abs(state["solver.position"] - size / 2) < size + size.max()).all())

    def restore(self, state: dict[str, Array]) -> None:
        self.solver.restore({name: state[f"solver.{name}"] for name in self.solver.save()})
        for index, inflow in enumerate(self._inflows):
            inflow.state = state[f"inflow.{index}"]
        self.frame, self._has_filled = int(state["frame"]), state["has_filled"].copy()
        if self.obstacles.floating:
            self.obstacles.floating.restore(state["floating"], self.frame - 1)

    @property
    def _seconds(self) -> float:
        return self._setup.clock.seconds_after(self.frame)

    def _cross_frame(self, tally: Tally, jitter: Jitter) -> None:
        seconds = self._seconds
        inflows = [inflow for inflow in self._inflows if inflow.actor.is_enabled(self.frame)]
        limits = [inflow.stable_step(self.frame) for inflow in inflows]
        scene_limit = min([self.obstacles.stable_step(self.frame), *limits])
        self._check(scene_limit, "an obstacle or inflow moves too fast")
        self._make_way(tally)
        done = 0.0
        while done < 1:
            self._forces.prepare(self.frame, done, self.solver.particles)
            liquid_limit = self._liquid_limit()
            limit = min(liquid_limit, scene_limit, self._floating_limit())
            steps_left = math.ceil((1 - done) * seconds / limit - 1e-6)
            end = 1.0 if steps_left <= 1 else done + (1 - done) / steps_left
            particles = self.solver.particles
            amount = particles.amount()
            tick = self._step(done, end, liquid_limit, tally)
            with self._timed("sources"):
                particles.remove(
                    outflow.leaving(particles, self._outflows, self._setup.domain, tick)
                )
                tally.removed += amount - particles.amount()
                self._marks.grow_older(tick.dt)
                for inflow in inflows:
                    births = inflow.emit(tick, particles, jitter)
                    is_free = self.obstacles.distances(births.positions, tick.frame, tick.end) > 0
                    births = Births(births.positions[is_free], births.velocities[is_free])
                    self._add(births, inflow.actor.item.settings_at(tick.middle), tally)
            tally.steps += 1
            done = tick.end
        self._liquid_limit()  # a frame that has blown up must not be written
        if self._setup.has_color:
            with self._timed("colors"):
                self._marks.mix(seconds)

    def _make_way(self, tally: Tally) -> None:
        """A solid that appears takes the liquid's place. Pushed out at once, that would burst."""
        particles = self.solver.particles
        for placement in self.obstacles.arrivals(self.frame):
            if isinstance(self.solver, Adaptive):
                self.solver.refine()
            amount = particles.amount()
            particles.remove(placement.distances(particles["position"]) < 0)
            tally.removed += amount - particles.amount()

    def _step(self, start: float, end: float, liquid_limit: float, tally: Tally) -> Tick:
        """Take a step between two fractions of the frame, or a shorter one if that is unstable."""
        floating = self.obstacles.floating
        before, bodies = self.solver.save(), floating.save() if floating else np.zeros(0)
        for _ in range(MOST_RETRIES + 1):
            dt = (end - start) * self._seconds
            tick = Tick(self.frame, start, end, dt, dt / liquid_limit)
            try:
                figures = self.solver.step(tick)
            except UnstableStepError as error:
                self.solver.restore(before)
                if floating:
                    floating.restore(bodies, self.frame)
                reason, end = error, (start + end) / 2
                continue
            for name, value in figures.items():
                tally.figures[name] = max(value, tally.figures.get(name, 0))
            return tick
        raise BakeError(
            f"the simulation is unstable after frame {self.frame}, even with much shorter steps: "
            f"{reason}. Check whether liquid is trapped or crushed there"
        )

    def _liquid_limit(self) -> float:
        limit = self.solver.stable_step(self.obstacles.top_speed(self.frame))
        self._check(limit, "the liquid moves too fast, or is too thick for this solver,")
        return limit

    def _floating_limit(self) -> float:
        floating = self.obstacles.floating
        limit = floating.stable_step(self._forces.strongest) if floating else np.inf
        self._check(limit, "a floating object moves too fast")
        return limit

    def _check(self, longest_step: float, cause: str) -> None:
        if not longest_step > self._seconds / MOST_STEPS_PER_FRAME:  # or is NaN
            raise BakeError(
                f"{cause} after frame {self.frame}: a frame would take over "
                f"{MOST_STEPS_PER_FRAME:,} steps. Check velocities, keys and the scene's scale"
            )

    def _fill(self, actor: Actor, tally: Tally, jitter: Jitter) -> None:
        domain, moment = self._setup.domain, self._setup.clock.moment(self.frame)
        fill = liquid.fill_evenly if self._method.is_sampled else liquid.fill
        around = liquid.Surroundings(domain, self.solver.particles, self.obstacles, moment)
        births = fill(actor, self.frame, around, jitter)
        self._add(births, actor.item.settings_at(self.frame), tally)
        if not len(births.positions):
            tally.warnings.append(
                f'liquid "{actor.item.settings.name}" gives no particles: it is outside the '
                "domain, inside something else, flat, or smaller than half a cell"
            )

    def _add(self, births: Births, emitter: ObjectSettings, tally: Tally) -> None:
        if len(births.positions):
            low, high = self._setup.domain.walls
            clearance = CLEARANCE * self._setup.domain.cell_size
            positions = np.clip(births.positions, low + clearance, high - clearance)
            self.solver.add(positions, births.velocities)
            self._marks.give_color(len(positions), emitter)
            tally.emitted += len(positions)
