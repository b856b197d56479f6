"""Responses against closed forms that share nothing with the integrator."""

import math

import numpy as np
import pytest
from scipy.special import gammainc

from heatlab.model import DelaySystem, InputError, LimitError, QuasiMatrix, exp, load_model, s
from heatlab.sim import (
    DivergenceError,
    Stepper,
    close_loop,
    forced_response,
    pulse_response,
    step_response,
)


def ramp(t):
    return np.maximum(t, 0.0)


def anisochronic_step(t, T, tau, eta):
    """The method of steps for exp(-tau s) / (T s + exp(-eta s)); good while t / T is small."""
    return sum(
        (-1) ** k * (ramp(t - tau - k * eta) / T) ** (k + 1) / float(math.factorial(k + 1))
        for k in range(60)
    )


def echo_step(t, T, gain, delay):
    """The step response of 1 / (T s + 1 - gain exp(-delay s)), as a geometric series."""
    return sum(gain**k * gammainc(k + 1, ramp(t - k * delay) / T) for k in range(80))


def superpose(step, time, inputs):
    jumps = np.diff(inputs, prepend=0.0)
    return step(time[:, None] - time) @ jumps


def output(system, time, inputs=None):
    inputs = np.ones(len(time)) if inputs is None else inputs
    return forced_response(system, time, inputs).outputs[:, 0]


def test_set_point_response_of_the_heating_loop(expected):
    reference = expected["response"]
    plant = load_model("heating-plant").system.with_integrator()
    gains = QuasiMatrix.constant([reference["gains"]])
    loop = DelaySystem(
        A=plant.A - plant.B @ gains,
        B=QuasiMatrix.constant(np.eye(5)[:, 4:]),
        C=QuasiMatrix.constant(np.eye(5)[3:4]),
    )
    for response in (
        step_response(loop, 300.0, step=1.0),
        forced_response(loop, np.arange(301.0), np.ones(301)),
    ):
        for time, value in reference["theta_c"].items():
            assert response.outputs[int(time), 0] == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(
    ("tau", "eta"), [(3.0, 2.0), (3.1416, 2.7183), (0.0, 0.0371), (0.013, 1e-5), (7.77, 0.999)]
)
def test_delays_need_not_be_multiples_of_the_step(tau, eta):
    time = np.arange(41.0)
    result = output(exp(-tau * s) / (5 * s + exp(-eta * s)), time)
    assert result == pytest.approx(anisochronic_step(time, 5.0, tau, eta), abs=2e-6)
    assert not result[time <= tau].any()


@pytest.mark.parametrize("burst", [False, True])
def test_uneven_times(burst):
    rng = np.random.default_rng(1)
    gaps = rng.uniform(0.05, 0.5, 150)
    if burst:
        gaps[40:110] *= 1e-3
    time, inputs = 1000.0 + np.cumsum(gaps), rng.uniform(-1.0, 1.0, 150)
    exact = superpose(lambda t: anisochronic_step(t, 5.0, 1.234, 2.1), time, inputs)
    result = output(exp(-1.234 * s) / (5 * s + exp(-2.1 * s)), time, inputs)
    assert result == pytest.approx(exact, abs=3e-6)


@pytest.mark.parametrize("T", [1e-6, 1e-3, 0.3, 1e4])
def test_a_dead_time_and_lags_are_exact_however_stiff(T):
    rng = np.random.default_rng(2)
    time, inputs = np.cumsum(rng.uniform(1e-4, 1.0, 60)), rng.normal(size=60)
    exact = superpose(lambda t: gammainc(2, ramp(t - 0.77) / T), time, inputs)
    result = output(exp(-0.77 * s) / (T * s + 1) ** 2, time, inputs)
    assert result == pytest.approx(exact, abs=1e-8 * np.abs(exact).max())


def test_a_slow_mode_survives_beside_a_very_fast_one():
    time = np.arange(10.0)
    assert output(1 / ((1e-12 * s + 1) * (s + 1)), time) == pytest.approx(-np.expm1(-time), 1e-9)


def test_a_fast_oscillation_is_not_damped_by_a_long_step():
    time = np.arange(200.0)
    result = output(1e4 * exp(-0.3 * s) / (s**2 + 1e4), time)
    assert result == pytest.approx(1.0 - np.cos(100.0 * ramp(time - 0.3)), abs=1e-8)


@pytest.mark.parametrize("T", [1e-3, 0.05])
def test_stiff_system_with_a_delayed_state(T):
    time = np.arange(0.0, 10.0, 0.1)
    result = output(1 / (T * s + 1 - 0.6 * exp(-0.69951 * s)), time)
    assert result == pytest.approx(echo_step(time, T, 0.6, 0.69951), abs=2e-5)


@pytest.mark.parametrize(("delay", "error"), [(0.7, 1e-8), (0.70711, 2e-6), (0.00313, 2e-6)])
def test_neutral_system(delay, error):
    system = 1 / ((2 * s + 1) * (1 + 0.8 * exp(-delay * s)))
    response = step_response(system, 20.0, step=0.05)
    exact = sum((-0.8) ** k * -np.expm1(-ramp(response.time - k * delay) / 2) for k in range(150))
    assert response.outputs[:, 0] == pytest.approx(exact, abs=error)


@pytest.mark.parametrize("width", [2.3, 0.01, 1e-5])
def test_distributed_delay_at_the_input(width):
    time = np.arange(0.0, 20.0, 0.5)
    system = exp(-1.1 * s) * (1 - exp(-width * s)) / (width * s) / (3 * s + 1)
    early, late = ramp(time - 1.1), ramp(time - 1.1 - width)
    exact = (early - late + 3 * (np.exp(-early / 3) - np.exp(-late / 3))) / width
    assert output(system, time) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    "system",
    [
        1 / (s + 0.5 + (1 - exp(-1.3 * s)) / (1.3 * s)),
        1 / (s + 0.5 + (1 - exp(-1e-4 * s)) / (1e-4 * s)),
        (1 + ((1 - exp(-0.9 * s)) / s) ** 2) / (s + 1 + 0.3 * ((1 - exp(-0.8 * s)) / s) ** 2),
        (s + 2 * exp(-0.37 * s)) / ((s + 1) * (s + exp(-0.61 * s))),
        load_model("heating-plant"),
        load_model("imc-loop"),
        load_model("neutral"),
        load_model("distributed-4"),
    ],
    ids=["kernel", "narrow", "triangle", "zeros", "heating", "imc", "neutral", "distributed"],
)
def test_laplace_transform_of_the_response_is_the_transfer_function(system):
    name = getattr(system, "name", "")
    point = {"heating-plant": 0.05, "imc-loop": 0.2}.get(name, 1.5) * (1 + 0.7j)
    duration = 35.0 / point.real
    response = step_response(system, duration, step=duration / 20_000)
    signals = np.hstack([response.states, response.outputs])
    weights = np.exp(-point * response.time)[:, None]
    transform = point * np.trapezoid(weights * signals, response.time, axis=0)
    at = np.asarray(point)
    exact = np.append(response.system.state_transfer(at)[:, 0], response.system.transfer(at)[:, 0])
    assert transform == pytest.approx(exact, abs=2e-6 * np.abs(exact).max())


def test_delayed_outputs_and_feedthrough():
    def entry(delay, value):
        return QuasiMatrix.from_entries([[(value * exp(-delay * s)).numerator]])

    system = DelaySystem(A=entry(1.7, -0.2), B=entry(0.4, 0.2), C=entry(0.83, 2.0), D=entry(0.3, 5))
    time, inputs = 0.1 * np.arange(200), np.random.default_rng(3).uniform(-1.0, 1.0, 200)
    exact = 2 * superpose(lambda t: anisochronic_step(t, 5.0, 1.23, 1.7), time, inputs)
    exact[3:] += 5 * inputs[:-3]
    assert output(system, time, inputs) == pytest.approx(exact, abs=5e-6)


def test_a_pure_delay_has_no_state():
    assert output(2 * exp(-2.5 * s), np.arange(5.0), [1, 2, 3, 4, 5]).tolist() == [0, 0, 0, 2, 4]


def test_unstable_response_keeps_its_relative_accuracy():
    time = np.arange(0.0, 40.0, 0.5)
    exact = -anisochronic_step(time, -1.0, 0.0, 0.77)
    assert output(1 / (s - exp(-0.77 * s)), time) == pytest.approx(exact, rel=1e-5)


def test_overflow():
    system, time = 1 / (s - 2 * exp(-0.1 * s)), np.arange(1000.0)
    result = output(system, time)
    assert np.isfinite(result[:300]).all()
    assert not np.isfinite(result[-1])
    with pytest.raises(DivergenceError, match="unstable"):
        step_response(system, 1000.0)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_unit_of_time_does_not_matter(scale):
    time = np.arange(41.0)
    system = exp(-3.14 * scale * s) / (5 * scale * s + exp(-2.72 * scale * s))
    exact = anisochronic_step(time, 5.0, 3.14, 2.72)
    assert output(system, scale * time) == pytest.approx(exact, abs=2e-6)


@pytest.mark.parametrize("name", ["T", "tau", "eta"])
@pytest.mark.parametrize(
    "start", [{"T": 5, "tau": 3, "eta": 2}, {"T": 4.7, "tau": 3.3, "eta": 1.9}]
)
def test_differences_give_the_derivative_by_a_parameter(name, start):
    time = np.arange(0.0, 30.0) + 0.25 * (np.arange(30) > 0)

    def simulated(T, tau, eta):
        return output(exp(-tau * s) / (T * s + exp(-eta * s)), time)

    def slope(function, change):
        return (function(**{**start, name: start[name] + change}) - function(**start)) / change

    exact = slope(lambda **values: anisochronic_step(time, **values), 1e-6)
    assert slope(simulated, 1e-8) == pytest.approx(exact, abs=2e-4)


def test_a_delay_beyond_the_record_costs_nothing():
    time = np.arange(10.0)
    assert output(1 / (s + exp(-1e12 * s)), time) == pytest.approx(time)
    assert not output(exp(-1e12 * s) / (s + 1), time).any()


def test_one_sample_and_no_input():
    assert output(s / (s + 1), [5.0]).tolist() == [1.0]
    assert not output(1 / (s + exp(-s)), np.arange(9.0), np.zeros(9)).any()


def test_several_inputs_add_up():
    model = load_model("five-mass")
    count = len(model.system.inputs)
    time, inputs = 0.1 * np.arange(80), np.random.default_rng(4).normal(size=(80, count))
    together = forced_response(model, time, inputs).states
    apart = sum(forced_response(model, time, inputs * unit).states for unit in np.eye(count))
    assert together == pytest.approx(apart, abs=1e-5 * np.abs(apart).max())


def test_series_names_every_signal():
    series = step_response(load_model("heating-plant"), 100.0).series()
    assert list(series.signals) == ["theta_h_set", "theta_h", "theta_a", "theta_d", "theta_c"]
    assert series.time[[1, -1]] == pytest.approx([0.1, 100.0])


def test_close_loop_matches_stepping():
    plant = exp(-3.3 * s) / (8 * s + exp(-2.2 * s))
    pulse = pulse_response(plant, 0.5, 301).outputs[:, 0]
    inputs = close_loop(0.7 * pulse, np.full(301, 0.7))
    stepper, stepped = Stepper(plant, 0.5), []
    for _ in range(301):
        stepped.append(0.7 * (1.0 - stepper.output[0]))
        stepper.advance(stepped[-1])
    assert inputs == pytest.approx(stepped, abs=1e-6)


@pytest.mark.parametrize(
    ("time", "inputs", "message"),
    [
        ([], [], "one or more"),
        ([0, 1, 1], [0, 0, 0], r"time\[2\] = 1.0 follows"),
        ([0, np.nan], [0, 0], r"time\[1\] is not"),
        ([0, 1], [0, np.inf], r"inputs\[1\] is not"),
        ([0, 1], [[0, 1]], "a row for each time"),
    ],
)
def test_bad_records(time, inputs, message):
    with pytest.raises(InputError, match=message):
        forced_response(1 / (s + 1), time, inputs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 0.0}, "duration"),
        ({"duration": np.nan}, "duration"),
        ({"duration": 1.0, "step": -1.0}, "step"),
        ({"duration": 1.0, "step": 2.0}, "shorter than one step"),
        ({"duration": 1.0, "input": 1}, "no input 1"),
        ({"duration": 1.0, "input": "valve"}, "no input 'valve'"),
    ],
)
def test_bad_steps(options, message):
    with pytest.raises(InputError, match=message):
        step_response(1 / (s + 1), **options)


def test_too_many_steps_are_refused_at_once():
    with pytest.raises(LimitError, match="simulated steps, and the limit is 2,000,000"):
        step_response(1 / (s + 1), 1e12, step=1.0)
    with pytest.raises(LimitError, match="limit on simulated steps"):
        step_response(1 / (1e-6 * s + 1 - 0.5 * exp(-s)), 1e4)
    with pytest.raises(LimitError, match="limit on simulated steps"):
        step_response(1 / (s + 2 * exp(-s)), 1e30)
