"""How much room a fluid needs. All is along the domain's axes, with z up, in Blender's units.

The proportions are a matter of taste: they give a splash its room, and waste few cells.
"""

from typing import NamedTuple

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.types import Box, Vector3, Velocities
from ...geometry.mesh import Mesh

# Room below and above an emitter's box, in the emitter's own longest side.
_ROUND_A_DROP = np.array([[-1.0, -1.0, -1.0], [1.0, 1.0, 0.5]])  # to spread, fall and splash
_ROUND_A_TAP = np.array([[-2.0, -2.0, -3.0], [2.0, 2.0, 0.25]])
_ROUND_A_PLUME = np.array([[-1.5, -1.5, -0.25], [1.5, 1.5, 5.0]])
_ROUND_AN_OBJECT = np.array([[-0.25, -0.25, 0.0], [0.25, 0.25, 0.25]])
_LEAST_SIZE = 0.1  # of the box round all emitters, so that a small one on a long path has room
_SPLASH = 0.3  # how far liquid spreads, over the height that it has fallen
_HEADROOM = 0.25  # over a pool, in its length; but at least its depth
_POOL_FULLNESS = 0.75  # of its box. A disc fills 79%, and a flattened ball 52%
# An obstacle that is so many times as long as the room is cut off by the walls.
_LOW_SCENERY, _TALL_SCENERY = 3.0, 8.0  # a glass under a thin tap is tall, and is taken in whole
_LONGEST_FALL = 10.0  # to the ground or an obstacle, in the room's length
_FREE_FLIGHT = 1.0  # s that a jet is followed where nothing pulls it down


class Extent(NamedTuple):
    """The space that an object takes."""

    name: str
    role: str
    mesh: Mesh  # on the current frame
    box: Box  # over all its animation
    velocities: Velocities  # those that its fluid starts with

    @property
    def size(self) -> float:
        return float(np.ptp(self.mesh.vertices, axis=0).max())

    @property
    def is_slab(self) -> bool:
        """Whether it is a wide and shallow body of liquid, which is still or flows level."""
        if self.role != "liquid" or self.velocities[:, 2].round(6).any():
            return False
        sides = np.ptp(self.mesh.vertices, axis=0)
        is_shallow = 0 < sides[2] <= 1.001 * min(sides[:2].max() / 2, sides[:2].min())
        return is_shallow and abs(self.mesh.volume()) >= _POOL_FULLNESS * sides.prod()


class Room(NamedTuple):
    box: Box
    left_out: list[str]  # the names of the objects that are too far away


def for_liquid(
    emitters: list[Extent], others: list[Extent], gravity: Vector3, seconds: float
) -> Room:
    """`others` are taken in if they are near. The bake lasts so many `seconds`."""
    if pools := [one for one in emitters if _is_pool(one, emitters + others)]:
        box = _round_pools(pools, emitters, others, gravity, seconds)
    else:
        box = _round_falling_liquid(emitters, others, gravity, seconds)
    return Room(box, _names_outside(box, others))


def for_smoke(emitters: list[Extent], others: list[Extent], seconds: float) -> Room:
    size, flight = _size_of(emitters), min(seconds, _FREE_FLIGHT)
    paths = [_flight(one, np.zeros(3), -np.inf, flight) for one in emitters]
    box = _with_neighbours(_union(paths) + size * _ROUND_A_PLUME, others, size)
    box = _down_to_ground(box, emitters, others)
    return Room(box, _names_outside(box, others))


def _round_falling_liquid(
    emitters: list[Extent], others: list[Extent], gravity: Vector3, seconds: float
) -> Box:
    size, start = _size_of(emitters), _union([one.box for one in emitters])
    has_tap = any(one.role == "inflow" for one in emitters)
    below, above = size * (_ROUND_A_TAP if has_tap else _ROUND_A_DROP)
    if (pull := -gravity[2]) <= 0:
        paths = [_flight(one, gravity, -np.inf, min(seconds, _FREE_FLIGHT)) for one in emitters]
        return _with_neighbours(_union(paths) + np.array([below, -below]), others, size)

    def room_above(floor: float) -> Box:
        spread = max(above[0], _SPLASH * (start[0, 2] - floor))
        box = _union([_flight(one, gravity, floor, seconds) for one in emitters])
        box += np.array([[-spread, -spread, 0], [spread, spread, above[2]]])
        box[0, 2] = floor
        return _with_neighbours(box, others, size)

    # A level jet has bent to 45° when it has fallen by v² / 2g.
    speed = max(np.linalg.norm(one.velocities[:, :2], axis=1).max() for one in emitters)
    fall = max(-below[2], min(speed**2 / (2 * pull), pull * seconds**2 / 2))
    # Obstacles and the ground may move the floor, and the arcs then end elsewhere.
    floor = _down_to_ground(room_above(start[0, 2] - fall), emitters, others)[0, 2]
    box = room_above(floor)
    box[0, 2] = floor
    return box


def _round_pools(
    pools: list[Extent],
    emitters: list[Extent],
    others: list[Extent],
    gravity: Vector3,
    seconds: float,
) -> Box:
    """The walls and the floor hold the pools, unless something stands beside them."""
    water = _union([one.box for one in pools])
    sides = water[1] - water[0]
    box = water.copy()
    box[1, 2] += max(sides[2], _HEADROOM * sides.max())
    taps = [one for one in emitters if not any(one is pool for pool in pools)]
    for one in taps:
        if not (_is_over(one.box, water) and _overlap(one.box, water, 3)):
            box = _union([box, one.box])
        apex = _flight(one, gravity, water[0, 2], min(seconds, 2 * _FREE_FLIGHT))[1, 2]
        box[1, 2] = max(box[1, 2], apex + _ROUND_A_DROP[1, 2] * min(one.size, sides[2]))
    floor = min([water[0, 2], *(one.box[0, 2] for one in taps if one.box[1, 2] < water[0, 2])])
    for one in [one for one in others if _is_neighbour(one, box)]:
        is_basin = one.role == "obstacle" and _covers(one.box, water)
        if one.box[1, 2] <= water[0, 2] + sides[2] / 10 and one.role == "obstacle":
            continue  # the pool rests on it, as on a table
        if _is_over(one.box, water) and not is_basin:  # the walls cut off what juts out
            box[1, 2] = max(box[1, 2], one.box[1, 2] + sides[2] / 4)
        else:
            box = _union([box, one.box])
            floor = min(floor, one.box[0, 2]) if is_basin else floor
    box[0, 2] = floor
    return box


def _is_pool(liquid: Extent, all_extents: list[Extent]) -> bool:
    """A slab that hangs well above something else is meant to fall on it."""
    if not liquid.is_slab:
        return False
    bottom, top = liquid.box[:, 2]
    under = [one for one in all_extents if one is not liquid and _overlap(one.box, liquid.box, 2)]
    if any(_covers(one.box, liquid.box) and one.box[1, 2] >= bottom for one in under):
        return True
    return not any(
        one.role in ("obstacle", "liquid") and one.box[1, 2] < bottom - (top - bottom) / 2
        for one in under
    )


def _flight(emitter: Extent, gravity: Vector3, floor: float, seconds: float) -> Box:
    """The box round the arcs of its fluid, until they reach the floor or the time is up."""
    velocities, times = emitter.velocities, np.full(len(emitter.velocities), seconds)
    if (pull := -gravity[2]) > 0:
        rise, height = velocities[:, 2], max(emitter.box[1, 2] - floor, 0.0)
        times = np.minimum(times, (rise + np.sqrt(rise**2 + 2 * pull * height)) / pull)
    moments = np.linspace(0, times, 33)[..., None]
    offsets = (velocities * moments + gravity * moments**2 / 2).reshape(-1, 3)
    return emitter.box + _union([offsets])


def _with_neighbours(box: Box, others: list[Extent], size: float) -> Box:
    near = [one.box + size * _ROUND_AN_OBJECT for one in others if _is_neighbour(one, box)]
    return _union([box, *near])


def _is_neighbour(other: Extent, box: Box) -> bool:
    length = (box[1] - box[0]).max()
    gap = np.maximum(other.box[0] - box[1], box[0] - other.box[1]).max()
    is_below = _overlap(other.box, box, 2) and other.box[1, 2] < box[0, 2]
    is_near = gap <= length * (_LONGEST_FALL if is_below else 1)
    return other.role == "shape" or (is_near and not _is_scenery(other, box))


def _is_scenery(other: Extent, box: Box) -> bool:
    """A floor, a terrain or a room: the fluid is to meet a part of it."""
    sides = other.box[1] - other.box[0]
    is_floor = _covers(other.box, box) and sides[2] < sides[:2].min() / 10
    limit = _LOW_SCENERY if sides[2] < sides.max() / 3 else _TALL_SCENERY
    return is_floor or other.size > limit * (box[1] - box[0]).max()


def _down_to_ground(box: Box, emitters: list[Extent], others: list[Extent]) -> Box:
    """The box, with its floor just under the scenery that lies below the emitters."""
    start = _union([one.box for one in emitters])
    length = (box[1] - box[0]).max()
    solids = [one for one in others if one.role in ("obstacle", "outflow")]
    heights = _heights([one.mesh for one in solids if _is_scenery(one, box)], box, start[1, 2])
    if not heights or start[0, 2] - min(heights) > _LONGEST_FALL * length:
        return box
    box = box.copy()
    box[0, 2] = min(heights) - 0.02 * (box[1, 2] - min(heights))
    return box


def _heights(meshes: list[Mesh], box: Box, top: float) -> list[float]:
    """Where rays from a grid over the box, at the height `top`, first meet the meshes."""
    xs, ys, _ = np.linspace(box[0], box[1], 9).T.tolist()
    spots = [(x, y, top) for x in xs for y in ys]
    found: dict[tuple[float, float, float], float] = {}
    for mesh in meshes:
        corners = mesh.vertices[mesh.triangles]
        low, high = corners.min(axis=1), corners.max(axis=1)
        # Of a large terrain, only the few triangles that a ray may meet go into the tree.
        in_x, in_y = (
            np.searchsorted(along, low[:, axis]) < np.searchsorted(along, high[:, axis], "right")
            for axis, along in enumerate((xs, ys))
        )
        near = corners[in_x & in_y].reshape(-1, 3)
        tree = BVHTree.FromPolygons(near.tolist(), np.arange(len(near)).reshape(-1, 3).tolist())
        for spot in spots:
            if (hit := tree.ray_cast(spot, (0, 0, -1))[0]) is not None:
                found[spot] = max(hit.z, found.get(spot, -np.inf))
    return list(found.values())


def _size_of(emitters: list[Extent]) -> float:
    together = np.ptp(_union([one.box for one in emitters]), axis=0).max()
    return max(*(one.size for one in emitters), _LEAST_SIZE * together) or 1.0


def _names_outside(box: Box, others: list[Extent]) -> list[str]:
    return [one.name for one in others if not _overlap(one.box, box, 3)]


def _union(boxes: list[Box]) -> Box:
    corners = np.concatenate(boxes)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _overlap(one: Box, other: Box, axes: int) -> bool:
    """Along so many of the axes. Touching counts."""
    slack = 1e-4 * (other[1] - other[0]).max()
    return bool(((one[0] <= other[1] + slack) & (other[0] <= one[1] + slack))[:axes].all())


def _covers(one: Box, other: Box) -> bool:
    """Seen from above."""
    slack = 1e-4 * (other[1] - other[0]).max()
    return bool(((one[0] <= other[0] + slack) & (other[1] <= one[1] + slack))[:2].all())


def _is_over(one: Box, other: Box) -> bool:
    """Whether the middle of one lies within the other, seen from above."""
    return _covers(other, np.array([one.mean(axis=0)] * 2))
