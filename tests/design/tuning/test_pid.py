import math

import pytest

from heatlab.design.gains import Limits
from heatlab.design.stability import assess
from heatlab.design.tuning import optimize_pid, tune_pid
from heatlab.model import InputError, RefusedError, exp, load_model, s

PLANT = 2 * exp(-5 * s) / (20 * s + 1)
RAMP = 0.1 * exp(-5 * s) / s


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("rule", "options", "kp", "integral_time", "derivative_time"),
    [
        ("simc", {}, 1.0, 20.0, 0.0),
        ("simc", {"closed_loop_time": 15}, 0.5, 20.0, 0.0),
        ("simc", {"sample_time": 2}, 10 / 12, 20.0, 0.0),
        ("amigo", {}, 1.0, 90 / 7, 100 / 43),
        ("amigo", {"derivative": False}, 0.455, 1.75 + 26000 / 1775, 0.0),
        ("ziegler-nichols", {"ultimate": (3.0, 18.0)}, 1.8, 9.0, 2.25),
        ("ziegler-nichols", {"ultimate": (3.0, 18.0), "derivative": False}, 1.35, 15.0, 0.0),
    ],
)
def test_the_rules(sign, rule, options, kp, integral_time, derivative_time):
    pid = tune_pid(sign * PLANT, rule, **options)
    found = (pid.kp, pid.kp / pid.ki, pid.kd / pid.kp)
    assert found == pytest.approx((sign * kp, integral_time, derivative_time))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("rule", "options", "kp", "integral_time", "derivative_time"),
    [
        ("simc", {}, 1.0, 40.0, 0.0),
        ("amigo", {}, 0.9, 40.0, 2.5),
        ("amigo", {"derivative": False}, 0.7, 66.75, 0.0),
        # The ultimate gain is pi, and the period four delays.
        ("ziegler-nichols", {}, 0.6 * math.pi, 10.0, 2.5),
    ],
)
def test_the_rules_for_an_integrator(sign, rule, options, kp, integral_time, derivative_time):
    pid = tune_pid(sign * RAMP, rule, **options)
    found = (pid.kp, pid.kp / pid.ki, pid.kd / pid.kp)
    assert found == pytest.approx((sign * kp, integral_time, derivative_time))


def test_an_integrator_s_lag_and_half_a_sample_count_as_delay():
    notes = tune_pid(RAMP / (3 * s + 1), "simc", sample_time=1).design
    assert (notes["slope"], notes["delay"]) == pytest.approx((0.1, 8.5))


def test_the_search_on_an_integrator():
    found = assess(optimize_pid(RAMP, sample_time=1).controller, shifts=False)
    assert found.metrics.settling_time < 25 and found.check.margins.ms <= 1.8


def test_a_ripple_too_brief_for_the_estimates_does_not_spoil_the_settling_time():
    optimum = optimize_pid(exp(-100 * s) / (2 * s + 1), sample_time=1)
    assert optimum.performance.settling_time < 226


def test_simc_shortens_the_integral_time_of_a_slow_plant():
    pid = tune_pid(exp(-s) / (100 * s + 1), "simc")
    assert (pid.kp, pid.kp / pid.ki) == pytest.approx((50, 8))


def test_what_the_rules_read_off_the_tenth_order_plant():
    model = load_model("tenth-order")
    notes = tune_pid(model, "ziegler-nichols").design
    assert (notes["ultimate_gain"], notes["ultimate_period"]) == pytest.approx(
        (1.652, 38.68), rel=1e-3
    )
    # The steepest point of the step response is at 18 s, with height 0.4126 and slope 0.06588.
    assert tune_pid(model, "amigo").design["delay"] == pytest.approx(
        18 - 0.4126 / 0.06588, abs=0.01
    )


def test_the_search_matches_a_pid_tuned_for_the_set_point_alone():
    limits = Limits(1.8, 2.0, 7.0, float("inf"))
    pid = optimize_pid(load_model("heating-plant"), limits, sample_time=1).controller
    found = assess(pid, shifts=False)
    assert found.metrics.settling_time <= 107
    assert found.check.margins.ms <= 1.8
    assert found.metrics.overshoot_percent <= 2
    assert found.metrics.peak_input <= 7


def test_the_search_on_a_reverse_acting_plant_within_a_noise_limit():
    pid = optimize_pid(-PLANT, max_noise=1.5, sample_time=0.5).controller
    assert -1.5 - 1e-9 <= pid.kp + pid.kd / pid.derivative_filter < 0
    by_rule = tune_pid(-PLANT, "amigo", sample_time=0.5)
    found, usual = (assess(each, shifts=False).metrics for each in (pid, by_rule))
    assert found.settling_time < 0.5 * usual.settling_time


@pytest.mark.parametrize(
    ("plant", "rule", "options", "error", "message"),
    [
        (exp(-100 * s) / (2 * s + 1), "ziegler-nichols", {}, RefusedError, "would be unstable"),
        (1 / (s + 1), "ziegler-nichols", {}, RefusedError, "no ultimate point"),
        (1 / (s + 1), "amigo", {}, RefusedError, "shows none"),
        (exp(-s) / (s - 1), "simc", {}, RefusedError, "needs a stable plant"),
        (RAMP / s, "simc", {}, RefusedError, "one integrator at most"),
        (1 / s, "amigo", {}, RefusedError, "shows none"),
        (PLANT, "ziegler-nichols", {"ultimate": (1, 1e-300)}, InputError, "period, 1e-300 s"),
        (PLANT, "amigos", {}, InputError, "did you mean amigo"),
        (PLANT, "amigo", {"closed_loop_time": 3}, InputError, "belongs to simc"),
        (PLANT, "ziegler-nichols", {"ultimate": (1, -3)}, InputError, "period must be greater"),
    ],
)
def test_refusals(plant, rule, options, error, message):
    with pytest.raises(error, match=message):
        tune_pid(plant, rule, **options)
