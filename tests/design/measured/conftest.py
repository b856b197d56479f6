import numpy as np
import pytest

from heatlab.design.measured import MeasuredResponse, Receptance
from heatlab.model import Model


@pytest.fixture(scope="session")
def structure():
    """Builds a second-order model with unit masses from its modes and feedback."""

    def build(frequencies, damping, B, D, G1, G2, tau1, tau2):
        w = np.array(frequencies, dtype=float)
        matrices = {
            "M": np.eye(len(w)),
            "C": np.diag(2 * np.multiply(damping, w)),
            "K": np.diag(w**2),
        }
        matrices |= {"B": B, "D": D, "G1": G1, "G2": G2}
        entries = {
            key: tuple(map(tuple, np.array(rows, float).tolist())) for key, rows in matrices.items()
        }
        return Model("second-order", entries, {"tau1": tau1, "tau2": tau2})

    return build


@pytest.fixture(scope="session")
def hidden_mode(structure):
    """Stable within a radius just past its two low modes; unstable at 40 rad/s."""
    return structure(
        [1, 2, 40], [0.05, 0.05, 0.002], [[1], [1], [1]], [[1, 1, 1]], [[0]], [[0.4]], 0, 0.08
    )


@pytest.fixture(scope="session")
def measure():
    """Samples a model's receptances, with complex noise that is a share of each value."""

    def sample(model, omega, noise=0.0, seed=0):
        values = Receptance.from_model(model).evaluate(1j * omega)
        draws = np.random.default_rng(seed).normal(size=(*values.shape, 2)) @ [1, 1j]
        return MeasuredResponse(omega, values * (1 + noise * draws / np.sqrt(2)))

    return sample
