"""Keep emitters from filling what is under the ground, unless they clearly mean to be there."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ...core.types import Mask, Positions
from ...geometry.body import Body
from ...geometry.placement import Placement
from . import seams
from .actors import Actor
from .settings import Domain
from .setup import SceneObject, Setup
from .undersides import Shadow, Underside, can_divide, find_underside, may_cover

Cover: TypeAlias = Underside | Shadow


class Ground:
    """What it says of a moment depends on no later frame, so that a bake can be extended."""

    def __init__(self, setup: Setup, obstacles: Sequence[Actor]) -> None:
        self._setup, self._find = setup, functools.lru_cache(maxsize=4)(find_underside)
        self._obstacles = [one for one in obstacles if one.item.settings.ground != "never"]
        self._emitters: dict[Actor, _Emitter] = {}
        self._sheets = functools.lru_cache(maxsize=2)(self._find_sheets)

    def emitter(self, item: SceneObject) -> Actor:
        """An actor whose placements end at the ground. An outflow stays whole."""
        if item.settings.role == "outflow":
            return Actor(item, self._setup)
        emitter = _Emitter(item, self._setup, self)
        self._emitters[emitter.actor] = emitter
        return emitter.actor

    def buries(self, emitter: Actor, points: Positions, frame: int, fraction: float) -> Mask:
        """Which points lie under the ground, where an actor from `emitter` may give nothing."""
        return _is_covered(points, self._emitters[emitter].covers(frame, fraction))

    def trim(self, liquid: Placement, frame: int, fraction: float) -> Placement:
        """A liquid that fills once, less what the ground takes of it."""
        domain, undersides = self._setup.domain, self.undersides(frame, fraction)
        covers: list[Cover] = [one for one in undersides if _reaches_above(liquid, one, domain)]
        covers += self.shadows(frame, fraction)
        return _without(liquid, covers, domain) if covers else liquid

    def undersides(self, frame: int, fraction: float, near: Body | None = None) -> list[Underside]:
        """With `near`, moving sheets are searched only if they can cover any of that body."""
        domain, up = self._setup.domain, self.up(frame)
        still, moving = (
            tuple(one.body.place_lazily(frame, fraction) for one in group)
            for group in self._sheets(frame)
        )
        if moving and near and not may_cover(moving, near.place_lazily(frame, fraction), domain):
            moving = ()  # such as the clothes of a figure, far from a spring
        found = (self._find(group, up, domain) for group in (still, moving) if group and up)
        return [one for one in found if one]

    def shadows(self, frame: int, fraction: float) -> list[Shadow]:
        return [
            Shadow((one.body.place_lazily(frame, fraction),), up)
            for one in self._obstacles
            if one.item.settings.ground == "always" and one.item.settings.density is None
            if one.is_enabled(frame) and (up := self.up(frame))
        ]

    def up(self, frame: int) -> tuple[float, ...]:
        """Against the first gravity that there has been, if any. Ground does not turn over."""
        start = self._setup.time.start
        for early in range(start, max(min(frame, self._setup.gravities.frames[-1]), start) + 1):
            if (gravity := self._setup.gravity(early)).any():
                return tuple(-gravity / np.linalg.norm(gravity))
        return ()

    def _find_sheets(self, frame: int) -> list[list[Actor]]:
        """Those that move are taken apart from the rest, which then need no new search."""
        sheets = [
            one for one in self._obstacles if one.is_enabled(frame) and can_divide(one, frame)
        ]
        still = [one for one in sheets if one.body.is_still(frame)]
        return [still, [one for one in sheets if one not in still]]


class _Emitter:
    def __init__(self, item: SceneObject, setup: Setup, ground: Ground) -> None:
        self.actor, self._setup, self._ground = Actor(item, setup, self._trim), setup, ground
        self._is_above = functools.lru_cache(maxsize=2)(_reaches_above)
        self._without = functools.lru_cache(maxsize=1)(_without)
        self._began_above: bool | None = None

    def covers(self, frame: int, fraction: float) -> tuple[Cover, ...]:
        """The ground that it must stay above."""
        undersides = [
            one
            for one in self._ground.undersides(frame, fraction, self.actor.body)
            if self._reaches_above(one, frame, fraction) or self._has_come_down(frame)
        ]
        return *undersides, *self._ground.shadows(frame, fraction)

    def _trim(self, whole: Placement, frame: int, fraction: float) -> Placement:
        covers = self.covers(frame, fraction)
        return self._without(whole, covers, self._setup.domain) if covers else whole

    def _reaches_above(self, underside: Underside, frame: int, fraction: float) -> bool:
        whole = self.actor.body.place_whole(frame, fraction)
        return self._is_above(whole, underside, self._setup.domain)

    def _has_come_down(self, frame: int) -> bool:
        """One that began above the ground and then dives into it does not mean to be below."""
        if self._began_above is None:
            frames = range(self._setup.time.start, frame + 1)
            first = next(filter(self.actor.is_enabled, frames), None)
            if first is None:
                return False
            undersides = self._ground.undersides(first, 0.0)
            self._began_above = bool(undersides) and all(
                self._reaches_above(one, first, 0.0) for one in undersides
            )
        return self._began_above


def _is_covered(points: Positions, covers: Sequence[Cover]) -> Mask:
    is_covered = np.zeros(len(points), bool)
    for cover in covers:
        is_covered |= cover.covers(points)
    return is_covered


def _samples(emitter: Placement) -> Iterator[tuple[tuple[slice, ...], Positions]]:
    """`seams.blocks_of` its level set, in the domain's coordinates."""
    for where, points in seams.blocks_of(emitter.grid):
        yield where, emitter.to_world(points, points[:0])[0]


def _reaches_above(emitter: Placement, underside: Underside, domain: Domain) -> bool:
    """Whether any of it is in the domain, and neither in the sheets nor under them."""
    for where, points in _samples(emitter):
        points = points[emitter.placed.phi[where].ravel() <= 0]
        points = points[((points >= 0) & (points <= domain.size)).all(axis=1)]
        points = points[~underside.covers(points)]
        for sheet in underside.solids:
            points = points[seams.sealed_distances(sheet, points, domain) > 0]
        if len(points):
            return True
    return False


def _without(emitter: Placement, covers: Sequence[Cover], domain: Domain) -> Placement:
    """The emitter, less the ground and all that is under it."""
    phi, is_cut = emitter.placed.phi.copy(), False
    band = max(phi.max(), domain.cell_size)
    for where, points in _samples(emitter):
        block = phi[where].flatten()
        near = np.flatnonzero(block < band)
        is_covered = _is_covered(points[near], covers)
        is_cut |= bool((block[near[is_covered]] < 0).any())
        for solid in (solid for cover in covers for solid in cover.solids):
            depths = -seams.sealed_distances(solid, points[near], domain)
            block[near] = np.maximum(block[near], depths)
        block[near[is_covered]] = band
        phi[where] = block.reshape(phi[where].shape)
    if not is_cut:
        return emitter
    return dataclasses.replace(emitter, placed=emitter.placed._replace(phi=phi))
