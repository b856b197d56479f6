"""The closed loop along a vertical line of the s plane."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import ComplexArray, FloatArray
from .open_loop import OpenLoop

_MAX_CHANGE = 0.4  # of log M between neighbouring points
_MAX_EVEN_POINTS = 1200
_MAX_POINTS = 6000


@dataclass(frozen=True)
class Line:
    """``M(s, K)`` on ``s = sigma + j omega``, sampled finely enough to follow its phase.

    Attributes
    ----------
    omega
        From 0 to beyond the poles that can lie right of the line.
    change
        The change of ``log M`` from each point to the next.
    states
        ``(Delta + b K)^-1 b`` for the used states, so that ``M(K + dK) = M(K) (1 + states dK)``.
    poles_right
        The number of poles right of the line; None if one is too near the line to tell.
    """

    sigma: float
    gains: FloatArray
    omega: FloatArray
    change: ComplexArray
    states: ComplexArray
    poles_right: int | None

    @property
    def slope(self) -> FloatArray:
        """``|M'/M|`` between the points: about the sum of one over the distances to the poles."""
        return np.asarray(np.abs(self.change) / np.diff(self.omega), dtype=float)


def scan_line(loop: OpenLoop, gains: FloatArray, sigma: float, like: Line | None = None) -> Line:
    """Sample the loop on ``Re s = sigma``, starting from the points of a line `like` it."""
    closed = loop.closed(gains)

    def log_determinant(omega: FloatArray) -> ComplexArray:
        sign, size = np.linalg.slogdet(closed(sigma + 1j * omega))
        return np.asarray(size + 1j * np.angle(sign), dtype=complex)

    omega = _first_points(loop, gains, sigma, like)
    logs = log_determinant(omega)
    for _ in range(40):
        if not np.isfinite(logs).all():
            break
        change = np.diff(logs.real) + 1j * np.diff(np.unwrap(logs.imag))
        coarse = np.flatnonzero(np.abs(change) > _MAX_CHANGE)
        if len(coarse) == 0 or len(omega) > _MAX_POINTS:
            s = sigma + 1j * omega
            matrices = closed(s)
            states = np.linalg.solve(matrices, loop.b(s))[:, list(loop.used), 0].astype(complex)
            # Up there the matrix is near s I, so its eigenvalues tell the phase without wrapping.
            last = np.angle(np.linalg.eigvals(-1j * matrices[-1])).sum() + loop.order * np.pi / 2
            count = round((last - change.imag.sum()) / np.pi)
            resolved = np.abs(change).max() < 5 * _MAX_CHANGE
            return Line(sigma, gains, omega, change, states, count if resolved else None)
        added = (omega[coarse, None] + np.diff(omega)[coarse, None] * [1 / 3, 2 / 3]).ravel()
        omega, first = np.unique(np.concatenate([omega, added]), return_index=True)
        logs = np.concatenate([logs, log_determinant(added)])[first]
    return Line(sigma, gains, omega[:1], logs[:0], np.zeros((1, len(gains)), complex), None)


def _first_points(loop: OpenLoop, gains: FloatArray, sigma: float, like: Line | None) -> FloatArray:
    reach = loop.reach(gains, sigma) * (5.0 if loop.system.is_neutral else 1.5)
    top = reach + 2 * (abs(sigma) + loop.rate)
    points = [np.zeros(1), np.geomspace(0.02 * loop.rate, top, 40)]
    if loop.delays:
        spacing = _MAX_CHANGE / loop.delays[-1]
        even_top = min(top, _MAX_EVEN_POINTS * spacing)
        points.append(np.arange(0.0, even_top, spacing))
        if even_top < top:
            points.append(np.geomspace(even_top, top, 200))
    if like is not None:
        travelled = np.cumsum(np.abs(like.change)) // (0.6 * _MAX_CHANGE)
        kept = like.omega[1:][np.flatnonzero(np.diff(travelled))]
        points = [*points[:2], kept[kept < top], *(p[p > like.omega[-1]] for p in points[2:])]
    omega = np.unique(np.concatenate(points))
    return omega[np.diff(omega, append=np.inf) > 1e-12 * omega]
