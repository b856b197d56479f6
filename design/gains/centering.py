"""Drive a vertical line to the left, keeping every pole behind it.

The barrier ``integral of |M'/M|^2 d omega`` along the line is about the sum of one over the poles'
distances from it. Unlike the spectral abscissa it is smooth where poles meet or overtake each
other. The gains lower the barrier, the line moves into the room that this makes, and so on: a
method of centres, which ends at a local minimum of the abscissa.
"""

from collections.abc import Iterator

import numpy as np

from ...model.arrays import FloatArray
from .line import Line, scan_line
from .open_loop import OpenLoop, equilibrate

_MAX_STEPS = 400
_TRUST = 0.6  # While |dM / M| < 1 on the line, no pole can cross it (Rouche's theorem).


def push_left(
    loop: OpenLoop, gains: FloatArray, sigma: float, floor: float, *, tolerance: float
) -> Iterator[Line]:
    """Yield lines that move left from `sigma`, each with gains that have no pole right of it.

    It ends at `floor`, or when the line's step is below `tolerance` times its distance from the
    imaginary axis. It yields nothing if `gains` leave a pole right of `sigma`.
    """
    line = scan_line(loop, gains, sigma)
    if line.poles_right != 0:
        return
    yield line
    stride = 1.0
    for _ in range(_MAX_STEPS):
        gains, slope = _centre(line)
        step = stride / (slope + (loop.delays[-1] / 2 if loop.delays else 0.0))
        if line.sigma <= floor or step < tolerance * max(abs(line.sigma), 1e-3 * loop.rate):
            return
        moved = scan_line(loop, gains, max(line.sigma - step, floor), like=line)
        if moved.poles_right == 0:
            line = moved
            yield line
            # A cluster is further off than its slope suggests, so the stride is learnt.
            stride *= 1.25 if line.slope.max() < 1.6 * slope else 0.7
            stride = min(stride, 0.5 * (len(gains) + 1))
        else:
            stride *= 0.4


def gain_directions(line: Line) -> FloatArray:
    """Return changes of the gains, one a row, each of which changes M on the line about as much."""
    stacked = np.concatenate([line.states.real, line.states.imag])
    columns = equilibrate(np.abs(stacked).max(axis=0, keepdims=True))[1]
    _, singular, Vh = np.linalg.svd(stacked * columns, full_matrices=False)
    directions = Vh[singular > 1e-13 * singular[0]] * columns
    return np.asarray(directions / np.abs(line.states @ directions.T).max(axis=0)[:, None])


def _centre(line: Line) -> tuple[FloatArray, float]:
    """Lower the barrier by Gauss-Newton steps; return the gains and the largest ``|M'/M|`` left."""
    directions = gain_directions(line)
    states = line.states @ directions.T
    weight = 1 / np.sqrt(np.diff(line.omega))
    move, change = np.zeros(len(directions)), line.change
    for _ in range(4):
        ratio = 1 + states @ move
        jacobian = np.diff(states / ratio[:, None], axis=0) * weight[:, None]
        residual = change * weight
        step = np.linalg.lstsq(
            np.concatenate([jacobian.real, jacobian.imag]),
            -np.concatenate([residual.real, residual.imag]),
            rcond=None,
        )[0]
        step *= _TRUST / max(_TRUST, np.abs(states @ step / ratio).max())
        for share in (1.0, 0.3):
            ratio = 1 + states @ (move + share * step)
            trial = line.change + np.log(ratio[1:] / ratio[:-1])
            if np.linalg.norm(trial * weight) < 0.998 * np.linalg.norm(residual):
                move, change = move + share * step, trial
                break
        else:
            break
    return line.gains + move @ directions, float((np.abs(change) * weight**2).max())
