from dataclasses import replace

import numpy as np
import pytest

from heatlab.design.spectrum import compute_spectrum
from heatlab.design.stability import (
    closed_loop,
    closed_loop_characteristic,
    loop_response,
    predict,
)
from heatlab.model import (
    IMC,
    PID,
    InputError,
    StateFeedback,
    as_model,
    as_system,
    exp,
    load_model,
    s,
)

POINTS = np.array([0.02j, 0.1 + 0.4j, 1.7j])
INVERTIBLE = 2 * (1 - 0.4 * exp(-3 * s)) / (9 * s + exp(-2 * s))
MODEL = as_model(INVERTIBLE * exp(-4 * s))
PLANTS = {
    "first order": exp(-5 * s) / (8 * s + 1),
    "no delay": 1 / (8 * s + 1),
    "feedthrough": (s + 1) * exp(-2 * s) / (8 * s + 1),
    "neutral": exp(-s) / (5 * s * (1 + 0.3 * exp(-2 * s)) + 1),
    "distributed": (exp(-2 * s) - exp(-5 * s)) / (3 * s) / (8 * s + 1),
}
Q = 1 / (INVERTIBLE * (6 * s + exp(-s)))
IMC_LAW = Q(POINTS) / (1 - (Q * INVERTIBLE * exp(-4 * s))(POINTS))
# Each controller, its feedback and its set-point path.
LAWS = {
    "pid": (
        PID(MODEL, 0.5, 0.05, 0.4, 0.6, 0.3),
        (0.5 + 0.05 / s + 0.4 * s / (0.6 * s + 1))(POINTS),
        (0.15 + 0.05 / s)(POINTS),
    ),
    "integral": (PID(MODEL, 0.0, 0.05), 0.05 / POINTS, 0.05 / POINTS),
    "imc": (IMC(MODEL, INVERTIBLE, 6.0, 1.0), IMC_LAW, IMC_LAW),
}


@pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
@pytest.mark.parametrize(("controller", "C", "R"), LAWS.values(), ids=LAWS)
def test_the_closed_loop_obeys_the_block_diagram(controller, C, R, plant):
    P = plant(POINTS)
    wanted = np.moveaxis(np.array([[P * R, P], [R, -P * C]]) / (1 + P * C), -1, 0)
    assert closed_loop(controller, plant).transfer(POINTS) == pytest.approx(wanted, rel=1e-7)
    assert loop_response(controller, POINTS / 1j, plant=plant) == pytest.approx(P * C)


@pytest.mark.parametrize("controller", [LAWS["pid"][0], LAWS["imc"][0], PID(MODEL, 0.5, 0.05, 2.0)])
def test_a_transfer_function_and_its_state_space_form_give_the_same_poles(controller):
    plant = PLANTS["first order"]
    scalar, matrix = (
        compute_spectrum(closed_loop_characteristic(controller, each), right_of=-0.2).values
        for each in (plant, as_system(plant))
    )
    assert len(scalar) >= 2
    assert np.sort_complex(matrix.round(9)) == pytest.approx(np.sort_complex(scalar.round(9)))


def test_the_reference_response(placed, expected):
    response = predict(placed["heating-plant"][1], 1000)
    for time, value in expected["response"]["theta_c"].items():
        assert response["theta_c"][int(time)] == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("name", ["pid", "imc"])
def test_fast_sampling_tends_to_the_continuous_law(name):
    options = {"plant": PLANTS["first order"], "load": lambda time: 0.5 * (time >= 30)}
    continuous = predict(LAWS[name][0], 60, **options)
    sampled = predict(LAWS[name][0], 60, sample_time=0.01, **options)
    assert np.interp(continuous.time, sampled.time, sampled["y"]) == pytest.approx(
        continuous["y"], abs=2e-3
    )


def test_signals_are_matched_by_name():
    plant = load_model("heating-plant")
    on_heater = replace(as_model(1 / (s + 1)), inputs=("theta_h_set",), outputs=("theta_h",))
    response = predict(PID(on_heater, 0.5, 0.03), 3000, plant=plant)
    assert response["theta_h"][-1] == pytest.approx(1.0, abs=1e-4)
    assert response["theta_c"][-1] == pytest.approx(0.2974 / 0.4837, abs=1e-3)
    with pytest.raises(InputError, match="reads theta_x, which the plant does not have"):
        closed_loop(PID(replace(on_heater, outputs=("theta_x",)), 1.0), plant)
    with pytest.raises(InputError, match="drives valve, which the plant does not have"):
        closed_loop(PID(replace(on_heater, inputs=("valve",)), 1.0), plant)
    with pytest.raises(InputError, match="reads theta_h"):
        closed_loop(StateFeedback(plant, (1, 1, 1, 1)), load_model("tenth-order"))
