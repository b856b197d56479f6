import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from heatlab.design.spectrum import spectral_abscissa
from heatlab.design.stability import check_loop, predict
from heatlab.design.stability.sampled_plant import SampledPlant
from heatlab.model import (
    IMC,
    PID,
    DelaySystem,
    InputError,
    StateFeedback,
    as_model,
    as_system,
    exp,
    load_model,
    s,
)
from heatlab.sim import Stepper


def exact_abscissa(A, B, delay, gains, step):
    """With delay at the input only, the sampled loop is a matrix on x, z and the past inputs."""
    n, (whole, part) = len(A), divmod(delay, step)
    size = n + 2 + int(whole)

    def held(time):
        return expm(time * np.block([[A, B], [np.zeros((1, n + 1))]]))[:n, n]

    inputs = np.vstack([np.append(-gains, np.zeros(size - n - 1)), np.eye(size)[n + 1 :]])
    loop = np.vstack([np.zeros((n + 1, size)), inputs[:-1]])
    loop[:n, :n] = expm(A * step)
    loop[:n] += np.outer(held(step - part), inputs[-2])
    loop[:n] += np.outer(held(step) - held(step - part), inputs[-1])
    loop[n, [0, n]] = -step, 1.0
    return math.log(np.abs(np.linalg.eigvals(loop)).max()) / step


def test_random_loops_against_their_exact_matrices():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(40):
        n, rate = rng.integers(1, 4), 10 ** rng.uniform(-2, 2)
        A = rate * (rng.normal(size=(n, n)) - rng.uniform(0, 3) * np.eye(n))
        B = rate * rng.normal(size=(n, 1))
        step, delay = 10 ** rng.uniform(-1, 1) / rate, rng.uniform(0, 3) / rate
        gains = np.append(0.3 * rng.normal(size=n), 0.1 * rate / np.linalg.solve(A, B)[0])
        system = DelaySystem(A, [[b * exp(-delay * s)] for b in B[:, 0]], np.eye(1, n))
        check = check_loop(StateFeedback(as_model(system), tuple(gains), True), sample_time=step)
        exact = exact_abscissa(A, B, delay, gains, step)
        assert check.abscissa == pytest.approx(exact, rel=5e-3)
        assert check.stable == (exact < 0)
        verdicts.append(check.stable)
    assert 10 <= sum(verdicts) <= 30


@pytest.mark.parametrize(
    "plant",
    [
        load_model("heating-plant"),
        load_model("distributed-4"),
        load_model("neutral"),
        (3 * s + 1) * exp(-1.4 * s) / (9 * s + exp(-2 * s)),
        (1 - exp(-3 * s)) / (3 * s),
        exp(-1.4 * s) / (1e-3 * s + 1),
    ],
    ids=["retarded", "distributed", "neutral", "feedthrough", "moving average", "stiff"],
)
@pytest.mark.parametrize("step", [0.7, 4.1])
def test_the_sampled_plant_is_the_transform_of_its_pulse_response(plant, step):
    points = max(spectral_abscissa(plant), 0) + 0.1 + 1j * np.array([0.0, 1.0, math.pi]) / step
    stepper, transform = Stepper(plant, step), 0
    for k in range(round(150 / step)):
        stepper.advance(float(k == 0))
        transform += np.outer(np.exp(-points * stepper.time), stepper.output)
    found = SampledPlant(as_system(plant), step)(points)
    assert found == pytest.approx(transform, abs=1e-3 * np.abs(transform).max())


@pytest.mark.parametrize(
    ("name", "step", "stable"),
    [
        ("heating-plant", 1.0, True),
        ("heating-plant", 30.0, True),
        ("heating-plant", 150.0, False),
        ("input-delay", 1.0, True),
        ("input-delay", 12.0, False),
        ("distributed-4", 0.5, True),
        ("distributed-4", 12.0, False),
        ("neutral", 0.02, True),
        ("neutral", 1.0, False),
    ],
)
def test_the_abscissa_is_the_rate_at_which_the_running_law_decays_or_grows(
    placed, name, step, stable
):
    controller = placed[name][0]
    check = check_loop(controller, sample_time=step)
    assert check.stable == stable
    span = 14 / abs(check.abscissa)
    run = predict(controller, span, sample_time=step, setpoint=0, load=lambda time: time == 0)
    early, late = (
        np.abs(run.between(start * span, (start + 0.3) * span)[controller.output]).max()
        for start in (0.3, 0.7)
    )
    assert math.log(late / early) / (0.4 * span) == pytest.approx(check.abscissa, rel=0.25)


def test_an_unstable_mode_that_sampling_hides_is_not_missed():
    """Sampled once a period, the oscillator looks first order, and a gain seems to hold it."""
    plant = as_model((s + 3) / ((s - 0.1) ** 2 + 4 * math.pi**2))
    for gain in (-30, -10, 10, 30):
        check = check_loop(PID(plant, gain), sample_time=1.0)
        assert not check.stable
        assert check.abscissa > 0.1 * 0.997


@pytest.mark.parametrize("sample_time", [0.0, 0.5])
@pytest.mark.parametrize(
    "controller",
    [
        PID(as_model(exp(-s) / s), 0.0),
        PID(as_model(s * exp(-s) / (s + 1) ** 2), 0.1, 0.1),
        PID(as_model((s - 1) / ((s - 1) * (s + 2))), 0.1),
        PID(as_model(1 / (s * (1 + 0.6 * exp(-s) + 0.6 * exp(-2 * s)) + 0.1)), 0.01),
        PID(as_model(exp(-s) / (s + 1)), 1.0, -0.01),
        PID(as_model(exp(-s) / (s + 1)), 300.0),
    ],
    ids=["open integrator", "zero at 0", "cancelled", "weakly stable", "wrong sign", "huge gain"],
)
def test_loops_that_must_not_pass(controller, sample_time):
    assert not check_loop(controller, sample_time=sample_time).stable


def test_a_double_integrator_under_pd_control():
    check = check_loop(PID(as_model(exp(-0.1 * s) / s**2), 1.0, 0.0, 1.5, 0.05), sample_time=0.05)
    assert check.stable
    assert not check.warnings


def test_imc_on_a_plant_that_is_not_its_model():
    lag = 2 / (20 * s + 1)
    controller = IMC(as_model(lag * exp(-10 * s)), lag, 3.0)
    assert check_loop(controller, sample_time=1).abscissa == pytest.approx(-0.05, rel=3e-3)
    for delay, stable in ((12, True), (40, False)):
        sampled, continuous = (
            check_loop(controller, plant=lag * exp(-delay * s), sample_time=step)
            for step in (0.02, 0)
        )
        assert sampled.stable == continuous.stable == stable
        assert sampled.abscissa == pytest.approx(continuous.abscissa, rel=0.02)


def test_a_fragile_loop_and_another_sample_time_are_warned_of(placed):
    sturdy, _, fragile = placed["heating-plant"]
    assert check_loop(sturdy, sample_time=1).warnings == ()
    assert "fragile" in check_loop(fragile, sample_time=1).warnings[0]
    (warning,) = check_loop(replace(sturdy, sample_time=1), sample_time=5).warnings
    assert "designed for a sample time of 1 s, not 5 s" in warning


@pytest.mark.parametrize("sample_time", [-1, math.nan, math.inf, 1e300])
def test_a_bad_sample_time(placed, sample_time):
    with pytest.raises(InputError, match="sample_time"):
        check_loop(placed["heating-plant"][0], sample_time=sample_time)
