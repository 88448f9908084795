"""Go between a dense grid and one whose cells are cubes of 2 × 2 × 2 of its own."""

import numpy as np

from ....core.types import DenseField


def by_eights(values: DenseField, combine: np.ufunc = np.logical_and) -> DenseField:
    """Combine the eight values of each cube. Every side of the array must be even."""
    values = combine(values[::2], values[1::2])
    values = combine(values[:, ::2], values[:, 1::2])
    return combine(values[:, :, ::2], values[:, :, 1::2])


def enlarged(values: DenseField, factor: int = 2) -> DenseField:
    return values.repeat(factor, 0).repeat(factor, 1).repeat(factor, 2)
