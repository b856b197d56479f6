from dataclasses import replace

import numpy as np
import pytest

from heatlab.identify.frequency import measured_response
from heatlab.model import InputError, Run, TimeSeries, exp, s
from heatlab.runtime.experiments import MultisineTest
from heatlab.sim import forced_response

PLANT = 2 * exp(-7.3 * s) / ((20 * s + 1) * (4 * s + 1))
TEST = MultisineTest(1.0, 1.0, period=600)
TIME = np.arange(2101.0)
INPUT = np.array([TEST(time, {}) for time in TIME])
CLEAN = forced_response(PLANT, TIME, INPUT).outputs[:, 0]


def record(y, kept=slice(None), **others):
    signals = {"u": 50 + INPUT, **others, "y": 20 + y}
    series = TimeSeries(TIME[kept], {name: values[kept] for name, values in signals.items()})
    return Run(
        kind="multisine",
        input="u",
        output="y",
        sample_time=1.0,
        units={},
        settings=TEST.settings,
        series=series,
    )


def noise(seed):
    return np.random.default_rng(seed).normal(0, 0.02, len(TIME))


def scaled_errors(response):
    return (
        np.abs(response.values[:, 0, 0] - PLANT(1j * response.omega))
        / response.standard_errors[:, 0, 0]
    )


def test_without_noise_it_is_the_continuous_plant():
    response = measured_response(record(CLEAN))
    assert response.values[:, 0, 0] == pytest.approx(
        PLANT(1j * response.omega), abs=2e-4
    )  # aliases


def test_the_standard_errors_are_honest():
    errors = [scaled_errors(measured_response(record(CLEAN + noise(seed)))) for seed in range(20)]
    assert 0.8 < np.sqrt(np.mean(np.square(errors))) < 1.15


def test_drift_and_missed_samples_do_no_harm():
    kept = np.random.default_rng(0).random(len(TIME)) > 0.2
    kept[[0, -1]] = True
    y = noise(1) + 0.002 * TIME
    y[kept] += forced_response(PLANT, TIME[kept], INPUT[kept]).outputs[:, 0]
    response = measured_response(record(y, kept))
    assert scaled_errors(response).max() < 3.5
    assert response.standard_errors.max() < 0.02


def test_distortion_and_an_unsettled_plant_are_reported():
    bent = measured_response(record(CLEAN + noise(0) / 10 + 0.3 * INPUT**2))
    assert "not linear" in bent.warnings[0]
    cold = measured_response(record(CLEAN + noise(0) - 30 * np.exp(-TIME / 300)))
    assert "not settled" in cold.warnings[0]


def test_a_sensor_with_gaps_is_left_out():
    response = measured_response(record(CLEAN, good=CLEAN, broken=np.where(TIME > 900, np.nan, 1)))
    assert response.outputs == ("y", "good")
    assert "broken is left out" in response.warnings[0]


def test_a_run_cut_short_serves_if_it_has_two_periods():
    assert "only 2 of its 3" in measured_response(record(CLEAN + noise(0), slice(1700))).warnings[0]
    with pytest.raises(InputError, match="two whole periods"):
        measured_response(record(CLEAN, slice(1400)))


def test_another_kind_of_run_is_refused():
    with pytest.raises(InputError, match="found a step run"):
        measured_response(replace(record(CLEAN), kind="step"))
