"""What a solver remembers from one step to the next, and how a saved copy is checked."""

from dataclasses import dataclass, field

import numpy as np

from ...core.settings import LARGEST
from ...core.types import Array
from .particles import Particles


@dataclass
class State:
    """A step replaces these arrays and never writes into them, so saving copies nothing.

    The names are those in a checkpoint, so they are part of the cache's format.
    """

    particles: Particles
    numbers: dict[str, float] = field(default_factory=dict)
    fields: dict[str, Array] = field(default_factory=dict)  # on a grid
    added: tuple[str, ...] = ()  # the particle arrays and numbers that older checkpoints lack

    def save(self) -> dict[str, Array]:
        numbers = {name: np.array(number, float) for name, number in self.numbers.items()}
        return self.particles.arrays | self.fields | numbers

    def defaults(self, count: int) -> dict[str, Array]:
        """What stands in for the `added` names: zeros for `count` particles, or today's number."""
        return {
            name: np.zeros((count, model.shape[1]), model.dtype) if model.ndim else model
            for name, model in self.save().items()
            if name in self.added
        }

    def restore(self, saved: dict[str, Array]) -> None:
        self.particles.arrays = {name: saved[name] for name in self.particles.arrays}
        self.fields = {name: np.ascontiguousarray(saved[name]) for name in self.fields}
        self.numbers = {name: float(saved[name]) for name in self.numbers}


def is_like(given: dict[str, Array], models: dict[str, Array], counted: str) -> bool:
    """Kernels check no bounds, so a state from a file must look like our own.

    Arrays with two axes are of particles, and must all be as long as `counted` is.
    """
    count = len(np.atleast_1d(given.get(counted, [])))
    for name, model in models.items():
        shape = (count, model.shape[1]) if model.ndim == 2 else model.shape
        values = given.get(name)
        # The first release wrote its counts in 32 bits where that is numpy's default.
        kinds = (model.dtype,) if model.ndim else (np.int32, np.int64, np.float64)
        if values is None or values.shape != shape or values.dtype not in kinds:
            return False
        least = -LARGEST if model.ndim or name == "frame" else 0
        if not ((least <= values) & (values <= LARGEST)).all():
            return False
    return True
