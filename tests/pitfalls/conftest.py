"""The ways in which fluid tools fail their users. docs/robustness.md numbers them."""

import itertools

import helpers
import pytest

LONG_ROWS = {
    "dfsph": (1, 5, 7, 8, 9, 10, 13, 14),
    "ghost_sph": set(range(15)) - {3, 12},
    "sph": range(15),
    "adaptive_flip": range(15),
    "octree_flip": range(15),
    "hybrid_sph": range(15),
    "mac_sph": range(15),
}


def pytest_itemcollected(item):
    method = item.callspec.params.get("method") if hasattr(item, "callspec") else None
    if any(item.name.startswith(f"test_{row:02}_") for row in LONG_ROWS.get(method, ())):
        item.add_marker("long")


@pytest.fixture(params=["flip", *LONG_ROWS])
def method(request):
    return request.param


@pytest.fixture
def bake(method, tmp_path):
    """Bakes each scene that it is given in a new folder, with the solver under test."""
    folders = (tmp_path / f"bake{number}" for number in itertools.count())

    def bake(*objects, resolution=12, domain=None, **sections):
        domain = {"resolution": resolution} | (domain or {})
        solver = {"method": method}
        return helpers.bake(next(folders), *objects, domain=domain, solver=solver, **sections)

    return bake
