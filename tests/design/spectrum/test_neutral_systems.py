import math

import numpy as np
import pytest

from heatlab.design.spectrum import (
    InfiniteSpectrumError,
    Region,
    compute_spectrum,
    count_roots,
    spectral_abscissa,
    strong_stability,
)
from heatlab.model import QuasiMatrix, exp, load_model, s


def test_gamma_0_of_the_thesis_example():
    strong = strong_stability(load_model("neutral"))
    assert strong.gamma_0 == pytest.approx(0.7507, abs=5e-5)
    assert strong.strongly_stable


def test_gamma_0_matches_a_sweep_of_the_phases(state_matrix):
    H = np.random.default_rng(3).normal(size=(3, 3, 3)) / 5
    turns = np.exp(2j * np.pi * np.arange(120) / 120)
    sums = H[0] + turns[:, None, None, None] * H[1] + turns[:, None, None] * H[2]
    swept = np.abs(np.linalg.eigvals(sums)).max()
    strong = strong_stability(state_matrix({0: -np.eye(3)}, dict(zip((1, 2, 3), H, strict=True))))
    assert swept <= strong.gamma_0 <= swept * 1.001


def test_a_retarded_system_has_no_essential_spectrum():
    strong = strong_stability(load_model("heating-plant"))
    assert (strong.gamma_0, strong.essential_abscissa) == (0, -math.inf)


def test_the_root_chain_can_set_the_abscissa(assert_roots):
    function = (s + 3) * (1 - 0.5 * exp(-2 * s))
    line = math.log(0.5) / 2
    spectrum = compute_spectrum(function, region=Region(-4, 1, 0, 10))
    assert_roots(spectrum, [-3, *(line + 1j * math.pi * np.arange(4))])
    assert spectrum.stable and spectrum.abscissa == pytest.approx(line, abs=1e-12)


def test_a_root_just_right_of_the_chain_sets_the_abscissa():
    assert spectral_abscissa(load_model("imc-loop")) == pytest.approx(-0.04920292477, abs=1e-9)


def test_stable_roots_are_not_enough_if_small_changes_of_the_delays_unsettle_them():
    def system(second_delay):
        return (s + 1) * (1 + 0.75 * exp(-s) + 0.5 * exp(-second_delay * s))

    window = Region(0, 1, 0, 400)
    assert count_roots(system(2), region=window) == 0
    assert count_roots(system(2.01), region=window) > 0
    spectrum = compute_spectrum(system(2))
    assert spectrum.strong_stability.gamma_0 == pytest.approx(1.25)
    assert not spectrum.stable and spectrum.abscissa > 0
    assert any("not strongly stable" in note for note in spectrum.notes)


def test_a_chain_on_the_imaginary_axis_is_not_stable():
    spectrum = compute_spectrum(s * (1 + 0.7 * exp(-s) + 0.2 * exp(-2 * s) + 0.1 * exp(-3 * s)) + 1)
    assert not spectrum.strong_stability.strongly_stable
    assert not spectrum.stable and spectrum.abscissa >= 0


def test_a_half_plane_with_infinitely_many_roots_says_so():
    with pytest.raises(InfiniteSpectrumError, match="infinitely many roots.*-0.275094"):
        compute_spectrum(load_model("neutral"), right_of=-0.3)
    assert count_roots(load_model("neutral"), right_of=-0.2) == 3


def test_an_advanced_system_says_so_and_still_has_roots_in_a_region(assert_roots, lambert):
    function = 1 + s * exp(-s)
    with pytest.raises(InfiniteSpectrumError, match="advanced"):
        compute_spectrum(function)
    spectrum, roots = compute_spectrum(function, region=Region(-5, 5, 0, 20)), -lambert(0, 1, 1)
    assert_roots(spectrum, roots[Region(-5, 5, 0, 20).contains(roots)])
    assert not spectrum.stable and "advanced" in spectrum.notes[0]
    assert spectrum.abscissa == spectral_abscissa(function) == math.inf


def test_a_distributed_delay_alone_is_neutral(assert_roots):
    spectrum = compute_spectrum((1 - exp(-s)) / s, region=Region(-1, 1, 0, 13))
    assert_roots(spectrum, [2j * math.pi, 4j * math.pi])
    assert not spectrum.stable


def test_a_singular_leading_matrix_is_judged_by_its_determinant(assert_roots, lambert):
    rows = [[s, s + exp(-s)], [s + 1, s + 2]]  # the determinant is s - (s + 1) exp(-s)
    neutral = QuasiMatrix.from_entries([[entry.numerator for entry in row] for row in rows])
    assert strong_stability(neutral).gamma_0 == pytest.approx(1)
    rows = [[s, s - exp(-s)], [s + 1, s + 2 - exp(-s)]]  # here it is s + exp(-s)
    retarded = QuasiMatrix.from_entries([[entry.numerator for entry in row] for row in rows])
    roots = lambert(0, -1, 1)
    assert_roots(compute_spectrum(retarded, right_of=-3), roots[roots.real > -3])
