"""SPH on top of a MAC grid (Suárez and Susín 2006), coupled both ways in every substep.

The SPH layer gives the grid the pressure at its top. The grid gives the mixed particles their
acceleration and their pressure, and the SPH layer rests on those.
"""

import math

import numpy as np

from ....core.types import Positions, Velocities
from ...effects import on_particles as effects
from ...effects.bodies import Bodies
from ...effects.forces.total import Forces
from ...effects.sources.inlets import Inlets
from ...grid import stages
from ...grid.adaptive.shallows import Shallows
from ...grid.world import World
from ...scene.particles import Particles
from ...scene.tick import Figures, Tick, shortest_step
from ...sph import weakly_compressible as weakly
from ...sph.stages import xsph_weight
from . import markers
from .declaration import Settings
from .layers import Layers, find_layers, grid_weight
from .top import Stiffness, TopLayers
from .viscosity import add_viscosity

_SUPPORT = 2.0  # spacings
_SOUND_CFL = 0.8  # spacings that sound may cross in a substep
_TENSION_STEPS = 4  # for each of FLIP's, since particles resolve finer ripples


class MacSphSolver:
    def __init__(self, settings: Settings, world: World, forces: Forces, bodies: Bodies) -> None:
        self._settings, self._world, self._forces, self._bodies = settings, world, forces, bodies
        self._shallows = Shallows(world.setup)
        # The density error that counts, its rise in a substep, the part that is still held back,
        # and the last step's mean pressure and viscous acceleration.
        self.particles = Particles(excess=1, rise=1, hidden=1, load=1)
        if forces.material.viscosity:
            self.particles.carry("drag", 3)
        self.state = weakly.new_state(self.particles, world.domain)
        self.state.added = "hidden", "load", "drag"

    def step(self, tick: Tick, inlets: Inlets) -> Figures:
        particles, world, forces, bodies = self.particles, self._world, self._forces, self._bodies
        if not len(particles):
            bodies.coast(tick, np.float32(tick.dt) * forces.gravity)
            return {}

        # What holds for all substeps: the layers, the solids and the slow forces.
        speed = max(forces.reachable_speed(), bodies.top_speed())
        cells, search = weakly.begin_step(self.state, speed, _SUPPORT, world, tick)
        layers, stiffness, xsph = self.find_layers(tick), self._stiffness(), self._settings.xsph
        mac, start = layers.mac, particles["position"]
        with world.timed("solids"):
            solids = world.solids.near(cells, tick.frame, tick.start, start)
        external = effects.external_acceleration(
            particles, forces, forces.material.tension, cells, solids, world, tick.dt
        )
        if forces.material.viscosity:
            external = external + particles["drag"]

        # The grid takes the particles' velocity, and SPH finds its neighbours.
        with world.timed("pressure"):
            weight = xsph_weight(xsph, tick.dt, world.domain.particle_spacing, forces.strongest)
            drift = markers.project(particles, layers, weight)
            if mac:
                mac.add_forces(start, external, tick.dt)
        with world.timed("sph"):
            top = TopLayers(particles, layers, drift, search, solids, inlets, stiffness, tick.dt)
            contact = effects.SolidContact(bodies, top.position, solids, forces, world, tick)
            top.add_forces(np.broadcast_to(external, start.shape), contact, xsph, forces.strongest)

        # The paper's iteration: SPH's pressure goes to the nodes, and the grid's answer comes back.
        for _ in range(weakly.SUBSTEPS):
            with world.timed("sph"):
                pressure, of_grid = top.find_pressure(), None
                contact.push(pressure, stiffness.sound_speed)
            if mac:
                with world.timed("pressure"):
                    mac.press(top.at_nodes(pressure))
                    of_grid = mac.forces_at(top.position)
            with world.timed("sph"):
                top.move(pressure, of_grid, contact)

        # The markers catch up.
        with world.timed("advect"):
            end, kicks = markers.move(particles, layers, drift, stiffness.sound_speed, tick.dt)
            markers.keep_even(end, layers, world.domain.particle_spacing)
            effects.keep_thick_liquid_even(top.position, top.pressure_system(), forces, world)
            top.store(particles, end)
            if mac:
                gains = kicks - np.float32(tick.dt) * external
                gains[top.indices] = top.gains
                particles["velocity"] += mac.reaction(start, gains, grid_weight(layers.depth))
        figures = {"sph_particles": len(top.indices)} | (mac.figures() if mac else {})
        if forces.material.viscosity:
            figures |= add_viscosity(particles, search, solids, inlets, forces, bodies, world, tick)
        contact.finish()
        weakly.end_step(self.state, end, particles["velocity"], forces.gravity, cells, world, tick)
        return figures

    def find_layers(self, tick: Tick) -> Layers:
        """Sort the particles, and lay the grid over those that are deep."""
        particles, world = self.particles, self._world
        if not self._settings.grid_layers:
            return Layers.without_grid(len(particles))
        bins = stages.sort_particles(particles, world, tick, self._forces.material)
        grid = stages.build_grid(bins, world, tick)
        liquid = stages.particles_to_grid(particles, grid)
        with world.timed("depth"):
            shallows = self._shallows.during(tick)
            return find_layers(particles["position"], liquid, grid, shallows, world.domain)

    def stable_step(self, obstacle_speed: float) -> float:
        speeds = obstacle_speed, self._forces.reachable_speed(), self._bodies.top_speed()
        sound = weakly.sound_speed(self.state, self._settings.compressibility, *speeds)
        spacing = self._world.domain.particle_spacing
        by_sound = 1 / weakly.stable_step(self.particles, sound, _SOUND_CFL, spacing)
        return shortest_step(by_sound, _TENSION_STEPS * self._forces.material.steps_per_second)

    def add(self, positions: Positions, velocities: Velocities) -> None:
        weakly.add(self.state, positions, velocities, self._forces.gravity, self._world.domain)

    def velocities(self) -> Velocities:
        return self.particles["velocity"]

    def _stiffness(self) -> Stiffness:
        """Jumps of density fade in the time sqrt(Δx / a). Without weight, a comes from speed."""
        domain, percent = self._world.domain, self._settings.compressibility
        of_flow = self.state.numbers["flow_speed"] ** 2 / (2 * domain.size.max())
        rate = math.sqrt(max(self._forces.strongest, of_flow) / domain.cell_size)
        return Stiffness(weakly.sound_speed(self.state, percent), percent / 100, rate)
