"""The ways in which fluid tools fail their users. docs/robustness.md numbers them."""

import itertools

import helpers
import pytest


@pytest.fixture(params=["flip", "dfsph", "ghost_sph"])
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
