import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from heatlab.identify import identify
from heatlab.model import Experiment, InputError, TimeSeries, exp, load_model, s
from heatlab.plant import Twin
from heatlab.runtime.experiments import RelayTest, StepTest, choose_drive
from heatlab.sim import sampled_response

PLANT = exp(-11.5 * s) / (15 * s + exp(-6.4 * s))


def run(test, plant=PLANT, *, noise=0.02, **options):
    record = sampled_response(plant, test, 6000, 0.5, setpoint=0.0, noise=noise, **options)
    status = test.status()
    assert status.finished
    return record, status


def relay(plant=PLANT, *, noise=0.02, load=0.0, **options):
    record, status = run(RelayTest("y", 1.0, **options), plant, noise=noise, load=load)
    assert status.failure is None
    return record, status.results


@pytest.mark.parametrize(("bias", "noise"), [(0, 0), (0, 0.02), (0.3, 0.02), (0.3, 0.05)])
def test_ultimate_point_of_the_tenth_order_plant(bias, noise):
    _, results = relay(load_model("tenth-order"), bias=bias, noise=noise)
    point = results["ultimate_frequency"], results["ultimate_gain"]
    assert point == pytest.approx((0.163, 1.654), rel=0.02)
    assert results["hysteresis"] == pytest.approx(3 * noise, rel=0.2, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "phase"),
    [({"hysteresis": 0}, -181), ({"integrator": True}, -85), ({"delay": 8}, -130)],
)
def test_each_form_measures_a_true_point(options, phase):
    _, results = relay(**options)
    measured = results["magnitude"] * np.exp(1j * math.radians(results["phase_degrees"]))
    assert measured == pytest.approx(complex(PLANT(1j * results["frequency"])), rel=0.02)
    assert results["phase_degrees"] == pytest.approx(phase, abs=10)
    assert ("ultimate_gain" in results) == (phase < -170)


@pytest.mark.parametrize(
    ("plant", "sign"),
    [(-2 * PLANT, -1), ((1 - 20 * s) * exp(-3 * s) / ((10 * s + 1) * (15 * s + 1)), 1)],
)
def test_finds_the_sign_even_behind_an_inverse_response(plant, sign):
    _, results = relay(plant)
    assert results["direction"] == np.sign(results["ultimate_gain"]) == sign


@pytest.mark.parametrize("plant", [-4 * PLANT, 2 * exp(-130 * s) / (20 * s + 1)])
def test_keeps_the_swing_within_the_limit(plant):
    record, results = relay(plant, max_swing=0.5, noise=0.01)
    assert np.abs(record["y_true"]).max() <= 0.5
    assert results["swing"] > 0.15


@pytest.mark.parametrize("load", [0.6, -1.5])
def test_corrects_its_bias_under_a_load(load):
    _, results = relay(bias=0, load=lambda time: load * (time > 130))
    assert results["load_correction"] == pytest.approx(-load, abs=0.25)
    assert results["ultimate_frequency"] == pytest.approx(0.163, rel=0.03)


@pytest.mark.parametrize("per_hour", [3, -6, 12])
def test_both_tests_end_under_a_steady_drift(per_hour):
    plant = 0.3 * exp(-40 * s) / (75 * s + 1)
    for test in StepTest("y", 10), RelayTest("y", 10):

        def drifting(time, measured, test=test):
            return test(time, {"y": measured["y"] + per_hour * time / 3600})

        record = sampled_response(plant, drifting, 2400, 2, setpoint=0.0, noise=0.05)
        assert test.status().phase == "finished"
        if test.kind == "step":
            series = TimeSeries(
                record.time, {"u": record["u"], "y": record["y"] + per_hour * record.time / 3600}
            )
            fit = identify(series, structure="fopdt", inputs="u", output="y")
            assert fit.parameters == pytest.approx({"K": 0.3, "T": 75, "tau": 40}, rel=0.03)
    assert test.status().results["ultimate_gain"] == pytest.approx(12.0, rel=0.1)


def test_the_warming_of_a_slow_plant_is_no_drift():
    test = StepTest("y", 1, level=4)
    sampled_response(1 / (1500 * s + 1), test, 1200, 2, setpoint=0.0, noise=0.03)
    assert test.status().phase == "waiting for steady state"


def test_never_leaves_the_inputs_limits():
    test = RelayTest("y", 1.0, bias=0, limits=(-1.2, 1.2))
    record, status = run(test, load=lambda time: 3.0 * (time > 130))
    assert "no oscillation" in status.failure and "remove the load" in status.failure
    assert np.abs(record["u"]).max() <= 1.2 and record["u"][-1] == 0


@pytest.mark.parametrize("amplitude", [2.0, -2.0])
def test_step_goes_both_ways_and_ends_settled(amplitude):
    record, status = run(StepTest("y", amplitude), -1.5 * exp(-90 * s) / (60 * s + 1))
    gains = status.results["gain_up"], status.results["gain_down"]
    assert gains == pytest.approx((-1.5, -1.5), rel=0.03)
    assert abs(record["y_true"][-1]) < 0.05 and record.time[-1] < 1300


def test_step_does_not_take_an_overshoot_for_the_end():
    _, status = run(StepTest("y", 1.0), exp(-5 * s) / (900 * s**2 + 24 * s + 1), noise=0.005)
    assert status.results["gain_up"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(
    ("test", "plant", "seen", "advice"),
    [
        (RelayTest("y", 1), 1e-4 * PLANT, "no response", "--amplitude"),
        (StepTest("y", 1), 1e-4 * PLANT, "no response", "--amplitude"),
        (RelayTest("y", 1, timeout=200), PLANT, "time ran out", "--timeout"),
        (RelayTest("y", 1), 1 / (s + 1), "chatters", "--hysteresis"),
        (RelayTest("y", 1, max_swing=0.05), PLANT, "lost in noise", "--max-swing"),
        (StepTest("y", 1, timeout=500), 1 / (50 * s), "had not settled", "relay test"),
        (StepTest("y", 1, level=1, timeout=300), 1 / (50 * s), "no steady state", "--tolerance"),
    ],
)
def test_failures_say_what_was_seen_and_what_to_change(test, plant, seen, advice):
    _, status = run(test, plant)
    assert seen in status.failure and advice in status.failure


@pytest.mark.parametrize("kind", [RelayTest, StepTest])
def test_is_an_experiment_that_can_be_sent_and_stored(kind):
    test = pickle.loads(pickle.dumps(kind("y", 1.0)))
    assert isinstance(test, Experiment)
    assert test(-1.0, {"y": math.nan}) == 0
    _, status = run(test)
    assert status.progress == 1
    json.dumps([test.settings, status.results], allow_nan=False)


@pytest.mark.parametrize(
    ("kind", "amplitude", "options", "message"),
    [
        (StepTest, 0, {}, "amplitude"),
        (StepTest, 1, {"timeout": 10}, "timeout"),
        (StepTest, -3, {"limits": (-2, 9)}, "may only go"),
        (RelayTest, math.nan, {}, "amplitude"),
        (RelayTest, 1, {"limits": (-1, 1)}, "may only go"),
        (RelayTest, 1, {"bias": 1}, "bias"),
        (RelayTest, 1, {"cycles": 1}, "cycles"),
        (RelayTest, 1, {"hysteresis": -1}, "hysteresis"),
    ],
)
def test_bad_settings(kind, amplitude, options, message):
    with pytest.raises(InputError, match=message):
        kind("y", amplitude, **options)


def test_default_drive():
    rig = Twin().plant().rig
    assert (choose_drive(rig).level, choose_drive(rig).amplitude) == (0, 10)
    assert (
        choose_drive(replace(rig, actuator=replace(rig.actuator, operating_point=8))).amplitude == 4
    )
    off = replace(rig, inner_loop=None, actuator=replace(rig.actuator, operating_point=0.0))
    drive = choose_drive(off)
    assert 0 < 1.3 * drive.amplitude < drive.level
    assert choose_drive(off, both_ways=False).level == 0
    assert choose_drive(off, level=10, both_ways=False).amplitude == -2
    with pytest.raises(InputError, match="within 0 to 10"):
        choose_drive(off, level=11)
