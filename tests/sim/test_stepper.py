import tracemalloc

import numpy as np
import pytest

from heatlab.model import InputError, LimitError, exp, load_model, s
from heatlab.sim import Stepper, forced_response


def stepped(stepper, inputs):
    rows = []
    for value in inputs:
        rows.append(stepper.observed)
        stepper.advance(value)
    return np.array(rows)


@pytest.mark.parametrize(
    ("system", "step"),
    [
        (load_model("heating-plant"), 1.0),
        (load_model("heating-plant"), 0.0937),
        (load_model("heating-plant"), 60.0),
        (load_model("imc-loop"), 0.37),
        (load_model("five-mass"), 0.03),
        (exp(-400.3 * s) / (s * (3 * s + 1)), 1.0),
        (exp(-0.7 * s) * (s + 2) / (s + exp(-0.31 * s)), 0.1),
        (1 / (s + 0.5 + (1 - exp(-1.3 * s)) / s), 0.25),
        (3 * exp(-2.5 * s), 1.0),
    ],
)
def test_stepping_equals_the_whole_record(system, step):
    stepper = Stepper(system, step)
    inputs = np.random.default_rng(0).uniform(-1.0, 2.0, (900, len(stepper.system.inputs)))
    whole = forced_response(system, step * np.arange(900), inputs)
    exact = np.hstack([whole.states, whole.outputs])
    assert (np.abs(stepped(stepper, inputs) - exact) <= 2e-5 * np.abs(exact).max(axis=0)).all()
    assert stepper.time == pytest.approx(900 * step)


def test_an_undelayed_feedthrough_shows_the_input_held_last():
    stepper = Stepper((2 * s + 3) / (s + 1), 0.5)
    for k in range(1, 600):
        stepper.advance(1.0)
        assert stepper.output[0] == pytest.approx(3.0 - np.exp(-0.5 * k))


def test_a_stabilised_unstable_plant_stays_exact():
    stepper, pole, x = Stepper(1 / (s - 1), 0.5), np.exp(0.5), 0.0
    for k in range(2000):
        stepper.advance(np.sin(k) - 2.0 * stepper.output[0])
        x = pole * x + (pole - 1.0) * (np.sin(k) - 2.0 * x)
        assert abs(stepper.output[0] - x) < 1e-9


def test_memory_is_bounded_and_the_steady_state_does_not_drift():
    stepper = Stepper(1 / (s + 1 + (1 - exp(-2 * s)) / (2 * s)), 0.5)
    tracemalloc.start()
    sizes = []
    for _ in range(2):
        for _ in range(10_240):
            stepper.advance(1.0)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 40_000
    assert stepper.output[0] == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize("value", [np.nan, np.inf, [1.0, 2.0], []])
def test_a_bad_input_leaves_the_state_alone(value):
    stepper = Stepper(1 / s, 1.0)
    with pytest.raises(InputError, match="finite number"):
        stepper.advance(value)
    stepper.advance(2)
    assert stepper.output[0] == pytest.approx(2.0)


def test_bad_construction():
    with pytest.raises(InputError, match="step"):
        Stepper(1 / s, 0.0)
    with pytest.raises(InputError, match="no input"):
        Stepper(load_model("uniform-kernel"), 1.0)
    with pytest.raises(LimitError, match="limit"):
        Stepper(load_model("heating-plant"), 1e-7)
