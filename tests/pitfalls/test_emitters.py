import numpy as np
import pytest
from helpers import ball, box, pool, speeds, total, travel, volume
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

NO_SURFACE = {"method": "none"}


def test_05_objects_travel_out_of_the_domain_and_back(bake):
    def away(role, home, far):
        keys = travel((1, home), (5, far), (7, far), (11, home))
        return {"role": role, "sphere": ball((0, 0, 0), 0.13), "key": keys}

    tap = away("inflow", (0.3, 0.5, 0.7), (-0.5, 0.5, 0.7)) | {"inherit_velocity": 0.0}
    drain = away("outflow", (0.8, 0.2, 0.1), (0.8, -0.5, 0.1))
    rock = away("obstacle", (0.8, 0.8, 0.2), (0.8, 0.8, -0.5))
    rows = bake(pool(0.25), tap, drain, rock, end=13, resolution=10).stats()
    assert rows[5]["emitted"] == rows[5]["removed"] == 0
    assert rows[12]["emitted"] > 0 and rows[12]["removed"] > 0


@pytest.mark.parametrize("rate", [{}, {"flow_rate": 0.45}], ids=["filling", "metered"])
def test_09_an_emitter_at_five_diameters_a_frame_leaves_one_trail(bake, rate):
    tap = {"role": "inflow", "sphere": ball((0, 0, 0), 0.08), "inherit_velocity": 0.0, **rate}
    tap["key"] = travel((1, (0.15, 0.25, 0.3)), (3, (1.75, 0.25, 0.3)))
    cache = bake(tap, end=3, resolution=32, domain={"max": [2, 0.5, 0.5]})
    tree = KDTree(cache.particles(3).positions)
    assert connected_components(tree.sparse_distance_matrix(tree, 2 / 32))[0] == 1
    assert tree.mins[0] < 0.2 and tree.maxes[0] > 1.7
    assert volume(cache.surface(3)) == pytest.approx(1.6 * np.pi * 0.08**2, rel=0.3)


def test_10_a_fast_jet_in_a_small_domain_loses_nothing(bake):
    jet = {"role": "inflow", "sphere": ball((0.015, 0.05, 0.05), 0.01), "velocity": [4, 0, 0]}
    sheet = {"role": "obstacle", "box": box((0.07, -1, -1), (0.07, 1, 1))}
    cache = bake(jet, sheet, end=3, domain={"max": [0.1] * 3}, time={"fps": 30}, surface=NO_SURFACE)
    assert total(cache, "emitted") > 0.6 * np.pi * 0.01**2 * 4 * 2 / 30
    assert total(cache, "removed") == 0 and cache.particles(3).positions[:, 0].max() < 0.07


def test_10_an_obstacle_at_20_cells_a_frame_passes_no_liquid(bake):
    bat = {"role": "obstacle", "box": box((0, -1, -1), (0.02, 2, 2))}
    bat["key"] = travel((1, (0.1, 0, 0)), (2, (1.35, 0, 0)))
    drop = {"role": "liquid", "box": box((0.5, 0, 0), (0.8, 0.4, 0.25))}
    cache = bake(drop, bat, end=3, resolution=32, domain={"max": [2, 0.4, 0.6]}, surface=NO_SURFACE)
    assert total(cache, "removed") == 0
    assert min(cache.particles(frame).positions[:, 0].min() for frame in (2, 3)) > 1.35


@pytest.mark.parametrize(
    "shape",
    [
        {"sphere": ball((0.5, 0.25, 0.12), 0.1)},
        {"box": box((0.4, 0.15, 0.6), (0.6, 0.35, 0.6))},
        {"sphere": ball((0.5, 0.25, 0.6), 1 / 12 / 4)},
    ],
    ids=["submerged", "flat", "narrow"],
)
def test_11_any_inflow_pours_its_flow_rate(bake, shape):
    tap = {"role": "inflow", "velocity": [0, 0, -1], "flow_rate": 0.04, **shape}
    tap["key"] = [{"frame": 13, "enabled": False}]
    cache = bake(pool(1 / 3), tap, end=30, domain={"max": [1, 0.5, 0.75]})
    rows = cache.stats()
    assert rows[-1]["volume"] - rows[0]["volume"] == pytest.approx(0.02, rel=0.03)
    assert volume(cache.surface(30)) == pytest.approx(1 / 6 + 0.02, rel=0.03)
    assert max(speeds(cache.particles(frame)).max() for frame in cache.frames) < 4
