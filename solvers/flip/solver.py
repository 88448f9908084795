"""The FLIP solver: particles carry the liquid, and a grid keeps it incompressible."""

import math

import numpy as np

from ...core.columns import Columns
from ...core.stopwatch import Stopwatch
from ...core.types import Array
from ..forces.total import Forces
from ..grid import collisions, cuts, density, extension, liquid, staggered
from ..grid.projection import Coupler, Projection
from ..grid.solids import Solids, SolidSampler
from ..obstacles import Obstacles
from ..particles import Particles
from ..protocol import Tick, shortest_step
from ..setup import Setup
from . import advection, leapfrog, transfer

# Of sqrt(Δx / g). The shortest surface wave turns unstable near 1.4.
_GRAVITY_STEP = 0.8
_FILTER_MARGIN = 3  # cells round the particles that viscosity and surface tension look at
# Viscosity evens out the particles within a cell. It takes this share of ν Δt / Δx² off the FLIP
# ratio, which smooths the grid's velocity by only 3% of what the viscosity does.
_SUBGRID_VISCOSITY = 0.2


class FlipSolver:
    """Viscosity and surface tension are imported where needed, so that water starts sooner."""

    def __init__(
        self, setup: Setup, obstacles: Obstacles, forces: Forces, stopwatch: Stopwatch
    ) -> None:
        self._domain, self._settings = setup.domain, setup.solver
        self._obstacles, self._forces, self._timed = obstacles, forces, stopwatch
        self._solids = SolidSampler(obstacles, setup.domain)
        self._last_dt = 0.0
        is_apic = setup.solver.transfer == "apic"
        self.particles = Particles(lag=3, gradient=9) if is_apic else Particles(lag=3)

    def step(self, tick: Tick) -> dict[str, int]:
        particles, timed, dt = self.particles, self._timed, tick.dt
        material, floating = self._forces.material, self._obstacles.floating
        kick_seconds, self._last_dt = (self._last_dt + dt) / 2, dt
        fall = self._forces.gravity * np.float32(kick_seconds)
        figures: dict[str, int] = {}
        if not len(particles):
            self._obstacles.coast(tick, fall)
            return figures

        with timed("sort"):
            travel = particles.top_speed() * dt
            window = staggered.window(particles["position"], travel, self._domain)
            layers = 2 + int(travel / 2 / window.spacing)  # as far as a path's midpoint may look
            margin = (
                max(layers, _FILTER_MARGIN) if material.viscosity or material.tension else layers
            )
            cells, slabs = transfer.sort(particles, window, margin)
            before = particles["velocity"]
        if self._forces.has_fields:
            with timed("forces"):
                pulls = self._forces.of_fields(particles, kick_seconds)
                particles["velocity"] = before + np.float32(kick_seconds) * pulls
        with timed("solids"):
            solids = self._solids.at(window, tick.frame, tick.start)
            cut, couple = (
                cuts.cut(cells, solids),
                self._obstacles.coupler(tick, window.spacing**3, window.spacing**2),
            )
        with timed("to grid"):
            splat = transfer.to_grid(particles, slabs, cells)
            fullness = liquid.measure_fullness(splat.filled, cells, cut.openness)
        with timed("pressure"):
            projection = Projection(fullness, cells, cut, solids, couple)
            # A cut cell's faces may be beyond the particles' reach.
            extension.extrapolate(splat.velocity, projection.near_liquid(0), splat.layer_of, 1)
            velocity = staggered.accelerated(splat.velocity, fall)
            if floating:
                floating.fall(fall, dt)
                projection.add_buoyancy_in_cells(fall)
            unprojected = velocity.copy() if material.viscosity else None
        if material.tension:
            with timed("tension"):
                from ..grid.tension import Tension

                tension = Tension(splat.filled, cells, cut.openness, material.tension)
                tension.press(velocity, projection, kick_seconds)
        with timed("pressure"):
            crowding = density.excess(projection.matrix, splat.filled, fullness, cells, cut)
            uncrowding = projection.project(velocity, crowding)
        spread = material.viscosity * kick_seconds / window.spacing**2
        if unprojected is not None:
            with timed("viscosity"):
                projection.extend_change(unprojected, velocity)
                solved, figures["viscosity_iterations"] = _diffuse(
                    velocity, splat, projection, solids, spread, self._forces.strongest * dt, couple
                )
        if floating:
            with timed("floating"):
                floating.collide(tick)
                solids = self._solids.at(window, tick.frame, tick.start)
                floating.drift(dt)
        with timed("extend"):
            if material.viscosity and material.is_thick:
                extension.extrapolate(velocity, cells, solved, layers)
                _stick((splat.velocity, velocity), cells, solids)
                fullness = np.ones_like(fullness)  # nothing flies free as spray
            else:
                projection.extend(velocity, layers)
                extension.constrain(velocity, projection.matrix, cells, cut, solids)
        with timed("to particles"):
            kick = transfer.Kick(splat.velocity, velocity, fullness, fall)
            ratio = self._flip_ratio(tick) / (1 + _SUBGRID_VISCOSITY * spread)
            immersed = transfer.to_particles(particles, kick, cells, ratio)
        if material.tension:
            with timed("tension"):
                spray = np.flatnonzero(immersed < 1)
                pulls = tension.accelerations(particles["position"][spray])
                particles["velocity"][spray] += kick_seconds * (1 - immersed[spray, None]) * pulls
        with timed("advect"):
            pace = cells.spacing / dt  # the density's displacement joins the flow for this step
            shift = uncrowding * np.float32(pace)
            projection.gradient.subtract(shift, velocity, density.LONGEST_SHIFT * pace)
            start, after = particles["position"], particles["velocity"]
            end = particles["position"] = advection.advect(
                start, after, immersed, velocity, cells, dt
            )
        with timed("solids"):
            solids = self._solids.at(window, tick.frame, tick.end)
        with timed("collide"):
            is_buried = collisions.collide(start, end, after, solids, dt)
            limit = self._forces.strongest * dt / 2
            particles["lag"] = leapfrog.lag(before, after, dt / 2 / kick_seconds, limit)
            particles.remove(is_buried)
        return figures | {"pressure_iterations": projection.iterations}

    def stable_step(self, obstacle_speed: float) -> float:
        cell_size = self._domain.cell_size
        by_speed = self.particles.top_speed() / (self._settings.cfl * cell_size)
        by_gravity = math.sqrt(self._forces.strongest / cell_size) / _GRAVITY_STEP
        return shortest_step(
            by_speed, math.hypot(by_gravity, self._forces.material.steps_per_second)
        )

    def add(self, positions: Array, velocities: Array) -> None:
        lag = self._forces.gravity * np.float32(self._last_dt / 2)
        self.particles.append(position=positions, velocity=velocities - lag, lag=lag)

    def velocities(self) -> Array:
        return self.particles["velocity"] + self.particles["lag"]

    def save(self) -> dict[str, Array]:
        return self.particles.arrays | {"last_dt": np.array(self._last_dt)}

    def restore(self, state: dict[str, Array]) -> None:
        self.particles.arrays = {name: state[name] for name in self.particles.arrays}
        self._last_dt = float(state["last_dt"])

    def _flip_ratio(self, tick: Tick) -> float:
        """The setting holds for a full step. Shorter ones, as in slow motion, must damp less."""
        if self._settings.transfer == "apic":
            return 0.0
        return self._settings.flip_ratio**tick.share


def _diffuse(
    velocity: Array,
    splat: transfer.Splat,
    projection: Projection,
    solids: Solids,
    spread: float,
    fall: float,
    couple: Coupler | None,
) -> tuple[Array, int]:
    """Viscosity, and the second projection that it needs. Returns what `on_grid.diffuse` does."""
    from ..viscosity import on_grid, walls

    _, _, cells, openness = projection.gradient
    around = walls.sample_walls(cells, solids)
    solved = on_grid.diffuse(
        velocity, splat.velocity, splat.filled, cells, openness, around, spread, fall, couple
    )
    unprojected = velocity.copy()
    projection.project(velocity)
    projection.extend_change(unprojected, velocity)
    return solved


def _stick(fields: tuple[Array, ...], cells: Columns, solids: Solids) -> None:
    from ..viscosity import walls

    around = walls.sample_walls(cells, solids)
    for field in fields:
        walls.stick(field, cells, around)
