"""The stages of a bake. Each makes one frame's files from the scene and the stages before it."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from ..core.errors import InputError
from ..core.ply import Frame
from ..core.stopwatch import Stopwatch
from ..core.types import Array
from ..solvers.obstacles import Obstacles
from ..solvers.simulation import Simulation
from ..surfacing.contact import Obstacle
from ..surfacing.skin import skin
from .cache import CHECKPOINT, Cache
from .cache_writer import CacheWriter
from .plan import Plan
from .reporting import COMPILING, Reporter
from .scene import Scene

CHECKPOINT_SECONDS = 5.0  # the most work that a crash can cost, beyond the frame in progress


class SimulateStage:
    def __init__(self, scene: Scene, plan: Plan, writer: CacheWriter, timed: Stopwatch) -> None:
        self._scene, self._plan, self._writer, self._timed = scene, plan, writer, timed
        self._simulation = Simulation(scene, timed)
        self.obstacles = self._simulation.obstacles  # shared, so that each is voxelised once
        self._unsaved: dict[str, Array] | None = None
        self._saved_at = time.monotonic()
        self._saved_frame = int(plan.checkpoint["frame"]) if plan.checkpoint else scene.time.start

    def simulate(self, frame: int, reporter: Reporter) -> dict[str, Any]:
        """Compute a frame, and return its statistics."""
        simulation, scene = self._simulation, self._scene
        if simulation.frame != frame - 1:
            assert self._plan.checkpoint, "a plan skips frames only up to its checkpoint"
            if not simulation.can_restore(self._plan.checkpoint):
                raise InputError(
                    f"{self._writer.folder / CHECKPOINT} does not belong to this scene; delete it, "
                    "and the bake simulates from the start"
                )
            simulation.restore(self._plan.checkpoint)
            self._plan.checkpoint = None  # it is as large as the particles
        tally = simulation.advance()
        for warning in tally.warnings:
            reporter.warning(warning)
        count, volume = len(simulation.solver.particles), scene.domain.particle_spacing**3
        return {
            "frame": frame,
            "time": scene.clock.seconds_until(frame),
            "steps": tally.steps,
            "particles": count,
            "volume": count * volume,
            "emitted": tally.emitted * volume,
            "removed": tally.removed * volume,
            **tally.figures,
        }

    def snapshot(self) -> Frame:
        speed = self._scene.clock.speed(self._simulation.frame)
        time_scale = None if speed == self._plan.manifest.speed else speed
        return self._simulation.snapshot()._replace(time_scale=time_scale)

    def state(self) -> dict[str, Array] | None:
        """None unless it is further on than the checkpoint that the bake started from."""
        return self._simulation.save() if self._simulation.frame > self._saved_frame else None

    def commit(self, state: dict[str, Array] | None) -> None:
        """That state's frame is complete, so a later bake may go on from it."""
        self._unsaved = state or self._unsaved
        if time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self.save_checkpoint()

    def save_checkpoint(self) -> None:
        if self._unsaved:
            self._writer.write_checkpoint(self._unsaved)
            self._unsaved, self._saved_at = None, time.monotonic()


class SurfaceStage:
    """It takes the particles as their files hold them, so remeshing gives the same bytes."""

    def __init__(
        self, scene: Scene, obstacles: Obstacles, plan: Plan, writer: CacheWriter, timed: Stopwatch
    ) -> None:
        self._scene, self._manifest, self._writer, self._timed = scene, plan.manifest, writer, timed
        self._obstacles = obstacles

    def mesh(self, frame: int, particles: Frame | None) -> Frame:
        """Without `particles`, it reads them."""
        scene, manifest = self._scene, self._manifest
        pose, size, moment = scene.domain.pose, scene.domain.size, scene.clock.moment(frame)
        with self._timed("surface"):
            stored = particles or Cache(self._writer.folder, manifest).particles(frame)
            # The velocities are only averaged, so they can stay along the world's axes.
            positions = pose.points_in(stored.positions)
            obstacles = [
                Obstacle(body.place(*moment), body.backed_triangles(moment[0]))
                for body in self._obstacles.bodies(moment[0])
            ]
            particles, box = Frame(positions, stored.velocities), np.array([0 * size, size])
            surface = skin(particles, scene.domain.particle_spacing, box, scene.surface, obstacles)
            positions = pose.points_out(surface.positions)
            return surface._replace(positions=positions, time_scale=stored.time_scale)


@contextlib.contextmanager
def announcing_compilation(reporter: Reporter) -> Iterator[None]:
    """Explain the wait when numba finds that a kernel is not in its cache."""

    class Announcer(event.Listener):
        has_announced = False

        def on_start(self, _: Any) -> None:
            if not self.has_announced:
                self.has_announced = True
                reporter.notice(COMPILING)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
