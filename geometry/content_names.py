"""Name a scene's files by their content, so that a name never stands for two things."""

import hashlib
from pathlib import Path

from ..core.files import write_unless_same


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def write_by_content(folder: Path, content: bytes, suffix: str) -> str:
    """Returns the file's name. A file of that name that has been damaged is replaced."""
    name = short_hash(content) + suffix
    write_unless_same(folder / name, content)
    return name
