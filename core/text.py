"""Text files as people save them."""

import codecs
from pathlib import Path

from .errors import InputError
from .files import read_bytes
from .limits import MOST_TEXT_BYTES


def decode(content: bytes, errors: str = "strict") -> str:
    """UTF-8, or what a byte-order mark declares, with every line ended by a line feed."""
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    try:
        return decode(read_bytes(path, MOST_TEXT_BYTES))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} of {path} is not UTF-8; save the file as UTF-8") from None
