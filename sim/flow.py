"""The product exp(M t) v for many pairs of t and v at once."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..model.arrays import FloatArray

_TAYLOR_TERMS = 25
_TAYLOR = np.array([1.0 / math.factorial(k) for k in range(_TAYLOR_TERMS)])
_TAYLOR_REACH = 2.0
_CHUNK = 1024
# Even sampling repeats a few times, each of which then gets a matrix of its own.
_FEW_TIMES = 16


def perron_root(matrix: FloatArray) -> float:
    """Return the spectral radius of abs(matrix): a norm that the states' units do not change."""
    return float(np.abs(np.linalg.eigvals(np.abs(matrix))).max(initial=0.0))


def _expm1(M: FloatArray) -> FloatArray:
    """Return exp(M) - I, summing five terms at a time as Paterson and Stockmeyer do.

    scipy's expm would take the large nilpotent part for a fast mode, and three times as long.
    """
    powers = [np.eye(len(M)), M]
    for _ in range(4):
        powers.append(powers[-1] @ M)
    groups = np.append(0.0, _TAYLOR[1:]).reshape(5, 5) @ np.reshape(powers[:5], (5, M.size))
    result: FloatArray = groups[-1].reshape(M.shape)
    for group in groups[-2::-1]:
        result = result @ powers[5] + group.reshape(M.shape)
    return result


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
        self._halvings = math.ceil(math.log2(max(rate / _TAYLOR_REACH, 1.0)))
        self._M = M / 2.0**self._halvings
        self._rows = np.eye(len(M))[rows]

    @cached_property
    def _factors(self) -> list[FloatArray]:
        """The transposed exponentials over 1, 2, 4, ... of the shortest intervals."""
        # Squaring exp - I keeps the slow modes, which 1 + a tiny change would round away.
        changes = [_expm1(self._M.T)]
        for _ in range(self._halvings):
            changes.append(2.0 * changes[-1] + changes[-1] @ changes[-1])
        return [np.eye(len(self._M)) + change for change in changes]

    @cached_property
    def _series(self) -> FloatArray:
        terms = np.empty((_TAYLOR_TERMS, *self._rows.shape))
        terms[0] = self._rows
        for earlier, later in pairwise(terms):
            np.dot(earlier, self._M, out=later)
        terms *= _TAYLOR[:, None, None]
        return terms.reshape(_TAYLOR_TERMS * len(self._rows), len(self._M)).T

    def whole(self) -> FloatArray:
        """Return the wanted rows of exp(M)."""
        return self._rows @ self._factors[-1].T

    def __call__(self, vectors: FloatArray, times: FloatArray) -> FloatArray:
        """Return the wanted rows of exp(M times[i]) vectors[i], one row for each i."""
        result = np.empty((len(times), len(self._rows)))
        distinct, size = np.unique(times), len(self._M)
        if len(distinct) <= min(len(times) / (2 * size + 1), _FEW_TIMES):
            for time in distinct:
                matrix = self._evaluate(np.eye(size), np.full(size, time))
                result[times == time] = vectors[times == time] @ matrix
            return result
        for start in range(0, len(times), _CHUNK):
            part = slice(start, start + _CHUNK)
            result[part] = self._evaluate(vectors[part].copy(), times[part])
        return result

    def _evaluate(self, vectors: FloatArray, times: FloatArray) -> FloatArray:
        rest = times * 2.0**self._halvings
        for digit in reversed(range(self._halvings)):
            due = rest >= 2.0**digit
            vectors[due] = vectors[due] @ self._factors[digit]
            rest[due] -= 2.0**digit
        terms = (vectors @ self._series).reshape(len(times), _TAYLOR_TERMS, len(self._rows))
        return (np.vander(rest, _TAYLOR_TERMS, increasing=True)[:, None, :] @ terms)[:, 0]
