from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from heatlab.design.scenarios import Scenario, run_scenario, study_scenario
from heatlab.model import PID, Model, as_model, exp, s

PLANT = Model(
    "transfer-function",
    {"G": (("K*exp(-tau*s)/(T*s + 1)", "3/(s + 1)"),)},
    {"K": 2.0, "T": 10.0, "tau": 3.3},
    inputs=("heater", "room"),
)
PI = PID(PLANT, kp=0.6, ki=0.06)


def test_a_study_is_the_same_on_every_executor():
    def study(executor):
        scenario = Scenario(80.0, sample_time=1.0, noise=0.01, seed=3)
        return study_scenario(PLANT, PI, scenario, 5, spread=0.2, executor=executor)

    alone = study(None)
    assert len({trial.result["iae"] for trial in alone.trials}) == 5
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with executor:
            other = study(executor)
        assert other.trials == alone.trials
        assert np.array_equal(other.outputs, alone.outputs)


def test_a_diverging_trial_counts_as_the_worst():
    study = study_scenario(
        PLANT, PID(PLANT, kp=1e4), Scenario(900.0, sample_time=1.0), 2, spread=0.1
    )
    assert study.unsettled == 2
    assert study.percentile(50)["iae"] == np.inf


def test_a_short_sample_time_approaches_the_continuous_law():
    continuous, sampled = (
        run_scenario(PLANT, PI, Scenario(120.0, load=0.5, sample_time=step)).figures
        for step in (0.0, 0.02)
    )
    assert sampled == pytest.approx(continuous, rel=0.01, abs=0.1)


def test_an_integrating_plant_never_settles():
    outcome = run_scenario(as_model(exp(-s) / s), None, Scenario(20.0))
    assert outcome.true_output[-1] == pytest.approx(19.0)
    assert outcome.metrics.settling_time == np.inf


def test_the_open_loop_steps_the_input_named():
    outcome = run_scenario(PLANT, None, Scenario(20.0, setpoint=5.0, limits=(0, 2), input="room"))
    assert outcome.true_output == pytest.approx(-6.0 * np.expm1(-outcome.series.time))
    assert outcome.metrics.settling_time == pytest.approx(np.log(50), abs=0.02)


def test_a_pole_at_zero_is_seen_through_rounding():
    plant = as_model(1 / (s + 0.3 - 0.1 * exp(-s) - 0.2 * exp(-2 * s)))
    assert run_scenario(plant, None, Scenario(10.0)).metrics.iae < 50


def test_a_long_duration_does_not_hide_the_overshoot():
    plant = as_model(exp(-2 * s) / (s**2 + 0.4 * s + 1))
    outcome = run_scenario(plant, None, Scenario(3000.0))
    assert outcome.resolved
    assert outcome.metrics.overshoot_percent == pytest.approx(52.662, abs=0.1)
    assert not run_scenario(plant, None, Scenario(50.0, sample_time=2.0)).resolved
    short, long = (run_scenario(PLANT, PI, Scenario(end)).figures for end in (100.0, 10_000.0))
    assert long == pytest.approx(short, rel=0.01, abs=0.1)
