"""Legendre polynomials on [0, 1], the basis in which a signal is kept over one cell."""

import numpy as np
from numpy.polynomial import legendre

from ..model.arrays import FloatArray

#: Coefficients per cell: the degree is one less.
ORDER = 6

#: The reciprocals of the polynomials' squared norms, 2 i + 1.
WEIGHTS: FloatArray = np.arange(1.0, 2 * ORDER, 2.0, dtype=float)

#: The polynomials' values at 0.
AT_START: FloatArray = np.resize([1.0, -1.0], ORDER)

#: P_i' = sum over j of DERIVATIVE[i, j] P_j.
DERIVATIVE = np.pad(2.0 * legendre.legder(np.eye(ORDER)).T, ((0, 0), (0, 1)))

_NODES, _QUADRATURE = legendre.leggauss(ORDER)
_MONOMIALS = np.transpose(
    [np.pad(legendre.leg2poly(row), (0, ORDER - 1 - i)) for i, row in enumerate(np.eye(ORDER))]
)


def basis(phase: FloatArray) -> FloatArray:
    """Return the polynomials' values at phases in [0, 1], along a new last axis."""
    powers = np.vander(2.0 * phase.ravel() - 1.0, ORDER, increasing=True)
    values: FloatArray = powers @ _MONOMIALS
    return values.reshape(*phase.shape, ORDER)


def shift_matrices(fractions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Project a piecewise polynomial that is delayed by a fraction of a cell.

    Returns
    -------
    same, previous : ndarray, shape (len(fractions), ORDER, ORDER)
        The delayed signal's coefficients are ``same @ X[k] + previous @ X[k - 1]``.
    """
    fraction = fractions[:, None]
    start = np.stack([fraction, np.zeros_like(fraction)])
    length = np.stack([1.0 - fraction, fraction])
    phase = start + length * (_NODES + 1.0) / 2.0
    source = phase - np.stack([fraction, fraction - 1.0])
    tested = basis(phase) * WEIGHTS * (length * _QUADRATURE / 2.0)[..., None]
    same, previous = tested.swapaxes(-1, -2) @ basis(source)
    same[fractions == 0.0] = np.eye(ORDER)
    return same, previous
