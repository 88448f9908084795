"""Why Ghost SPH departs from chapter 3 of Schechter 2013: `ghost_departures.py [PART...]`.

Each part measures a small scene as Undertow simulates it, and then with one departure undone.
"""

import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from damping import vortex_decay
from ghost_answers import Liquid, pool, splash, stream_radius, wave_loss
from known_answers import block
from undertow.core.types import Densities, Positions, Velocities
from undertow.geometry import even_sampling
from undertow.geometry.poisson_disk import RADIUS, Growth, Region, grow
from undertow.solvers.methods.ghost_sph import solver, stages
from undertow.solvers.methods.ghost_sph.contact import GhostContact

_drift = GhostContact.drift


def _drift_after_xsph(contact: GhostContact, velocity: Velocities, substep: int) -> Densities:
    velocity += np.float32(0.05) * contact._around.xsph_sum(velocity)
    return _drift(contact, velocity, substep)


def _viscosity() -> float:
    with tempfile.TemporaryDirectory() as folder:
        return vortex_decay(Path(folder), "ghost_sph", 8).viscosity


def _stream_radius() -> float:
    with tempfile.TemporaryDirectory() as folder:
        return stream_radius(Path(folder))


def _pool_speed() -> float:
    return pool().after(1.5).speed()


def _puddle_speed() -> float:
    """Of a layer one particle deep, on an obstacle."""
    floor = {"role": "obstacle", "box": {"min": [-1, -1, -1], "max": [1, 1, 0.05]}}
    domain = {"max": [0.3, 0.3, 0.15], "resolution": 12}
    liquid = Liquid(block(0.1, 0.1, 0.09, location=[0.1, 0.1, 0.05]), floor, domain=domain)
    return liquid.after(3).speed()


def _first_density() -> float:
    """Of the particles in the middle of a new cube, in particles to the cubic spacing."""
    cube = block(0.6, 0.6, 0.6, location=[0.2] * 3)
    liquid = Liquid(cube, domain={"max": [1, 1, 1], "resolution": 14})
    is_inner = np.abs(liquid.particles["position"] - 0.5).max(axis=1) < 0.2
    return float(is_inner.sum() * (liquid.spacing / 0.4) ** 3)


def _count_of_ball() -> float:
    """A new ball's particles, over its volume in cubic spacings."""
    ball = {"role": "liquid", "sphere": {"center": [0.5] * 3, "radius": 0.2}}
    liquid = Liquid(ball, domain={"max": [1, 1, 1], "resolution": 14})
    return len(liquid.particles) * liquid.spacing**3 / (4 / 3 * math.pi * 0.2**3)


def _grow_freely(
    count: int, points: Positions, region: Region, attempts: int, random: np.random.Generator
) -> Positions:
    return np.concatenate([points, grow(points, points, region, Growth(RADIUS, attempts), random)])


def _density_of_wide_tries(side: float = 10.0) -> float:
    """Points to the cubic spacing in a periodic box, with 30 tries between one and two radii."""
    random, points, done = np.random.default_rng(0), np.zeros((1, 3)), 0
    while done < len(points):
        for way in random.normal(size=(30, 3)):
            tried = points[done] + RADIUS * random.uniform(1, 2) * way / np.linalg.norm(way)
            offsets = (points - tried + side / 2) % side - side / 2
            if np.linalg.norm(offsets, axis=1).min() >= RADIUS:
                points = np.vstack([points, tried])
        done += 1
    return len(points) / side**3


def _nothing(*_: Any) -> np.float32:
    return np.float32(0)


_VISCOSITY = "a vortex's viscosity (m²/s)", _viscosity
_POOL = "a pool's speed (m/s)", _pool_speed
_GAPS = "a splash's least gaps (spacings)", lambda: np.percentile(splash().after(1).gaps(), 5)
_SQUASH = "a pool's swelling", lambda: pool().after(1.5).swelling(0.09)
_PUDDLE = "a puddle's speed (m/s)", _puddle_speed
_STREAM = "the radius of the tomato's stream (mm)", _stream_radius
_COUNT = "a new ball's particles over its volume", _count_of_ball
_INSIDE = "a new cube's inner density", _first_density
# What is measured, and the object, attribute and value that undo the departure.
PARTS: dict[str, tuple[tuple[str, Callable[[], Any]], tuple[Any, str, Any]]] = {
    "xsph": (_VISCOSITY, (GhostContact, "drift", _drift_after_xsph)),
    "gradient": (_VISCOSITY, (stages, "correct_gradient", _nothing)),
    "hyperviscosity": (_POOL, (stages, "hyperviscosity", _nothing)),
    "spurts": (_STREAM, (stages, "surface_xsph", _nothing)),
    "sound": (_POOL, (solver, "_SOUND_DAMPING", np.float32(0))),
    "fade": (_POOL, (stages, "_AIR_FADE", 1e6)),
    "stiffness": (_SQUASH, (solver.GhostSphSolver, "_sound_speed", lambda *_: math.sqrt(14))),
    "suction": (_PUDDLE, (stages, "_MOST_SUCTION", 1e6)),
    "gaps": (_GAPS, (stages, "keep_apart", _nothing)),
    "count": (_COUNT, (even_sampling, "_grow_to", _grow_freely)),
    "inset": (_INSIDE, (even_sampling, "_INSET", 0.0)),
}


def main(parts: list[str]) -> None:
    ours: dict[str, float] = {}
    for part in parts:
        if part == "walls":
            mirrored, sampled = wave_loss(), wave_loss(in_obstacles=True)
            print(f"walls: a wave loses {mirrored:.0%}, and {sampled:.0%} between obstacles")
            continue
        if part == "tries":
            print(f"tries: wide ones pack {_density_of_wide_tries():.2f} points in a cubic spacing")
            continue
        (figure, measure), undoing = PARTS[part]
        if figure not in ours:
            ours[figure] = measure()
        with patch.object(*undoing):
            print(f"{part}: {figure} is {ours[figure]:.3g}, and {measure():.3g} when undone")


if __name__ == "__main__":
    main(sys.argv[1:] or [*PARTS, "walls", "tries"])
