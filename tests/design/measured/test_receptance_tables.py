from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from heatlab.design.measured import (
    DelayedFeedback,
    Receptance,
    analyse_table,
    fit_rational,
    load_feedback,
)
from heatlab.design.spectrum import compute_spectrum, count_roots
from heatlab.model import InputError, RefusedError, load_model

THREE_MASS = load_model("three-mass")
CASE_1 = DelayedFeedback.from_model(THREE_MASS)
CASE_2 = load_feedback(Path(__file__).parents[2] / "formats" / "delayed-feedback-1.toml")
BAND = np.linspace(0.05, 20, 400)


@pytest.mark.parametrize("seed", range(2))
def test_one_percent_noise_gives_the_verdict_and_the_dominant_pairs(measure, seed):
    table = measure(THREE_MASS, BAND, 0.01, seed)
    analysis = analyse_table(table, CASE_1)
    assert analysis.verdict.unstable_roots == 2
    found = analysis.roots().roots[:6]
    for root, true in zip(found, compute_spectrum(THREE_MASS, right_of=-1).values, strict=True):
        assert root.value.real == pytest.approx(true.real, rel=0.02)
        assert root.value.imag == pytest.approx(true.imag, rel=0.02)
        assert abs(root.value - true) < 2 * root.radius < 0.01
    assert analyse_table(table, CASE_2).verdict.stable is True


def test_a_dense_table_is_counted_from_the_axis_alone(measure):
    verdict = analyse_table(measure(THREE_MASS, np.linspace(0.01, 20, 1500), 0.01), CASE_1).verdict
    assert (verdict.unstable_roots, verdict.warnings) == (2, ())
    assert 3 < verdict.radius < 7


def test_a_high_unstable_mode_is_caught_or_the_band_called_too_narrow(measure, hidden_mode):
    feedback = DelayedFeedback.from_model(hidden_mode)
    wide = analyse_table(measure(hidden_mode, np.linspace(0.05, 60, 1200), 0.01), feedback)
    assert wide.verdict.unstable_roots == 2
    assert wide.verdict.radius > 40
    cut = measure(hidden_mode, np.linspace(0.05, 8, 300), 0.01)
    verdict = analyse_table(cut, feedback).verdict
    assert verdict.stable is None
    assert "too narrow" in verdict.reason
    assert analyse_table(cut, feedback, assume_rolloff=True).verdict.stable is True


@pytest.mark.parametrize(
    ("omega", "cause"),
    [
        (np.linspace(0.5, 20, 25), "too coarse"),
        (np.linspace(4, 20, 300), "too narrow"),
        (np.linspace(0.05, 6.4, 300), "too narrow"),
    ],
)
def test_a_poor_band_gets_no_verdict(measure, omega, cause):
    verdict = analyse_table(measure(THREE_MASS, omega, 0.01), CASE_2).verdict
    assert verdict.stable is None
    assert cause in verdict.reason


def test_a_sharp_mode_between_two_samples_is_not_called_stable(measure, structure):
    model = structure([1, 5.025], [0.2, 0.001], [[1], [0.15]], [[1, 0.15]], [[0]], [[0.8]], 0, 0.6)
    assert count_roots(model) == 2
    table = measure(model, np.arange(0.05, 15, 0.05), 0.01)
    feedback = DelayedFeedback.from_model(model)
    assert np.abs(feedback(1j * table.omega) @ table.values)[table.omega > 3].max() < 1
    assert analyse_table(table, feedback).verdict.stable is not True


def test_a_phase_of_the_wrong_sign_is_noticed(measure):
    table = measure(THREE_MASS, BAND, 0.01)
    verdict = analyse_table(replace(table, values=table.values.conj()), CASE_2).verdict
    assert verdict.stable is None
    assert "wrong sign" in verdict.reason


def test_an_unstable_structure_needs_its_poles_stated(measure, structure):
    model = structure([2], [-0.05], [[1]], [[1]], [[0]], [[0.6]], 0, 0.05)
    table, feedback = measure(model, BAND, 0.01), DelayedFeedback.from_model(model)
    assert analyse_table(table, feedback).verdict.stable is None
    verdict = analyse_table(table, feedback, open_loop_unstable=2).verdict
    assert verdict.stable is True
    assert verdict.margins.gain_reduction == pytest.approx(1 / 3, rel=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_no_verdict_on_a_random_structure_is_wrong(measure, structure, seed):
    rng = np.random.default_rng(seed)
    modes, gain = np.sort(10 ** rng.uniform(0, 1, 3)), 10 ** rng.uniform(-2, -0.5)
    B, D, G1, G2 = (rng.normal(size=shape) for shape in [(3, 2), (2, 3), (2, 2), (2, 2)])
    model = structure(
        modes, 10 ** rng.uniform(-2.3, -1, 3), B, D, gain * G1, gain * G2, *rng.random(2)
    )
    table = measure(model, np.linspace(0.05, modes[-1] * rng.uniform(0.7, 3), 300), 0.01, seed)
    verdict = analyse_table(table, DelayedFeedback.from_model(model)).verdict
    assert verdict.stable in (None, count_roots(model) == 0)


def test_the_fit_holds_as_far_as_it_claims(measure):
    true = Receptance.from_model(THREE_MASS).evaluate
    fits = [fit_rational(measure(THREE_MASS, BAND[:80], noise)) for noise in (0.001, 0.05)]
    assert fits[0].trusted_distance > fits[1].trusted_distance > 0
    for fit in fits:
        line = 1j * BAND[:80] - fit.trusted_distance
        error = np.linalg.norm(fit.model(line) - true(line), axis=(1, 2))
        assert np.median(error / np.linalg.norm(true(line), axis=(1, 2))) < 0.1


def test_a_table_that_no_modes_explain_gives_no_roots(measure):
    table = measure(THREE_MASS, BAND[::4], 0.001)
    delayed = replace(table, values=table.values * np.exp(-12j * table.omega)[:, None, None])
    analysis = analyse_table(delayed, CASE_2)
    assert analysis.verdict.stable is None
    with pytest.raises(RefusedError, match="out of reach"):
        analysis.roots()


def test_feedback_files_are_checked(tmp_path):
    path = tmp_path / "gains.toml"
    path.write_text(
        'format = 1\nkind = "delayed-feedback"\n'
        "G1 = [[1, 2]]\nG2 = [[1]]\n[parameters]\ntau1 = 1\ntau2 = 0\n"
    )
    with pytest.raises(InputError, match="gains.toml: every row"):
        load_feedback(path)
    path.write_text(path.read_text().replace("[[1]]", "[[3, 4]]"))
    assert load_feedback(path, {"tau2": 0.25}).tau2 == 0.25
    with pytest.raises(InputError, match="no parameter tau3"):
        load_feedback(path, {"tau3": 1})
