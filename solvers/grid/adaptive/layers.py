"""Which size a particle should have, by Hong's four layers (table I, and section IV.D.2).

Volumes are counted in the particles of layer A. They are whole numbers, so none is lost to
rounding, and all particles at the surface come out alike.
"""

from typing import NamedTuple

import numpy as np

from ....core.kernels import helper, parallel_kernel, prange
from ....core.types import Indices, Scalars
from ...scene.settings import LARGEST_PARTICLE

A, B, C, D = range(4)


class Sizes(NamedTuple):
    """The particles' volumes, with an entry for each layer."""

    nominal: Scalars  # the volume that splitting aims at
    most: Scalars  # the volume up to which it merges, and above which it splits


class Layers(NamedTuple):
    """Where the layers begin and when they give way, with an entry for each."""

    top: Scalars  # its depth, in cells
    hysteresis: Scalars  # cells round `top` in which a particle keeps its size
    splits_above: Scalars  # the deformability at which it takes the size of the layer above
    merges_below: Scalars


class TargetLayers(NamedTuple):
    """For each particle, the layers whose sizes it may keep, and may grow to."""

    keeps: Indices
    grows: Indices


LAYERS = Layers(
    top=np.array([-np.inf, 1, 4, 7]),
    hysteresis=np.array([0, 0.5, 1, 2]),
    splits_above=np.array([np.inf, np.inf, 0.3, 0.1]),
    merges_below=np.array([np.inf, np.inf, 0.2, 0.05]),
)


def sizes_for(detail: int) -> Sizes:
    """Layer A has `detail` particles for a standard one. Each deeper layer doubles their width."""
    return Sizes(
        nominal=np.array([1, detail, 8 * detail, 64 * detail], np.float32),
        most=np.array([1, detail, 12 * detail, LARGEST_PARTICLE * detail], np.float32),
    )


def choose_layers(depth: Scalars, deformability: Scalars, layers: Layers = LAYERS) -> TargetLayers:
    targets = TargetLayers(*np.empty((2, len(depth)), np.uint8))
    _choose_layers(depth, deformability, layers, *targets)
    return targets


@parallel_kernel
def _choose_layers(
    depth: Scalars, deformability: Scalars, layers: Layers, keeps: Indices, grows: Indices
) -> None:
    for index in prange(len(depth)):
        layer = _layer_at(depth[index], layers, -0.5)
        keeps[index] = layer - (deformability[index] > layers.splits_above[layer])
        layer = _layer_at(depth[index], layers, 0.5)
        grows[index] = layer - (deformability[index] > layers.merges_below[layer])


@helper
def _layer_at(depth: float, layers: Layers, leaning: float) -> int:
    layer = A
    for below in range(1, len(layers.top)):
        layer += depth > layers.top[below] + leaning * layers.hysteresis[below]
    return layer
