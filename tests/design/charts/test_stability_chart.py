import numpy as np
import pytest

from heatlab.design.charts import Axis, boundary_curves, stability_chart
from heatlab.design.charts.batch import count_batch
from heatlab.design.spectrum import count_roots
from heatlab.design.stability import check_loop
from heatlab.model import PID, InputError, LimitError, Model, StateFeedback, load_model


def scalar(text, **parameters):
    return Model("characteristic", {"M": ((text,),)}, parameters)


def test_three_mass_has_917_stable_points():
    chart = stability_chart(
        load_model("three-mass"), Axis("tau1", 0, 3, 61), Axis("tau2", 0, 3, 61)
    )
    assert chart.stable.sum() == 917
    assert np.sum(chart.counts == 2) == 2804


def test_grid_values_are_those_one_would_type():
    assert Axis("a", -0.3, 0.3, 7).values.tolist() == [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]
    assert Axis("a", 0, 0, 1).values.tolist() == [0.0]


def test_rows_belong_to_y_and_the_boundary_is_the_textbook_one():
    x, y = Axis("k", 0.1, 4, 14), Axis("tau", 0, 2, 9)
    chart = stability_chart(scalar("s + k*exp(-tau*s)", k=1, tau=1), x, y)
    assert np.array_equal(chart.stable, np.outer(y.values, x.values) < np.pi / 2)


@pytest.mark.parametrize("name", ["five-mass", "heating-plant", "uniform-kernel", "distributed-4"])
@pytest.mark.parametrize("line", [-0.06, 0.0, 0.05])
def test_the_quick_count_agrees_with_the_spectrum_engine(name, line):
    model, rng = load_model(name), np.random.default_rng(1)
    matrices = []
    for _ in range(8):
        values = {key: value * rng.uniform(0.3, 2) for key, value in model.parameters.items()}
        matrix = model.with_parameters(values).characteristic
        matrices.append(matrix + 0.05 * rng.normal() * np.eye(matrix.shape[0]))
    quick = count_batch(matrices, line)
    assert np.isfinite(quick).any()
    for count, matrix in zip(quick, matrices, strict=True):
        assert np.isnan(count) or count == count_roots(matrix, right_of=line)


def test_a_root_on_the_line_is_counted():
    chart = stability_chart(load_model("uniform-kernel"), Axis("a", -1, 0, 2), Axis("b", 0, 1, 2))
    assert chart.counts.tolist() == [[0, 1], [1, 1]]


def test_gains_change_the_controller_and_parameters_the_plant():
    plant = load_model("heating-plant")
    gains = [0.26, 2.3, 5.5, 4.5, -0.22]
    x, y = Axis("k4", 2, 14, 3), Axis("tau_u", 5, 45, 3)
    chart = stability_chart(plant, x, y, controller=StateFeedback(plant, tuple(gains), True))
    assert chart.nominal == (4.5, 13.2)
    assert 0 < chart.stable.sum() < 9
    for (row, column), stable in np.ndenumerate(chart.stable):
        controller = StateFeedback(plant, (*gains[:3], x.values[column], gains[4]), True)
        changed = plant.with_parameters({"tau_u": y.values[row]})
        assert check_loop(controller, plant=changed, sample_time=0).stable == stable


def test_pid_gains_find_the_ultimate_gain():
    plant = load_model("heating-plant")
    chart = stability_chart(
        plant, Axis("kp", 11, 12, 2), Axis("ki", 0, 0, 1), controller=PID(plant, 1)
    )
    assert chart.counts.tolist() == [[0, 2]]


def test_matrix_entries_are_axes():
    x, y = Axis("G1[2,3]", 0, 70.4229, 2), Axis("G2[2,3]", -14.4039, 0, 2)
    chart = stability_chart(load_model("three-mass"), x, y)
    assert chart.nominal == (70.4229, -14.4039)
    assert chart.counts[0, 1] == 2


def test_neutral_and_undefined_points_are_marked():
    model = scalar("s*(1 + c*exp(-s)) + 1/T", c=0.5, T=1)
    chart = stability_chart(model, Axis("c", 0.5, 1.5, 2), Axis("T", 0, 1, 2))
    assert np.isnan(chart.counts[0]).all()
    assert chart.counts[1].tolist() == [0, np.inf]
    assert len(chart.warnings) == 2


def test_the_curves_bound_the_chart():
    fold, hopf = boundary_curves(
        scalar("s + a + b*exp(-s)", a=1, b=1), Axis("a", -2, 2, 5), Axis("b", -2, 4, 5)
    )
    assert (fold.constant, fold.a_factor, fold.b_factor) == pytest.approx((0, 1, 1))
    first = (hopf.omega > 0) & (hopf.omega < 3)
    assert hopf.b[first] == pytest.approx(hopf.omega[first] / np.sin(hopf.omega[first]))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (("tau3", 0, 1, 2), "no parameter"),
        (("tau2", 0, 1, 2), "both axes"),
        (("tau1", -1, 1, 3), "tau1"),
        (("G1[3,1]", 0, 1, 2), "2 by 3"),
        (("tau1", 1, 0, 2), "lower to a higher"),
        (("tau1", 0, np.inf, 2), "finite"),
        (("tau1", 0, 1, 0), "at least 1"),
    ],
)
def test_bad_axes_are_named(x, message):
    with pytest.raises(InputError, match=message):
        stability_chart(load_model("three-mass"), Axis(*x), Axis("tau2", 0, 1, 2))


def test_too_many_points_are_refused_at_once():
    with pytest.raises(LimitError):
        stability_chart(load_model("three-mass"), Axis("tau1", 0, 1, 10**9), Axis("tau2", 0, 1, 2))
