"""Give floating objects their baked motion, and leave their own animation as it is.

The keyframes are those of an empty, which the object copies by a constraint. They hold only what
the liquid adds to the object's own motion, so the artist can still move it to another start.
"""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeAlias

import bpy
import numpy as np
from mathutils import Matrix, Quaternion

from ...baking.cache.cache import SCENE, matrix_of, read_stats
from ...baking.scene.scene_writer import SCENE_FILE
from ...baking.scene.toml_text import read_document
from ...core.paths import find_file
from ...core.types import Array, Transform
from ...geometry.motion import Motion
from ...geometry.motion_files import read_motion
from ..animation import MOTION_OF, curves_of, influences_of, is_baked_motion
from ..for_now import set_for_now

Rows: TypeAlias = Annotated[Array, "a row for each frame: its number, and the `_CHANNELS`"]

_DIGEST = "undertow_keys"  # an empty's custom property: which bake its keys are from
_CHANNELS = {"location": slice(1, 4), "rotation_quaternion": slice(4, 8), "scale": slice(8, 11)}
_LINEAR = 1  # a keyframe's interpolation, as `foreach_set` takes it


class Keys(NamedTuple):
    rows: Rows
    # As a rule they turn the object about its own origin. Blender drops any shear for that, so
    # those of an object that its parent shears act about the world's origin.
    is_sheared: bool


def floats(obj: Any) -> bool:
    return obj.undertow.role == "OBSTACLE" and obj.undertow.use_density


def is_moved(obj: Any) -> bool:
    """Whether a bake moves it, or something that it follows."""
    return any(_constraints_of(influences_of([obj])))


def read_keys(folder: Path, delay: int, metres_per_unit: float) -> dict[str, Keys]:
    """By the objects' names."""
    tables = read_document(folder / SCENE / SCENE_FILE)["object"]
    motions = {one["name"]: find_file(one["motion"], folder / SCENE) for one in tables}
    baked: dict[str, dict[int, Transform]] = {}
    for frame, row in sorted(read_stats(folder).items()):
        for pose in row.get("floating", []):
            baked.setdefault(pose["name"], {})[frame] = matrix_of(pose)
    return {
        name: _differences(matrices, read_motion(motions[name]), delay, metres_per_unit)
        for name, matrices in baked.items()
    }


def follow(domain: Any, keys: dict[str, Keys]) -> None:
    """Nothing is touched while the keys stay the same, so objects may be renamed."""
    digest = hashlib.sha256(b"".join(one.rows.tobytes() for one in keys.values())).hexdigest()
    empties = [obj for obj in bpy.data.objects if MOTION_OF in obj and _is_for(obj, domain)]
    if bool(empties) == bool(keys) and all(empty.get(_DIGEST) == digest for empty in empties):
        return
    kept: dict[Any, Any] = {}  # the constraint that uses each empty
    for name, (rows, is_sheared) in keys.items():
        obj = bpy.data.objects.get((name, None))
        if obj and set(obj.users_scene) & set(domain.users_scene):
            own = (one for one in _constraints_of([obj]) if one.target in set(empties) - set(kept))
            constraint = next(own, None) or _attach(obj, domain)
            _write_keys(constraint.target, rows)
            constraint.mix_mode = "BEFORE_FULL" if is_sheared else "BEFORE_SPLIT"
            # When the set-up is turned or scaled after the bake, the motion goes with the liquid.
            constraint.owner_space, constraint.space_object = "CUSTOM", domain.undertow.output
            constraint.target[_DIGEST], kept[constraint.target] = digest, constraint
    for constraint in list(_constraints_of(bpy.data.objects)):  # those of duplicates too
        if constraint.target in empties and constraint not in kept.values():
            constraint.id_data.constraints.remove(constraint)
    for empty in set(empties) - set(kept):
        action = empty.animation_data and empty.animation_data.action
        bpy.data.objects.remove(empty)
        if action and not action.users:
            bpy.data.actions.remove(action)


def pause(undo: contextlib.ExitStack) -> None:
    """For a while, objects have only their own motion."""
    for constraint in _constraints_of(bpy.data.objects):
        if constraint.enabled:
            set_for_now(undo, constraint, enabled=False)


def limits_of(obj: Any, is_instanced: bool) -> Iterator[str]:
    """Where Blender will show other motion than was baked. Each goes on from the object's name."""
    if floats(obj) and (is_instanced or obj.library):
        yield "floats, but is instanced or linked, so it cannot be shown moving; make it local"
    if floats(obj) and obj.rigid_body:
        yield "floats, but Blender's rigid body simulation overrules that motion; remove it"
    for other in filter(floats, influences_of([obj])[1:]):
        yield f'follows "{other.name}", which floats; the bake sees only its own animation'


def _is_for(empty: Any, domain: Any) -> bool:
    """Any domain takes over what a deleted one has left, so that no motion is added twice."""
    owner = empty[MOTION_OF]
    return owner == domain or not (owner and owner.users_scene)


def _constraints_of(objects: Iterable[Any]) -> Iterator[Any]:
    return (one for obj in objects for one in obj.constraints if is_baked_motion(one))


def _differences(baked: dict[int, Transform], own: Motion, delay: int, unit: float) -> Keys:
    first, rows, before = min(baked), [], Quaternion()
    shown = dict.fromkeys(range(first, first + delay), baked[first])
    shown |= {frame + delay: one for frame, one in baked.items()}
    owns = {frame: own.matrix(frame) for frame in shown}
    is_sheared = any(map(_has_shear, owns.values()))
    difference = _about_the_world if is_sheared else _about_itself
    for frame, matrix in shown.items():
        shift, turn, scale = difference(Matrix(matrix), Matrix(owns[frame]))
        turn.make_compatible(before)
        rows.append([frame, *shift / unit, *turn, *scale])
        before = turn
    return Keys(np.array(rows, np.float32), is_sheared)


def _has_shear(matrix: Transform) -> bool:
    products = matrix[:3, :3].T @ matrix[:3, :3]
    return bool(np.abs(np.triu(products, 1)).max() > 1e-4 * products.trace())


def _about_itself(baked: Matrix, own: Matrix) -> tuple[Any, Quaternion, Any]:
    (place, turn, size), (own_place, own_turn, own_size) = baked.decompose(), own.decompose()
    scale = np.divide(size, own_size, out=np.ones(3), where=np.array(own_size) != 0)
    return place - own_place, turn @ own_turn.inverted(), scale


def _about_the_world(baked: Matrix, own: Matrix) -> tuple[Any, Quaternion, Any]:
    _, turn, scale = (baked @ own.inverted_safe()).decompose()
    return baked.translation - turn @ (scale * own.translation), turn, scale


def _attach(obj: Any, domain: Any) -> Any:
    empty = bpy.data.objects.new(f"{obj.name} Floating", None)
    empty[MOTION_OF], empty.rotation_mode, empty.empty_display_size = domain, "QUATERNION", 0.01
    domain.users_collection[0].objects.link(empty)
    constraint = obj.constraints.new("COPY_TRANSFORMS")
    constraint.name, constraint.target = "Undertow Floating", empty
    return constraint


def _write_keys(empty: Any, rows: Rows) -> None:
    for path in _CHANNELS:
        empty.keyframe_insert(path, frame=rows[0, 0])  # every version makes its curves this way
    for curve in curves_of(empty):
        if channels := _CHANNELS.get(curve.data_path):
            points = curve.keyframe_points
            points.clear()
            points.add(len(rows))
            points.foreach_set("co", rows[:, [0, channels.start + curve.array_index]].ravel())
            points.foreach_set("interpolation", [_LINEAR] * len(rows))
            curve.update()
    empty.update_tag(refresh={"OBJECT", "TIME"})
