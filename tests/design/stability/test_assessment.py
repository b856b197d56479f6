import math
from dataclasses import replace

import numpy as np
import pytest

from heatlab.design.laws import make_law
from heatlab.design.spectrum import spectral_abscissa
from heatlab.design.stability import assess, closed_loop_characteristic, loop_response
from heatlab.design.tuning import design_imc
from heatlab.model import PID, LimitError, StateFeedback, as_model, exp, s
from heatlab.sim import sampled_response


@pytest.mark.parametrize(
    ("row", "settling", "overshoot", "ms", "peak", "load_iae"),
    [(0, 163, 0.1, 1.71, 5.5, 6.3), (1, 148, 4.5, 2.31, 7.1, 5.0)],
)
def test_the_thesis_controllers_at_one_second(placed, row, settling, overshoot, ms, peak, load_iae):
    controller = placed["heating-plant"][row]
    found = assess(replace(controller, sample_time=1.0), shifts=False)
    assert found.metrics.settling_time == pytest.approx(settling, abs=1)
    assert found.metrics.overshoot_percent == pytest.approx(overshoot, abs=0.06)
    assert found.metrics.peak_input == pytest.approx(peak, abs=0.05)
    assert found.load_iae == pytest.approx(load_iae, abs=0.05)
    # The Ms given is that of the continuous law behind half a sample of delay.
    omega = np.geomspace(0.01, 1, 2000)
    late = loop_response(controller, omega) * np.exp(-0.5j * omega)
    assert np.abs(1 / (1 + late)).max() == pytest.approx(ms, abs=0.005)
    assert found.check.margins.ms == pytest.approx(ms, rel=0.02)


def test_how_far_the_five_fold_pole_moves(placed):
    controller = placed["heating-plant"][0]
    found, model = assess(controller), controller.model
    assert found.spectrum.abscissa == pytest.approx(-0.072)
    assert found.pole_shifts["rounded"].abscissa == pytest.approx(-0.0493, abs=5e-5)
    assert found.pole_shifts["gains"].case == "gain on the integral -10 %"
    shorter = {name: 0.9 * model.parameters[name] for name in model.delay_parameters}
    loop = closed_loop_characteristic(controller, model.with_parameters(shorter))
    assert found.pole_shifts["delays"].abscissa == pytest.approx(spectral_abscissa(loop))


def test_the_noise_gain_is_what_a_noisy_simulation_shows(placed):
    controller = replace(placed["heating-plant"][1], sample_time=2.0)
    law = make_law(controller, 2.0)
    run = sampled_response(controller.model, law, 30_000, 2.0, setpoint=0, noise=0.05)
    assert run[controller.input].std() == pytest.approx(
        0.05 * assess(controller, shifts=False).noise_gain, rel=0.03
    )


def test_a_loop_that_a_small_error_breaks_is_warned_of(placed):
    assert any(
        "turns unstable with gain on" in each for each in assess(placed["neutral"][0]).warnings
    )


def test_a_loop_that_only_sampling_keeps_stable_is_warned_of():
    # With the derivative, the continuous loop's gain at high frequency is 3.
    model = as_model(exp(-s) / (s + 1))
    found = assess(PID(model, 0.1, 0.01, 3.0, 0.01, sample_time=10.0), shifts=False)
    assert found.check.stable and found.spectrum.abscissa > 0
    assert "the continuous law is not" in found.warnings[-1]


def test_an_overshoot_between_samples_is_warned_of():
    # The input steps to 1 and stays; the output rings with a period of one sample.
    model = as_model(1 / ((s + 0.1) ** 2 + math.pi**2) * (0.01 + math.pi**2))
    found = assess(StateFeedback(model, (0.0, 0.0), False, 1.0, sample_time=2.0), shifts=False)
    assert found.metrics.overshoot_percent < 0.01
    assert found.hidden_overshoot == pytest.approx(100 * math.exp(-0.1), abs=0.1)
    assert "between samples" in found.warnings[0]


def test_an_input_that_rises_after_the_output_has_settled_counts_in_the_peak():
    # The output is 1 - exp(-t), while the input nears 1 with the zero's time constant of 300 s.
    model = as_model((300 * s + 1) / (100 * s + 1))
    found = assess(design_imc(model, filter_time=1.0).controller, shifts=False)
    assert found.metrics.settling_time == pytest.approx(math.log(50), rel=1e-3)
    assert found.metrics.peak_input == pytest.approx(1, abs=1e-3)


def test_a_very_slow_loop_is_assessed_without_a_sample_time():
    found = assess(PID(as_model(exp(-s) / (s + 1)), 0.0, 1e-10), shifts=False)
    assert found.metrics.settling_time == pytest.approx(math.log(50) * 1e10, rel=1e-3)


def test_gains_too_far_apart_for_floating_point_are_named():
    with pytest.raises(LimitError, match="kd = 1e-300"):
        assess(PID(as_model(exp(-s) / (s + 1)), 1.0, 1e30, 1e-300, sample_time=1.0))


def test_an_unstable_loop_has_no_response():
    found = assess(PID(as_model(exp(-s) / (s + 1)), 5.0)).as_dict()
    assert (found["stable"], found["metrics"]) == (False, None)
    assert found["warnings"] == ["the loop is unstable"]


def test_without_integral_action_an_offset_stays():
    found = assess(PID(as_model(exp(-s) / (5 * s + 1)), 1.0))
    assert found.static_gain == pytest.approx(0.5, abs=1e-4)
    assert found.load_iae == found.metrics.settling_time == math.inf
