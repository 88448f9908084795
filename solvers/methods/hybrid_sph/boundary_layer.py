"""The circulation that obstacles shed (Shao, Zhang and Yang 2015, section 4.2).

Liquid sticks to an obstacle, so a flow that slides past at u lies on a sheet of vorticity, with the
circulation n × u per length. The grid is too coarse to see that boundary layer. Where the flow
slows down along the surface, it separates: liquid leaves the layer, and takes the vorticity along.

Departures, each measured by benchmarks/shao_equations.py:

- Equation 13 compares convection with diffusion in the simulated flow, which slides, and so has no
  layer to find. Here the layer is the cell next to the obstacle.
- Equation 14 has units, so no threshold on it suits two scenes. Here it is a rate, whose constant
  follows from the circulation that a boundary layer is known to shed.
- The paper's ωₛ = u × n turns against the wall's drag, and speeds the flow up. Here it is n × u.
- The paper's vortices come from nowhere. Here the obstacle keeps the opposite circulation, and the
  liquid pays for them with its momentum.
"""

from typing import NamedTuple

import numpy as np

from ....core.types import Directions, Distances, FaceVelocities, Positions, Vectors, Velocities
from ...grid import staggered
from ...grid.solids import Solids
from ...grid.stages import StepGrid
from ...grid.transfer import Gathered
from ...scene.obstacles import Recoil
from ...scene.particles import Particles
from .sizes import find_nearest_obstacle

_THICKNESS = 1.0  # cells


class Reaction(NamedTuple):
    """What goes with the vorticity that the last step has shed."""

    drag: Velocities  # for each particle, the velocity that it has lost to the obstacle
    position: Positions  # of the opposite vortices, which stay in the obstacles
    strength: Vectors  # their vorticity times their volume in standard particles


def shed(
    particles: Particles,
    flow: FaceVelocities,
    gathered: Gathered,
    grid: StepGrid,
    strength: float,
    dt: float,
) -> None:
    """Add to the vorticity of the particles that the `flow` takes out of the boundary layer.

    They remember the gain as `shed`, for `react`.
    """
    particles["shed"] = gain = np.zeros_like(particles["shed"])
    if not (strength and grid.solids.phi.size):
        return
    with grid.timed("wake"):
        position, size = particles["position"], grid.cells.spacing
        nearest = find_nearest_obstacle(position, grid.solids)
        layer = np.flatnonzero(nearest.distance < _THICKNESS)
        slip = staggered.sample(position[layer], flow, grid.cells) - nearest.velocity[layer]
        distance, normal = nearest.distance[layer] * size, nearest.normal[layer]
        rate = shedding_rate(distance, normal, slip, _THICKNESS * size)
        gain[layer] = strength * dt * gathered.immersed[layer, None] * rate
        particles["vorticity"] = particles["vorticity"] + gain


def shedding_rate(
    distance: Distances, normal: Directions, slip: Velocities, thickness: float
) -> Vectors:
    """dω/dt = 3 l (u · n) (n × u) / δ³ where u · n > 0, for particles in a layer δ thick.

    u is the `slip`, the flow's velocity less the obstacle's, and l is the `distance` from it. This
    is equation 14, cₚ l² |ωₛ|, with cₚ = 3 (u · n) / (l δ³). By continuity (u · n) / l = −∂u/∂s
    along the surface, and 3 l² / δ³ adds up to 1 across the layer. So the surface sheds −u ∂u/∂s
    per area, and a flow that slows from U to rest sheds U² / 2 per second, whatever δ is. That is
    the flux of circulation in any boundary layer: ∫ u ∂u/∂n dn = U² / 2.
    """
    outward = np.maximum(np.einsum("ni,ni->n", slip, normal), 0)
    weight = 3 * np.maximum(distance, 0) * outward / np.float32(thickness) ** 3
    return weight[:, None] * np.cross(normal, slip)


def react(particles: Particles, solids: Solids, recoil: Recoil | None) -> Reaction:
    """The rest of what friction has done in shedding Δω at a distance l from an obstacle.

    By Kelvin's theorem, the circulation round obstacle and wake together stays as it was. So the
    obstacle keeps −Δω. And the pair has the impulse l n × Δω, with which the two drag each other.
    """
    born = np.flatnonzero(particles["shed"].any(axis=1))
    position, shed, size = particles["position"][born], particles["shed"][born], solids.spacing
    distance, normal, _ = find_nearest_obstacle(position, solids)
    height = np.float32(size) * np.clip(distance, 0, _THICKNESS)[:, None]
    surface, drag = position - height * normal, np.zeros_like(particles["shed"])
    drag[born] = height * np.cross(normal, shed)
    if recoil:
        recoil(surface, drag[born] * particles["volume"][born])
    # A cell deep, the opposite vortex reaches no liquid. A thinner obstacle has it in its middle.
    beyond = find_nearest_obstacle(surface - np.float32(size) * normal, solids).distance
    depth = np.float32(size) * np.clip((1 - beyond) / 2, 0, 1)[:, None]
    return Reaction(
        drag, surface - depth * normal, -shed * particles.relative_volumes()[born, None]
    )
