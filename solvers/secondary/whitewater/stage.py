"""Whitewater from one frame to the next.

A frame follows from the one before and the liquid's particles alone. So it needs no checkpoint.
"""

import numpy as np

from ....core.columns import Stretches
from ....core.ply import Frame
from ....core.types import Vectors
from ....surfacing.averages import sizes_of
from ...grid import dense, wet_cells
from ...grid.solid_sampler import SolidSampler
from ...scene.actors import Actor
from ...scene.obstacles import Obstacles, PlacedObstacle
from ...scene.setup import Setup
from .births import find_births
from .medium import measure_medium
from .motion import DiffuseParticles, Dynamics, move
from .settings import WhitewaterSettings

_STREAM = 1  # of random numbers, apart from the simulation's

NOTHING = Frame(
    np.zeros((0, 3), np.float32),
    np.zeros((0, 3), np.float32),
    attributes=dict.fromkeys(("kind", "life"), np.zeros(0, np.float32)),
)


class Whitewater:
    def __init__(self, setup: Setup, settings: WhitewaterSettings, obstacles: Obstacles) -> None:
        self._setup, self._settings, domain = setup, settings, setup.domain
        self._outflows = [Actor(item, setup) for item in setup.with_role("outflow")]
        self._solids = SolidSampler(obstacles, domain)
        self._window = dense.whole_window(domain)
        self.has_met_limit = False

    def advance(
        self, before: Frame, frame: int, liquid: Frame, obstacles: tuple[PlacedObstacle, ...]
    ) -> Frame:
        """The whitewater at a frame after the first. Frames are in the world's coordinates."""
        setup, settings, pose = self._setup, self._settings, self._setup.domain.pose
        seconds = setup.clock.seconds_after(frame - 1)
        if not seconds or not len(liquid.positions):
            return NOTHING if seconds else before
        position, velocity = pose.points_in(liquid.positions), pose.vectors_in(liquid.velocities)
        sizes = sizes_of(liquid, setup.domain.particle_spacing)
        old = (
            pose.points_in(before.positions),
            pose.vectors_in(before.velocities),
            *before.attributes.values(),
        )
        reached = self._within_reach((position, velocity), old[:2], frame) if obstacles else None
        around = (
            *measure_medium(position, velocity, sizes, setup.domain),
            self._solids.of(self._window, obstacles, reached),
        )

        random = np.random.default_rng([setup.solver.seed, frame - setup.time.start, _STREAM])
        capacity = max(settings.limit - len(before.positions), 0)
        born, is_full = find_births(
            position, velocity, sizes, around, settings, seconds, random, capacity
        )
        self.has_met_limit |= is_full
        particles = DiffuseParticles(
            *(np.concatenate(parts, dtype=np.float32) for parts in zip(old, born, strict=True))
        )
        dynamics = Dynamics(
            seconds, setup.gravity(frame - 0.5), settings.buoyancy, settings.drag, setup.domain.size
        )
        move(particles, *around, dynamics)

        for outflow in self._outflows:
            if outflow.is_enabled(frame - 1):
                particles.life[
                    outflow.body.place(frame - 1, 1.0).distances(particles.position) < 0
                ] = 0
        kept = np.flatnonzero(particles.life > 0)
        position, velocity, kind, life = (one.take(kept, axis=0) for one in particles)
        return Frame(
            pose.points_out(position),
            pose.vectors_out(velocity),
            attributes={"kind": kind, "life": life},
        )

    def _within_reach(
        self, liquid: tuple[Vectors, ...], whitewater: tuple[Vectors, ...], frame: int
    ) -> Stretches:
        """The cells that whitewater can get to in a frame. Both are positions and velocities."""
        position, velocity = (
            np.concatenate(parts, dtype=np.float32)
            for parts in zip(liquid, whitewater, strict=True)
        )
        seconds = self._setup.clock.seconds_after(frame - 1)
        falling = np.linalg.norm(self._setup.gravity(frame - 0.5)) * seconds
        speed = np.sqrt(np.einsum("ni,ni->n", velocity, velocity).max()) + falling
        # It coasts for a frame, and may then turn to the flow's velocity for half of one.
        cells = min(2 * speed * seconds / self._window.spacing, max(self._window.shape))
        return wet_cells.along_paths(position, position, self._window).widened(int(cells) + 1)
