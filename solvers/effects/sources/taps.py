"""A scene's liquid inflows, each of which runs for as long as there is room."""

from collections.abc import Iterator, Sequence

from ...scene.actors import Actor
from ...scene.obstacles import Obstacles
from ...scene.particles import Particles
from ...scene.settings import Domain
from ...scene.tick import Tally, Tick
from . import room
from .inflow import Inflow
from .inlets import Inlets, Pump, Well
from .lattice import Births, Jitter

_UNKNOWN = room.Space(0.0, False, False)


class Taps:
    """What is known of the room is forgotten at each frame, so a resumed bake decides alike."""

    def __init__(
        self,
        inflows: Sequence[Inflow],
        outflows: Sequence[Actor],
        obstacles: Obstacles,
        particles: Particles,
        domain: Domain,
    ) -> None:
        self._inflows, self._outflows, self._obstacles = inflows, outflows, obstacles
        self._particles, self._domain = particles, domain
        self._moment = 0, 0.0
        self._spaces: dict[Inflow, room.Space] = {}
        self._stopped: set[Inflow] = set()
        self._reported: set[Inflow] = set()

    def open(self, frame: int, fraction: float) -> Inlets:
        """Decide which run in the step that begins. A pump that stops is a closed valve."""
        self._moment = frame, fraction
        if not fraction:
            self._spaces = {one: _UNKNOWN for one in self._inflows if one.emitter.is_enabled(frame)}
        self._stopped = {one for one in self._spaces if self._space_for(one, 1) < 1}
        pumps, wells = [], []
        for inflow, space in self._spaces.items():
            is_stopped, emitter = inflow in self._stopped, inflow.emitter
            rate = emitter.item.settings_at(frame + fraction).flow_rate
            if pump := self._pump(inflow):
                is_shut = is_stopped and not space.is_loop
                pumps.append(pump.shut() if is_shut else pump)
            elif rate is not None and not is_stopped:
                wells.append(Well(emitter.place(frame, fraction), rate))
        return Inlets(tuple(pumps), tuple(wells))

    def pour(self, tick: Tick, jitter: Jitter, tally: Tally) -> Iterator[tuple[Actor, Births]]:
        """Emit after a step. Each inflow's liquid must be added before the next is asked for."""
        for inflow in self._spaces:
            if inflow in self._stopped:
                self._report(inflow, tick.frame, tally)
                continue
            births = inflow.emit(tick, self._particles, jitter)
            is_free = inflow.emitter.has_room(births.positions, tick.frame, tick.end)
            chosen = is_free.nonzero()[0]
            if not self._pump(inflow):  # a pump only refills its own mesh
                space = self._space_for(inflow, len(chosen))
                if space < len(chosen):
                    chosen = jitter.random.permutation(chosen)[: max(int(space), 0)]
                    self._report(inflow, tick.frame, tally)
            yield inflow.actor, Births(births.positions[chosen], births.velocities[chosen])
            for other, known in self._spaces.items():  # it may share the room, or not
                is_whole = known.is_whole and (other is inflow or not len(chosen))
                self._spaces[other] = room.Space(
                    known.particles - len(chosen), is_whole, known.is_loop
                )

    def _space_for(self, inflow: Inflow, wanted: int) -> float:
        known = self._spaces[inflow]
        if known.particles < wanted and not known.is_whole:
            frame, fraction = self._moment
            drains = [
                one.body.place(frame, fraction) for one in self._outflows if one.is_enabled(frame)
            ]
            context = room.PourContext(
                self._domain, self._particles, self._obstacles, drains, self._moment
            )
            placement, pump = inflow.emitter.place(frame, fraction), self._pump(inflow)
            known = self._spaces[inflow] = room.find_space(placement, pump, wanted, context)
        return known.particles

    def _pump(self, inflow: Inflow) -> Pump | None:
        return inflow.emitter.pump(*self._moment)

    def _report(self, inflow: Inflow, frame: int, tally: Tally) -> None:
        if inflow not in self._reported:
            self._reported.add(inflow)
            tally.warnings.append(
                f'inflow "{inflow.actor.item.settings.name}" stops pouring after frame {frame}, '
                "because the space that it pours into is full; add an outflow or open a side"
            )
