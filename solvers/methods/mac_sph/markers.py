"""How the particles that lie in the grid take their motion from it."""

import numpy as np

from ....core.grid import Grid
from ....core.types import Positions, Velocities
from ....core.vectors import bounds
from ...grid.staggered import CENTRE
from ...scene.particles import Particles
from ...sph.neighbours import Targets, list_neighbours, sort_into_slices
from ...sph.parting import part_crowded
from ...sph.weakly_compressible import SUBSTEPS
from .layers import MAC, MIXB, Layers

# A pass to the grid and back smooths as a viscosity does with ν Δt = Δx² / 6, and XSPH as with
# 0.15 (Δx / 2)². So this much of XSPH's weight makes the markers as viscous as the SPH layer.
_AS_XSPH = 0.225
# Markers drift together only as they are stirred, so they are evened out at this many times the
# rate at which they cross a cell. A steady rate that suits a splash would drive a gentle wave.
_EVENING = 2.0


def project(particles: Particles, layers: Layers, xsph: float) -> Velocities:
    """Replace the velocities v by FLIP's, after `MacGrid.project`. `xsph` is the step's weight.

    Returns the drift u(x) − v, with which MIXB and the markers move by the grid's flow u.
    """
    position, velocity, depth = particles["position"], particles["velocity"], layers.depth[:, None]
    if not (mac := layers.mac):
        return np.zeros_like(velocity)
    evening_rate = _EVENING * particles.velocity_deviation() / mac.cell_size
    change, smooth, flow = mac.project(position, evening_rate)
    smoothing = np.float32(_AS_XSPH * xsph) * (depth >= MAC)
    particles["velocity"] = velocity = velocity + change + smoothing * (smooth - velocity)
    return (depth >= MIXB) * (flow - velocity)


def move(
    particles: Particles, layers: Layers, drift: Velocities, sound_speed: float, dt: float
) -> tuple[Positions, Velocities]:
    """Treat all particles as markers, and return where they end the step, and their kicks.

    One move with the grid's mean acceleration stands for all substeps. Every array but the position
    is replaced. The density is that which the grid's pressure means to SPH.
    """
    position, velocity, seconds = particles["position"], particles["velocity"], np.float32(dt)
    mean = layers.mac.mean_forces_at(position) if layers.mac else np.zeros((len(position), 4), "f")
    kick, load = seconds * mean[:, :3], np.maximum(mean[:, CENTRE:], 0)
    particles["velocity"], particles["load"] = velocity + kick, load
    particles["excess"] = load / np.float32(sound_speed**2)
    particles["rise"], particles["hidden"] = np.zeros_like(load), np.zeros_like(load)
    return position + seconds * (velocity + drift + np.float32(0.5 + 0.5 / SUBSTEPS) * kick), kick


def keep_even(end: Positions, layers: Layers, spacing: float) -> None:
    """Part the crowded markers, in place.

    The grid's smooth flow would stretch them into rows, whose gaps would be taken for air.
    """
    deep = np.flatnonzero(layers.depth >= MIXB)
    if len(deep):
        position = end.take(deep, axis=0)
        low, high = bounds(position)
        cells = Grid.covering(low, high, spacing)
        order, starts = sort_into_slices(position, cells)
        deep, position = deep[order], position.take(order, axis=0)
        near = list_neighbours(position, Targets(position, starts, cells), spacing)
        end[deep] = position + part_crowded(position, near, spacing)
