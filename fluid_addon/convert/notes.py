"""What Convert could not carry over. It is kept in a text of the file, for the artist to read."""

from typing import Any

import bpy

_TEXT = "undertow_convert_notes"  # a custom property of the scene


def of(scene: Any) -> list[str]:
    text = scene.get(_TEXT)
    return [line.body for line in text.lines if line.body.strip()] if text else []


def add(scene: Any, notes: list[str]) -> str:
    """Returns the name of the text."""
    lines = dict.fromkeys([*of(scene), *notes])
    text = scene[_TEXT] = scene.get(_TEXT) or bpy.data.texts.new("Undertow Convert")
    text.from_string("".join(f"{line}\n" for line in lines))
    return text.name
