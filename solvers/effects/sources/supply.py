"""All that adds liquid to a solver or takes it away, and what marks it for shading."""

from typing import TYPE_CHECKING

import numpy as np

from ....core.ply import Frame
from ....core.types import Array
from ...scene.object_settings import ObjectSettings
from ...scene.obstacles import CLEARANCE, Obstacles
from ...scene.setup import Setup
from ...scene.tick import Tally, Tick
from . import liquid, outflow
from .emitter import Emitter
from .inlets import Inlets
from .kinds import create_emitters, create_inflow
from .lattice import Births, Jitter
from .marks import Marks
from .receiver import Adaptive, Layered, Receiver
from .taps import Taps

if TYPE_CHECKING:
    from .in_layers import LayeredBirths


class LiquidSupply:
    """The `Supply` of every liquid method."""

    def __init__(self, setup: Setup, obstacles: Obstacles, solver: Receiver) -> None:
        self._setup, self._obstacles, self._solver = setup, obstacles, solver
        self._marks = Marks(setup, solver.particles)
        self._liquids, inflows = (
            create_emitters(role, setup, obstacles, is_gas=False) for role in ("liquid", "inflow")
        )
        self._inflows = [create_inflow(one) for one in inflows]
        self._outflows = [obstacles.ground.emitter(item) for item in setup.with_role("outflow")]
        self._taps = Taps(self._inflows, self._outflows, obstacles, solver.particles, setup.domain)
        self._has_filled = np.zeros(len(self._liquids), bool)

    def amount(self) -> float:
        return self._solver.particles.amount()

    def stable_step(self, frame: int) -> float:
        limits = (one.stable_step(frame) for one in self._inflows if one.actor.is_enabled(frame))
        return min(limits, default=np.inf)

    def inlets(self, frame: int, fraction: float) -> Inlets:
        """The inflows' boundary conditions. Their liquid itself is born after the step."""
        return self._taps.open(frame, fraction)

    def after_step(self, tick: Tick, jitter: Jitter, tally: Tally) -> None:
        particles, amount = self._solver.particles, self.amount()
        particles.remove(outflow.leaving(particles, self._outflows, self._setup.domain, tick))
        tally.removed += amount - self.amount()
        self._marks.grow_older(tick.dt)
        for actor, births in self._taps.pour(tick, jitter, tally):
            self._add(births, actor.item.settings_at(tick.middle), tally)

    def finish_frame(self, seconds: float) -> None:
        if self._setup.has_color:
            self._marks.mix(seconds)

    def at_frame(self, frame: int, jitter: Jitter, tally: Tally) -> None:
        due = [
            index
            for index, emitter in enumerate(self._liquids)
            if emitter.is_enabled(frame) and not self._has_filled[index]
        ]
        if due and isinstance(self._solver, Adaptive):
            self._solver.refine()
        for index in due:
            self._fill(self._liquids[index], frame, jitter, tally)
            self._has_filled[index] = True
        if due and isinstance(self._solver, Adaptive | Layered):
            self._solver.coarsen(frame)

    def snapshot(self) -> Frame:
        solver, radii = self._solver, None
        if "volume" in solver.particles.arrays:
            radius = np.float32(self._setup.domain.particle_spacing / 2)
            radii = radius * np.cbrt(solver.particles.relative_volumes())
        marks = self._marks.attributes()
        if "vorticity" in solver.particles.arrays:
            marks["vorticity"] = np.linalg.norm(solver.particles["vorticity"], axis=1)
        return Frame(solver.particles["position"], solver.velocities(), None, radii, None, marks)

    def save(self) -> dict[str, Array]:
        state = {f"inflow.{index}": inflow.state for index, inflow in enumerate(self._inflows)}
        return state | {"has_filled": self._has_filled.copy()}

    def restore(self, state: dict[str, Array]) -> None:
        for index, inflow in enumerate(self._inflows):
            inflow.state = state[f"inflow.{index}"]
        self._has_filled = state["has_filled"].copy()

    def _fill(self, emitter: Emitter, frame: int, jitter: Jitter, tally: Tally) -> None:
        item, domain, moment = emitter.item, self._setup.domain, self._setup.clock.moment(frame)
        context = liquid.FillContext(domain, self._solver.particles, self._obstacles, moment)
        solver = self._solver
        if isinstance(solver, Layered) and not (item.has_points or item.is_weighted):
            from . import in_layers  # only the adaptive solvers pay for loading it

            born = in_layers.fill(emitter.actor, frame, context, solver.layering, jitter)
            births = Births(born.positions, emitter.launch(born.positions, *moment))
            self._add(births, item.settings_at(frame), tally, born)
        else:
            if isinstance(solver, Layered):  # vacancies show only among small particles
                solver.refine_near(np.array(emitter.place_on(frame).bounds()))
            births = emitter.fill(frame, context, jitter)
            self._add(births, item.settings_at(frame), tally)
        if not len(births.positions):
            causes = "flat, or smaller than half a cell"
            if item.has_points:
                causes = f"or has no points on frame {frame}"
            elif item.is_weighted:
                causes = "flat, smaller than half a cell, or has no weight"
            tally.warnings.append(
                f'liquid "{item.settings.name}" gives no particles: it is outside the domain, '
                f"inside something else, {causes}"
            )

    def _add(
        self,
        births: Births,
        emitter: ObjectSettings,
        tally: Tally,
        layers: "LayeredBirths | None" = None,
    ) -> None:
        if count := len(births.positions):
            particles = self._solver.particles
            low, high = self._setup.domain.walls
            clearance = CLEARANCE * self._setup.domain.cell_size
            positions = np.clip(births.positions, low + clearance, high - clearance)
            self._solver.add(positions, births.velocities)
            self._marks.give_color(count, emitter)
            if layers:
                particles["volume"][-count:, 0] = layers.volumes
                particles["depth"][-count:, 0] = layers.depths
            tally.emitted += layers.volumes.sum(dtype=float) / particles.parts if layers else count
