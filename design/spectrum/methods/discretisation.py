"""What the discretisation methods share: the schemes, and a mesh over the past of the state."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre, polynomial

from ....model import DelaySystem, InputError, LimitError, QuasiMatrix
from ....model.arrays import ComplexArray, FloatArray
from ....model.checks import require_positive
from ..region import Region

#: The largest matrix whose eigenvalues are computed.
MAX_ORDER = 2500

_DEFAULT_ORDER = 600
_MIN_STEPS = 16


@dataclass(frozen=True, eq=False)
class Tableau:
    """A Runge-Kutta scheme whose last stage is the end of the step.

    Attributes
    ----------
    nodes : ndarray
        The start of the step, 0, and then the stages, as fractions of the step.
    weights : ndarray
        ``y[i + 1] = y[0] + step * weights[i] @ f``, with f the derivative at the nodes.
    reach : float
        Roots are usable up to about ``abs(s) = reach / step``.
    """

    nodes: FloatArray
    weights: FloatArray
    reach: float


def _radau() -> Tableau:
    """Radau IIA with three stages, of order five, from its collocation conditions."""
    stages = np.array([0.4 - math.sqrt(0.06), 0.4 + math.sqrt(0.06), 1.0])
    powers = np.vander(stages, increasing=True)
    weights = (powers * stages[:, None] / [1, 2, 3]) @ np.linalg.inv(powers)
    return Tableau(np.append(0.0, stages), np.pad(weights, ((0, 0), (1, 0))), 1.0)


SCHEMES = {
    "euler": Tableau(np.array([0.0, 1.0]), np.array([[0.0, 1.0]]), 0.01),
    "trapezoid": Tableau(np.array([0.0, 1.0]), np.array([[0.5, 0.5]]), 0.2),
    "radau": _radau(),
}


def find_scheme(name: str) -> Tableau:
    """Return the scheme of that name."""
    if name not in SCHEMES:
        raise InputError(f"there is no scheme {name!r}; choose from {', '.join(SCHEMES)}")
    return SCHEMES[name]


def choose_step(
    system: DelaySystem, scheme: Tableau, region: Region | None, step: float | None
) -> float:
    """Check the given step, or choose one that resolves the region within a moderate order."""
    spans = _spans(system)
    stages = len(scheme.weights)
    if step is None:
        radius = 0.0
        if region is not None:
            radius = math.hypot(
                max(abs(region.re_min), abs(region.re_max)),
                max(abs(region.im_min), abs(region.im_max)),
            )
        wanted = scheme.reach / radius if radius else 0.0
        if spans.any():
            wanted = min(wanted, spans.max() / _MIN_STEPS)
        fastest = np.abs(np.linalg.eigvals(system.A(np.asarray(0j)))).max(initial=0.0)
        step = max(wanted, stages * spans.sum() / _DEFAULT_ORDER) or scheme.reach / (fastest or 1.0)
    require_positive("step", step)
    order = len(spans) + stages * np.ceil(spans / step).sum()
    if order > MAX_ORDER:
        raise LimitError(
            f"a step of {step:g} s gives a matrix of order {order:.0f}, and the limit is "
            f"{MAX_ORDER}; take a longer step"
        )
    return float(step)


def rightmost_first(roots: ComplexArray) -> ComplexArray:
    """Sort roots by real part, with the upper one of a pair first."""
    return roots[np.lexsort((-roots.imag, -roots.real))]


class History:
    """A vector that holds each state at mesh points in its past, as far back as it is read.

    Parameters
    ----------
    system : DelaySystem
    step : float
        In seconds.
    nodes : ndarray
        The mesh points within one step, counted backwards in time from 0 to 1.
    extra : int
        Steps to keep beyond the longest delay.

    Attributes
    ----------
    blocks : list of slice
        Where each state lies in the vector, its present value first.
    """

    def __init__(self, system: DelaySystem, step: float, nodes: FloatArray, extra: int = 0) -> None:
        self._step, self._stages = step, len(nodes) - 1
        self._lagrange = np.linalg.inv(np.vander(nodes, increasing=True))
        self._steps = np.ceil(_spans(system) / step - 1e-9).astype(int) + extra
        ends = np.cumsum([0, *(1 + self._stages * self._steps)]).tolist()
        self.size: int = ends[-1]
        self.blocks = [slice(start, stop) for start, stop in pairwise(ends)]
        self.present: list[int] = ends[:-1]
        self._identity = QuasiMatrix.identity(len(self.blocks))
        self._system = system

    def derivative(self, ago: float = 0.0) -> FloatArray:
        """Return the matrix that gives (A x)(t - ago) from the vector."""
        return self._interpolate(self._system.A, ago)

    def difference(self, ago: float = 0.0) -> FloatArray:
        """Return the matrix that gives (x - H x)(t - ago) from the vector."""
        return self._interpolate(self._identity - self._system.H, ago)

    def _interpolate(self, matrix: QuasiMatrix, ago: float) -> FloatArray:
        result = np.zeros((matrix.shape[0], self.size))
        for term, coefficients in matrix.terms.items():
            delays, weights = self._quadrature(term.delay + ago, term.widths)
            for state in np.flatnonzero(coefficients.any(axis=0)):
                row = self._sample(self._steps[state], delays / self._step, weights)
                result[:, self.blocks[state]] += np.outer(coefficients[:, state], row)
        return result

    def _quadrature(self, delay: float, widths: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
        """Replace a distributed delay by weighted lumped ones."""
        delays, weights = np.array([delay]), np.ones(1)
        for width in widths:
            nodes, shares = legendre.leggauss(min(4 + math.ceil(2.0 * width / self._step), 100))
            delays = np.add.outer(delays, width * (nodes + 1.0) / 2.0).ravel()
            weights = np.outer(weights, shares / 2.0).ravel()
        return delays, weights

    def _sample(self, steps: int, positions: FloatArray, weights: FloatArray) -> FloatArray:
        """Spread weights at arbitrary positions over one state's mesh, by interpolation."""
        if steps == 0:
            return np.array([weights.sum()])
        whole = np.minimum(positions.astype(int), steps - 1)
        shares = polynomial.polyvander(positions - whole, self._stages) @ self._lagrange
        row = np.zeros(1 + self._stages * steps)
        points = self._stages * whole[:, None] + np.arange(self._stages + 1)
        np.add.at(row, points, weights[:, None] * shares)
        return row


def _spans(system: DelaySystem) -> FloatArray:
    """Return how far back, in seconds, each state is read."""
    spans = np.zeros(len(system.states))
    for term, coefficients in (*system.A.terms.items(), *system.H.terms.items()):
        spans = np.maximum(spans, (term.delay + sum(term.widths)) * coefficients.any(axis=0))
    return spans
