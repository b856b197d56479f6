import numpy as np
import pytest

from heatlab.model import exp, s
from heatlab.sim import forced_response
from heatlab.sim.oscillation import measure_oscillation


def driven(plant, period):
    time = 0.1 * np.arange(100 * period + 1)
    u = np.where(np.arange(time.size) % (10 * period) < 4 * period, 1.5, -0.5)
    y = forced_response(plant, time, u).outputs[:, 0]
    return measure_oscillation(time, u, y, [10 * period * k for k in (8, 9, 10)])


@pytest.mark.parametrize("gain", [2.0, -2.0])
def test_response_and_ultimate_point(gain):
    plant = gain * exp(-10 * s) / (20 * s + 1)
    found = driven(plant, 38)
    assert found.response == pytest.approx(complex(plant(1j * found.frequency)), rel=1e-3)
    assert found.mean_output / found.mean_input == pytest.approx(gain, rel=1e-3)
    frequency, k_u = found.ultimate_point(gain, gain)
    assert k_u * complex(plant(1j * frequency)) == pytest.approx(-1, abs=0.015)


def test_no_ultimate_point_from_far_away():
    assert driven(exp(-10 * s) / (20 * s + 1), 100).ultimate_point(1) is None
