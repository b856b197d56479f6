"""The papers' examples, against roots computed elsewhere in 40-digit arithmetic."""

import numpy as np
import pytest

from heatlab.design.spectrum import Region, compute_spectrum, count_roots, spectral_abscissa
from heatlab.model import load_model


@pytest.mark.parametrize("index", range(10))
def test_every_reference_spectrum(expected, index):
    case = expected["spectra"][index]
    spectrum = compute_spectrum(load_model(case["model"]), region=Region(*case["region"]))
    assert spectrum.complete
    assert [r.multiplicity for r in spectrum.roots] == [r["multiplicity"] for r in case["roots"]]
    roots = [complex(r["re"], r["im"]) for r in case["roots"]]
    np.testing.assert_allclose(spectrum.values, roots, rtol=0, atol=1e-9)
    assert spectrum.abscissa == pytest.approx(roots[0].real, abs=1e-9)
    assert spectrum.stable == (roots[0].real < 0)


@pytest.mark.parametrize("index", range(5))
def test_every_reference_count(expected, index):
    case = expected["counts"][index]
    model, region = load_model(case["model"]), Region(*case["region"])
    spectrum = compute_spectrum(model, region=region)
    assert spectrum.complete
    assert count_roots(model, region=region) == len(spectrum.roots) == case["count"]
    singular = np.linalg.svd(model.characteristic(spectrum.values), compute_uv=False)
    assert (singular[:, -1] < 1e-11 * singular[:, 0]).all()


@pytest.mark.parametrize(("line", "count"), [(-0.1, 7), (-0.15, 21), (-0.2, 57), (0.0, 0)])
def test_a_half_plane_needs_no_region(line, count):
    model = load_model("heating-plant")
    spectrum = compute_spectrum(model, right_of=line)
    assert spectrum.complete
    assert count_roots(model, right_of=line) == len(spectrum.roots) == count
    assert set(spectrum.values) == set(spectrum.values.conj())
    assert (np.diff(spectrum.values.real) <= 0).all()
    assert spectrum.abscissa == pytest.approx(-0.012108446453, abs=1e-9)


@pytest.mark.parametrize("wanted", [1, 10, 300])
def test_the_rightmost_roots_are_all_that_lie_right_of_the_line_reported(wanted):
    model = load_model("heating-plant")
    spectrum = compute_spectrum(model, at_least=wanted)
    assert wanted <= len(spectrum.roots) <= wanted + 1
    assert count_roots(model, right_of=spectrum.right_of) == len(spectrum.roots)


def test_the_five_fold_pole_is_one_root(placed_loop):
    spectrum = compute_spectrum(placed_loop(0), right_of=-0.073)
    (root,) = spectrum.roots
    assert (root.multiplicity, root.value) == (5, pytest.approx(-0.072, abs=1e-11))
    assert 0 < root.radius < 1e-3
    assert spectrum.complete and spectrum.stable
    assert spectrum.abscissa == pytest.approx(-0.072, abs=1e-11)


@pytest.mark.parametrize("edge", [-0.072, -0.07201])
def test_the_five_fold_pole_on_an_edge_is_inside(placed_loop, edge):
    assert count_roots(placed_loop(0), right_of=edge) == 5
    assert count_roots(placed_loop(0), region=Region(edge, 0, 0, 0.01)) == 5


def test_rounded_gains_are_other_gains(placed_loop):
    loop = placed_loop(0, lambda gains: np.round(gains, 3))
    assert spectral_abscissa(loop) == pytest.approx(-0.0493, abs=1e-4)


@pytest.mark.parametrize("index", range(11))
def test_the_placed_poles_are_found(expected, placed_loop, index):
    spectrum = compute_spectrum(placed_loop(index), region=Region(-0.26, 0, 0, 0.5))
    assert spectrum.complete
    for pole in expected["placements"][index]["poles"]:
        value = complex(pole["re"], pole["im"])
        root = min(spectrum.roots, key=lambda root: abs(root.value - value))
        assert abs(root.value - value) <= root.radius + 1e-9
        # The neutral plant's triple pole has a fourth within the reach of rounding error.
        assert root.multiplicity == pole["multiplicity"] or (index, root.multiplicity) == (8, 4)


def test_the_verdict_is_on_the_whole_system_and_not_on_the_region():
    spectrum = compute_spectrum(load_model("five-mass"), region=Region(-1, 1, 0, 1))
    assert (spectrum.values.real < 0).all()
    assert not spectrum.stable
    assert spectrum.abscissa == pytest.approx(0.008304946948, abs=1e-9)
