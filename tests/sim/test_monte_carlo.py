from dataclasses import replace

import numpy as np
import pytest

from heatlab.model import InputError, LimitError, Uncertainty, load_model
from heatlab.sim import monte_carlo

MODEL = load_model("heating-plant")


def values(model, seed):
    return [model.parameters["T_h"], model.parameters["tau_c"]]


def test_a_spread_is_uniform_on_the_parameters_named():
    drawn = np.array([t.result for t in monte_carlo(MODEL, values, 100, spread={"T_h": 0.1})])
    assert 12.6 <= drawn[:, 0].min() < 12.8
    assert 15.2 < drawn[:, 0].max() <= 15.4
    assert (drawn[:, 1] == 2.8).all()


def test_draws_follow_the_covariance():
    covariance = np.array([[4.0, -0.18], [-0.18, 0.01]])
    model = replace(MODEL, uncertainty=Uncertainty(("T_h", "tau_c"), covariance))
    drawn = np.array([trial.result for trial in monte_carlo(model, values, 300)])
    assert np.cov(drawn.T) == pytest.approx(covariance, rel=0.2)


def test_a_negative_delay_is_drawn_again():
    model = replace(MODEL, uncertainty=Uncertainty(("tau_c",), np.array([[100.0]])))
    assert min(trial.result[1] for trial in monte_carlo(model, values, 30)) >= 0.0


def test_a_longer_study_begins_with_a_shorter_one():
    shares = []
    short = monte_carlo(MODEL, values, 2, spread=0.1, progress=shares.append)
    assert monte_carlo(MODEL, values, 4, spread=0.1)[:2] == short
    assert monte_carlo(MODEL, values, 2, spread=0.1, seed=1) != short
    assert shares == [0.5, 1.0]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"runs": 3}, InputError, "no uncertainty"),
        ({"runs": 0, "spread": 0.1}, InputError, "runs"),
        ({"runs": 10**9, "spread": 0.1}, LimitError, "limit is 10,000"),
        ({"runs": 3, "spread": 1.0}, InputError, "below 100 %"),
        ({"runs": 3, "spread": np.nan}, InputError, "below 100 %"),
        ({"runs": 3, "spread": {"T": 0.1}}, InputError, "no parameter 'T'"),
    ],
)
def test_bad_studies(options, error, message):
    with pytest.raises(error, match=message):
        monte_carlo(MODEL, values, **options)
