"""Blender gives out a layout only while it draws a window. This one lists what is drawn.

It checks each call against Blender's own description of `UILayout`, and of what is to be shown.
"""

from types import SimpleNamespace
from typing import NamedTuple

import bpy

_UI = bpy.types.UILayout.bl_rna
_CONTAINERS = "row", "column", "split", "box"


class Item(NamedTuple):
    kind: str  # the function of `UILayout`
    name: str  # of the property or the operator
    text: str
    is_enabled: bool = True


class Layout:
    def __init__(self, kind="column", parent=None):
        inherited = "use_property_split", "use_property_decorate"
        vars(self).update({name: getattr(parent, name, True) for name in inherited})
        vars(self).update(kind=kind, children=[], scale_y=1.0, enabled=True)

    def __setattr__(self, name, value):
        assert not _UI.properties[name].is_readonly
        vars(self)[name] = value

    def __getattr__(self, kind):
        names = [one.identifier for one in _UI.functions[kind].parameters if not one.is_output]

        def call(*values, **given):
            given |= dict(zip(names, values, strict=False))
            assert given.keys() <= set(names), (kind, given)
            icons = _UI.functions["label"].parameters["icon"].enum_items
            assert given.get("icon", "NONE") in icons
            self.children.append(
                Layout(kind, self) if kind in _CONTAINERS else self._item(kind, given)
            )
            return self.children[-1] if kind in _CONTAINERS else SimpleNamespace()

        return call

    def _item(self, kind, given):
        name, label = given.get("operator") or given.get("property", ""), ""
        if "operator" in given:
            label = getattr(bpy.ops.undertow, name.removeprefix("undertow.")).get_rna_type().name
        elif "data" in given:
            label = given["data"].bl_rna.properties[name].name
        return Item(kind, name, given.get("text", label))

    @property
    def items(self):
        nested = ([one] if isinstance(one, Item) else one.items for one in self.children)
        return [
            item if self.enabled else item._replace(is_enabled=False)
            for part in nested
            for item in part
        ]

    @property
    def labels(self):
        """What stands on the left of a form."""
        found = []
        for one in self.children:
            if isinstance(one, Layout):
                is_by_hand = one.kind == "split" and not one.use_property_split
                found += [one.items[0].text] if is_by_hand else one.labels
            elif one.kind == "prop":
                found.append(one.text)
        return found

    @property
    def height(self):
        """In rows."""
        heights = [1 if isinstance(one, Item) else one.height for one in self.children]
        is_stack = self.kind in ("column", "box")
        return self.scale_y * (sum(heights) if is_stack else max(heights, default=0))


class _InSidebar:
    region = SimpleNamespace(width=280)

    def __getattr__(self, name):
        return getattr(bpy.context, name)


def drawn(panel):
    instance = panel()
    instance.layout = Layout()
    instance.draw(_InSidebar())
    return instance.layout
