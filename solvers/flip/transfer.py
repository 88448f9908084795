"""Carry velocity from particles to the grid and back, with the trilinear kernel.

FLIP (Zhu and Bridson 2005) gives particles the change of the grid's velocity. APIC (Jiang et al.
2015) gives them the velocity itself and its gradient.
"""

from typing import NamedTuple

import numpy as np

from ...core.bins import sort_into_bins
from ...core.grid import Grid
from ...core.kernels import helper, parallel_kernel, prange
from ...core.numbers import ONE, single, unsigned
from ...core.trilinear import (
    Stencil,
    add_to_corner,
    coordinates,
    corner_weight,
    gather_gradient,
    locate,
    scatter,
)
from ...core.types import Array, Vector
from ...core.vectors import add, add_scaled, dot, load, mix, store, subtract
from ..grid.extension import extrapolate
from ..grid.liquid import immersion
from ..grid.staggered import face_field, gather_vector, locate_face
from ..particles import Particles
from ..settings import PARTICLES_PER_CELL

_MOST_SLABS = 64
_PARTICLE_VOLUME = single(1 / PARTICLES_PER_CELL)  # in cells


class Splat(NamedTuple):
    velocity: Array  # on faces
    filled: Array  # the liquid volume in each cell's kernel, in cells


class Kick(NamedTuple):
    """What the grid did to the velocity in a step."""

    before: Array
    after: Array
    fullness: Array
    fall: Array  # (3,) float32: the change of velocity in free fall


def sort(particles: Particles, cells: Grid) -> Array:
    """Sort particles by cell, and cut them into slabs. Returns where each slab starts.

    Slabs are at least two cells thick, so every other one can be splatted at the same time.
    """
    bins = sort_into_bins(particles["position"], cells)
    particles.reorder(bins.order)
    starts = [0]
    last_cut = 0
    for plane, start in enumerate(bins.starts[: -1 : cells.ny * cells.nz].tolist()):
        if plane >= last_cut + 2 and start - starts[-1] >= len(particles) / _MOST_SLABS:
            starts.append(start)
            last_cut = plane
    return np.array([*starts, len(particles)])


def to_grid(particles: Particles, slabs: Array, cells: Grid) -> Splat:
    momentum, weight = face_field(cells), face_field(cells)
    filled = np.zeros(cells.shape, np.float32)
    gradient = particles.arrays.get("gradient")
    position, velocity = particles["position"], particles["velocity"]
    _splat_slabs(position, velocity, gradient, slabs, cells, momentum, weight, filled)
    has_particles = weight > 0
    momentum /= np.maximum(weight, np.float32(1e-30), out=weight)
    extrapolate(momentum, has_particles, layers=1)  # a cut cell's faces may be beyond their reach
    return Splat(momentum, filled)


def to_particles(particles: Particles, kick: Kick, cells: Grid, flip_ratio: float) -> Array:
    """Update the particles' velocities. Returns each one's immersion."""
    position, old = particles["position"], particles["velocity"]
    velocity, immersed = np.empty_like(old), np.empty(len(old), np.float32)
    _gather_velocities(position, old, kick, cells, single(flip_ratio), velocity, immersed)
    particles["velocity"] = velocity
    if "gradient" in particles.arrays:
        particles["gradient"] = _gather_gradients(position, immersed, kick, cells)
    return immersed


@parallel_kernel
def _splat_slabs(
    position: Array,
    velocity: Array,
    gradient: Array | None,
    slabs: Array,
    cells: Grid,
    momentum: Array,
    weight: Array,
    filled: Array,
) -> None:
    for colour in range(2):
        for pair in prange((len(slabs) - colour) // 2):
            slab = 2 * pair + colour
            for index in range(unsigned(slabs[slab]), unsigned(slabs[slab + 1])):
                at = coordinates(cells, load(position, index))
                scatter(filled, locate(cells, at), _PARTICLE_VOLUME)
                _splat_component(0, at, velocity, gradient, index, cells, momentum, weight)
                _splat_component(1, at, velocity, gradient, index, cells, momentum, weight)
                _splat_component(2, at, velocity, gradient, index, cells, momentum, weight)


@helper
def _splat_component(
    axis: int,
    at: Vector,
    velocity: Array,
    gradient: Array | None,
    index: int,
    cells: Grid,
    momentum: Array,
    weight: Array,
) -> None:
    stencil, component = locate_face(cells, at, axis), velocity[index, axis]
    scatter(weight[axis], stencil, ONE)
    if gradient is None:
        scatter(momentum[axis], stencil, component)
    else:
        row = (
            gradient[index, 3 * axis],
            gradient[index, 3 * axis + 1],
            gradient[index, 3 * axis + 2],
        )
        _scatter_affine(momentum[axis], stencil, component, row)


@helper
def _scatter_affine(field: Array, stencil: Stencil, value: float, slope: Vector) -> None:
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                offset = subtract((single(di), single(dj), single(dk)), stencil[3:])
                share = corner_weight(stencil, di, dj, dk)
                add_to_corner(field, stencil, di, dj, dk, share * (value + dot(slope, offset)))


@parallel_kernel
def _gather_velocities(
    position: Array,
    old: Array,
    kick: Kick,
    cells: Grid,
    flip_ratio: float,
    velocity: Array,
    immersed: Array,
) -> None:
    for index in prange(len(position)):
        at = coordinates(cells, load(position, index))
        immersed[index] = immersion(kick.fullness, cells, at)
        before, after = gather_vector(kick.before, cells, at), gather_vector(kick.after, cells, at)
        falling = add(before, (kick.fall[0], kick.fall[1], kick.fall[2]))
        own_motion = subtract(load(old, index), before)
        shared_motion = mix(falling, after, immersed[index])
        store(velocity, index, add_scaled(shared_motion, own_motion, flip_ratio))


@parallel_kernel
def _gather_gradients(position: Array, immersed: Array, kick: Kick, cells: Grid) -> Array:
    """APIC's matrix C, row by row, per cell."""
    gradient = np.empty((3 * len(position), 3), np.float32)
    for index in prange(len(position)):
        at = coordinates(cells, load(position, index))
        for axis in range(3):
            stencil = locate_face(cells, at, axis)
            before = gather_gradient(kick.before[axis], stencil)
            after = gather_gradient(kick.after[axis], stencil)
            store(gradient, 3 * index + axis, mix(before, after, immersed[index]))
    return gradient.reshape(-1, 9)
