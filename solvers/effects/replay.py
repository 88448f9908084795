"""Where the obstacles stood on a frame of a bake, for the stages that follow the simulation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...core.types import Transform
from ...geometry.placement import Placement
from ..scene.actors import Actor
from ..scene.obstacles import Obstacles
from ..scene.setup import Setup

if TYPE_CHECKING:
    from .floating.release import Hulls


class BakedObstacles:
    def __init__(self, setup: Setup, obstacles: Obstacles) -> None:
        self._setup, self._obstacles = setup, obstacles
        self._hulls: Hulls | None = None
        if setup.floating_items:
            from .floating import release  # only scenes that have any pay for loading it

            self._hulls = release.Hulls(setup, obstacles)

    def at(self, frame: int, matrices: Sequence[Transform]) -> list[tuple[Actor, Placement]]:
        """The enabled obstacles, given what `FloatingBodies.matrices` was on that frame."""
        (before, fraction), afloat = self._setup.clock.moment(frame), {}
        if fraction and self._hulls:
            afloat = self._hulls.placed(before, map(self._setup.domain.pose.matrix_in, matrices))
        return [
            (actor, afloat.get(actor) or self._obstacles.animated(actor, before, fraction))
            for actor in self._obstacles.enabled(before)
        ]
