"""The stage that meshes the particles."""

import dataclasses
import math

import numpy as np

from ...core.ply import Frame
from ...core.stopwatch import Stopwatch
from ...solvers.effects.replay import BakedObstacles
from ...solvers.scene.obstacles import Obstacles
from ...surfacing.contact import Obstacle
from ...surfacing.skin import skin
from ..reporting import Reporter
from ..scene.scene import Scene
from .inputs import Inputs


class SurfaceStage:
    """It takes the particles as their files hold them, so remeshing gives the same bytes."""

    def __init__(self, scene: Scene, obstacles: Obstacles, timed: Stopwatch) -> None:
        self._scene, self._timed = scene, timed
        self._baked = BakedObstacles(scene, obstacles)
        # Finer cells carry finer waves, which the blur at the domain's spacing would hide.
        refinement = scene.method.refinement_for(scene.solver)
        self._spacing, scale = scene.domain.particle_spacing / refinement, scene.surface.scale
        self._settings = dataclasses.replace(scene.surface, scale=math.ceil(scale / refinement))
        self._measures = [name for name, is_on in scene.attributes.of_surface().items() if is_on]

    def make(self, inputs: Inputs, reporter: Reporter) -> Frame:
        frame, stored, matrices = inputs.frame, inputs.particles, inputs.matrices
        scene, before = self._scene, self._scene.clock.moment(frame)[0]
        pose, box = scene.domain.pose, np.array([np.zeros(3), scene.domain.size])
        with self._timed("surface"):
            velocities = pose.vectors_in(stored.velocities)
            particles = stored._replace(
                positions=pose.points_in(stored.positions), velocities=velocities
            )
            obstacles = [
                Obstacle(placement, actor.body.backed_triangles(before))
                for actor, placement in self._baked.at(frame, matrices)
            ]
            surface = skin(
                particles,
                self._spacing,
                box,
                self._settings,
                obstacles,
                self._measures,
                has_core=True,
            )
            return surface._replace(
                positions=pose.points_out(surface.positions),
                velocities=pose.vectors_out(surface.velocities),
                time_scale=stored.time_scale,
            )
