import numpy as np
import pytest
from scipy.special import lambertw

from heatlab.design.distributed import ParameterPlane, design_rightmost, matrix_lambert_roots
from heatlab.design.spectrum import compute_spectrum
from heatlab.model import InputError, Model, RefusedError, exp, load_model, s

KERNEL = load_model("uniform-kernel")
DESIGNS = [
    ({"real": [-1, -3]}, (-0.2599, -0.4307), [-1, -3]),
    ({"real": [-1], "pair_real": [-3]}, (-4.9736, 2.3125), [-1, -3 + 6.1469j]),
    ({"pair_real": [-1, -3]}, (-3.2021, -4.1577), [-1 + 3.5260j, -3 + 9.1145j]),
    ({"pair": -0.5 + 3j}, (-0.7314, -3.4631), [-0.5 + 3j]),
]


def scalar(text, **parameters):
    return Model("characteristic", {"M": ((text,),)}, parameters)


def upper_roots(model, count):
    values = compute_spectrum(model, at_least=6).values
    return list(values[values.imag >= 0][:count])


@pytest.mark.parametrize(("wanted", "parameters", "roots"), DESIGNS)
def test_the_papers_four_designs(wanted, parameters, roots):
    design = design_rightmost(KERNEL, **wanted)
    assert tuple(design.parameters.values()) == pytest.approx(parameters, abs=1e-4)
    assert upper_roots(design.model, len(roots)) == pytest.approx(roots, abs=1e-4)
    assert design.gap > 1
    assert all(map(matrix_lambert_roots(design.model, branches=[0, -1, 2]).finds, design.roots))


@pytest.mark.parametrize("gamma", [-2.0, -0.5, 0.7])
def test_the_double_root_lies_on_the_papers_curve(gamma):
    design = design_rightmost(KERNEL, real=[gamma, gamma])
    rest = np.exp(gamma) - 1 - gamma
    assert design.parameters["a"] == pytest.approx(gamma * (2 + gamma / rest))
    assert design.parameters["b"] == pytest.approx(-(gamma**2) * np.exp(gamma) / rest)
    assert design.spectrum.roots[0].multiplicity == 2


@pytest.mark.parametrize("gamma", [-0.5, 0.0, 0.5])
def test_the_curves_are_the_papers(gamma):
    plane = ParameterPlane.of(KERNEL)
    curve = plane.hopf_curve(gamma, 5.0, points=50)
    w, decay = curve.omega[1:], np.exp(-gamma)
    d = 1 - decay * (w * np.cos(w) + gamma * np.sin(w)) / w
    assert curve.a[1:] == pytest.approx(
        gamma + (gamma - decay * (gamma * np.cos(w) - w * np.sin(w))) / d
    )
    assert curve.b[1:] == pytest.approx(-(gamma**2 + w**2) / d)
    line = plane.fold_line(gamma)
    mean = -np.expm1(-gamma) / gamma if gamma else 1
    assert (line.constant, line.a_factor, line.b_factor) == pytest.approx((gamma, -1, -mean))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("text", "scale"),
    [
        ("s - a - b*(1 - exp(-40*s))/(40*s)", 1 / 40),
        ("s - a - b*exp(-0.5*s)*((1 - exp(-s))/s)^2", 0.5),
        ("s^2 + 0.3*s + 2 - (a + b*s/4)*exp(-s)", 0.3),
    ],
)
def test_the_real_parts_of_any_system_can_be_placed_again(text, scale, seed):
    a, b = scale * np.random.default_rng(seed).uniform(-6, 3, 2)
    roots = upper_roots(scalar(text, a=a, b=b), 2)
    design = design_rightmost(
        scalar(text, a=1.0, b=1.0),
        real=[root.real for root in roots if not root.imag],
        pair_real=[root.real for root in roots if root.imag],
    )
    assert np.real(upper_roots(design.model, 2)) == pytest.approx(np.real(roots), rel=1e-6)


@pytest.mark.parametrize(
    ("wanted", "reason"),
    [
        ({"pair": -0.5 + 9j}, "cannot be the rightmost.*but also 1.368"),
        ({"real": [-3], "pair_real": [-1]}, "do not cross"),
        ({"pair_real": [-1, -10]}, "do not cross"),
        ({"pair": 2j * np.pi}, "singular"),
    ],
)
def test_impossible_roots_are_refused_with_the_reason(wanted, reason):
    with pytest.raises(RefusedError, match=reason):
        design_rightmost(KERNEL, **wanted)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (KERNEL, {"real": [-1]}, "two conditions"),
        (KERNEL, {"real": [-1, np.nan]}, "finite"),
        (KERNEL, {"pair_real": [-1, -3], "max_frequency": 1e9}, "may be 300 rad/s"),
        (KERNEL, {"real": [-1, -1e6]}, "too far out"),
        (KERNEL, {"real": [-1, -2], "parameters": ["a", "c"]}, "no parameter 'c'"),
        (scalar("s - a*b*exp(-s)", a=1, b=1), {"real": [-1, -2]}, "not of the form"),
        (scalar("s - a*exp(-s)", a=1, b=1), {"real": [-1, -2]}, "do not depend on b"),
        (load_model("heating-plant"), {"real": [-1, -2]}, "name two"),
    ],
)
def test_bad_requests_are_named(model, options, message):
    with pytest.raises(InputError, match=message):
        design_rightmost(model, **options)


def test_matrix_lambert_reduces_to_the_scalar_function():
    result = matrix_lambert_roots(s + 1 + 2 * exp(-0.5 * s))
    assert result.converged
    assert all(result.finds(2 * lambertw(-np.exp(0.5), k) - 1) for k in (0, 1, -2))


def test_matrix_lambert_on_a_coupled_system():
    A = (("-1 + 1.66*exp(-s)", "-3 - 0.697*exp(-s)"), ("2 + 0.93*exp(-s)", "-5 - 0.33*exp(-s)"))
    model = Model("state-space", {"A": A})
    true = compute_spectrum(model, right_of=-8).values
    result = matrix_lambert_roots(model, branches=[0, 1])
    assert result.finds(true[0])
    assert all(np.abs(true - root).min() < 1e-6 for root in result.roots if root.real > -8)


def test_matrix_lambert_reports_a_branch_that_does_not_converge():
    result = matrix_lambert_roots(design_rightmost(KERNEL, real=[-1, -1]).model, branches=[0])
    assert not result.converged
    assert result.roots == ()


def test_matrix_lambert_needs_one_delay():
    with pytest.raises(InputError, match="exactly one delay"):
        matrix_lambert_roots(load_model("three-mass"))
