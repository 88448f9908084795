"""What the arrays hold that only geometry has. core/types.py declares the kinds that all share."""

from typing import Annotated, TypeAlias

from ..core.types import Array

Corners: TypeAlias = Annotated[Array, "(faces, corners, 3), m: where the faces have their corners"]
Faces: TypeAlias = Annotated[Array, "(faces, corners) integers: polygons that have one size"]
Outlines: TypeAlias = Annotated[Array, "(..., corners, 2), m: polygons that lie in a plane"]
Labels: TypeAlias = Annotated[Array, "(n,) integers, which the members of a group have in common"]
Counts: TypeAlias = Annotated[Array, "(n,) integers, which say how many there are of something"]
Ranges: TypeAlias = Annotated[Array, "(n, 2) integers: a first row, and one past the last"]
Contacts: TypeAlias = Annotated[Array, "(2, 3, regions): counts by low or high side, and by axis"]
Planes: TypeAlias = Annotated[Array, "(nodes, 5): n and c of n · x = c, and a triangle; or zeros"]
Stack: TypeAlias = Annotated[Array, "(STACK_SIZE,) int64: the nodes that a search has yet to visit"]

AffineRows: TypeAlias = Annotated[Array, "(3, 4): the top three rows of a `Transform`"]
RigidFlow: TypeAlias = Annotated[AffineRows, "times (x, y, z, 1), the velocity there in m/s"]
VelocityField: TypeAlias = Annotated[Array, "(3, nx, ny, nz) float32, m/s at a grid's samples"]
TriangleField: TypeAlias = Annotated[Array, "(nx, ny, nz) int32: the nearest triangle, or -1"]
CellLists: TypeAlias = Annotated[Array, "(nx, ny, nz) int32: the head of a linked list, or -1"]

# What files hold.
Text: TypeAlias = Annotated[Array, "(n,) uint8: the bytes of a text"]
Attribute: TypeAlias = Annotated[Array, "(n, width): a row for each point, in the file's own unit"]
