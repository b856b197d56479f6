import numpy as np
import pytest

from heatlab.model import TimeSeries, exp, s
from heatlab.sim import forced_response


class Bench:
    """Records of K = 1, T = 15, tau = 11.5, eta = 6.4, or of another plant, with seeded noise."""

    def __init__(self):
        self.truth = {"K": 1.0, "T": 15.0, "tau": 11.5, "eta": 6.4}
        self.plant = exp(-11.5 * s) / (15 * s + exp(-6.4 * s))
        self.time = 0.5 * np.arange(800)
        self.pulse = self.steps((30, 1), (200, -1))

    def steps(self, *moves, time=None):
        time = self.time if time is None else time
        return sum(size * (time >= when) for when, size in moves).astype(float)

    def response(self, u, plant=None, time=None, noise=0.01, seed=0):
        time = self.time if time is None else time
        y = forced_response(plant or self.plant, time, u).outputs[:, 0]
        return y + np.random.default_rng(seed).normal(0, noise, y.size)

    def record(self, u=None, y=None, time=None, **more):
        """A time series of the input u, the output y and `more`."""
        u = self.pulse if u is None else u
        y = self.response(u, time=time) if y is None else y
        return TimeSeries(self.time if time is None else time, {"u": u, "y": y, **more})


@pytest.fixture(scope="session")
def bench():
    return Bench()


@pytest.fixture(scope="session")
def fit():
    """`identify` for a record with the input u and the output y."""
    from heatlab.identify import identify

    return lambda records, **options: identify(records, **{"inputs": "u", "output": "y"} | options)
