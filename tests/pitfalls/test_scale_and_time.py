import numpy as np
import pytest
from helpers import COLUMN, GRAVITY, ball, box, energies, speeds, total, volume
from undertow.geometry.motion import euler_rotation

NO_SURFACE = {"method": "none"}
CHANNEL = {"max": [2, 0.25, 0.75]}
DAM = {"role": "liquid", "box": box((0, 0, 0), (0.4, 0.25, 0.5))}
# The least share of a splash's energy that is left after 1 s. A pool at rest has 0.4, and the
# solvers that smooth velocities or sound come nearer to that.
LIVELINESS = {"flip": 0.68, "octree_flip": 0.68, "dfsph": 0.63, "hybrid_sph": 0.58}
LIVELINESS |= {"ghost_sph": 0.68, "mac_sph": 0.46, "sph": 0.63, "adaptive_flip": 0.68}


@pytest.mark.parametrize(
    ("centre", "rotation"), [((0, 0, 0), (30, 0, 30)), ((1000, -1000, 0), (0, 0, 0))]
)
def test_06_liquid_falls_at_real_speed_on_to_an_obstacle_in_any_domain(bake, centre, rotation):
    half = np.array([0.6, 0.4, 0.5])
    domain = box((centre - half).tolist(), (centre + half).tolist()) | {"rotation": rotation}
    drop = {"role": "liquid", "sphere": ball((0, 0, 0.25), 0.15), "location": centre}
    floor = {"role": "obstacle", "box": box((-2, -2, -2), (2, 2, -0.25)), "location": centre}
    cache = bake(drop, floor, end=16, resolution=16, domain=domain)
    middles = [cache.particles(frame).positions.mean(axis=0, dtype=float) for frame in (1, 6)]
    assert middles[1] - middles[0] == pytest.approx([0, 0, -GRAVITY / 2 * (5 / 24) ** 2], abs=0.007)
    assert cache.surface(6).velocities.mean(axis=0) == pytest.approx(
        [0, 0, -GRAVITY * 5 / 24], abs=0.02
    )
    landed = cache.surface(16).positions - centre
    assert landed[:, 2].min() == pytest.approx(-0.25, abs=0.02)
    assert (np.abs(landed @ euler_rotation(rotation)) < half + 1e-3).all()


@pytest.mark.parametrize("size", [0.01, 1.0, 100.0])
def test_13_a_splash_keeps_its_volume_and_calms_slowly_at_any_scale(bake, method, size):
    sections = {"domain": {"max": [size, size / 2, size]}, "time": {"speed": size**0.5}}
    sections["material"] = {"surface_tension": 0, "viscosity": 0}  # both tell the sizes apart
    cache = bake(COLUMN | {"scale": [size] * 3}, end=48, **sections)
    energy = energies(cache)
    assert max(energy) < 1.03
    assert energy[6] > 0.92, "little is lost before the water meets the far wall"
    assert LIVELINESS[method] < energy[24] < 0.9 and 0.39 < energy[-1] < 0.7
    assert volume(cache.surface(48)) == pytest.approx(0.12 * size**3, rel=0.05)


def test_13_a_centimetre_of_liquid_is_stable_at_real_speed(bake):
    cache = bake(COLUMN | {"scale": [0.01] * 3}, end=7, domain={"max": [0.01, 0.005, 0.01]})
    assert speeds(cache.particles(7)).max() < np.sqrt(2 * GRAVITY * 0.006)
    assert volume(cache.surface(7)) == pytest.approx(0.12e-6, rel=0.05)


def front_at(cache, seconds):
    times = [row["time"] for row in cache.stats()]
    fronts = [np.percentile(cache.particles(frame).positions[:, 0], 98) for frame in cache.frames]
    assert times[-1] >= seconds
    return np.interp(seconds, times, fronts)


def test_14_the_front_depends_on_neither_speed_nor_frame_rate(bake):
    fronts = []
    for fps, speed in (24, 1.0), (29.97, 1.0), (60, 1.0), (24, 0.1):
        time, end = {"fps": fps, "speed": speed}, int(0.45 * fps / speed) + 2
        cache = bake(DAM, end=end, resolution=32, domain=CHANNEL, time=time, surface=NO_SURFACE)
        fronts.append(front_at(cache, 0.45))
    assert min(fronts) > 1 and max(fronts) < 1.03 * min(fronts)


def test_14_speed_keyed_to_zero_is_a_clean_freeze(bake):
    ramp = {4: 1.0, 5: 0.01, 6: 1e-4, 7: 1e-7, 8: 0.0, 11: 0.0, 12: 1e-5, 13: 1.0}
    time = {"key": [{"frame": frame, "speed": speed} for frame, speed in ramp.items()]}
    tap = {"role": "inflow", "sphere": ball((1.7, 0.12, 0.6), 0.08), "velocity": [0, 0, -0.5]}
    frozen = bake(DAM, tap, end=20, resolution=32, domain=CHANNEL, time=time)
    steady = bake(DAM, tap, end=12, resolution=32, domain=CHANNEL, surface=NO_SURFACE)
    assert np.array_equal(frozen.surface(8).positions, frozen.surface(11).positions)
    energy = [(speeds(frozen.particles(frame)) ** 2).mean() for frame in range(5, 13)]
    assert energy == pytest.approx([energy[0]] * 8, rel=0.05)
    assert frozen.stats()[-1]["time"] == pytest.approx(11.01 / 24, abs=1e-4)
    assert total(frozen, "emitted") == pytest.approx(total(steady, "emitted"), rel=0.03)
    centres = [
        cache.particles(cache.frames[-1]).positions.mean(axis=0) for cache in (frozen, steady)
    ]
    assert centres[0] == pytest.approx(centres[1], rel=0.03)
