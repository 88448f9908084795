"""The objects that take part in a domain."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from ..properties.groups import OBJECT_SETTINGS
from . import force_fields, points

HAS_GEOMETRY = {"MESH", "CURVE", "SURFACE", "FONT", "META"}
Source = Literal["faces", "particles", "points", "either"]


class Member(NamedTuple):
    """An object with a role; or one in a collection that `carriers` instance, outermost first."""

    obj: Any
    carriers: tuple[Any, ...] = ()
    is_force: bool = False  # it takes part by its force field

    @property
    def name(self) -> str:
        name = " / ".join(obj.name_full for obj in (*self.carriers, self.obj))
        return f"{name} (shape)" if self.is_shape and force_fields.kind_of(self.obj) else name

    @property
    def is_shape(self) -> bool:
        return not self.is_force and self.obj.undertow.role == "SHAPE"

    @property
    def is_emitter(self) -> bool:
        return not self.is_force and self.obj.undertow.role in ("LIQUID", "INFLOW")

    @property
    def source(self) -> Source:
        """What its geometry is. For "either", that is faces if it has any, and otherwise points."""
        obj = self.obj
        if not self.is_emitter or obj.undertow.emit_from == "MESH":
            return "faces"
        if points.systems_of(obj):
            return "particles"
        if obj.undertow.emit_from == "POINTS":
            return "points"
        return "either" if obj.type in ("MESH", "POINTCLOUD") else "faces"

    @property
    def weight_name(self) -> str:
        return self.obj.undertow.weight_name if self.is_emitter else ""

    @property
    def role(self) -> str:
        """For a force, its kind of field."""
        return force_fields.kind_of(self.obj) if self.is_force else self.obj.undertow.role.lower()

    @property
    def table(self) -> str:
        """The list of a scene file that it stands in."""
        return "force" if self.is_force or self.is_shape else "object"

    @property
    def role_key(self) -> str:
        return "field" if self.table == "force" else "role"

    @property
    def needs_faces(self) -> bool:
        return not self.is_force or bool(self.volume)

    @property
    def volume(self) -> "Member | None":
        """The object to which a force is limited."""
        obj = self.obj.undertow.force.volume if self.is_force else None
        return obj and Member(obj)

    @property
    def objects(self) -> list[Any]:
        return [self.obj, *self.carriers, *(self.volume.objects if self.volume else ())]

    @property
    def has_color(self) -> bool:
        return self.obj.undertow.use_color and OBJECT_SETTINGS["color"].applies_to(self.role)

    @property
    def may_instance(self) -> bool:
        obj = self.obj
        return obj.is_instancer or any(
            one.type in ("NODES", "PARTICLE_SYSTEM") for one in obj.modifiers
        )

    @property
    def may_deform(self) -> bool:
        obj = self.obj
        is_plain = obj.type == "MESH" and not (obj.modifiers or obj.parent or obj.is_instancer)
        return self.is_force or not is_plain or bool(obj.data.shape_keys or obj.data.animation_data)


def members_of(domain: Any, context: Any) -> list[Member]:
    """In an order that saving does not change. Hidden objects count."""
    found = _search(domain, context, lambda obj: obj.undertow.role not in ("NONE", "DOMAIN"))
    return [one for one in found if not one.is_shape or force_fields.is_ever_on(one.obj)]


def fields_of(domain: Any, context: Any) -> list[Member]:
    """The force fields, also those of a type that does not act on liquid."""
    found = _search(domain, context, force_fields.kind_of)
    return [one._replace(is_force=True) for one in found if domain.undertow.use_force_fields]


def forces_of(domain: Any, context: Any) -> list[Member]:
    """A field that is switched off for good is left out, and costs nothing."""
    return [
        one
        for one in fields_of(domain, context)
        if force_fields.is_simulated(one.obj) and force_fields.is_ever_on(one.obj)
    ]


def _search(domain: Any, context: Any, is_wanted: Callable[[Any], Any]) -> list[Member]:
    collection = domain.undertow.collection
    objects = collection.all_objects if collection else context.scene.objects
    found = list(_find(objects, (), is_wanted))
    # An excluded collection that is instanced is there only to be instanced.
    sources = {one.obj for one in found if one.carriers} - set(context.view_layer.objects)
    return sorted(
        (one for one in found if one.carriers or one.obj not in sources), key=lambda one: one.name
    )


def _find(
    objects: Any, carriers: tuple[Any, ...], is_wanted: Callable[[Any], Any]
) -> Iterator[Member]:
    for obj in objects:
        if is_wanted(obj):
            yield Member(obj, carriers)
        elif obj.instance_type == "COLLECTION" and obj.instance_collection and obj not in carriers:
            yield from _find(obj.instance_collection.all_objects, (*carriers, obj), is_wanted)
