"""The vertices of a PLY file, with all their properties, which trimesh gives only privately."""

import numpy as np

from ...core.text import decode
from ...core.types import Array
from .cursor import Cursor

_TYPES = {
    name: dtype
    for dtype, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_VELOCITIES = ("vx", "vy", "vz"), ("velocity_x", "velocity_y", "velocity_z")


def read_ply(content: bytes) -> tuple[Array, dict[str, Array]]:
    """Positions (n, 3), and the vertices' properties (n, width) by name."""
    if not content.startswith(b"ply"):  # text with a byte-order mark
        content = decode(content, errors="replace").encode()
    cursor = Cursor(content)
    byte_order, count, types = _read_header(cursor)
    if byte_order:
        rows = cursor.binary([(name, byte_order + kind) for name, kind in types.items()], count)
        columns = {name: rows[name][:, None] for name in types}
    else:
        table = cursor.text(count * len(types)).reshape(count, len(types))
        columns = {name: table[:, [index]] for index, name in enumerate(types)}
    for names in _VELOCITIES:
        if columns.keys() >= set(names):
            columns["velocity"] = np.hstack([columns[name] for name in names])
    return np.hstack([columns[axis] for axis in "xyz"]), columns


def _read_header(cursor: Cursor) -> tuple[str, int, dict[str, str]]:
    if cursor.words() != ["ply"]:
        raise ValueError('it does not start with "ply"')
    byte_order, counts, types = None, list[int](), dict[str, str]()
    while (words := [word.lower() for word in cursor.words()]) != ["end_header"]:
        match words:
            case ["format", encoding, _] if encoding in _BYTE_ORDERS:
                byte_order = _BYTE_ORDERS[encoding]
            case ["element", name, count] if count.isdecimal() and (counts or name == "vertex"):
                counts.append(int(count))
            case ["property", kind, name] if (
                len(counts) == 1 and kind in _TYPES and name not in types
            ):
                types[name] = _TYPES[kind]
            case ["property", *_] if len(counts) > 1:
                pass
            case ["comment" | "obj_info", *_]:
                pass
            case []:
                raise ValueError("it ends too soon")
            case _:
                raise ValueError(f"its header has the line {' '.join(words)[:40]!a}")
    if byte_order is None or not types.keys() >= set("xyz"):
        raise ValueError("its header lacks the format, or the vertices' x, y and z")
    return byte_order, counts[0], types
