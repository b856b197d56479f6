import numpy as np
import pytest
from scipy import signal

from heatlab.design.gains import place_poles, static_compensation
from heatlab.design.spectrum import count_roots
from heatlab.design.stability import closed_loop, closed_loop_characteristic
from heatlab.model import DelaySystem, InputError, RefusedError, exp, load_model, s

HEATING = load_model("heating-plant")
# The input does not reach x1, whose pole is -0.5.
PARTLY_CONTROLLABLE = DelaySystem([[-0.5, 0], [1, -exp(-s)]], [[0], [exp(-0.2 * s)]], [[1, 1]])


def determinant(controller, point):
    return np.linalg.det(closed_loop_characteristic(controller)(point))


@pytest.mark.parametrize("index", range(11))
def test_the_thesis_placements_match_40_digit_arithmetic(expected, index):
    case = expected["placements"][index]
    poles = [complex(p["re"], p["im"]) for p in case["poles"] for _ in range(p["multiplicity"])]
    design = place_poles(load_model(case["model"]), poles, integral=case["integral_action"])
    assert design.controller.gains == pytest.approx(case["gains"], rel=1e-6)
    assert design.stable


def test_without_delays_the_gains_are_those_of_scipy():
    rng = np.random.default_rng(1)
    A, B, poles = rng.normal(size=(4, 4)), rng.normal(size=(4, 1)), [-1, -2, -1 + 1j, -1 - 1j]
    design = place_poles(DelaySystem(A, B), poles)
    assert design.controller.gains == pytest.approx(signal.place_poles(A, B, poles).gain_matrix[0])
    assert design.dominant


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e4])
def test_a_double_pole_has_its_closed_form_on_any_time_scale(scale):
    design = place_poles(exp(-scale * s) / s, [-1 / scale])
    assert design.controller.gains[0] == pytest.approx(1 / (np.e * scale))
    assert design.spectrum.roots[0].multiplicity == 2
    assert design.dominant


def test_fewer_poles_than_gains_get_the_least_gains():
    design = place_poles(HEATING, [-0.02, -0.03])
    system = HEATING.system
    rows = np.array([system.state_transfer(pole)[:, 0].real for pole in (-0.02, -0.03)])
    assert design.controller.gains == pytest.approx(np.linalg.pinv(rows) @ [-1, -1])


def test_states_that_are_not_used_get_no_gain():
    design = place_poles(HEATING, [-0.02 + 0.01j], integral=True, use=["theta_c"])
    assert design.controller.gains[:3] == (0, 0, 0)
    size = abs(determinant(design.controller, 0))
    assert abs(determinant(design.controller, -0.02 + 0.01j)) < 1e-10 * size


def test_a_pole_can_stay_where_the_open_loop_has_it():
    design = place_poles(DelaySystem([[-1, 1], [0, -2]], [[0], [1]]), [-1, -3])
    assert design.controller.gains == pytest.approx([0, 1], abs=1e-12)


@pytest.mark.parametrize(
    "poles",
    ["-0.03-0.02j", "-0.03+0.02j, -0.03-0.02j", " -0.03 + 0.02i", "-0.03+/-0.02j"],
)
def test_a_pair_may_be_written_in_several_ways(poles):
    wanted = place_poles(HEATING, [-0.03 + 0.02j]).controller.gains
    assert place_poles(HEATING, poles).controller.gains == wanted


def test_dominant_poles_have_no_others_right_of_them():
    design = place_poles(HEATING, [-0.06] * 5, integral=True)
    assert design.dominant and not design.warnings and not design.intruders
    assert count_roots(closed_loop_characteristic(design.controller), right_of=-0.061) == 5


def test_a_pole_that_overtakes_the_placed_ones_is_named():
    design = place_poles(load_model("distributed-4"), [-0.1] * 4)
    assert not design.dominant
    assert design.intruders[0] == pytest.approx(-0.07309 + 0.264j, abs=1e-4)
    assert "-0.07309 +/- 0.264j" in design.warnings[0]


def test_a_pole_between_the_placed_ones_is_named():
    design = place_poles(HEATING, [-0.07] * 3 + [-0.03 + 0.06j], integral=True)
    assert design.abscissa == pytest.approx(-0.03)
    assert not design.dominant and "not all the placed poles" in design.warnings[0]


def test_neutral_chains_right_of_the_placed_pole_spoil_its_dominance():
    design = place_poles(DelaySystem([[-1]], [[1]], H=[[-0.9 * exp(-s)]]), [-2])
    assert design.stable and not design.dominant and design.warnings


@pytest.mark.parametrize("poles", [[-0.2] * 5, [0.01], [0]])
def test_an_unstable_result_is_refused_unless_asked_for(poles):
    with pytest.raises(RefusedError, match="not stable"):
        place_poles(HEATING, poles, integral=True)
    assert not place_poles(HEATING, poles, integral=True, allow_unstable=True).stable


def test_the_static_compensation_is_that_of_table_4_9():
    model = load_model("distributed-4")
    design = place_poles(model, [-0.04 + 0.2j, -0.1 + 0.15j])
    assert design.compensation == pytest.approx(0.3296, abs=5e-5)
    assert closed_loop(design.controller).transfer(0)[0, 0] == pytest.approx(1)
    plant_gain = model.system.transfer(0)[0, 0].real
    assert design.controller.feedforward == pytest.approx(design.compensation / plant_gain)


def test_an_integrating_plant_has_a_feedforward_but_no_compensation():
    controller = place_poles(exp(-s) / s, [-0.3]).controller
    assert static_compensation(controller) is None
    assert closed_loop(controller).transfer(0)[0, 0] == pytest.approx(1)


def test_feedback_from_made_up_states_is_pointed_out():
    assert "no sensor measures x2" in place_poles(1 / (s + 1) ** 2, [-2, -2]).warnings[0]


@pytest.mark.parametrize(
    ("plant", "poles", "integral", "message"),
    [
        (PARTLY_CONTROLLABLE, [-0.5], False, "not spectrally controllable at -0.5"),
        (PARTLY_CONTROLLABLE, [-0.3, -0.4], False, "not spectrally controllable at -0.5"),
        (s * exp(-s) / (s + 1) ** 2, [-0.1], True, "not spectrally controllable at 0"),
        (HEATING, [-1e6], False, "too far out"),
        (
            DelaySystem([[-1]], [[1]], H=[[0.6 * exp(-s) - 0.6 * exp(-2 * s)]]),
            [-0.1],
            False,
            "not strongly stable .gamma_0 = 1.2",
        ),
    ],
)
def test_what_no_gains_can_do_is_refused(plant, poles, integral, message):
    with pytest.raises(RefusedError, match=message):
        place_poles(plant, poles, integral=integral)


@pytest.mark.parametrize(
    ("poles", "use", "message"),
    [
        ([], None, "at least one pole"),
        ("-0.1,,-0.2", None, "is not a pole"),
        ([np.nan], None, "finite"),
        ([-0.1 + 0.1j] * 3, None, "6 poles .a complex one counts twice. need as many gains"),
        ([-0.1], ["theta_x"], "no state theta_x"),
        ([-0.1], [], "at least one state"),
    ],
)
def test_bad_requests_name_their_fault(poles, use, message):
    with pytest.raises(InputError, match=message):
        place_poles(HEATING, poles, use=use)


def test_a_model_without_an_input_is_bad_input():
    with pytest.raises(InputError, match="no input"):
        place_poles(load_model("distributed-3"), [-0.1])
