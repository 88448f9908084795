"""The ghosts in obstacles and in the domain's walls (Schechter 2013, section 3.4.4).

Departure: those in the walls are the liquid's mirror image (Colagrossi and Landrini 2003). A ghost
that stands still pushes with the liquid's pressure but does not follow its motion, so the wall does
work: it damps waves, and drives drops along itself. A mirror does none, but only a plane has one.
"""

import numpy as np

from ....core.grid import Grid
from ....core.kernels import kernel
from ....core.types import Directions, Indices, Positions, Scalars, Velocities
from ....core.vectors import add_scaled, dot, load, store, subtract
from ...scene.settings import Domain
from ...sph.neighbours import Targets, list_neighbours, sort_into_slices
from .mirror import Images, images_in_walls
from .pairs import PairSums
from .solid_samples import Samples


class ObstacleGhosts:
    """A ghost takes what it lacks from the nearest liquid particle, its host."""

    def __init__(
        self, liquid: Positions, samples: Samples, targets: Targets, spacing: float
    ) -> None:
        self.position, self._samples = samples.position.copy(), samples
        self.solid_velocity, masses = samples.velocity, np.ones(len(self.position), np.float32)
        neighbours = list_neighbours(liquid, targets, spacing)
        self.pairs = PairSums(liquid, self.position, masses, neighbours, spacing)
        hosts = self.pairs.nearest_liquid()
        self._wet = np.flatnonzero(hosts >= 0)
        self.hosts = hosts[self._wet]
        self._pressure, self._velocity = np.empty_like(masses), samples.velocity.copy()
        self._is_moving = bool(samples.velocity.any())

    def pressures(self, of_liquid: Scalars) -> Scalars:
        """Pressure is continuous through a solid's surface, so liquid neither enters nor leaves."""
        self._pressure[self._wet] = of_liquid[self.hosts]
        return self._pressure

    def velocities(self, of_liquid: Velocities, is_at_rest: bool = False) -> Velocities:
        """Those that let the liquid slip. `is_at_rest` leaves out the solids' own motion."""
        solid = np.zeros_like(self.solid_velocity) if is_at_rest else self.solid_velocity
        _slide(self._wet, self.hosts, of_liquid, solid, self._samples.normal, self._velocity)
        return self._velocity

    def move(self, dt: float) -> None:
        if self._is_moving:
            self.position += dt * self.solid_velocity


class WallGhosts:
    """Each is the image of one liquid particle, its host, and follows it."""

    def __init__(self, liquid: Positions, domain: Domain, cells: Grid) -> None:
        images = images_in_walls(liquid, domain)
        order, starts = sort_into_slices(images.of_points(liquid), cells)
        self._liquid, self._images = liquid, Images(*(one.take(order, axis=0) for one in images))
        self.position, self.hosts = self._images.of_points(liquid), self._images.originals
        self.solid_velocity, masses = np.zeros_like(self.position), np.ones(len(order), np.float32)
        spacing = domain.particle_spacing
        neighbours = list_neighbours(liquid, Targets(self.position, starts, cells), spacing)
        self.pairs = PairSums(liquid, self.position, masses, neighbours, spacing)

    def pressures(self, of_liquid: Scalars) -> Scalars:
        return of_liquid.take(self.hosts)

    def velocities(self, of_liquid: Velocities, is_at_rest: bool = True) -> Velocities:
        return self._images.of_vectors(of_liquid)

    def move(self, dt: float) -> None:
        self.position[:] = self._images.of_points(self._liquid)


@kernel
def _slide(
    ghosts: Indices,
    hosts: Indices,
    liquid: Velocities,
    solid: Velocities,
    normals: Directions,
    out: Velocities,
) -> None:
    """v = v_liquid + ((v_solid − v_liquid) · n) n, which lets the liquid slip (equation 3.3)."""
    for index, ghost in enumerate(ghosts):
        velocity, normal = load(liquid, hosts[index]), load(normals, ghost)
        approach = dot(subtract(load(solid, ghost), velocity), normal)
        store(out, ghost, add_scaled(velocity, normal, approach))
