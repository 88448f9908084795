"""Walk through a file's bytes. Whatever goes wrong is a `ValueError` that says what."""

import re
from typing import Any

import numpy as np

from ...core.types import Array

_LINE = re.compile(rb"\s*([^\n]*)\n?")


class Cursor:
    def __init__(self, content: bytes) -> None:
        self.content, self.place = content, 0

    def words(self) -> list[str]:
        """Those of the next line that is not blank; none at the end of the file."""
        line = _LINE.match(self.content, self.place)
        assert line, "the pattern also matches nothing"
        self.place = line.end()
        return line[1][:1000].decode("latin-1").split()

    def skip_line(self) -> bytes:
        start, self.place = (
            self.place,
            self.content.find(b"\n", self.place) + 1 or len(self.content),
        )
        return self.content[start : self.place]

    def binary(self, dtype: Any, count: int) -> Array:
        dtype = np.dtype(dtype)
        if not 0 <= count * dtype.itemsize <= len(self.content) - self.place:
            raise ValueError("it ends too soon")
        values = np.frombuffer(self.content, dtype, count, self.place)
        self.place += values.nbytes
        return values

    def text(self, count: int) -> Array:
        if not 0 <= count <= len(self.content):
            raise ValueError("it ends too soon")
        words = self.content[self.place :].split(None, count)
        if len(words) < count:
            raise ValueError("it ends too soon")
        self.place = len(self.content) - (len(words.pop()) if len(words) > count else 0)
        try:
            return np.array(words, np.float64)
        except ValueError:
            raise ValueError("there is text where a number should be") from None
