"""The product exp(M t) v for many pairs of t and v at once."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from ..model.arrays import FloatArray

_TAYLOR_TERMS = 24
_CHUNK = 1024


def perron_root(matrix: FloatArray) -> float:
    """Return the spectral radius of abs(matrix): a norm that the states' units do not change."""
    return float(np.abs(np.linalg.eigvals(np.abs(matrix))).max(initial=0.0))


class Flow:
    """Evaluate some rows of exp(M t) v for 0 <= t <= 1.

    The binary digits of t select exact factors until the rest is short against the fastest mode,
    and a Taylor series covers that rest. Stiff and defective matrices are ordinary.

    Parameters
    ----------
    M : ndarray
        A square matrix.
    rows : slice
        The components wanted.
    rate : float
        The Perron root of `M`, leaving out any nilpotent part.
    """

    def __init__(self, M: FloatArray, rows: slice, rate: float) -> None:
        self._halvings = math.ceil(math.log2(max(rate, 1.0)))
        self._M = M / 2.0**self._halvings
        self._rows = np.eye(len(M))[rows]

    @cached_property
    def _factors(self) -> list[FloatArray]:
        """The transposed exponentials over 1, 2, 4, ... of the shortest intervals."""
        factors = [np.asarray(expm(self._M.T), dtype=float)]
        for _ in range(self._halvings):
            factors.append(factors[-1] @ factors[-1])
        return factors

    @cached_property
    def _series(self) -> FloatArray:
        terms = [self._rows]
        for k in range(1, _TAYLOR_TERMS):
            terms.append(terms[-1] @ self._M / k)
        return np.concatenate(terms).T

    def whole(self) -> FloatArray:
        """Return the wanted rows of exp(M)."""
        return self._rows @ self._factors[-1].T

    def __call__(self, vectors: FloatArray, times: FloatArray) -> FloatArray:
        """Return the wanted rows of exp(M times[i]) vectors[i], one row for each i."""
        result = np.empty((len(times), len(self._rows)))
        for start in range(0, len(times), _CHUNK):
            part = slice(start, start + _CHUNK)
            result[part] = self._evaluate(vectors[part].copy(), times[part])
        return result

    def _evaluate(self, vectors: FloatArray, times: FloatArray) -> FloatArray:
        ticks, rest = np.divmod(times * 2.0**self._halvings, 1.0)
        for factor in self._factors:
            ticks, digit = np.divmod(ticks, 2.0)
            vectors[digit > 0] = vectors[digit > 0] @ factor
        terms = (vectors @ self._series).reshape(len(times), _TAYLOR_TERMS, len(self._rows))
        return (np.vander(rest, _TAYLOR_TERMS, increasing=True)[:, None, :] @ terms)[:, 0]
