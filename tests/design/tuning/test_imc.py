import numpy as np
import pytest

from heatlab.design.spectrum import Region, compute_spectrum, strong_stability
from heatlab.design.stability import (
    check_loop,
    closed_loop_characteristic,
    predict,
    stability_margins,
)
from heatlab.design.tuning import design_imc
from heatlab.model import IMC, InputError, RefusedError, as_model, exp, load_model, s
from heatlab.sim import step_response


def zero(a, chi):
    return 1 - a * exp(-chi * s)


TWO_ZEROS = zero(0.687, 7.5) * zero(0.472, 7.5)
MODEL_4 = 2.54 * zero(0.607, 10) * exp(-8 * s) / (13.1 * s + exp(-5.5 * s))
MODEL_5 = 6.06 * TWO_ZEROS * exp(-5.5 * s) / (13.3 * s + exp(-6.5 * s))
MODEL_6 = -3.02 * TWO_ZEROS * zero(3.004, 5.5) * exp(-3 * s) / (11.94 * s + exp(-4.67 * s))
PLANT_4 = (20 * s + 1) / (2 * s + 1) ** 10
PLANT_6 = PLANT_4 * (10 * s + 1) * (1 - 5 * s)
FILTER = {"filter_time": 10, "filter_delay": 7}


def test_example_4_4_has_the_poles_of_imc_loop(expected):
    (case,) = (each for each in expected["spectra"] if each["model"] == "imc-loop")
    design = design_imc(MODEL_4, **FILTER)
    assert not design.robust
    loop = closed_loop_characteristic(design.controller, PLANT_4)
    found = compute_spectrum(loop, region=Region(*case["region"])).values
    assert found == pytest.approx([complex(r["re"], r["im"]) for r in case["roots"]], abs=1e-9)


def test_example_4_5_is_flagged_as_not_strongly_stable():
    with pytest.raises(RefusedError, match=r"not strongly stable \(gamma_0 = 1.48"):
        design_imc(MODEL_5, plain=True, **FILTER)
    design = design_imc(MODEL_5, **FILTER)
    assert design.robust
    assert "not strongly stable" in design.warnings[0]
    forced = IMC(as_model(MODEL_5), MODEL_5 * exp(-5.5 * s) ** -1, **FILTER)
    check = check_loop(forced, plant=PLANT_4 * (10 * s + 1), sample_time=0)
    assert not check.stable
    assert "not strongly stable" in check.warnings[0]


def test_example_4_6_inverts_only_the_best_damped_zero():
    controller = design_imc(MODEL_6, **FILTER).controller
    loop = closed_loop_characteristic(controller, PLANT_6)
    assert strong_stability(loop).gamma_0 == pytest.approx(0.472)
    spectrum = compute_spectrum(loop, region=Region(-0.09, 0.1, 0.1, 1.0))
    assert spectrum.stable
    for printed in (-0.06 + 0.198j, -0.027 + 0.877j):
        assert np.abs(spectrum.values - printed).min() < 2e-3
    run = predict(controller, 300, plant=PLANT_6, sample_time=0.25)
    assert run["y"][-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("inverted", "left"),
    [
        (-0.3 / (15 * s + exp(-6.4 * s)), exp(-11.5 * s)),
        ((2 * s + 1) / (5 * s + 1) ** 2, (1 - 4 * s) * exp(-s)),
        ((3 * s + exp(-s)) / (9 * s + 1) ** 2, exp(-2 * s)),
        (1 / (9 * s + 1), (exp(-2 * s) - exp(-5 * s)) / (3 * s)),
        (zero(0.3, 2.137) * zero(-0.2, 3.3) / (9 * s + 1), zero(2.0, 1.71) * -exp(-s)),
        (zero(0.6, 2) / (9 * s + 1), zero(0.6, 2) / 0.4),
        ((s + 1) * zero(0.5, 2) / (9 * s + 1) ** 2, (1 - 2 * s) * exp(-s)),
    ],
    ids=["reverse", "inverse response", "lead", "distributed", "unrelated", "double", "mixed"],
)
def test_the_response_is_the_filter_times_what_was_left_uninverted(inverted, left):
    controller = design_imc(inverted * left, filter_time=4).controller
    points = np.array([0, 0.1j, 1j])
    assert controller.invertible(points) == pytest.approx(inverted(points), rel=1e-6)
    ideal = step_response(left / (4 * s + 1) ** controller.filter_order, 40, step=0.02)
    run = predict(controller, 40, sample_time=0.02)
    assert np.percentile(np.abs(run["y"] - ideal.outputs[:, 0]), 99) < 0.01


@pytest.mark.parametrize(("max_ms", "reached"), [(None, 1.6), (1.5, 1.5)])
def test_the_filter_is_the_shortest_within_ms_on_a_state_space_model(max_ms, reached):
    controller = design_imc(load_model("heating-plant"), max_ms=max_ms, sample_time=1).controller
    assert reached - 0.01 < stability_margins(controller, sample_time=1).ms <= reached
    run = predict(controller, 1500, load=1.0)
    assert run["theta_c"][-1] == pytest.approx(1, abs=1e-4)


def test_the_default_filter_spares_the_valve_on_a_plant_with_little_delay():
    assert design_imc(exp(-s) / (500 * s + 1)).controller.filter_time == pytest.approx(
        100, rel=0.01
    )


@pytest.mark.parametrize(
    ("plant", "options", "error", "message"),
    [
        (exp(-s) / (s - 1), {}, RefusedError, "needs a stable plant.* real part 1"),
        (exp(-s) / s, {}, RefusedError, "needs a stable plant.* integrates.*design pid"),
        (s / (s + 1) ** 2, {}, RefusedError, "static gain is zero"),
        ((1 - s) / (s + 1) ** 2, {"plain": True}, RefusedError, "unstable zero at 1"),
        (MODEL_4, {"filter_time": 2, "filter_delay": 4}, RefusedError, "filter is unstable"),
        (load_model("tenth-order"), {"max_ms": 1.2}, RefusedError, "max_ms 1.2 cannot be met"),
        (load_model("input-delay"), {}, InputError, "one output, and it has 3"),
        (load_model("double-root"), {}, InputError, "no input"),
        (MODEL_4, {"filter_time": 0}, InputError, "filter_time must be greater than 0"),
        (MODEL_4, {"filter_time": 1e-300}, InputError, "filter_time.* out of all proportion"),
        (MODEL_4, {"filter_time": 5, "max_ms": 2}, InputError, "not both"),
    ],
)
def test_refusals(plant, options, error, message):
    with pytest.raises(error, match=message):
        design_imc(plant, **options)
