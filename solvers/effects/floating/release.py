"""When a floating object is let go, and the shape that it keeps from then on."""

import functools
from collections.abc import Iterable

import numpy as np

from ....core.types import Transform
from ....geometry.motion import polar
from ....geometry.placement import Placement
from ...scene.actors import Actor
from ...scene.obstacles import Obstacles
from ...scene.setup import Setup
from .hull import Hull, measure_hull


def is_free(actor: Actor, frame: int) -> bool:
    """Whether it floats between a frame and the next."""
    settings = actor.item.settings_at(frame)
    return settings.enabled and not settings.animated


class Hulls:
    """The hulls of the obstacles that can float. Each is measured anew when it is let go."""

    def __init__(self, setup: Setup, obstacles: Obstacles) -> None:
        floating = set(map(id, setup.floating_items))
        self.actors = [actor for actor in obstacles.actors if id(actor.item) in floating]
        self._first_frame, count = setup.time.start, len(self.actors)
        self._measure = functools.lru_cache(maxsize=count)(measure_hull)
        self.release_frame = functools.lru_cache(maxsize=2 * count)(self._find_release)

    def at(self, actor: Actor, frame: int) -> Hull:
        return self._measure(actor, self.release_frame(actor, frame))

    def placed(self, frame: int, poses: Iterable[Transform]) -> dict[Actor, Placement]:
        """Those that are free after a frame, at rest in these poses, whose scale is dropped."""
        placements = {}
        for actor, pose in zip(self.actors, poses, strict=True):
            if is_free(actor, frame):
                rigid = pose.copy()
                rigid[:3, :3] = polar(pose)[0]
                placements[actor] = self.at(actor, frame).at_rest.moved(rigid, np.zeros((3, 4)))
        return placements

    def _find_release(self, actor: Actor, frame: int) -> int:
        """The frame since which it has been free."""
        frame = max(min(frame, actor.item.last_key), self._first_frame)
        while frame > self._first_frame and is_free(actor, frame - 1):
            frame -= 1
        return frame
