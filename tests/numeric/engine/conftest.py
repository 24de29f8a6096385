"""A measure in plain NumPy, which tests the engine apart from any solver."""

from dataclasses import dataclass

import numpy as np
import pytest

import nearcrit as nc
from nearcrit.numeric._contract._measure import Kernel, Measure, Status


@dataclass(frozen=True)
class Draws(Measure):
    """`a + b` times an exponential draw, censored above `limit`; or just `a + b` without noise."""

    limit: float = np.inf
    quantity = "draw"
    spy = staticmethod(lambda cells, paths, tick: None)  # called at the start of each unit

    def kernel(self, model, settings):
        return DrawKernel(self, list(model.parameters), settings)


class DrawKernel(Kernel):
    cells_per_unit, paths_per_unit = 3, 8

    def __init__(self, measure, names, settings):
        self.measure, self.names, self.settings = measure, names, settings
        self.paths = (settings.paths or 20) if settings.noisy else None
        self.variables = {"dt": ()}
        self.attrs = {"solver": "draws", "tolerances": {"rtol": 0.5}, "t_max": None}

    def pilot(self, cells, tick):
        return {"dt": 1 / (1 + cells.index)}

    def run(self, cells, paths, tick):
        self.measure.spy(cells, paths, tick)
        a, b = (cells.parameters[:, self.names.index(name)] for name in "ab")
        if self.paths is None:
            status = np.where(a + b > self.measure.limit, Status.CENSORED, Status.OK)
            value = np.where(a < 0, np.nan, a + b)
            return {"value": value, "status": status, "numerical_error": a / 8}
        keys = [[(self.settings.seed, cell, path) for path in paths] for cell in cells.index]
        draws = [[np.random.default_rng(key).exponential() for key in row] for row in keys]
        samples = a[:, None] + b[:, None] * draws
        status = np.where(samples > self.measure.limit, Status.CENSORED, Status.OK)
        refined = np.where(np.array(paths) < 10, samples - cells.pilot["dt"][:, None], np.nan)
        return {"samples": samples, "status": status, "refined": refined}


@pytest.fixture
def draws():
    return Draws


@pytest.fixture
def spy(monkeypatch):
    """Sets the function that sees each unit begin."""
    return lambda function: monkeypatch.setattr(Draws, "spy", staticmethod(function))


@pytest.fixture(scope="session")
def noisy():
    return nc.Model("x' = a - b*x + s*xi; a = 1; b = 2; s = 1; x(0) = a")


@pytest.fixture(scope="session")
def quiet(noisy):
    return noisy.with_values(s=0)
