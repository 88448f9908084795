"""Warn where ground, or the override of a ground or a hollow, does not do what its user expects."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.grid import Grid
from ...core.types import Point, Positions, Vector3
from ...geometry import rays
from ...geometry.level_set import Voxelising, voxelise
from ...geometry.mesh import Mesh
from ...geometry.placement import Placement
from ...solvers.effects.sources.hollows import is_enclosed
from ...solvers.scene.actors import Actor
from ...solvers.scene.ground import Cover
from ...solvers.scene.obstacles import Obstacles
from ...solvers.scene.seams import sealed_distances
from ...solvers.scene.undersides import Shadow, Underside, can_divide, find_underside
from .layout import Layout
from .scene import Scene

_PROBES = 32  # along the longest side of a mesh
_MOSTLY = 0.9  # a lake's box is often half under its bed, but a pool is nearly all under its lid
_OVERSIZE = 2  # cells by which a simulated obstacle, with its seams, may outgrow its mesh


class _Covers(NamedTuple):
    """All the ground on one frame."""

    undersides: list[Underside]
    shadows: dict[Actor, Shadow]
    names: dict[Placement, str]


class GroundChecks:
    """What does not depend on the object in question is found once, and not for each object."""

    def __init__(
        self, scene: Scene, obstacles: Obstacles, solids: Layout, emitters: Sequence[Actor]
    ) -> None:
        self._scene, self._obstacles, self._solids = scene, obstacles, solids
        self._emitters = Layout(emitters, scene.time.start)
        self._containers = [one for one in solids.actors if one.is_container]
        self._covers = functools.lru_cache(maxsize=2)(self._find_covers)
        self._why_sheets_are_idle = functools.cache(self._judge_sheets)

    def check_emitter(self, actor: Actor, frame: int) -> Iterator[str]:
        """`frame` is the first on which it is enabled."""
        undersides, shadows, names = self._covers(frame)
        if not (undersides or shadows):
            return
        mesh, up = actor.body.mesh(frame), np.array(self._obstacles.ground.up(frame))
        above = self._solids.meeting(_swept(mesh, up), frame)
        covers: list[Cover] = [*undersides, *(shadows[one] for one in above if one in shadows)]
        points = self._free_probes(mesh, frame)
        for cover in covers if len(points) else ():
            share = cover.covers(points).mean()
            if share < _MOSTLY:
                continue
            name = names[_nearest_part(cover, points.mean(axis=0))]
            if share < 1 or isinstance(cover, Shadow):
                yield (
                    f'is {share:.0%} under the ground "{name}", where it gives nothing; if that is '
                    "a lid, set its ground to never"
                )
            elif _rises_through(mesh, cover, up, self._scene):
                yield (
                    f'barely rises through the sheet "{name}", so it fills only what is under '
                    "that; if it is a spring, raise it or the resolution"
                )

    def check_overrides(self, actor: Actor, frame: int) -> Iterator[str]:
        """For an obstacle, and the first frame on which it is enabled."""
        settings = actor.item.settings
        if settings.ground != "auto" and (why := self._idle_ground(actor, frame)):
            yield f"{why}, so its ground setting has no effect"
        # A method that ignores the setting has its own warning.
        is_heeded = "hollow" not in self._scene.method.ignored_object_settings
        if settings.hollow != "auto" and is_heeded and (why := self._idle_hollow(actor, frame)):
            yield f"{why}, so its hollow setting has no effect"

    def _find_covers(self, frame: int) -> _Covers:
        ground = self._obstacles.ground
        undersides = ground.undersides(frame, 0.0)
        shadows = {one.solids[0]: one for one in ground.shadows(frame, 0.0)}
        placed = self._obstacles.placed(frame, 0.0) if undersides or shadows else []
        return _Covers(
            undersides,
            {actor: shadows[at] for actor, at in placed if at in shadows},
            {at: actor.item.settings.name for actor, at in placed},
        )

    def _free_probes(self, mesh: Mesh, frame: int) -> Positions:
        """Those of `_probes_in` that are in no obstacle."""
        domain, points = self._scene.domain, _probes_in(mesh, self._scene)
        (low, high), margin = mesh.bounds(), _OVERSIZE * domain.cell_size
        near = self._solids.meeting((low - margin, high + margin), frame)
        for solid in {*near, *(one for one in self._containers if one.is_enabled(frame))}:
            points = points[sealed_distances(solid.body.place(frame, 0.0), points, domain) > 0]
        return points

    def _idle_ground(self, actor: Actor, frame: int) -> str | None:
        settings, up = actor.item.settings, self._obstacles.ground.up(self._scene.time.end)
        if settings.density is not None:
            return "has a density"
        if not up:
            return "has no underside without gravity"
        if settings.ground == "never" and not can_divide(actor, frame):
            return "is no sheet"
        if not (self._solids.stays and self._emitters.stays):
            return None  # it may matter on a later frame
        if settings.ground == "never":
            return self._why_sheets_are_idle(frame, up)
        below = self._emitters.meeting(_swept(actor.body.mesh(frame), -np.array(up)), frame)
        return self._judge_cover(Shadow((actor.body.place(frame, 0.0),), up), below, frame)

    def _judge_sheets(self, frame: int, up: tuple[float, ...]) -> str | None:
        enabled = (one for one in self._solids.actors if one.is_enabled(frame))
        sheets = tuple(one.body.place(frame, 0.0) for one in enabled if can_divide(one, frame))
        if underside := find_underside(sheets, up, self._scene.domain):
            return self._judge_cover(underside, self._emitters.actors, frame)
        return "does not lie across the whole domain"

    def _judge_cover(self, cover: Cover, emitters: Sequence[Actor], frame: int) -> str | None:
        probes = (_probes_in(one.body.mesh(frame), self._scene) for one in emitters)
        return None if any(cover.covers(one).any() for one in probes) else "has no emitter under it"

    @functools.cached_property
    def _liquids(self) -> dict[int, Layout]:
        """By the frame on which they fill."""
        groups, time = defaultdict(list), self._scene.time
        for one in self._emitters.actors:
            if one.item.settings.role == "liquid":
                groups[next(filter(one.is_enabled, time.frames), None)].append(one)
        return {at: Layout(group, time.start) for at, group in groups.items() if at is not None}

    def _idle_hollow(self, actor: Actor, frame: int) -> str | None:
        scene, mesh = self._scene, actor.body.mesh(frame)
        if actor.is_container:
            return "is a container"
        if not any(
            actor.is_enabled(at) and liquids.meeting(actor.body.mesh(at).bounds(), at)
            for at, liquids in self._liquids.items()
        ):
            return "is in no liquid when that fills"
        if any(one is not actor for one in self._solids.meeting(mesh.bounds(), frame)):
            return None  # it may be one plank of a hull
        placement, grid = actor.body.place(frame, 0.0), _probe_grid(mesh, scene)
        points = grid.points(np.argwhere(np.ones(grid.shape, bool)))
        is_clear = placement.distances(points) > scene.domain.particle_spacing / 2
        if not is_enclosed(points[is_clear], placement).any():
            return "has no hollow" if actor.item.last_key <= scene.time.start else None
        return None


def _swept(mesh: Mesh, direction: Vector3) -> tuple[Point, Point]:
    """Bounds of all that a mesh passes as it moves for ever in a direction."""
    low, high = mesh.bounds()
    return np.where(direction < 0, -np.inf, low), np.where(direction > 0, np.inf, high)


def _probe_grid(mesh: Mesh, scene: Scene) -> Grid:
    low, high = np.clip(mesh.bounds(), 0, scene.domain.size)
    spacing = max((high - low).max() / _PROBES, scene.domain.cell_size / _PROBES)
    return Grid.covering(low, high, spacing, anchor=(low + high) / 2)


def _probes_in(mesh: Mesh, scene: Scene) -> Positions:
    """Points that fill the part of a mesh that is in the domain, also if it is flat."""
    grid = _probe_grid(mesh, scene)
    phi = voxelise(mesh, grid, Voxelising(grid.spacing, grid.spacing)).phi
    points = grid.points(np.argwhere(phi < (0 if (phi < 0).any() else grid.spacing)))
    return points[((points >= 0) & (points <= scene.domain.size)).all(axis=1)]


def _rises_through(mesh: Mesh, underside: Underside, up: Vector3, scene: Scene) -> bool:
    """Whether a vertex stands in the thickness of a sheet, and above its faces."""
    lowered = mesh.vertices - up * scene.domain.cell_size / 10
    return any(
        rays.hits(sheet, lowered[sheet.distances(lowered) < 0], -up).any()
        for sheet in underside.solids
    )


def _nearest_part(cover: Cover, point: Point) -> Placement:
    return min(
        cover.solids, key=lambda one: np.linalg.norm(one.nearest_points(point[None])[0] - point)
    )
