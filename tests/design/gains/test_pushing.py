"""The two designs that push poles left: continuous placement and stabilisation."""

import numpy as np
import pytest

from heatlab.design.gains import place_continuously, stabilize
from heatlab.design.gains.line import scan_line
from heatlab.design.gains.open_loop import OpenLoop
from heatlab.design.spectrum import count_roots
from heatlab.design.stability import closed_loop_characteristic
from heatlab.model import DelaySystem, InputError, RefusedError, exp, load_model, s

both = pytest.mark.parametrize("design", [place_continuously, stabilize])


def poles_right_of(result, line):
    return count_roots(closed_loop_characteristic(result.controller), right_of=line)


@pytest.mark.parametrize(
    ("design", "name", "goal"),
    [
        (place_continuously, "heating-plant", -0.0413),
        (place_continuously, "input-delay", -0.122),
        (place_continuously, "distributed-4", -0.0371),
        (place_continuously, "neutral", -0.1048),
        (stabilize, "heating-plant", -0.070),
        (stabilize, "input-delay", -0.145),
        (stabilize, "distributed-4", -0.07),
        (stabilize, "neutral", -0.19),
    ],
)
def test_the_thesis_examples_end_at_least_as_far_left(design, name, goal):
    result = design(load_model(name), integral=name == "heating-plant")
    assert result.abscissa <= goal and not result.warnings
    assert poles_right_of(result, goal) == 0


@pytest.mark.parametrize("delay", [1e-3, 1e3])
def test_stabilize_finds_the_triple_pole_of_a_delayed_integrator(delay):
    result = stabilize(exp(-delay * s) / s, integral=True)
    assert result.abscissa * delay == pytest.approx(np.sqrt(2) - 2, rel=1e-4)


def test_continuous_placement_splits_a_double_pole_and_keeps_its_history():
    result = place_continuously(DelaySystem([[0, 1], [0, 0]], [[0], [exp(-s)]]))
    fronts = [each.poles[0].real for each in result.history]
    assert not result.history[0].gains.any()
    assert (np.diff(fronts) < 0).all()
    assert result.controller.gains == tuple(result.history[-1].gains)
    assert result.abscissa == pytest.approx(np.sqrt(2) - 2, rel=0.03)


def test_continuous_placement_gets_past_a_pair_that_is_about_to_split():
    # The least abscissa is -2.7455, at a triple real pole.
    assert place_continuously(exp(-0.2 * s) / (s * s - 0.5 * s + 1)).abscissa < -2.7


def test_the_step_bounds_each_shift():
    result = place_continuously(exp(-s) / (s - 0.1), step=0.05, target=-0.2)
    fronts = [each.poles[0].real for each in result.history]
    assert np.diff(fronts) == pytest.approx(-0.05)


def test_a_huge_step_or_target_does_no_harm():
    assert place_continuously(exp(-s) / s, step=1e300).abscissa < -0.9
    assert "not reached" in stabilize(1 / (s + 1), target=-1e300).warnings[0]


@both
def test_a_target_stops_the_search_and_a_mask_holds(design):
    result = design(load_model("heating-plant"), integral=True, use=["theta_c"], target=-0.01)
    assert -0.012 < result.abscissa <= -0.01
    assert result.controller.gains[:3] == (0, 0, 0)


@both
def test_a_target_out_of_reach_is_reported(design):
    assert design(exp(-s) / s, target=-2).warnings == ("the target -2 was not reached",)


@both
def test_poles_that_no_delay_holds_back_stop_somewhere(design):
    result = design(1 / (s + 1), integral=True)
    assert -4 < result.abscissa <= -3 and "a target sets where" in result.warnings[0]


@both
def test_a_fixed_stable_pole_is_named_and_gets_no_huge_gains(design):
    plant = DelaySystem([[-0.1, 0], [0, -exp(-s)]], [[0], [exp(-0.5 * s)]], [[1, 1]])
    result = design(plant, integral=True)
    assert result.abscissa == pytest.approx(-0.1, rel=0.011)
    assert "not spectrally controllable at -0.1" in result.warnings[0]
    assert np.abs(result.controller.gains).max() < 10


@both
@pytest.mark.parametrize(
    ("plant", "use", "message"),
    [
        (DelaySystem([[0.1, 0], [0, -1]], [[0], [1]]), None, "not spectrally controllable at 0.1"),
        (DelaySystem([[0.1, 0], [0, -1]], [[1], [1]]), ["x2"], "0.1 does not show in x2"),
        (DelaySystem([[-1]], [[1]], H=[[1.1 * exp(-s)]]), None, "not strongly stable"),
        # The least abscissa is 1 - 1/1.5.
        (exp(-1.5 * s) / (s - 1), None, "not stable: it has a pole at 0.33"),
    ],
)
def test_a_plant_that_stays_unstable_is_refused(design, plant, use, message):
    with pytest.raises(RefusedError, match=message):
        design(plant, use=use)


@pytest.mark.parametrize("options", [{"target": 0.1}, {"target": np.nan}, {"step": 0.0}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        place_continuously(exp(-s) / s, **options)


@pytest.mark.parametrize("name", ["heating-plant", "distributed-4", "neutral"])
def test_the_line_scan_counts_poles_as_the_spectrum_engine_does(name):
    loop, rng = OpenLoop.of(load_model(name)), np.random.default_rng(0)
    for sigma in (0.02, -0.03, -0.11):
        gains = rng.normal(size=loop.order)
        wanted = count_roots(loop.closed(gains), right_of=sigma)
        assert scan_line(loop, gains, sigma).poles_right == wanted
