"""What an export reads: the members, all the data that they are evaluated from, and its nature."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import bpy

from ...core.errors import InputError
from .. import domains
from ..animation import MOTION_OF, curves_of, is_animated, is_baked_motion
from .members import forces_of, members_of

_SIMULATIONS = {"CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "FLUID"}
_OUR_MODULES = tuple(f"{__package__.rsplit('.', 2)[0]}.{name}." for name in ("fluid_addon", "ui"))


class Layer(NamedTuple):
    """Stands in for Blender's context, whose scene may be another by the time that it is read."""

    scene: Any
    view_layer: Any


class Subject:
    """It holds Blender's data, so it must not be used after an edit or an undo."""

    def __init__(self, domain: Any, context: Any, frames: range | None = None) -> None:
        self.domain, self.scene, self.view_layer = domain, context.scene, context.view_layer
        self.members = members_of(domain, context) + forces_of(domain, context)
        start, end = domains.frame_range(domain, self.scene)
        self.frames = frames or range(start, end + 1)
        if not self.frames:
            raise InputError(f"the bake ends at frame {end}, before it starts at frame {start}")
        self.objects = {domain, *(obj for member in self.members for obj in member.objects)}
        self._uses: dict[Any, set[Any]] = defaultdict(set)
        for used, users in bpy.data.user_map().items():
            for user in users:
                self._uses[user].add(used)
        self.blocks = self.sources_of(self.objects)
        self.is_simulated = any(map(is_simulated, self.blocks))

    def sources_of(self, objects: Iterable[Any]) -> set[Any]:
        """The objects, and every data-block that may bear on how Blender evaluates them."""
        found = self._reach([*objects, self.scene])
        if any(map(is_simulated, found)):
            world = self.scene.rigidbody_world
            actors = [obj for obj in self.scene.objects if _acts_on_simulations(obj)]
            found |= self._reach([*actors, world and world.collection, world and world.constraints])
        return found - {self.scene}

    def is_still(self) -> bool:
        """Whether it is plain, without asking Blender, that every frame is the same."""
        constraints = (one for block in self.blocks for one in getattr(block, "constraints", ()))
        return not (
            foreign_handlers()
            or self.is_simulated
            or any(map(is_animated, [self.scene, *self.blocks]))
            or any(map(_modifiers, self.blocks))
            or not all(map(is_baked_motion, constraints))
        )

    def has_python_drivers(self) -> bool:
        """These can read anything, and Blender does not know what."""
        return any(
            driver.type == "SCRIPTED" and not driver.is_simple_expression
            for driver in self.drivers()
        )

    def needs_this_session(self) -> bool:
        """Whether a copy of the scene in another Blender might be evaluated otherwise."""
        return bool(foreign_handlers()) or self.has_python_drivers() or self._has_unsaved_state()

    def is_repeatable(self) -> bool:
        """Whether the scene stays the same for as long as nothing in it is edited."""
        return not (
            self.has_python_drivers()
            or self._has_unsaved_state()
            or any(map(_reads_files, self.blocks))
        )

    def has_unbaked_simulation(self) -> bool:
        """It comes out otherwise if Blender visits another frame in between."""
        world = self.scene.rigidbody_world
        return any(
            (getattr(block, "rigid_body", None) and world and not world.point_cache.is_baked)
            or not all(cache.is_baked for cache in _point_caches(block))
            or "GeometryNodeSimulationOutput" in _node_types(block)
            or any(one.type == "FLUID" for one in _modifiers(block))
            for block in self.blocks
        )

    def drivers(self) -> Iterator[Any]:
        return (driver for block in (self.scene, *self.blocks) for driver in _drivers(block))

    def _has_unsaved_state(self) -> bool:
        world = self.is_simulated and self.scene.rigidbody_world
        return any(map(_is_not_copied, self.blocks)) or bool(world and _is_kept(world.point_cache))

    def _reach(self, start: Iterable[Any]) -> set[Any]:
        found: set[Any] = set()
        waiting = list(start)
        while waiting:
            block = waiting.pop()
            if block and block not in found and not _is_irrelevant(block):
                found.add(block)
                waiting += self._used_by(block)
        return found

    def _used_by(self, block: Any) -> Iterator[Any]:
        """A scene and a domain point to much that does not change them."""
        uses = self._uses[block]
        if isinstance(block, bpy.types.Scene):
            yield from (one for one in uses if isinstance(one, bpy.types.Action))
            variables = (one for driver in _drivers(block) for one in driver.variables)
            yield from (target.id for variable in variables for target in variable.targets)
            return
        if isinstance(block, bpy.types.Object):
            if block.undertow.role == "DOMAIN":
                settings = block.undertow
                own = (getattr(settings, one.identifier) for one in settings.bl_rna.properties)
                uses = uses - {one for one in own if isinstance(one, bpy.types.ID)}
            if block.instance_type in ("VERTS", "FACES"):
                yield from block.children_recursive
            if block.type == "META":  # they melt into each other
                yield from (obj for obj in self.scene.objects if obj.type == "META")
        if "GeometryNodeInputActiveCamera" in _node_types(block):
            yield self.scene.camera
        yield from uses


def foreign_handlers() -> list[Any]:
    """The functions of scripts and other add-ons that run on each frame."""
    handlers = bpy.app.handlers
    return [
        handler
        for handler in (*handlers.frame_change_pre, *handlers.frame_change_post)
        if not str(getattr(handler, "__module__", "")).startswith(_OUR_MODULES)
    ]


def is_simulated(block: Any) -> bool:
    """Whether it reaches a frame only through all the frames before."""
    return bool(
        getattr(block, "rigid_body", None)
        or any(one.type in _SIMULATIONS for one in _modifiers(block))
        or "GeometryNodeSimulationOutput" in _node_types(block)
    )


def _acts_on_simulations(obj: Any) -> bool:
    kinds = {one.type for one in obj.modifiers}
    systems = (one.settings for one in obj.particle_systems)
    fields = [obj.field, *(f for one in systems for f in (one.force_field_1, one.force_field_2))]
    return bool(kinds & {"COLLISION", "DYNAMIC_PAINT", "FLUID"}) or any(
        field and field.type != "NONE" for field in fields
    )


def _is_irrelevant(block: Any) -> bool:
    """Materials, and the empties that carry a bake's own motion."""
    return isinstance(block, bpy.types.Material) or MOTION_OF in block


def _is_not_copied(block: Any) -> bool:
    """Whether it has something that is only in memory, or is found by the .blend file's name."""
    if isinstance(block, bpy.types.Image):
        return block.is_dirty
    if isinstance(block, bpy.types.Object) and block.mode not in ("OBJECT", "POSE"):
        return True
    if any(kind.startswith("GeometryNodeImport") for kind in _node_types(block)):
        return True
    for modifier in _modifiers(block):
        if modifier.type == "FLUID" or getattr(modifier, "is_cached", False):
            return True
        if modifier.type == "NODES" and modifier.bakes and _has_bake_folder(modifier):
            return True
    return any(map(_is_kept, _point_caches(block)))


def _point_caches(block: Any) -> Iterator[Any]:
    for modifier in _modifiers(block):
        canvas = getattr(modifier, "canvas_settings", None)
        system = getattr(modifier, "particle_system", None)
        owners = modifier, system, *(canvas.canvas_surfaces if canvas else ())
        yield from filter(None, (getattr(one, "point_cache", None) for one in owners))


def _has_bake_folder(modifier: Any) -> bool:
    return bool(modifier.bake_directory or any(one.directory for one in modifier.bakes))


def _is_kept(cache: Any) -> bool:
    return cache.is_baked or cache.use_disk_cache or cache.use_external


def _reads_files(block: Any) -> bool:
    """Blender reads these anew on each frame. A single image stays in its memory."""
    if isinstance(block, bpy.types.Image):
        return block.source in ("SEQUENCE", "MOVIE")
    return isinstance(block, bpy.types.CacheFile | bpy.types.Volume) or any(
        one.type == "MESH_CACHE" for one in _modifiers(block)
    )


def _modifiers(block: Any) -> list[Any]:
    """Those that are on. If one is keyed to come on, all count."""
    modifiers = getattr(block, "modifiers", ())
    curves = curves_of(block) if modifiers else []
    is_keyed = any(curve.data_path.endswith("].show_viewport") for curve in curves)
    return [one for one in modifiers if one.show_viewport or is_keyed]


def _drivers(block: Any) -> list[Any]:
    animation = getattr(block, "animation_data", None)
    return [curve.driver for curve in animation.drivers] if animation else []


def _node_types(block: Any) -> set[str]:
    return {node.bl_idname for node in getattr(block, "nodes", ())}
