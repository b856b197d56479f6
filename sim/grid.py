"""The choice of the integrator's cell, from an estimate of the error made before solving."""

import math

import numpy as np

from ..model import LimitError
from ..model.arrays import ComplexArray, FloatArray
from .flow import perron_root
from .legendre import ORDER
from .lumped import LumpedSystem, Terms

#: The most samples in one simulation.
MAX_STEPS = 2_000_000

#: The most numbers in the integrator's record: 320 MB.
MAX_RECORD = 40_000_000

# A sine of omega * cell radians is stored with a relative error of (omega * cell / _CUTOFF)^ORDER.
_CUTOFF = 9.3
# The error in a step response for a unit error gain, measured on first-order systems.
_ERROR_PER_GAIN = 0.15
# The states are held to this many times the outputs' tolerance.
_STATE_SLACK = 20.0
# When the tolerance would take more cells than the caller's budget, settle for this.
_COARSE_TOLERANCE = 1e-3
_MAX_PARTS = 1000


def require_steps(count: float) -> None:
    """Refuse a simulation of more than `MAX_STEPS` samples."""
    if count > MAX_STEPS:
        raise LimitError(
            f"this takes {count:.3g} simulated steps, and the limit is {MAX_STEPS:,}; "
            "shorten the duration or lengthen the step"
        )


def choose_cell(
    system: LumpedSystem,
    spacing: float,
    horizon: float,
    *,
    tolerance: float,
    longest: float,
    budget: float,
    align: bool,
) -> float:
    """Choose the cell, in seconds, as a whole multiple or a whole part of `spacing`.

    Parameters
    ----------
    spacing, horizon : float
        The time between samples, and the time over which the response matters.
    tolerance : float
        The error aimed at, relative to the size of each output's step response.
    longest : float
        An upper bound on the cell.
    budget : float
        The number of cells in `horizon` beyond which speed comes before `tolerance`.
    align : bool
        Whether to put the cells' edges on the delays where these have a common measure. That
        removes the error at corners, but the result is then not smooth in the delays.
    """
    frequencies, errors = _error_gains(system, horizon)
    affordable = min(horizon / budget, _resolving_cell(frequencies, errors, _COARSE_TOLERANCE))
    cell = min(max(_resolving_cell(frequencies, errors, tolerance), affordable), longest)
    if align and (measure := _common_measure(system.delays, spacing, cell)):
        total = sum((abs(A) for A in system.A.values()), abs(system.A0))
        smooth = 0.25 / max(perron_root(total), 64.0 / horizon)
        return measure / math.ceil(measure / max(cell, smooth))
    # Powers of two keep the grid still while an optimiser moves the parameters a little.
    return spacing * 2.0 ** math.floor(math.log2(cell / spacing) + 1e-9)


def require_record(system: LumpedSystem, cell: float, span: float) -> None:
    """Refuse to keep `span` seconds of the system in cells of `cell` seconds, if too many."""
    per_cell = max(system.size, 1) * (ORDER + 1 if system.A or system.H else 1)
    if span / cell * per_cell > MAX_RECORD:
        raise LimitError(
            f"{span:.4g} s of this model take {span / cell:.3g} internal steps of {cell:.3g} s, "
            f"and the limit on simulated steps for its size is {MAX_RECORD // per_cell:,}; "
            "shorten the duration, or check the model for a time constant that is far too short"
        )


def _error_gains(system: LumpedSystem, horizon: float) -> tuple[FloatArray, FloatArray]:
    """Return, by frequency, the relative error if the stored past lost that frequency.

    With M(s) = s (I - H) - A0 - A, the states are X = M^-1 B, and what reaches C X through
    their past is at most abs(C M^-1) abs(A + s H) abs(X).
    """
    if not (system.A or system.H) or not system.B:
        return np.empty(0), np.empty(0)
    # From the horizon up to cells that no record could hold, and past the system's fastest rate.
    rate = sum(float(np.abs(A).sum()) for A in (system.A0, *system.A.values()))
    lowest = -math.log2(horizon)
    highest = max(lowest + 30.0, math.log2(max(64.0 * rate, 1.0 / horizon)))
    frequencies = np.exp2(np.arange(lowest, min(highest, 1000.0), 0.75))
    s = np.asarray(1.0 / horizon + 1j * frequencies, dtype=complex)
    delayed = _evaluate(system.A, s) + s[:, None, None] * _evaluate(system.H, s)
    resolvent = np.linalg.inv(s[:, None, None] * np.eye(system.size) - system.A0 - delayed)
    states = resolvent @ _evaluate(system.B, s)
    C = _evaluate(system.C, s)
    # An output whose parts cancel is judged by a small share of those parts.
    sizes = np.maximum(np.abs(C @ states), 1e-3 * np.abs(C) @ np.abs(states)).max(axis=0)
    # What an input does not reach holds only rounding errors.
    sizes = np.maximum(sizes, 1e-8 * sizes.max(axis=0) + np.finfo(float).tiny)
    sizes[: system.n_states] *= _STATE_SLACK
    gains = np.abs(C @ resolvent) @ (np.abs(delayed) @ np.abs(states)) / sizes
    return frequencies, _ERROR_PER_GAIN * gains.max(axis=(1, 2))


def _evaluate(terms: Terms, s: ComplexArray) -> ComplexArray:
    if not terms:
        return np.zeros((len(s), 1, 1), dtype=complex)
    matrices = np.array(list(terms.values()))
    weights = np.exp(-np.outer(s, list(terms)))
    values: ComplexArray = weights @ matrices.reshape(len(terms), -1)
    return values.reshape(len(s), *matrices.shape[1:])


def _resolving_cell(frequencies: FloatArray, errors: FloatArray, tolerance: float) -> float:
    """Return the longest cell that keeps the error at every frequency within `tolerance`."""
    matter = errors > tolerance
    cells = _CUTOFF / frequencies[matter] * (tolerance / errors[matter]) ** (1.0 / ORDER)
    return float(cells.min(initial=np.inf))


def _common_measure(delays: list[float], spacing: float, shortest: float) -> float:
    """Return the longest time, down to `shortest`, that divides `spacing` and all delays, or 0."""
    parts = np.arange(1.0, min(spacing / shortest, _MAX_PARTS) + 1e-9)
    multiples = np.outer(parts, delays) / spacing
    fitting = parts[(np.abs(multiples - np.rint(multiples)) <= 1e-13 * multiples).all(axis=1)]
    return spacing / float(fitting[0]) if len(fitting) else 0.0
