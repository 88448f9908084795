"""The motion of floating objects. A velocity has six parts: that of the centre, and the spin."""

import math

import numpy as np

from ....core.types import Positions, Scalars, Transform, Vector3
from ....geometry.mesh import transform_points
from ....geometry.motion import polar, rotation_by
from ....geometry.placement import Placement
from ...scene.actors import Actor
from ...scene.obstacles import Obstacles
from ...scene.setup import Setup
from ...scene.tick import Tick
from . import contacts
from .hull import Hull
from .release import Hulls, is_free
from .seepage import Pressing, missing_lift
from .types import BodyVectors

_LONGEST_MOVE = 1.0  # cells in a step; contacts are seen only a little further ahead
_RISING = 0.2  # of sqrt(g Δx): a body that leaves the ground this fast needs no help
_STATE = "centre", "rotation", "velocity", "support", "seepage", "is_free"


class FloatingBodies:
    """A step is `add_gravity`, then the liquid's pushes on `velocity`, then `collide` and `drift`.

    Until a body is let go, it is an ordinary obstacle, and has no part in any of these.
    """

    def __init__(self, setup: Setup, obstacles: Obstacles) -> None:
        self.setup, self.obstacles = setup, obstacles
        self._hulls = Hulls(setup, obstacles)
        self.actors, count = self._hulls.actors, len(self._hulls.actors)
        self.centre, self.rotation = np.zeros((count, 3)), np.tile(np.eye(3), (count, 1, 1))
        self.velocity = np.zeros((count, 6))
        self.support = np.zeros((count, 6))  # the acceleration from contacts in the last step
        self.seepage = np.zeros((count, 6))
        self.is_free = np.zeros(count)
        self.pressing: Pressing | None = None  # that by which this step's pressure pushed them
        self.free: dict[int, Hull] = {}
        self._place()

    def let_go(self, frame: int) -> None:
        """Begin a frame. A body that comes free on it keeps the speed of its animation."""
        self._find_free(frame)
        for body, hull in self.free.items():
            if not self.is_free[body]:
                animated = self.actors[body].body
                matrix = self.setup.domain.pose.matrix_in(
                    self.actors[body].item.motion.matrix(frame)
                )
                self.rotation[body] = polar(matrix)[0]
                self.centre[body] = matrix[:3, 3] + self.rotation[body] @ hull.centre
                was_moved = frame > self.setup.time.start and self.actors[body].is_enabled(
                    frame - 1
                )
                flow = animated.flow(frame - 0.01) if was_moved else np.zeros((3, 4))
                linear = transform_points(flow, self.centre[[body]])[0]
                self.seepage[body] = 0
                self.velocity[body], self.support[body] = (
                    [*linear, flow[2, 1], flow[0, 2], flow[1, 0]],
                    0,
                )
        self.is_free = np.array([body in self.free for body in range(len(self.actors))], float)
        self._place()

    def add_gravity(self, g_dt: Vector3, dt: float) -> None:
        """V += g Δt, and what the last step's contacts gave.

        Those go on acting, because a body that rests on the bottom would otherwise pump the liquid.
        """
        self.velocity = self.velocity + self.is_free[:, None] * (
            np.append(g_dt, [0, 0, 0]) + dt * (self.support + self.seepage)
        )

    def collide(self, tick: Tick) -> None:
        fixed = [
            self.obstacles.animated(actor, tick.frame, tick.start)
            for actor in self.obstacles.actors
            if actor.is_enabled(tick.frame) and actor not in self.placements
        ]
        placed = {body: self.placements[self.actors[body]] for body in self.free}
        probes = {body: self._placed(body, hull.probes) for body, hull in self.free.items()}
        found = contacts.find(probes, placed, fixed, self.setup.domain)
        self._seep(found, tick)
        unsupported = self.velocity - tick.dt * self.support
        self.velocity, self._parting = contacts.resolve(
            found,
            self.centre,
            self.inverse_inertia,
            unsupported,
            tick.dt,
            self.setup.domain.cell_size,
        )
        self.pressing = None
        self.support = (self.velocity - unsupported) / tick.dt
        gravity = math.hypot(*self.setup.gravity(tick.middle))
        for body in self.free:  # an impact does not go on, unlike weight and buoyancy
            most = 1.5 * gravity * max(self._lightness(body), 1)
            size = np.linalg.norm(self.support[body, :3])
            self.support[body] *= most / size if size > most else 1
        self._place()

    def _seep(self, found: contacts.Contacts | None, tick: Tick) -> None:
        """Find the buoyancy that bodies on the ground lack. See `seepage.py`."""
        gravity, density = self.setup.gravity(tick.middle), self.setup.material.fluid.density
        self.seepage, g = np.zeros_like(self.seepage), np.linalg.norm(gravity)
        if not (found and self.pressing and g):
            return
        is_ground = np.einsum("ni,i", found.normal, gravity) < -g / 2
        for body in np.unique(found.bodies[is_ground & (found.bodies[:, 1] == contacts.FIXED), 0]):
            is_rising = self.velocity[body, :3] @ gravity < -g * _RISING * math.sqrt(
                g * self.setup.domain.cell_size
            )
            if not is_rising and len((wet := self.pressing.wetting(body)).points):
                lifted = self.pressing.given[body, :3] @ gravity / (-g * tick.dt)
                filling = self._placed(body, self.free[body].filling)
                self.seepage[body, :3] = missing_lift(
                    wet,
                    filling,
                    self._lightness(body),
                    density,
                    lifted,
                    gravity,
                    tick.dt,
                    self.setup.domain.cell_size,
                )

    def _lightness(self, body: int) -> float:
        """The liquid's density over the body's."""
        return self.setup.material.fluid.density / (self.actors[body].item.settings.density or 1)

    def _placed(self, body: int, points: Positions) -> Positions:
        return self.centre[body] + np.einsum("ij,nj->ni", self.rotation[body], points)

    def drift(self, dt: float, lead: BodyVectors | float = 0.0) -> None:
        """Angular momentum stays as it is, so a body tumbles as Euler's equations say.

        `lead` is how much faster they were on average during the step than they are at its end.
        """
        self._parting = self._parting + lead
        for body, hull in self.free.items():
            move, rotation = dt * (self.velocity[body] + self._parting[body]), self.rotation[body]
            momentum = rotation @ hull.inertia @ rotation.T @ self.velocity[body, 3:]
            halfway = rotation_by(move[3:] / 2) @ rotation
            spin = halfway @ np.linalg.solve(hull.inertia, halfway.T @ momentum)
            rotation = polar(rotation_by(dt * (spin + self._parting[body, 3:])) @ rotation)[0]
            self.centre[body], self.rotation[body] = self.centre[body] + move[:3], rotation
            self.velocity[body, 3:] = rotation @ np.linalg.solve(
                hull.inertia, rotation.T @ momentum
            )
        self._place()

    def speed_up(self, change: BodyVectors) -> None:
        self.velocity = self.velocity + change
        self._place()

    def stable_step(self, gravity: float) -> float:
        """The longest step in which none, even falling, moves too far."""
        move, speed = _LONGEST_MOVE * self.setup.domain.cell_size, self.top_speed()
        denominator = speed + math.sqrt(speed**2 + 4 * gravity * move)
        return 2 * move / denominator if denominator else np.inf

    def top_speed(self) -> float:
        """The highest speed of any point on the bodies that have not left the domain."""
        speeds, size = [0.0], self.setup.domain.size
        for body, hull in self.free.items():
            reach = np.linalg.norm(hull.probes, axis=1).max()
            if (np.abs(self.centre[body] - size / 2) < size / 2 + 2 * reach).all():
                linear, spin = np.linalg.norm(self.velocity[body].reshape(2, 3), axis=1)
                speeds.append(linear + spin * reach)
        return float(np.max(speeds))

    def matrices(self, frame: int) -> list[Transform]:
        """Each body's matrix in the world, at the frame that it has been moved to."""
        matrices, pose = (
            [actor.item.motion.matrix(frame) for actor in self.actors],
            self.setup.domain.pose,
        )
        for body, hull in self.free.items():
            released = self.actors[body].item.motion.matrix(
                self._hulls.release_frame(self.actors[body], self._frame)
            )
            matrices[body] = np.eye(4)
            matrices[body][:3, :3] = pose.axes @ self.rotation[body] @ polar(released)[1]
            matrices[body][:3, 3] = pose.points_out(self._pose(body, hull)[:3, 3])
        return matrices

    def save(self) -> Scalars:
        return np.concatenate([getattr(self, name).ravel() for name in _STATE])

    def restore(self, state: Scalars, frame: int) -> None:
        """`frame` is the last one that was begun."""
        for name in _STATE:
            shape = getattr(self, name).shape
            setattr(self, name, state[: math.prod(shape)].reshape(shape).copy())
            state = state[math.prod(shape) :]
        self._find_free(frame)
        self.free = {body: hull for body, hull in self.free.items() if self.is_free[body]}
        self._place()

    def _find_free(self, frame: int) -> None:
        self._frame = frame
        self.free = {
            body: self._hulls.at(actor, frame)
            for body, actor in enumerate(self.actors)
            if is_free(actor, frame)
        }

    def _pose(self, body: int, hull: Hull) -> Transform:
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = (
            self.rotation[body],
            self.centre[body] - self.rotation[body] @ hull.centre,
        )
        return pose

    def _place(self) -> None:
        """Show the solvers where the bodies are, and how they move."""
        self.placements: dict[Actor, Placement] = {}
        self.obstacles.afloat = self.placements
        self.placed_velocity = self.velocity.copy()
        self.inertia, self.inverse_inertia = np.zeros((2, len(self.actors), 6, 6))
        for body, hull in self.free.items():
            rotation, spin = self.rotation[body], np.cross(np.eye(3), self.velocity[body, 3:])
            flow = np.column_stack([spin, self.velocity[body, :3] - spin @ self.centre[body]])
            self.placements[self.actors[body]] = hull.at_rest.moved(self._pose(body, hull), flow)
            self.inertia[body, :3, :3] = hull.mass * np.eye(3)
            self.inertia[body, 3:, 3:] = rotation @ hull.inertia @ rotation.T
            self.inverse_inertia[body] = np.linalg.inv(self.inertia[body])
