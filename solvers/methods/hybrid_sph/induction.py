"""The velocity that vortex particles induce in a box (Shao, Zhang and Yang 2015, section 4.3).

Biot and Savart's law, equation 16, is the solution of −∇²ψ = ω and u = ∇ × ψ in open space.

Departure: the paper adds it up over a k-d tree. But a vortex that stands on the floor goes on in
its mirror image, without which it loses most of its speed in shallow water. So the equation is
solved on the grid, as in vortex-in-cell methods. Sine and cosine transforms solve it
exactly, and include all the images in the box's six sides.

ω and ψ stand on the cells' edges, each component on those along its own axis. The curl of ψ then
stands on the faces, and has no divergence in any cell.
"""

import numpy as np

from ....core import dependencies
from ....core.grid import Grid
from ....core.kernels import kernel
from ....core.numbers import ZERO
from ....core.trilinear import coordinates, locate, scatter
from ....core.types import DenseField, Mask, Positions, Scalars, Vectors
from ....core.vectors import load

_PASSES = 2
_EDGES = [np.arange(3) == axis for axis in range(3)]  # for each component, the axis it lies along


def induced(position: Positions, strength: Vectors, box: Grid, is_liquid: Mask) -> DenseField:
    """The velocity (3, nx + 1, ny + 1, nz + 1) on the lower faces of the cells of a box.

    A particle's `strength` is its vorticity times its volume in cells. `is_liquid` has the box's
    shape. Nothing flows through the box's sides.
    """
    vorticity = [_to_edges(position, strength[:, axis].copy(), box, axis) for axis in range(3)]
    _continue_outside(vorticity, is_liquid)
    velocity = np.zeros((3, box.nx + 1, box.ny + 1, box.nz + 1), np.float32)
    for axis in range(3):
        potential = _solve_poisson(vorticity[axis], _EDGES[axis]) * np.float32(box.spacing)
        second, third = (axis + 1) % 3, (axis + 2) % 3
        for component, across, sign in (second, third, 1), (third, second, -1):
            rise = np.diff(potential, axis=across)
            velocity[component][tuple(map(slice, rise.shape))] += sign * rise
    return velocity


def _to_edges(position: Positions, strength: Scalars, box: Grid, axis: int) -> DenseField:
    """Σₚ Vₚ ωₚ wᵢₚ on the edges along an axis, where w is the trilinear kernel."""
    along = _EDGES[axis]
    # One more edge at each end takes what lies in the half cell at the box's side.
    origin = box.origin - box.spacing * np.where(along, 1, 0.5)
    edges = Grid.at(origin, box.spacing, np.array(box.shape) + 1 + along)
    sums = np.zeros(edges.shape, np.float32)
    _scatter_all(position, strength, edges, sums)
    layers = np.moveaxis(sums, axis, 0)
    layers[1] += layers[0]
    layers[-2] += layers[-1]
    return np.moveaxis(layers[1:-1], 0, axis)


@kernel
def _scatter_all(position: Positions, strength: Scalars, edges: Grid, sums: DenseField) -> None:
    for index in range(len(position)):
        if strength[index]:
            scatter(sums, locate(edges, coordinates(edges, load(position, index))), strength[index])


def _continue_outside(vorticity: list[DenseField], is_liquid: Mask) -> None:
    """Let vortex lines that end on the surface or on an obstacle go on beyond it, in place.

    Else half of each would bend back through the liquid, and the vortex would be that much slower
    there. The gradient that would cancel ∇·ω is added outside the liquid only, and so twice over.
    Beyond a plane that is the mirror image; a second pass mends most of what other shapes leave.
    """
    is_dry = [~_touching(is_liquid, axis) for axis in range(3)]
    for _ in range(_PASSES):
        ends = sum(np.diff(vorticity[one], axis=one, prepend=ZERO, append=ZERO) for one in range(3))
        potential = _solve_poisson(np.asarray(ends, np.float32), np.zeros(3, bool))
        for axis in range(3):
            vorticity[axis] += 2 * np.diff(potential, axis=axis) * is_dry[axis]


def _touching(is_chosen: Mask, axis: int) -> Mask:
    """Which of the edges along an axis belong to one of the chosen cells."""
    layers = np.pad(np.moveaxis(is_chosen, axis, 0), ((0, 0), (1, 1), (1, 1)))
    layers = layers[:, 1:] | layers[:, :-1]
    return np.moveaxis(layers[:, :, 1:] | layers[:, :, :-1], 0, axis)


def _solve_poisson(source: DenseField, is_level: Mask) -> DenseField:
    """−Δx² ∇²ψ = source. At both ends of each axis, ψ either `is_level`, or is zero."""
    dependencies.require(["scipy.fft"])
    from scipy import fft

    cosines, sines = np.flatnonzero(is_level).tolist(), np.flatnonzero(~is_level).tolist()
    inner = tuple(slice(None) if one else slice(1, -1) for one in is_level)
    potential = np.zeros_like(source)
    if source[inner].any():
        modes = fft.dstn(fft.dctn(source[inner], axes=cosines), type=1, axes=sines)
        x, y, z = np.ix_(*map(_eigenvalues, modes.shape, is_level))
        modes /= x + y + z
        potential[inner] = fft.idctn(fft.idstn(modes, type=1, axes=sines), axes=cosines)
    return potential


def _eigenvalues(count: int, is_cosine: bool) -> Scalars:
    """Those of the second difference, 2 − 2 cos θ, where θ is a mode's phase per cell."""
    phases = np.arange(count) / count if is_cosine else np.arange(1, count + 1) / (count + 1)
    return (2 - 2 * np.cos(np.pi * phases)).astype(np.float32)
