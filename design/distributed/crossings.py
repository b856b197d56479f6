"""Where a Hopf curve meets a fold line, or another Hopf curve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq, root

from ...model.arrays import FloatArray
from .plane import ParameterPlane, unit


def fold_meets_hopf(
    plane: ParameterPlane, real_root: float, gamma: float, omega: FloatArray
) -> Iterator[float]:
    """Yield the frequencies at which the Hopf curve of `gamma` crosses the fold of `real_root`."""
    line = unit(plane.terms(real_root).real)
    side = plane.hopf_points(gamma, omega) @ line
    for k in np.flatnonzero(side[:-1] * side[1:] < 0):
        yield brentq(
            lambda w: float(plane.hopf_points(gamma, w) @ line), omega[k], omega[k + 1], xtol=1e-300
        )


def hopf_meets_hopf(
    plane: ParameterPlane, first: float, second: float, omega: FloatArray
) -> Iterator[tuple[float, float]]:
    """Yield the two frequencies at each crossing of the Hopf curves of `first` and `second`.

    A point of the second curve is on the first where it meets both of that curve's conditions.
    Each cell of the frequency grid in which both change sign is a start for Newton's method.
    """

    def mismatch(w: FloatArray) -> FloatArray:
        return np.asarray(unit(plane.conditions(first, w[0])) @ plane.hopf_points(second, w[1]))

    table = unit(plane.conditions(first, omega)) @ plane.hopf_points(second, omega).T
    corners = np.array([table[:-1, :, :-1], table[1:, :, :-1], table[:-1, :, 1:], table[1:, :, 1:]])
    cells = np.argwhere(((corners.min(axis=0) < 0) & (corners.max(axis=0) > 0)).all(axis=1))
    if first == second:  # a curve meets itself all along the diagonal
        cells = cells[cells[:, 1] > cells[:, 0] + 1]
    step = omega[1] - omega[0]
    found: list[FloatArray] = []
    for cell in sorted(cells, key=sum):
        solution = root(mismatch, omega[cell] + step / 2, tol=1e-14)
        w = np.abs(solution.x)
        is_new = all(np.abs(w - other).max() > 1e-3 * step for other in found)
        if np.abs(solution.fun).max() < 1e-12 and is_new and w.min() > 1e-3 * step:
            found.append(w)
            yield float(w[0]), float(w[1])
