"""The liquid's neighbours that exert forces: itself, and the ghosts in solids."""

from collections.abc import Iterable

import numpy as np

from ....core.types import Densities, Positions, Scalars, Vectors, Velocities
from ....surfacing.types import Matrices
from ...sph.neighbours import Neighbours
from .pairs import OWN_DENSITY, PairSums
from .solid_ghosts import ObstacleGhosts, WallGhosts


class Neighbourhood:
    """Sums for particles of unit mass. They follow `position` as it is changed in place."""

    def __init__(
        self,
        position: Positions,
        neighbours: Neighbours,
        spacing: float,
        solids: Iterable[ObstacleGhosts | WallGhosts] = (),
    ) -> None:
        self.position, self.neighbours, self.spacing = position, neighbours, spacing
        masses = np.ones(len(position), np.float32)
        self.liquid = PairSums(position, position, masses, neighbours, spacing)
        self.solids = [ghosts for ghosts in solids if len(ghosts.hosts)]

    def occupied(self) -> Positions:
        """The places that air must keep clear of."""
        return np.concatenate([self.position, *(ghosts.position for ghosts in self.solids)])

    def density(self) -> Densities:
        density = np.full(len(self.position), OWN_DENSITY, np.float32)
        for pairs in self._all_pairs():
            pairs.add_density(density)
        return density

    def moment(self) -> Matrices:
        moment = np.zeros((len(self.position), 3, 3), np.float32)
        for pairs in self._all_pairs():
            pairs.add_moment(moment)
        return moment

    def solid_gradient(self) -> Vectors:
        """The gradient of the density that the ghosts in solids add."""
        gradient = np.zeros_like(self.position)
        for ghosts in self.solids:
            ghosts.pairs.add_gradient(gradient)
        return gradient

    def add_pressure(self, impulse: Scalars, velocity: Velocities) -> None:
        """Accelerate, in place, by the pressure whose Δt p / ρ² is `impulse`."""
        self.liquid.add_pressure(impulse, impulse, velocity)
        for ghosts in self.solids:
            ghosts.pairs.add_pressure(impulse, ghosts.pressures(impulse), velocity)

    def xsph_sum(self, velocity: Velocities, solids_rest: bool = False) -> Velocities:
        """Σⱼ mⱼ (vⱼ − vᵢ) Wᵢⱼ, with solids along which the liquid slips."""
        total = np.zeros_like(velocity)
        self.liquid.add_xsph(velocity, velocity, 1.0, total)
        for ghosts in self.solids:
            ghosts.pairs.add_xsph(velocity, ghosts.velocities(velocity, solids_rest), 1.0, total)
        return total

    def add_wall_drag(self, epsilon: float, velocity: Velocities) -> None:
        """XSPH towards the solids' own velocity, in place, which is the no-slip condition."""
        for ghosts in self.solids:
            ghosts.pairs.add_xsph(velocity, ghosts.solid_velocity, epsilon, velocity)

    def move_solids(self, dt: float) -> None:
        for ghosts in self.solids:
            ghosts.move(dt)

    def _all_pairs(self) -> list[PairSums]:
        return [self.liquid, *(ghosts.pairs for ghosts in self.solids)]
