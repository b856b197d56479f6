import numpy as np
import pytest

from heatlab.design.measured import (
    DelayedFeedback,
    Receptance,
    ReducedMatrix,
    beyn_roots,
    count_unstable,
    grid_roots,
    root_radius,
)
from heatlab.design.spectrum import Region, compute_spectrum, count_roots
from heatlab.model import InputError, LimitError, RefusedError, load_model

CASE_2 = DelayedFeedback(5 * np.eye(2, 3), 2 * np.eye(2, 3), 1.0, 0.5)


def black_box(model):
    """The receptances as a bare function, and the feedback."""
    f = model.second_order
    H = Receptance.from_function(lambda s: f.D @ np.linalg.solve(s * s * f.M + s * f.C + f.K, f.B))
    return H, DelayedFeedback.from_model(model)


def reference_roots(expected, name):
    roots = next(case["roots"] for case in expected["spectra"] if case["model"] == name)
    upper = [complex(root["re"], root["im"]) for root in roots]
    return np.array(upper + [s.conjugate() for s in upper if s.imag])


def assert_same(found, wanted, tolerance):
    assert len(found) == len(wanted)
    assert np.abs(found[:, None] - wanted).min(axis=0).max(initial=0) < tolerance


@pytest.fixture(scope="module")
def five_mass():
    return black_box(load_model("five-mass"))


@pytest.fixture(scope="module")
def three_mass():
    return black_box(load_model("three-mass"))


def test_beyn_finds_the_13_roots_of_five_mass(five_mass, expected):
    wanted = reference_roots(expected, "five-mass")
    found = beyn_roots(*five_mass, 5)
    assert found.complete and found.count == 13
    assert_same(found.values, wanted[np.abs(wanted) < 5], 1e-8)


def test_the_grid_search_finds_the_five_pairs_of_three_mass(three_mass, expected):
    found = grid_roots(*three_mass, Region(-5, 5, -15, 15))
    assert found.complete and found.count == 10
    assert_same(found.values, reference_roots(expected, "three-mass"), 1e-8)


def test_unstable_counts_of_the_papers(five_mass, three_mass):
    assert count_unstable(*five_mass) == 2
    assert count_unstable(*three_mass) == 2
    assert count_unstable(three_mass[0], CASE_2) == 0


def test_the_reduced_matrix_is_the_ratio_of_the_determinants():
    model = load_model("three-mass")
    f, s = model.second_order, 0.3 + 4j
    J = ReducedMatrix(Receptance.from_model(model), DelayedFeedback.from_model(model))(s)[0]
    open_loop = np.linalg.det(s * s * f.M + s * f.C + f.K)
    assert J.shape == (2, 2)
    assert np.linalg.det(J) * open_loop == pytest.approx(np.linalg.det(model.characteristic(s)))


def test_the_derived_radius_catches_a_mode_beyond_the_rule_of_thumb(hidden_mode):
    H, F = black_box(hidden_mode)
    assert count_unstable(H, F, radius=7) == 0
    assert root_radius(H, F) > 40
    assert count_unstable(H, F) == count_roots(hidden_mode) == 2


def test_the_derived_radius_catches_roots_beyond_every_open_loop_mode(structure):
    model = structure([1], [0.05], [[1]], [[1]], [[0]], [[30]], 0, 0.2)
    H, F = black_box(model)
    assert count_unstable(H, F, radius=1.2) == 0
    assert count_unstable(H, F) == count_roots(model) > 0


@pytest.mark.parametrize(
    ("frequencies", "damping", "B"),
    [
        pytest.param([1, 3], [-0.05, 0.1], [[1], [1]], id="unstable open loop"),
        pytest.param([1, 3], [0, 0], [[1], [1]], id="undamped"),
        pytest.param([0, 3], [0, 0.1], [[1], [1]], id="rigid body"),
        pytest.param([1, 3], [2, 0.1], [[1], [1]], id="overdamped"),
        pytest.param([0.01, 3], [0.1, 0.1], [[1], [1]], id="far apart"),
    ],
)
def test_open_loop_poles_are_allowed_for(structure, frequencies, damping, B):
    model = structure(frequencies, damping, B, [[1, 1]], [[0.2]], [[0.5]], 0.1, 0.2)
    H, F = black_box(model)
    region = Region(-5, 5, -5, 5)
    assert len(H.poles) == 4
    assert count_unstable(H, F) == count_roots(model)
    assert_same(
        grid_roots(H, F, region).values, compute_spectrum(model, region=region).values, 1e-8
    )


def test_a_mode_that_the_feedback_does_not_move_is_still_a_root(structure):
    model = structure(
        [1, 3], [0.1, -0.01], np.eye(2), np.eye(2), [[0.2, 0], [0, 0]], np.zeros((2, 2)), 0.1, 0
    )
    H, F = black_box(model)
    assert count_unstable(H, F) == 2
    assert_same(beyn_roots(H, F, 4).values, compute_spectrum(model, right_of=-1).values, 1e-8)


def test_identical_modes_give_double_roots(structure):
    model = structure([2, 2], [0.1, 0.1], np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 2)), 0.1, 0)
    found = beyn_roots(*black_box(model), 4)
    assert found.complete
    assert [root.multiplicity for root in found.roots] == [2, 2]


def test_beyn_covers_a_crowded_circle_with_smaller_ones():
    model = load_model("five-mass")
    found = beyn_roots(Receptance.from_model(model), DelayedFeedback.from_model(model), 40)
    wanted = compute_spectrum(model, region=Region(-40, 40, -40, 40)).values
    assert_same(found.values, wanted[np.abs(wanted) < 40], 1e-8)


def test_a_function_with_no_bound_is_refused():
    with pytest.raises(RefusedError, match="1/s\\^2"):
        Receptance.from_function(lambda s: 1 / (s + 1))
    missing_mode = Receptance.from_function(
        lambda s: 1 / (s * s + s + 1) + 1 / (s * s + 900), poles=np.roots([1, 1, 1])
    )
    with pytest.raises(RefusedError, match="a pole is missing"):
        count_unstable(missing_mode, DelayedFeedback(1, 1, 0.1, 0.1))


def test_bad_requests_are_named(three_mass):
    H, F = three_mass
    with pytest.raises(InputError, match="gains are for 1 sensors"):
        count_unstable(H, DelayedFeedback(1, 1, 0, 0))
    with pytest.raises(InputError, match="tau1"):
        DelayedFeedback(1, 1, -1, 0)
    with pytest.raises(InputError, match="radius"):
        beyn_roots(H, F, np.nan)
    with pytest.raises(LimitError):
        beyn_roots(H, F, 1e9)
    with pytest.raises(LimitError):
        count_unstable(H, F, right_of=-1000)
