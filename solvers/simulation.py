"""Run any solver from frame to frame, with the scene's sources and obstacles."""

import math

import numpy as np

from ..core.errors import BakeError
from ..core.ply import Frame
from ..core.stopwatch import Stopwatch
from ..core.types import Array, Transform
from .effects.bodies import Bodies
from .effects.forces.total import Forces
from .effects.sources.inlets import Inlets
from .effects.sources.lattice import Jitter
from .effects.sources.receiver import Adaptive, Layered
from .grid.solid_sampler import SolidSampler
from .grid.world import World
from .methods.protocol import Solver, Supply
from .scene.obstacles import Obstacles
from .scene.particles import Particles
from .scene.settings import LARGEST_PARTICLE
from .scene.setup import Setup
from .scene.states import is_like
from .scene.tick import Tally, Tick, UnstableStepError

MOST_STEPS_PER_FRAME = 20_000
MOST_RETRIES = 6  # each with half the step


class Simulation:
    def __init__(self, setup: Setup, stopwatch: Stopwatch) -> None:
        self._setup, self._timed = setup, stopwatch
        self.obstacles = obstacles = Obstacles(setup)
        self._forces, bodies = Forces(setup), Bodies(setup, obstacles)
        self._floating = bodies.floating
        world = World(setup, obstacles, SolidSampler(obstacles, setup.domain), stopwatch)
        make_solver, make_supply = setup.method.solver_class(), setup.method.supply_class()
        self.solver: Solver = make_solver(setup.method_settings, world, self._forces, bodies)
        self.supply: Supply = make_supply(setup, obstacles, self.solver)
        self.frame = setup.time.start - 1  # the frame that the particles show

    def advance(self) -> Tally:
        """Move on to the next frame. The first call gives the initial state."""
        tally, time = Tally(), self._setup.time
        # Seeded by the frame, so that a resumed bake draws what an unbroken one does.
        random = np.random.default_rng([self._setup.solver.seed, self.frame + 1 - time.start])
        jitter = Jitter(random, self._setup.method.jitter * self._setup.domain.particle_spacing)
        if self.frame >= time.start and self._floating:
            self._floating.let_go(self.frame)
        if self.frame >= time.start and self._seconds > 0:
            self._cross_frame(tally, jitter)
        self.frame += 1
        self._forces.prepare(self.frame, 0.0, Particles())  # new liquid needs only the gravity
        with self._timed("sources"):
            self.supply.at_frame(self.frame, jitter, tally)
        return tally

    def snapshot(self) -> Frame:
        """The particles in world coordinates."""
        pose, local = self._setup.domain.pose, self.supply.snapshot()
        return local._replace(
            positions=pose.points_out(local.positions),
            velocities=pose.vectors_out(local.velocities),
        )

    def matrices(self) -> list[Transform]:
        """Where the floating objects are."""
        return self._floating.matrices(self.frame) if self._floating else []

    def save(self) -> dict[str, Array]:
        state = {f"solver.{name}": values for name, values in self.solver.state.save().items()}
        if self._floating:
            state["floating"] = self._floating.save()
        return state | self.supply.save() | {"frame": np.array(self.frame, np.int64)}

    def can_restore(self, state: dict[str, Array]) -> bool:
        """Kernels check no bounds, so a state from a file must be one that `save` could return."""
        if not is_like(self._completed(state), self.save(), "solver.position"):
            return False
        volumes, size = state.get("solver.volume", np.ones(1)), self._setup.domain.size
        if not np.isin(volumes, range(1, LARGEST_PARTICLE * self.solver.particles.parts + 1)).all():
            return False
        return bool((np.abs(state["solver.position"] - size / 2) < size + size.max()).all())

    def restore(self, state: dict[str, Array]) -> None:
        solver_state, state = self.solver.state, self._completed(state)
        solver_state.restore({name: state[f"solver.{name}"] for name in solver_state.save()})
        self.supply.restore(state)
        self.frame = int(state["frame"])
        if self._floating:
            self._floating.restore(state["floating"], self.frame - 1)

    def _completed(self, state: dict[str, Array]) -> dict[str, Array]:
        """A checkpoint of an older release, with what its solver did not keep."""
        defaults = self.solver.state.defaults(len(np.atleast_1d(state.get("solver.position", []))))
        return {f"solver.{name}": values for name, values in defaults.items()} | state

    @property
    def _seconds(self) -> float:
        return self._setup.clock.seconds_after(self.frame)

    def _cross_frame(self, tally: Tally, jitter: Jitter) -> None:
        seconds = self._seconds
        with self._timed("solids"):  # this is where a deforming mesh's next pose is read
            obstacle_limit = self.obstacles.stable_step(self.frame)
        scene_limit = min(obstacle_limit, self.supply.stable_step(self.frame))
        self._check(scene_limit, "an obstacle or inflow moves too fast")
        self._make_way(tally)
        done = 0.0
        while done < 1:
            self._forces.prepare(self.frame, done, self.solver.particles)
            liquid_limit = self._liquid_limit()
            limit = min(liquid_limit, scene_limit, self._floating_limit())
            steps_left = math.ceil((1 - done) * seconds / limit - 1e-6)
            end = 1.0 if steps_left <= 1 else done + (1 - done) / steps_left
            with self._timed("sources"):
                inlets = self.supply.inlets(self.frame, done)
            amount = self.supply.amount()
            tick = self._step(done, end, liquid_limit, inlets, tally)
            tally.removed += amount - self.supply.amount()
            with self._timed("sources"):
                self.supply.after_step(tick, jitter, tally)
            tally.steps += 1
            done = tick.end
        self._liquid_limit()  # a frame that has blown up must not be written
        with self._timed("sources"):
            self.supply.finish_frame(seconds)

    def _make_way(self, tally: Tally) -> None:
        """A solid that appears takes the liquid's place. Pushed out at once, that would burst."""
        particles = self.solver.particles
        for placement in self.obstacles.arrivals(self.frame):
            if isinstance(self.solver, Layered):
                self.solver.refine_near(np.array(placement.bounds()))
            elif isinstance(self.solver, Adaptive):
                self.solver.refine()
            amount = self.supply.amount()
            particles.remove(placement.distances(particles["position"]) < 0)
            tally.removed += amount - self.supply.amount()

    def _step(
        self, start: float, end: float, liquid_limit: float, inlets: Inlets, tally: Tally
    ) -> Tick:
        """Take a step between two fractions of the frame, or a shorter one if that is unstable."""
        before = self.solver.state.save()
        bodies = self._floating.save() if self._floating else np.zeros(0)
        for _ in range(MOST_RETRIES + 1):
            dt = (end - start) * self._seconds
            tick = Tick(self.frame, start, end, dt, dt / liquid_limit)
            try:
                figures = self.solver.step(tick, inlets)
            except UnstableStepError as error:
                self.solver.state.restore(before)
                if self._floating:
                    self._floating.restore(bodies, self.frame)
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
        limit = self._floating.stable_step(self._forces.strongest) if self._floating else np.inf
        self._check(limit, "a floating object moves too fast")
        return limit

    def _check(self, longest_step: float, cause: str) -> None:
        if not longest_step > self._seconds / MOST_STEPS_PER_FRAME:  # or is NaN
            raise BakeError(
                f"{cause} after frame {self.frame}: a frame would take over "
                f"{MOST_STEPS_PER_FRAME:,} steps. Check velocities, keys and the scene's scale"
            )
