import numpy as np
import pytest

from heatlab.design.spectrum import METHODS, Region, compute_spectrum, contour_map
from heatlab.model import InputError, LimitError, exp, load_model, s


@pytest.mark.parametrize("method", METHODS[1:])
def test_every_method_agrees_with_lambert_w(assert_roots, lambert, method):
    step = 0.02 if method.endswith(("euler", "delta")) else None
    spectrum = compute_spectrum(s + 1 + 2 * exp(-s), right_of=-1.5, method=method, step=step)
    roots = lambert(-1, -2, 1)
    assert_roots(spectrum, roots[roots.real > -1.5])
    assert spectrum.method == method
    assert np.abs(np.array(spectrum.estimates) - spectrum.values[0]).min() < 0.1


@pytest.mark.parametrize("method", ["mapping", "quadtree"])
@pytest.mark.parametrize("index", [0, 1, 4, 5])
def test_the_thesis_methods_find_the_reference_roots(assert_roots, expected, method, index):
    case = expected["spectra"][index]
    model, region = load_model(case["model"]), Region(*case["region"])
    roots = [complex(r["re"], r["im"]) for r in case["roots"] for _ in range(r["multiplicity"])]
    assert_roots(compute_spectrum(model, region=region, method=method), roots)


def test_a_grid_too_coarse_is_caught_by_the_count():
    model, region = load_model("heating-plant"), Region(-0.5, 0.1, 0, 2)
    spectrum = compute_spectrum(model, region=region, method="mapping", step=0.3)
    assert not spectrum.complete and len(spectrum.roots) < spectrum.count == 18
    assert "counts 18" in spectrum.reason


def test_the_contour_map_holds_the_function():
    grid = contour_map(s + exp(-s), Region(-1, 1, 0, 2), step=0.1)
    points = grid.re + 1j * grid.im[:, None]
    np.testing.assert_allclose(grid.direction * np.exp(grid.log_modulus), points + np.exp(-points))
    assert grid.re[0] < -1 < 1 < grid.re[-1] and grid.im[0] < 0 < 2 < grid.im[-1]


def test_a_huge_grid_is_refused():
    with pytest.raises(LimitError, match="4,000,000"):
        contour_map(s + exp(-s), Region(-1, 1, 0, 2), step=1e-6)


@pytest.mark.parametrize(
    "function", [s + np.exp(-1) * exp(-s), s + 1 + 0.5 * exp(-900 * s), s + 1 - 0.5 * exp(-900 * s)]
)
def test_lambert_at_the_branch_point_and_past_overflow(function):
    spectrum = compute_spectrum(function, method="lambert")
    assert spectrum.complete
    np.testing.assert_allclose(spectrum.values, compute_spectrum(function).values, atol=1e-10)


def test_lambert_refuses_other_systems():
    with pytest.raises(InputError, match="first order with one lumped delay"):
        compute_spectrum(load_model("heating-plant"), method="lambert")
