"""Roots of a system with one delay by the matrix Lambert W function, as a cross-check."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.optimize import root
from scipy.special import lambertw

from ...model import SystemLike, characteristic_matrix
from ...model.arrays import ComplexArray, FloatArray
from .single_delay import SingleDelayForm, single_delay_form

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class LambertBranch:
    """One branch: whether its iteration converged, its least relative residual, and its roots."""

    branch: int
    converged: bool
    residual: float
    roots: tuple[complex, ...]


@dataclass(frozen=True)
class LambertRoots:
    """What the branches gave. Nothing shows that these are all the roots, or the rightmost."""

    branches: tuple[LambertBranch, ...]

    @property
    def converged(self) -> bool:
        """Whether every branch converged."""
        return all(branch.converged for branch in self.branches)

    @property
    def roots(self) -> tuple[complex, ...]:
        """The distinct roots of the branches that converged, rightmost first."""
        return _distinct(s for branch in self.branches for s in branch.roots)

    def finds(self, value: complex) -> bool:
        """Tell whether `value` is among the roots."""
        return any(abs(s - value) <= 1e-4 * (abs(value) + 1e-3) for s in self.roots)


def matrix_lambert_roots(
    system: SystemLike, *, branches: Iterable[int] = (0, -1, 1, -2, 2), starts: int = 8
) -> LambertRoots:
    """Solve W_k(h Ad Q) exp(W_k(h Ad Q) + h A) = h Ad for Q, on each branch k.

    The eigenvalues of S = W_k / h + A are then roots of x' = A x + Ad x(t - h), in 1/s. Zero
    eigenvalues of Ad Q stay on branch 0 (hybrid branches). A uniformly distributed delay is
    first turned into a lumped one, and the root at 0 that this adds is dropped.

    The equation is solved from `starts` seeded guesses a branch. It can have no solution on a
    branch, and is ill-conditioned at multiple roots; such a branch is marked as not converged.

    Raises
    ------
    InputError
        If the system is neutral, or does not have exactly one delay.
    """
    form = single_delay_form(characteristic_matrix(system))
    return LambertRoots(tuple(_solve_branch(form, k, starts) for k in branches))


def _solve_branch(form: SingleDelayForm, branch: int, starts: int) -> LambertBranch:
    # With h Ad = U V of rank r, only the r rows Y = V Q matter, and W(U Y) = U g(Y U) Y for
    # g(z) = W(z) / z.
    A = form.delay * form.A
    left, sizes, right = np.linalg.svd(form.delay * form.Ad)
    rank = int(np.sum(sizes > 1e-12 * sizes[0]))
    U, V = left[:, :rank], sizes[:rank, None] * right[:rank]

    def lambert_rows(x: FloatArray) -> ComplexArray:
        Y = np.ascontiguousarray(x).view(complex).reshape(V.shape)
        z, T = np.linalg.eig(Y @ U)
        return np.asarray(T * (lambertw(z, branch) / z) @ np.linalg.solve(T, Y))

    def residual(x: FloatArray) -> FloatArray:
        rows = lambert_rows(x)
        return np.asarray((rows @ expm(U @ rows + A) - V).ravel().view(float) / sizes[0])

    rng = np.random.default_rng(abs(branch))
    least, roots = np.inf, list[complex]()
    for attempt in range(starts):
        noise = rng.normal(size=V.shape) + 1j * rng.normal(size=V.shape)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            guess = (
                V @ expm(-A) * (1 + 0.01 * noise) if attempt == 0 else noise * 3 ** (attempt % 4)
            )
            try:
                solution = root(residual, guess.ravel().view(float), tol=1e-13)
            except (np.linalg.LinAlgError, ValueError):
                continue
        error = float(np.abs(solution.fun).max())
        least = min(least, error) if np.isfinite(error) else least
        if error < _TOLERANCE:
            values = np.linalg.eigvals(U @ lambert_rows(solution.x) + A) / form.delay
            roots += [complex(s) for s in values if form.has_root(s)]
    return LambertBranch(branch, least < _TOLERANCE, least, _distinct(roots))


def _distinct(values: Iterable[complex]) -> tuple[complex, ...]:
    kept: list[complex] = []
    for value in values:
        near = 1e-6 * abs(value) + 1e-9
        s = complex(value.real, value.imag if abs(value.imag) > near else 0.0)
        if all(abs(s - other) > near for other in kept):
            kept += {s, s.conjugate()}
    return tuple(sorted(kept, key=lambda s: (-s.real, -s.imag)))
