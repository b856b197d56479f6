"""A linear recurrence with long, sparse lags, solved several steps at a time."""

import numpy as np

from ..model.arrays import FloatArray

# A product with this many rows takes about as long as the Python statement around it.
_BLOCK_ROWS = 72


def _geometric_series(W: FloatArray, terms: int) -> FloatArray:
    """Return the inverse of I - W, where W**terms is 0, as (I + W)(I + W**2)(I + W**4)...

    scipy's triangular solver would wake a second pool of threads, which fights numpy's.
    """
    total = np.eye(len(W)) + W
    for _ in range((terms - 1).bit_length() - 1):
        W = W @ W
        total += total @ W
    return total


class Recurrence:
    """Solve R[k] = sum over l of F[l] R[k - l] + f[k], where the lag l = 0 may occur.

    Consecutive steps are lifted into one matrix that acts on just those past values that the block
    reads, so the cost of a step does not depend on how long the lags are.
    """

    def __init__(self, F: dict[int, FloatArray], width: int) -> None:
        self.width = width
        self.memory = max(F, default=0)
        self._length = length = max(1, _BLOCK_ROWS // max(width, 1))
        steps = np.arange(length)
        rows = np.unique(np.concatenate([steps - lag for lag in {0, *F}]))
        implicit = np.linalg.inv(np.eye(width) - F[0]) if 0 in F else np.eye(width)
        lifted = np.zeros((length, width, len(rows), width))
        for lag in F.keys() - {0}:
            lifted[steps, :, np.searchsorted(rows, steps - lag), :] = implicit @ F[lag]
        size = length * width
        matrix = lifted.reshape(size, len(rows) * width)
        past, within = np.hsplit(matrix, [matrix.shape[1] - size])
        unrolled = _geometric_series(within, length)
        used = np.flatnonzero(past.any(axis=0))
        self._from_past = unrolled @ past[:, used]
        self._from_forcing = (unrolled.reshape(size * length, width) @ implicit).reshape(size, size)
        self._offsets = (rows[:, None] * width + np.arange(width)).ravel()[used]
        self._offsets += self.memory * width

    def solve(self, past: FloatArray, forcing: FloatArray) -> FloatArray:
        """Return `past`, of at least `memory` rows, followed by a row for each of `forcing`."""
        blocks = -(-len(forcing) // self._length)
        size = self._length * self.width
        record = np.zeros((len(past) + blocks * self._length, self.width))
        end = len(past) + len(forcing)
        record[: len(past)] = past
        record[len(past) : end] = forcing
        new = record[len(past) :].reshape(blocks, size)
        new[:] = new @ self._from_forcing.T
        flat, product, offsets = record.ravel(), self._from_past.dot, self._offsets
        start = (len(past) - self.memory) * self.width
        for block in new:
            block += product(flat[start:].take(offsets))
            start += size
        return record[:end]
