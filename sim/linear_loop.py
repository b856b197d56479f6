"""A linear sampled loop solved for all its samples at once."""

import numpy as np
from numpy.typing import ArrayLike

from ..model import InputError
from ..model.arrays import FloatArray


def close_loop(loop: ArrayLike, drive: ArrayLike) -> FloatArray:
    """Solve u[k] = drive[k] - sum over j of loop[j] u[k - j], from rest.

    This is a division of power series in 1/z. It suits a search over gains: take the plant's
    `pulse_response` once, and form `loop` from it for each candidate. The cost grows with N
    squared, and the result loses accuracy if `loop` itself grows by many orders of magnitude, as
    that of an unstable plant does; `sampled_response` has neither limit.

    Parameters
    ----------
    loop : array_like, shape (N,)
        The pulse response of the loop opened at u.
    drive : array_like, shape (N,) or (N, k)
        What u would be with the loop open; each column is a separate case.

    Returns
    -------
    ndarray
        u, with the shape of `drive`.
    """
    divisor, drives = np.array(loop, dtype=float), np.asarray(drive, dtype=float)
    if divisor.ndim != 1 or drives.ndim not in (1, 2) or not 0 < len(divisor) == len(drives):
        raise InputError(
            f"loop and drive must have the same number of samples, not shapes "
            f"{divisor.shape} and {drives.shape}"
        )
    divisor[0] += 1.0
    if divisor[0] == 0.0:
        raise InputError("the loop has no solution: its immediate gain, loop[0], is -1")
    count = len(divisor)
    inverse = 1.0 / divisor[:1]
    while (known := len(inverse)) < count:
        excess = np.convolve(divisor[1 : 2 * known], inverse, mode="valid")
        inverse = np.concatenate([inverse, -np.convolve(excess, inverse)[: len(excess)]])
    columns = [np.convolve(inverse, column)[:count] for column in drives.reshape(count, -1).T]
    return np.stack(columns, axis=1).reshape(drives.shape)
