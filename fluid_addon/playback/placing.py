"""Play a bake where it was simulated, however the set-up is parented, moved or scaled.

Frames hold positions in the world, so the objects that play them must stand at its origin. Moving
them after a bake, alone or with a parent, moves the fluid as it would move any object. A new bake
of the moved set-up has that move in its frames, and then it is taken off the objects again.

Only Blender's own transforms are changed, so a file plays the same without the add-on.
"""

from typing import Any

import numpy as np
from mathutils import Matrix

from ...baking.cache.cache import Manifest
from .. import domains
from ..animation import curves_of

# Custom properties of an object that plays a bake.
_BAKE = "undertow_bake"  # the `Manifest.identity` of the bake that it last played
_HOME = "undertow_home"  # its matrix in the world, when the domain last stood where it was baked
_TRANSFORMS = ("location", "rotation_", "scale", "delta_")  # how their curves' paths begin


def go_with(new: Any, domain: Any) -> None:
    """Let an object at the world's origin stay there, and follow the domain's parent from now."""
    if domain.parent and domain.parent_type == "OBJECT":
        new.parent = domain.parent
        new.matrix_parent_inverse = _in_world(domain.parent).inverted_safe()


def stand_beside(new: Any, other: Any) -> None:
    """Whitewater belongs wherever its liquid has been put."""
    new.parent, new.parent_type, new.parent_bone = (
        other.parent,
        other.parent_type,
        other.parent_bone,
    )
    new.matrix_parent_inverse, new.matrix_basis = other.matrix_parent_inverse, _basis(other)
    if memory := _recall(other):
        _remember(new, *memory)


def expect_first_bake(output: Any) -> None:
    """Nothing that happens to the object until then is meant to move the fluid."""
    _remember(output, "", Matrix())


def settle(output: Any, domain: Any, manifest: Manifest, metres_per_unit: float) -> None:
    """An object that was moved while its domain stayed was moved on purpose, and is left."""
    shared = _lineage(domain)
    own = [obj for obj in _lineage(output) if obj not in shared]
    if not own or any(map(_is_animated, own)):
        return
    place, memory = _in_world(output), _recall(output)
    is_displaced = not _is_near(place, Matrix())
    is_another_bake = memory and memory[0] != manifest.identity

    def was_baked_at(matrix: Matrix) -> bool:
        return _has_box(domain, matrix, manifest.box, metres_per_unit)

    # A set-up that is turned about its middle after the bake may fill the same box again.
    has_come_along = is_displaced and was_baked_at(place.inverted_safe() @ _in_world(domain))
    is_current = is_another_bake or (was_baked_at(_in_world(domain)) and not has_come_along)
    is_only_carried = own[-1].parent and all(_is_near(_basis(obj), Matrix()) for obj in own)
    if is_current and is_only_carried:
        _put(output, Matrix())
    elif memory and is_another_bake and is_displaced:
        _put(output, memory[1])
    if is_current or not memory:
        _remember(output, manifest.identity, _in_world(output))


def stands_still_at_origin(output: Any) -> bool:
    is_animated = any(map(_is_animated, _lineage(output)))
    return not is_animated and _is_near(_in_world(output), Matrix())


def _remember(output: Any, bake: str, home: Matrix) -> None:
    output[_BAKE], output[_HOME] = bake, np.ravel(home).tolist()


def _recall(output: Any) -> tuple[str, Matrix] | None:
    """None in a file that is older than these properties, or if the artist has deleted one."""
    if _BAKE not in output or np.shape(output.get(_HOME)) != (16,):
        return None
    return output[_BAKE], Matrix(np.reshape(output[_HOME], (4, 4)))


def _put(output: Any, place: Matrix) -> None:
    """A parent's inverse can undo even a shear, which location, rotation and scale cannot."""
    if _is_near(_in_world(output), place):
        return
    if output.parent:
        to_parent = _in_world(output.parent).inverted_safe()
        output.matrix_parent_inverse = to_parent @ place @ _basis(output).inverted_safe()
    else:
        output.matrix_basis = place


def _has_box(domain: Any, matrix: Matrix, baked: list[float], unit: float) -> bool:
    """Whether the domain would fill a bake's box if it had this matrix."""
    box = domains.box_of(domain, matrix)
    if not box or not baked:
        return False
    corners, degrees = np.ravel([box.low, box.high]) * unit, np.subtract(box.rotation, baked[6:])
    return _is_near(corners, baked[:6]) and bool(np.abs(degrees).max() < 0.01)


def _lineage(obj: Any) -> list[Any]:
    """The object, its parent, and so on."""
    return [obj, *_lineage(obj.parent)] if obj else []


def _is_animated(obj: Any) -> bool:
    is_keyed = any(curve.data_path.startswith(_TRANSFORMS) for curve in curves_of(obj))
    has_strips = obj.animation_data and obj.animation_data.nla_tracks
    return bool(is_keyed or has_strips or obj.constraints or obj.parent_type != "OBJECT")


def _in_world(obj: Any) -> Matrix:
    """`matrix_world` is out of date after an edit, on a hidden object, and while a file loads."""
    if obj.constraints or obj.parent_type != "OBJECT":
        return obj.matrix_world
    if obj.parent:
        return _in_world(obj.parent) @ obj.matrix_parent_inverse @ _basis(obj)
    return _basis(obj)


def _basis(obj: Any) -> Matrix:
    """A volume's scale only turns the frames' metres into the scene's units."""
    location, rotation, _ = obj.matrix_basis.decompose()
    return (
        Matrix.LocRotScale(location, rotation, None) if obj.type == "VOLUME" else obj.matrix_basis
    )


def _is_near(one: Any, other: Any) -> bool:
    """To within the rounding of float32."""
    one, other = np.ravel(one), np.ravel(other)
    return bool(np.abs(one - other).max() <= 1e-5 * max(1.0, np.abs(other).max()))
