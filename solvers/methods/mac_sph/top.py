"""The SPH layer and the mixed ones during a step (sections 3 and 4.2).

Departures. The kernel is the cubic spline, and solids add density as in DFSPH. Density is summed,
so that it cannot drift. A particle that rises from the grid starts at the grid's density, as in
the paper, and what its disorder adds to that is let in gradually.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.grid import Grid
from ....core.lanes import LaneRows
from ....core.numbers import single
from ....core.types import Accelerations, Densities, Positions, Scalars, Velocities
from ...effects.on_particles import SolidContact
from ...effects.sources.inlets import Inlets
from ...grid.solids import Solids
from ...grid.staggered import CENTRE
from ...scene.particles import Particles
from ...sph import crevices
from ...sph.boundaries import measure_boundary
from ...sph.calming import calm
from ...sph.gradient_correction import correct_gradient
from ...sph.incompressibility import PressureSystem
from ...sph.kernel_sums import sum_kernels
from ...sph.neighbours import Targets, list_neighbours, sort_into_slices
from ...sph.types import Pressures
from ...sph.weakly_compressible import SUBSTEPS, tait
from . import interpolation
from .layers import Layers, grid_weight

_SOUND_DAMPING = np.float32(1.0)  # substeps by which pressure looks ahead
_SUDDEN = 0.2  # of the squeeze that is allowed; a density that jumps further has not come from flow


class Stiffness(NamedTuple):
    sound_speed: float
    squeeze: float  # Δρ / ρ in the hardest impact
    fading_rate: float  # 1/s, at which a jump of density is let in


class TopLayers:
    """It works on copies of its particles, which `store` hands back."""

    def __init__(
        self,
        particles: Particles,
        layers: Layers,
        drift: Velocities,
        search: Grid,
        solids: Solids,
        inlets: Inlets,
        stiffness: Stiffness,
        dt: float,
    ) -> None:
        self._solids, self._stiffness, self._spacing = solids, stiffness, solids.spacing / 2
        self._dt, self._substeps = single(dt / SUBSTEPS), 0
        chosen = layers.upper()
        order, starts = sort_into_slices(particles["position"].take(chosen, axis=0), search)
        self.indices = indices = chosen[order]
        self._start = crevices.clear_of_solids(particles["position"].take(indices, axis=0), solids)
        self.position = self._start.copy()
        self.velocity = particles["velocity"].take(indices, axis=0)
        self._drift = drift.take(indices, axis=0)  # which moves MIXB on top of its velocity
        self._slow_kick = np.zeros_like(self.velocity)
        self._excess, self._rise, self._hidden, self._load = (
            particles[name][indices, 0] for name in ("excess", "rise", "hidden", "load")
        )
        self._beta = grid_weight(layers.depth[indices])
        self._of_grid, self._summed_pressure = self._load, np.zeros_like(self._load)
        self.gains = np.zeros_like(self.velocity)  # from the grid, beyond what SPH would give
        self._squeezed = np.zeros_like(self._load)  # by the floating bodies' change of speed
        self._held = inlets.held_particles(self.position)
        self._held.impose(self.velocity)

        targets = Targets(self.position, starts, search)
        self._near = list_neighbours(self.position, targets, self._spacing)
        self._nodes = layers.mac.nodes if layers.mac else self.position[:0]
        self._near_nodes = list_neighbours(self._nodes, targets, self._spacing)
        self._system = self._measure()
        self._hide_jumps()
        self._stress_factors = interpolation.stress_factors(self._system, solids)

    def add_forces(
        self, external: Accelerations, contact: SolidContact, xsph: float, strongest: float
    ) -> None:
        """Calm the particles, and find the forces that hold for the whole step.

        MIXB's order is the grid's doing, so its pressure needs neither calming nor correction.
        """
        system, load = self._system._replace(dt=SUBSTEPS * self._dt), self._load * (self._beta < 1)
        self.velocity += calm(system, self.velocity, load, xsph, strongest, self._spacing)
        self._held.impose(self.velocity)
        correction = correct_gradient(system, load, self._solids, contact.constraint)
        self._slow_kick = self._dt * (external[self.indices] + correction)

    def find_pressure(self) -> Pressures:
        """SPH's own pressures, from Tait's equation (6).

        They are those of the density a substep ahead. That damps sound, and no flow that keeps its
        volume.
        """
        if self._substeps:
            self._system = self._measure()
            excess = self._summed_excess() - self._hidden
            self._excess, self._rise = excess, excess - self._excess
        ahead = self._excess + _SOUND_DAMPING * self._rise
        return tait(1 + np.maximum(ahead, 0), self._stiffness.sound_speed)

    def at_nodes(self, own: Pressures) -> Scalars:
        """The pressure at the grid's nodes (equation 9)."""
        return interpolation.at_nodes(
            self._nodes,
            self._near_nodes,
            self.position,
            self._blended(own * self._stress_factors),
            self._spacing,
        )

    def move(self, own: Pressures, of_grid: LaneRows | None, contact: SolidContact) -> None:
        """End a substep, with a = β a_MAC + (1 − β) a_SPH and the same blend of the pressures.

        That is equation 11, for the change of velocity. `of_grid` holds a_MAC and p_MAC.
        """
        if of_grid is not None:
            self._of_grid = np.maximum(of_grid[:, CENTRE], 0)
        pressure = self._blended(own)
        kick = self._system.accelerated(self._slow_kick, pressure)
        if of_grid is not None:
            gain = self._beta[:, None] * (self._dt * of_grid[:, :3] - kick)
            kick += gain
            self.gains += gain
        self.velocity += kick
        self._held.impose(self.velocity)
        self.position += self._dt * self._drift
        self._substeps += 1
        self._squeezed = contact.drift(self.position, self.velocity, self._substeps)
        self._summed_pressure += pressure
        self._hidden *= np.float32(math.exp(-self._stiffness.fading_rate * self._dt))

    def pressure_system(self) -> PressureSystem:
        """That of the last substep."""
        return self._system._replace(held=self._held)

    def store(self, particles: Particles, end: Positions) -> None:
        """Write its particles into these arrays of all, which must be this step's own."""
        boundary, dt = self._system.boundary, SUBSTEPS * self._dt
        crevices.stop_wedged(self._start, self.position, self.velocity, boundary, dt)
        indices, is_sph = self.indices, self._beta < 1
        end[indices], particles["velocity"][indices] = self.position, self.velocity
        particles["load"][indices, 0] = self._summed_pressure / np.float32(self._substeps)
        for name, values in (
            ("excess", self._excess),
            ("rise", self._rise),
            ("hidden", self._hidden),
        ):
            particles[name][indices[is_sph], 0] = values[is_sph]

    def _measure(self) -> PressureSystem:
        boundary = measure_boundary(self.position, self._solids)
        sums = sum_kernels(self.position, self.velocity, self._near, boundary, self._spacing)
        return PressureSystem(self.position, self._near, sums, boundary, self._dt)

    def _summed_excess(self) -> Densities:
        """ρ / ρ₀ − 1. The solids stand where the step began, so their motion is added."""
        by_solids = self._substeps * self._dt * self._system.boundary.compression + self._squeezed
        return self._system.sums.density - 1 + by_solids

    def _hide_jumps(self) -> None:
        """Hold back the density that comes from new particles, or from a marker's disorder.

        Small jumps pass. Hiding their rises, and not their falls, would pack the liquid. Crowded
        particles in a pump cannot part, so theirs waits until they leave it.
        """
        summed, stiffness = self._summed_excess(), self._stiffness
        self._hidden = np.minimum(self._hidden, np.maximum(summed, 0))
        jump = summed - self._hidden - np.maximum(self._excess + self._rise, 0)
        self._hidden += jump * (jump > _SUDDEN * stiffness.squeeze)
        held = self._held.indices
        self._hidden[held] = np.maximum(self._hidden[held], summed[held] - stiffness.squeeze)
        self._excess = summed - self._hidden

    def _blended(self, own: Pressures) -> Pressures:
        return own + self._beta * (self._of_grid - own)
