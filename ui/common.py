"""What the panels share. They are plain classes, of which `places` makes Blender's panels."""

import textwrap
from typing import Any

from ..baking.scene.scene import idle_sections
from ..core.settings import Setting
from ..fluid_addon import domains
from ..fluid_addon.properties.groups import unit_in_field
from ..fluid_addon.properties.values import switch_of

_PIXELS_PER_LETTER = 6.2
_MARGIN_PIXELS = 80  # the tabs, the icon and the box
_LETTERS_ON_BUTTONS = 8  # choices with no more in all fit side by side, and need no menu
_LABEL_WIDTH = 0.4  # of a row, as in Blender's own forms


class Panel:
    key = ""  # ends its `bl_idname`
    parent = ""  # the key of the panel that it stands in
    bl_label = ""
    layout: Any

    @classmethod
    def poll(cls, context: Any) -> bool:
        return True

    def form(self) -> Any:
        """The layout, set for labels on the left and values on the right."""
        self.layout.use_property_split = True
        self.layout.use_property_decorate = False
        return self.layout


class DomainSettingsPanel(Panel):
    """A panel of the active domain's settings. They stay at hand while other objects are active."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        return domains.active_domain(context) is not None

    def draw(self, context: Any) -> None:
        self.draw_domain(self.form(), domains.active_domain(context), context)

    def draw_domain(self, layout: Any, domain: Any, context: Any) -> None:
        raise NotImplementedError


class SectionPanel(DomainSettingsPanel):
    """The panel of one section of a scene file. It is shown for the methods that heed that."""

    bl_options = {"DEFAULT_CLOSED"}
    section = ""

    @classmethod
    def poll(cls, context: Any) -> bool:
        domain = domains.active_domain(context)
        return domain is not None and cls.section not in idle_sections(domains.method_of(domain))


def draw_setting(layout: Any, group: Any, setting: Setting) -> None:
    """Under its label on the settings page."""
    unit, is_optional = unit_in_field(setting), setting.default is None
    if unit or is_optional:
        switch = switch_of(setting.name) if is_optional else ""
        draw_field(layout, group, setting.name, unit, switch=switch)
    else:
        letters = sum(len(choice.label) for choice in setting.choices.values())
        layout.row().prop(group, setting.name, expand=0 < letters <= _LETTERS_ON_BUTTONS)


def draw_field(
    layout: Any, group: Any, name: str, unit: str, *, switch: str = "", keyed: str = ""
) -> None:
    """A value with its unit inside the field, where a narrow panel does not cut it off.

    `switch` names the checkbox that sets it, and `keyed` another property for its dot to key.
    """
    row = layout.row(align=True)
    right = labelled(row, group.bl_rna.properties[name].name).row(align=True)
    if switch:
        right.prop(group, switch, text="")
    field = right.row(align=True)
    field.active = not switch or getattr(group, switch)
    field.prop(group, name, text=unit)
    if layout.use_property_decorate:
        row.prop_decorator(group, keyed or name, index=-1)


def labelled(layout: Any, label: str) -> Any:
    """The right part of a form's row, to be filled by hand."""
    split = layout.split(factor=_LABEL_WIDTH, align=True)
    split.use_property_split = split.use_property_decorate = False
    left = split.row()
    left.alignment = "RIGHT"
    left.label(text=label)
    return split


def keyable(layout: Any) -> Any:
    """A part of a form that has the dots which set keyframes."""
    column = layout.column()
    column.use_property_decorate = True
    return column


def letters_in(context: Any) -> int:
    """How many fit on a line of the panel that is being drawn."""
    pixels = context.region.width / (context.preferences.system.ui_scale or 1)
    return max(int((pixels - _MARGIN_PIXELS) / _PIXELS_PER_LETTER), 16)


def paragraph(layout: Any, letters: int, text: str, icon: str = "INFO", height: int = 0) -> None:
    """Blender's labels do not wrap by themselves. With a `height`, it takes just so many lines."""
    text = text[:1].upper() + text[1:]
    lines = textwrap.wrap(text, letters, max_lines=height or None, placeholder=" …")
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(lines + [""] * (height - len(lines))):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)
