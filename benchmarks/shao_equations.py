"""Shao, Zhang and Yang's equations as printed, beside hybrid SPH's: `shao_equations.py [PART...]`.

Each part puts the paper's form in the place of one stage, and prints a figure for both. These are
the measurements behind the departures in docs/papers.md.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import DEFAULT, patch

import numpy as np
import tomli_w
import undertow
import wakes
from scipy import ndimage
from undertow.core.grid import Grid
from undertow.core.stopwatch import Stopwatch
from undertow.core.types import Array
from undertow.solvers.effects.sources.inlets import Inlets
from undertow.solvers.grid import pressure, stages, staggered
from undertow.solvers.grid.projection import Projection
from undertow.solvers.grid.stages import StepGrid
from undertow.solvers.methods.hybrid_sph import (
    boundary_layer,
    forces,
    induction,
    sizes,
    stretching,
    swirl,
)
from undertow.solvers.methods.hybrid_sph import stages as hybrid
from undertow.solvers.methods.hybrid_sph.neighbours import find_mixed_neighbours
from undertow.solvers.scene.tick import Tick
from undertow.solvers.simulation import Simulation
from undertow.solvers.sph.boundaries import measure_boundary
from wakes import GRAVITY

Variant = AbstractContextManager[Any]
OURS: Variant = nullcontext()
POOL = {"role": "liquid", "box": {"min": [0, 0, 0], "max": [1, 1, 0.5]}}
BOULDER = {"role": "obstacle", "sphere": {"center": [0.5, 0.5, 0.2], "radius": 0.15}}
COLUMN = {"role": "liquid", "box": {"min": [0, 0, 0], "max": [0.4, 1, 0.6]}}
PILLAR = {"role": "obstacle", "box": {"min": [0.55, 0.4, -1], "max": [0.7, 0.6, 2]}}
YOUNG = wakes.Stream(8, 1.0, length=5, width=4, upstream=1.5, nudge=0)
_SUPPORT = 2.5  # the paper's h, in spacings


def start(*objects: dict[str, Any], strength: float = 1.0, **domain: Any) -> Simulation:
    """At the first frame of a scene in a cube of 1 m and 10 cells, unless `domain` differs."""
    document = {
        "domain": {"min": [0, 0, 0], "max": [1, 1, 1], "resolution": 10} | domain,
        "time": {"end": 1000},
        "solver": {"method": "hybrid_sph", "wake_turbulence": strength},
        "object": list(objects),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scene.toml"
        path.write_text(tomli_w.dumps(document), encoding="utf-8")
        return run(Simulation(undertow.load_scene(path), Stopwatch()), 1)


def run(simulation: Simulation, frames: int, variant: Variant = OURS) -> Simulation:
    with variant:
        for _ in range(frames):
            simulation.advance()
    return simulation


def rms_speed(simulation: Simulation, velocities: Array | None = None) -> float:
    solver = simulation.solver
    squares = np.square(solver.velocities() if velocities is None else velocities).sum(axis=1)
    return float(np.sqrt(np.average(squares, weights=solver.particles.relative_volumes())))


def _compare(what: str, unit: str, figure: Callable[[Variant], float], **forms: Variant) -> None:
    found = (f"{name} {figure(form):.3g}" for name, form in ({"ours": OURS} | forms).items())
    print(f"{what} ({unit}): {', '.join(found)}", flush=True)


@contextmanager
def _pressure_between_pairs() -> Iterator[None]:
    """Steps 6 and 7 of section 3.3: the grid's pressure acts by equation 6.

    Walls hold the particles up as their mirror images would, for which the paper has only k_a.
    """
    solved, subtract, gather = [], pressure.Gradient.subtract, stages.grid_to_particles

    def remember(gradient: Any, potential: Array, field: Array) -> None:
        solved.append((gradient.matrix, potential))
        subtract(gradient, potential, field)

    def by_pairs(particles: Any, *arguments: Any) -> Any:
        (grid, kick), (matrix, potential) = arguments[3:5], solved.pop()
        position, old, size = particles["position"], particles["velocity"], grid.cells.spacing
        gathered, low = gather(particles, *arguments), matrix.cells.min(axis=0)
        field = np.zeros(matrix.cells.max(axis=0) - low + (1, 1, 3))
        field[tuple((matrix.cells - low).T)] = potential * size  # p Δt / ρ
        field = np.pad(field, 1, "reflect", reflect_type="odd")
        at = (position - grid.window.origin) / size - low + 1
        impulse = ndimage.map_coordinates(field, at.T, order=1, mode="nearest").astype(np.float32)
        near = find_mixed_neighbours(position, particles["volume"][:, 0], size / 2)
        volume, walls = particles.relative_volumes(), measure_boundary(position, grid.solids)
        pairs, density = forces.measure_pairs(position / np.float32(size / 2), volume, near)
        density += walls.density
        carried = forces.Carried(old, old, 0 * density, density)
        pushed = forces.exchange(pairs._replace(volume=volume / density), impulse, carried, 0, 0)
        gain = pushed.acceleration / np.float32(size / 2) - impulse[:, None] * walls.gradient
        particles["velocity"] = old + kick.g_dt + gain / density[:, None]
        return gathered

    with (
        patch.object(pressure.Gradient, "subtract", remember),
        patch.object(stages, "grid_to_particles", by_pairs),
    ):
        yield


def pressure_force() -> None:
    def still(variant: Variant) -> float:
        return rms_speed(run(start(POOL, max=[1, 0.125, 0.75], resolution=32), 24, variant))

    _compare("Equation 6, a still pool after 1 s", "m/s", still, paper=_pressure_between_pairs())


def _boundary_kernel(distance: Array, support: Array) -> tuple[Array, Array]:
    """−∇W and ∇²W for W = f(q) / r, which is equation 10."""
    q = distance / support
    pieces = [q < 2 / 3, q < 1, q < 2]
    f = np.select(pieces, [2 / 3, 2 * q - 1.5 * q**2, (2 - q) ** 2 / 2])
    slope, bend = np.select(pieces, [0, 2 - 3 * q, q - 2]), np.select(pieces, [0, -3, 1])
    return (f - q * slope) / distance**2, bend / (distance * support**2)


def _boundary_force(normal_share: float, tangent_share: float) -> Variant:
    """Equations 8 and 9, so many times as strong as gravity on a standard particle.

    The paper gives no k_a or k_b. Here the first holds at half a spacing, and the second at h.
    """
    add_local_forces = hybrid.add_local_forces

    def with_boundary(particles: Any, solids: Any, *arguments: Any) -> None:
        add_local_forces(particles, solids, *arguments)
        with patch.object(sizes, "_MERGES_BEYOND", np.array([_SUPPORT], np.float32)):
            distance, normal, _ = sizes.find_nearest_obstacle(particles["position"], solids)
        support = _SUPPORT * np.cbrt(particles.relative_volumes())
        push, bend = _boundary_kernel(np.clip(2 * distance, 0.1, 10), support)
        unit_push, unit_bend = _boundary_kernel(np.array([0.5, _SUPPORT]), np.array(_SUPPORT))
        sliding = np.cross(normal, np.cross(normal, particles["velocity"]))
        sliding /= np.linalg.norm(sliding, axis=1, keepdims=True) + 1e-12
        force = normal_share * push[:, None] / unit_push[0] * normal
        force += tangent_share * bend[:, None] / unit_bend[1] * sliding
        gain = GRAVITY * arguments[-1].dt * force
        particles["velocity"] = particles["velocity"] + gain.astype(np.float32)

    return patch.object(hybrid, "add_local_forces", with_boundary)


def boundary_force() -> None:
    def still(variant: Variant) -> float:
        return rms_speed(run(start(POOL, BOULDER), 48, variant))

    forms = {"equation 8": _boundary_force(1, 0), "equation 9": _boundary_force(0, 0.1)}
    _compare("A pool round a boulder after 2 s", "m/s", still, **forms)


def separation() -> None:
    """Equations 13 and 14 in the stream of `wakes`, after one pass, with no vortices yet."""
    for speed in wakes.SPEEDS:
        stream = wakes.Stream(8, speed, 0.0, passes=1, nudge=0)
        with tempfile.TemporaryDirectory() as folder:
            cache = stream.bake(Path(folder))
            flow = np.array(wakes.flow_from_above(cache.particles(3), wakes.CELL))
            dt = cache.stats()[1]["time"] / cache.stats()[-1]["steps"]
        away = np.moveaxis(np.indices(flow.shape[1:]) + 0.5, 0, -1) * wakes.CELL - stream.axis
        height = np.linalg.norm(away, axis=-1) - wakes.CELL * stream.diameter / 2
        flow = np.nan_to_num(flow)  # the liquid sticks to the cylinder, which favours the paper
        slopes = np.array(np.gradient(flow, wakes.CELL, axis=(1, 2)))
        convection = np.linalg.norm(np.einsum("jxy,jixy->ixy", flow, slopes), axis=0)
        diffusion = 1e-6 * np.hypot(*map(ndimage.laplace, flow)) / wakes.CELL**2
        layer = (height > 0) & (height < wakes.CELL)
        ratio, slip = (convection / (diffusion + 1e-30))[layer], np.hypot(*flow)[layer]
        chance = 2 * dt * height[layer] ** 2 * slip / speed**2
        print(
            f"At {speed} m/s, in the cells on the cylinder: equation 13 gives {ratio.min():.0f} to "
            f"{ratio.max():.0f}, and equation 14 at most {chance.max():.2g}"
        )


def _energy_after_the_pillar(variant: Variant, strength: float = 1.0) -> float:
    def energy(simulation: Simulation) -> float:
        return wakes.energy(simulation.snapshot())

    dam = start(COLUMN, PILLAR, strength=strength)
    first = energy(dam)
    return energy(run(dam, 8, variant)) / first


def sign() -> None:
    rate = boundary_layer.shedding_rate
    turned = patch.object(boundary_layer, "shedding_rate", lambda *given: -rate(*given))
    none = patch.object(boundary_layer, "shedding_rate", lambda *given: 0 * rate(*given))
    what = "A dam break's energy after it has met a pillar"
    _compare(what, "of the first", _energy_after_the_pillar, paper=turned, no_vortices=none)


def shallow_vortex(depth: int, radius: int = 4) -> tuple[float, float]:
    """An upright vortex's speed at half depth over Γ / 2πr: by `induction`, and by equation 17."""
    heights = (np.arange(2 * depth) + 0.5) / 2
    position = np.column_stack([0 * heights + 32, 0 * heights + 32, heights]).astype(np.float32)
    strength = np.tile(np.array([0, 0, 0.5], np.float32), (len(heights), 1))
    box = Grid(0.5, 0.5, 0.5, 1.0, 64, 64, 3 * depth)
    velocity = induction.induced(position, strength, box, np.indices(box.shape)[2] < depth)
    ours = velocity[1, 31 + radius : 33 + radius, 32, depth // 2].mean()
    away = np.array([32 + radius, 32, depth / 2]) - position
    summed = np.cross(strength, away)[:, 1] / np.linalg.norm(away, axis=1) ** 3
    return float(ours * 2 * np.pi * radius), float(summed.sum() / 2 * radius)


def biot_savart() -> None:
    ours, paper = shallow_vortex(depth=4)
    print(f"A vortex's speed at one depth from it (of Γ / 2πr): ours {ours:.2f}, paper {paper:.2f}")

    def leak(variant: Variant) -> float:
        wake = young_wake()
        with variant:
            return through_cylinder(wake)

    unprojected = patch.multiple(swirl, _solenoidal_part=lambda field, _: field, _extend=DEFAULT)
    _compare("The swirl into a cylinder", "of that along it", leak, paper=unprojected)


def young_wake(strength: float = 1.0) -> Simulation:
    """`YOUNG` after one pass, when two eddies have begun to roll up behind the cylinder."""
    with tempfile.TemporaryDirectory() as folder:
        scene = undertow.load_scene(YOUNG._replace(strength=strength).write(Path(folder)))
        return run(Simulation(scene, Stopwatch()), 1 + wakes.FRAMES_A_PASS)


def next_swirl(simulation: Simulation) -> tuple[Array, StepGrid, Projection]:
    """The swirl's field in a step from the present state, which is then put back."""
    solver, induce, found = simulation.solver, swirl.induce, []

    def watched(particles: Any, grid: StepGrid, projection: Projection, domain: Any) -> Any:
        eddies = induce(particles, grid, projection, domain)
        assert eddies
        found.append((eddies.field, grid, projection))
        return eddies

    saved = solver.state.save()
    with patch.object(swirl, "induce", watched):
        solver.step(Tick(simulation.frame, 0.0, 0.01, 1e-4, 0.01), Inlets())
    solver.state.restore(saved)
    return found[0]


def through_cylinder(wake: Simulation) -> float:
    """The root mean square of the swirl across the cylinder's surface, over that along it."""
    field, grid, _ = next_swirl(wake)
    normal = np.exp(2j * np.pi * np.arange(100) / 100)
    ring = complex(*YOUNG.axis) + wakes.CELL * YOUNG.diameter / 2 * normal
    points = np.column_stack([ring.real, ring.imag, np.full(100, wakes.CELL / 2)])
    x, y, _ = staggered.sample(points.astype(np.float32), field, grid.cells).T
    turned = (x + 1j * y) / normal
    return float(np.linalg.norm(turned.real) / np.linalg.norm(turned.imag))


def add_vortex(
    simulation: Simulation, centre: tuple[float, float], core: float, spin: float
) -> None:
    """An upright vortex whose speed, spin r exp(−r² / core²) / 2, reaches no wall."""
    particles = simulation.solver.particles
    squared = np.square(particles["position"][:, :2] - centre).sum(axis=1) / core**2
    particles["vorticity"] = np.zeros_like(particles["vorticity"])
    particles["vorticity"][:, 2] = spin * (1 - squared) * np.exp(-squared)


def dent(variant: Variant = OURS) -> float:
    """How far a vortex lowers the surface, over ∫ v² / (g r) dr. Both are means over its core."""
    depth, core, spin = 0.125, 0.2, 5.0
    pool = start(POOL | {"scale": [1, 1, 2 * depth]}, max=[1, 1, 0.25], resolution=24)
    add_vortex(pool, (0.5, 0.5), core, spin)
    found = []
    with variant:
        for _ in range(24):
            away = np.linalg.norm(run(pool, 1).solver.particles["position"][:, :2] - 0.5, axis=1)
            weights = np.exp(-2 * (away / core) ** 2)
            found.append(depth * (1 - weights.mean() / (np.pi * core**2 / 2)))
    # The dent has the shape of those weights, and the water that it displaces lifts the whole pool.
    deepest = (spin * core) ** 2 / (16 * GRAVITY)
    return float(np.mean(found) / (deepest * (1 / 2 - np.pi * core**2 / 2)))


def superposition() -> None:
    _compare("A vortex's dent", "of the exact one", dent, paper=patch.object(swirl, "add_forces"))


def settling() -> None:
    def plain(particles: Any, flow: Array, _: Any, gathered: Any, grid: Any, dt: float) -> None:
        omega, size = (gathered.immersed[:, None] > 0) * particles["vorticity"], grid.cells.spacing
        spin = np.linalg.norm(omega, axis=1, keepdims=True)
        half = omega * np.float32(size / 2) / (spin + np.float32(1e-12))
        ahead, behind = (
            staggered.sample(particles["position"] + step, flow, grid.cells)
            for step in (half, -half)
        )
        particles["vorticity"] = omega + np.float32(dt / size) * spin * (ahead - behind)

    def left(variant: Variant) -> float:
        tank = run(start(COLUMN, PILLAR, strength=4.0), 192, variant)
        return rms_speed(tank, tank.solver.particles["swirl"])

    def energy(variant: Variant) -> float:
        return _energy_after_the_pillar(variant, 4.0)

    react = boundary_layer.react

    def unopposed(particles: Any, *arguments: Any) -> Any:
        particles["shed"] = np.zeros_like(particles["shed"])
        return react(particles, *arguments)

    what = "With wake turbulence 4, "
    _compare(
        what + "the swirl after 8 s", "m/s", left, paper=patch.object(stretching, "stretch", plain)
    )
    alone = patch.object(boundary_layer, "react", unopposed)
    _compare(what + "the energy after the pillar", "of the first", energy, paper=alone)


def splitting() -> None:
    """The paper's band is counted and not simulated, since level sets do not reach so far."""
    dam = start(COLUMN, PILLAR)
    particles = run(dam, 8).solver.particles
    position, box, volumes = particles["position"], PILLAR["box"], particles.relative_volumes()
    assert isinstance(box, dict)
    away = np.linalg.norm(position - position.clip(box["min"], box["max"]), axis=1)
    in_band = np.average(away < 0.2, weights=volumes)
    print(
        f"The particles at a pillar (times the first): ours {len(particles) / volumes.sum():.3g}, "
        f"paper {1 + in_band * (sizes.PARTS - 1):.3g}"
    )


def eddy_viscosity() -> None:
    def strouhal(variant: Variant) -> float:
        stream = wakes.Stream(5, 1.0)
        with variant, tempfile.TemporaryDirectory() as folder:
            return wakes.strongest_sine(stream.sway(stream.bake(Path(folder)))).strouhal

    without = patch.object(hybrid, "_SMAGORINSKY", 0.0)
    _compare("The Strouhal number", "f D / U", strouhal, paper=without)


PARTS = (
    pressure_force,
    boundary_force,
    separation,
    sign,
    biot_savart,
    superposition,
    settling,
    splitting,
    eddy_viscosity,
)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
