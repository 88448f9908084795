"""All that there is to say about a domain, in a box that never changes its height.

Messages come and go by themselves. If they took room, they would move the controls below them
from under the pointer. So the box shows the first of them, and a popover has them all in full.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy

from ..baking.reporting import COMPILING
from ..core import vdb
from ..fluid_addon import domains, mantaflow
from ..fluid_addon.convert import notes
from ..fluid_addon.export import changes, sections
from ..fluid_addon.jobs import jobs
from ..fluid_addon.playback import eevee, playback
from ..solvers.scene.method import VOLUME
from .common import letters_in, paragraph

_LINES = 3
_LETTERS_IN_BAR = 28  # the progress bar cuts off what is longer
_POPOVER_UNITS, _POPOVER_LETTERS = 22, 64
_NO_REFRACTION = "In EEVEE the liquid does not refract yet. That needs Raytracing."


class Message(NamedTuple):
    text: str
    icon: str = "INFO"
    cure: str = ""  # an operator
    is_error: bool = False


CONVERT = Message("This scene is set up for Blender's own fluid.", cure="undertow.convert_fluid")


def messages_of(domain: Any, context: Any) -> Iterator[Message]:
    """The most urgent comes first."""
    status, scene = jobs.status_of(domain), context.scene
    activity = status.activity()
    for line in status.error.split("\n- ") if status.error else ():
        yield Message(line, "ERROR", "undertow.copy_report" if status.report else "", True)
    if activity and activity.is_compiling:
        yield Message(COMPILING, "TIME")
    if activity and len(activity.text) > _LETTERS_IN_BAR:
        yield Message(activity.text, "TIME")
    if not activity and playback.baked(domain).frames and (change := changes.change_of(domain)):
        yield Message(change, "FILE_REFRESH")
    if status.note:
        yield Message(status.note)
    yield from (Message(warning, "ERROR") for warning in status.warnings)
    if VOLUME in domains.method_of(domain).stages and not vdb.is_available():
        yield Message(vdb.LACK, "ERROR")
    for limit in sections.limits_of_material(domain, scene):
        if limit not in status.warnings:
            yield Message(limit.removeprefix("material."), "ERROR")
    if mantaflow.waiting(scene):
        yield CONVERT
    yield from map(Message, notes.of(scene))
    if eevee.is_in_use(context) and eevee.lacks_refraction(domain, scene):
        yield Message(_NO_REFRACTION, "SHADING_RENDERED", "undertow.fix_eevee")


def draw_box(layout: Any, domain: Any, context: Any) -> None:
    found = list(messages_of(domain, context))
    first = found[0] if found else Message("No messages", "BLANK1")
    column = layout.column(align=True)
    box = column.box()
    box.alert, box.active = first.is_error, bool(found)
    paragraph(box, letters_in(context), first.text, first.icon, _LINES)
    split = column.split(factor=0.62, align=True)
    if cure := next((message.cure for message in found if message.cure), ""):
        split.operator(cure)
    else:
        split.label(text="")
    more = split.row(align=True)
    more.enabled = bool(found)
    more.popover(MessagesPopover.bl_idname, text=f"All ({len(found)})", translate=False)


class MessagesPopover(bpy.types.Panel):
    bl_idname = "UNDERTOW_PT_messages"
    bl_label = "Messages"
    bl_description = "Read all the messages in full"
    bl_space_type, bl_region_type = "VIEW_3D", "HEADER"
    bl_ui_units_x = _POPOVER_UNITS

    def draw(self, context: Any) -> None:
        domain = domains.active_domain(context)
        for message in messages_of(domain, context) if domain else ():
            box = self.layout.box()
            box.alert = message.is_error
            paragraph(box, _POPOVER_LETTERS, message.text, message.icon)
            if message.cure:
                box.operator(message.cure)
