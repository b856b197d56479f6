from functools import partial

import numpy as np
import pytest
from scipy.special import lambertw

from heatlab.design.spectrum import Region, compute_spectrum
from heatlab.design.spectrum.methods.delta import delta_roots
from heatlab.design.spectrum.methods.generator import generator_roots
from heatlab.design.spectrum.methods.solution_operator import solution_operator_roots
from heatlab.model import InputError, LimitError, exp, load_model, s

ORDERS = {"euler": 1, "trapezoid": 2, "radau": 5}
METHODS = {
    f"{name}-{scheme}": (partial(method, scheme=scheme), order)
    for name, method in (("generator", generator_roots), ("solution", solution_operator_roots))
    for scheme, order in ORDERS.items()
} | {"delta": (delta_roots, 2), "plain delta": (partial(delta_roots, transform=False), 1)}


def distance(estimates, root):
    return np.abs(estimates - root).min()


@pytest.mark.parametrize(("method", "order"), METHODS.values(), ids=METHODS)
def test_order_of_convergence(method, order):
    coarse, fine = (distance(method(s + exp(-s), step=h), lambertw(-1)) for h in (1 / 16, 1 / 32))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("method", "printed"),
    [
        ("generator-euler", 6.111e-3),
        ("solution-euler", 2.660e-3),
        ("generator-trapezoid", 1.191e-4),
        ("solution-trapezoid", 8.318e-5),
    ],
)
def test_errors_of_the_thesis_s_table_5_3(method, printed):
    estimates = METHODS[method][0](load_model("heating-plant"), step=1.0)
    assert distance(estimates, -0.031600748024 + 0.116748819225j) == pytest.approx(
        printed, rel=0.02
    )


@pytest.mark.parametrize("method", ["generator-radau", "solution-radau", "delta"])
@pytest.mark.parametrize(
    ("name", "step"), [("distributed-3", 0.4), ("neutral", 0.05), ("uniform-kernel", 0.02)]
)
def test_distributed_and_neutral_systems(method, name, step):
    model = load_model(name)
    root = compute_spectrum(model, region=Region(-2, 3, 0, 4)).values[0]
    error = distance(METHODS[method][0](model, step=step), root) / abs(root)
    assert error < (5e-3 if method == "delta" else 1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_system_without_delays(method):
    estimates = METHODS[method][0]((s + 1) * (s + 2), step=1e-4)
    assert estimates[:2] == pytest.approx([-1, -2], abs=1e-3)


def test_the_default_step_resolves_the_region():
    model, region = load_model("heating-plant"), Region(-0.5, 0.1, 0, 2)
    spectrum = compute_spectrum(model, region=region, method="generator-radau")
    assert (len(spectrum.roots), spectrum.complete) == (18, True)


def test_bad_options():
    with pytest.raises(InputError, match="no scheme 'gauss'"):
        generator_roots(s + exp(-s), scheme="gauss")
    with pytest.raises(InputError, match="step must be"):
        delta_roots(s + exp(-s), step=0.0)
    with pytest.raises(LimitError, match="limit is 2500"):
        solution_operator_roots(s + exp(-s), step=1e-9)
