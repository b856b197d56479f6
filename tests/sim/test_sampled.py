from types import SimpleNamespace

import numpy as np
import pytest

from heatlab.model import InputError, exp, s
from heatlab.sim import DivergenceError, sampled_response, step_metrics


def proportional(gain):
    return lambda time, measurements: gain * (measurements["setpoint"] - measurements["y"])


def test_the_input_is_held_between_samples():
    series = sampled_response(1 / s, proportional(0.5), 10.0, 1.0, setpoint=2.0)
    assert series.signals["y"] == pytest.approx(2.0 - 2.0 * 0.5 ** np.arange(11))
    assert series.signals["u"] == pytest.approx(0.5 ** np.arange(11))


def test_limits_act_before_the_load_and_the_law_is_told():
    told = []

    def law(time, measurements):
        return 5.0

    law.track = told.append
    series = sampled_response(1 / s, law, 4.0, 1.0, limits=(-1, 2), load=lambda t: 10.0 * (t >= 2))
    assert series.signals["y"] == pytest.approx([0, 2, 4, 16, 28])
    assert series.signals["load"].tolist() == [0, 0, 10, 10, 10]
    assert told == series.signals["u"].tolist() == [2.0] * 5


def test_noise_is_seeded_and_reaches_the_law():
    def run(seed):
        plant = exp(-s) / (5 * s + 1)
        return sampled_response(plant, proportional(1.0), 2000, 1.0, noise=0.1, seed=seed).signals

    signals = run(1)
    assert np.std(signals["y"] - signals["y_true"]) == pytest.approx(0.1, rel=0.05)
    assert signals["u"] == pytest.approx(1.0 - signals["y"])
    assert np.array_equal(signals["y"], run(1)["y"])
    assert not np.array_equal(signals["y"], run(2)["y"])


def test_an_experiment_ends_the_run():
    class ThreeSeconds:
        def __call__(self, time, measurements):
            self.time = time
            return 1.0

        def status(self):
            return SimpleNamespace(finished=self.time >= 3.0)

    assert sampled_response(1 / s, ThreeSeconds(), 100.0, 1.0).time.tolist() == [0, 1, 2, 3]


def test_divergence_is_named():
    with pytest.raises(DivergenceError, match="unstable"):
        sampled_response(1 / s, proportional(50.0), 1000.0, 1.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": (1.0, -1.0)}, "lower limit"),
        ({"limits": (np.nan, 1.0)}, "lower limit"),
        ({"noise": -1.0}, "noise"),
        ({"seed": -1}, "seed"),
        ({"setpoint": np.nan}, "set-point"),
        ({"load": lambda t: np.inf}, "load"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        sampled_response(1 / s, proportional(1.0), 5.0, 1.0, **options)


def test_a_law_that_returns_nan_is_not_hidden_by_the_limits():
    with pytest.raises(InputError, match="law's output at 0 s is nan"):
        sampled_response(1 / s, proportional(np.nan), 5.0, 1.0, limits=(-1.0, 1.0))


@pytest.mark.parametrize("step", [2.0, -0.5])
def test_metrics_of_a_first_order_lag(step):
    time = np.linspace(0.0, 100.0, 100_001)
    metrics = step_metrics(time + 7, -step * np.expm1(-time / 5), step * np.exp(-time), step)
    assert metrics.settling_time == pytest.approx(5 * np.log(50), abs=1e-6)
    assert metrics.overshoot_percent == 0.0
    assert metrics.iae == pytest.approx(5 * abs(step))
    assert metrics.peak_input == abs(step)


def test_settling_counts_the_last_exit_from_the_band():
    metrics = step_metrics(range(5), [0, -1.0, -1.1, -1.01, -1.0], np.zeros(5), -1.0)
    assert (metrics.settling_time, metrics.overshoot_percent) == pytest.approx((2 + 8 / 9, 10.0))
    assert step_metrics(range(3), [0, 1, 0.9], np.zeros(3), 1.0).settling_time == np.inf


def test_metrics_of_a_load_response():
    metrics = step_metrics(range(5), [0, 1, 0.5, 0.01, 0], np.zeros(5), 0.0)
    assert metrics.as_dict() == pytest.approx(
        {"settling_time": 2 + 48 / 49, "overshoot_percent": 0.0, "iae": 1.51, "peak_input": 0.0}
    )


@pytest.mark.parametrize("output", [[0.0], [0.0, np.nan]])
def test_metrics_refuse_a_bad_record(output):
    with pytest.raises(InputError, match="output"):
        step_metrics([0, 1], output, [0, 0], 1.0)
