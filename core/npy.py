"""One float32 array in a file, in numpy's format."""

from pathlib import Path

import numpy as np

from .errors import InputError
from .files import atomic_writer
from .settings import LARGEST
from .types import Array


def write(path: Path, values: Array) -> None:
    with atomic_writer(path) as file:
        np.save(file, values, allow_pickle=False)


def read(path: Path, shape: tuple[int, ...]) -> Array:
    """Raises `InputError` unless it has this shape, and numbers that can be."""
    mapped = _map(path)
    if mapped is None or mapped.shape != shape or not (np.abs(mapped) <= LARGEST).all():
        raise InputError(f"{path} is damaged, or of another scene; delete it, and bake again")
    return np.array(mapped, order="C")


def is_whole(path: Path) -> bool:
    return _map(path) is not None


def _map(path: Path) -> Array | None:
    try:
        mapped = np.lib.format.open_memmap(path, "r") if path.is_file() else None
    except Exception:  # noqa: BLE001 (numpy's parser raises whatever the damage causes)
        return None
    return mapped if mapped is not None and mapped.dtype == np.float32 else None
