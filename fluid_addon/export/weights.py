"""Read a vertex group or an attribute as a weight for each vertex."""

from typing import Any

import numpy as np

from ...core.types import Fractions, Indices

# For each type of attribute: the field to read, its width, and its numbers' type.
_FIELDS = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, np.bool_),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
}


def read_weights(obj: Any, mesh: Any, name: str) -> Fractions | None:
    """None if the evaluated mesh has no such thing. A colour counts by its brightness."""
    attribute = mesh.attributes.get(name)
    if attribute and attribute.data_type in _FIELDS:
        field, width, dtype = _FIELDS[attribute.data_type]
        values = np.empty(width * len(attribute.data), dtype)
        attribute.data.foreach_get(field, values)
        return _on_vertices(values.reshape(-1, width)[:, :3].mean(axis=1), attribute.domain, mesh)
    if (group := obj.vertex_groups.find(name)) < 0:
        return None
    weights = np.zeros(len(mesh.vertices))
    for row, vertex in enumerate(mesh.vertices):  # Blender has no faster way to these
        for entry in vertex.groups:
            if entry.group == group:
                weights[row] = entry.weight
    return weights


def _on_vertices(values: Fractions, domain: str, mesh: Any) -> Fractions:
    """The mean over the edges, faces or corners that meet in each vertex."""
    if domain == "POINT":
        return values
    if domain == "EDGE":
        vertices, values = _indices(mesh.edges, "vertices", 2), np.repeat(values, 2)
    else:
        vertices = _indices(mesh.loops, "vertex_index")
        if domain == "FACE":
            values = np.repeat(values, _indices(mesh.polygons, "loop_total"))
    counts = np.bincount(vertices, minlength=len(mesh.vertices))
    return np.bincount(vertices, values, len(mesh.vertices)) / np.maximum(counts, 1)


def _indices(collection: Any, name: str, width: int = 1) -> Indices:
    values = np.empty(width * len(collection), np.int32)
    collection.foreach_get(name, values)
    return values
