"""Figures of merit of a set-point response."""

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model import InputError
from ..model.arrays import FloatArray

SETTLING_BAND = 0.02


@dataclass(frozen=True)
class Metrics:
    """How well an output followed a step in its set-point.

    Attributes
    ----------
    settling_time : float
        Seconds from the first sample until the error stays within 2 % of the step, interpolated
        between samples; inf if the record ends outside that band.
    overshoot_percent : float
        The furthest the output went past the set-point, in percent of the step.
    iae : float
        The integral of the absolute error, by the trapezoid rule.
    peak_input : float
        The largest absolute increment of the input.
    """

    settling_time: float
    overshoot_percent: float
    iae: float
    peak_input: float

    def as_dict(self) -> dict[str, float]:
        """Return the figures by name."""
        return asdict(self)


def step_metrics(
    time: ArrayLike, output: ArrayLike, input: ArrayLike, setpoint: ArrayLike
) -> Metrics:
    """Measure the response to a step, of either sign, that is applied at the first sample.

    Parameters
    ----------
    time : array_like, shape (N,)
        In seconds.
    output, input : array_like, shape (N,)
        Increments from their values before the step.
    setpoint : float or array_like, shape (N,)
        The step, or a profile whose last value counts as the step. If that is zero, as after a
        load disturbance, the settling band is 2 % of the largest error and the overshoot is zero.

    Raises
    ------
    InputError
        If the record is empty, its lengths differ or a value is not finite.
    """
    count = np.size(time)
    if count == 0:
        raise InputError("there are no samples to measure")
    t, y, u, r = (
        _column(name, values, count)
        for name, values in (
            ("time", time),
            ("output", output),
            ("input", input),
            ("setpoint", np.full(count, setpoint) if np.ndim(setpoint) == 0 else setpoint),
        )
    )
    step = float(r[-1])
    with np.errstate(over="ignore"):
        return Metrics(
            settling_time=_settling_time(t, y - step, abs(step)),
            overshoot_percent=max(0.0, 100.0 * float(((y - step) / step).max())) if step else 0.0,
            iae=float(np.trapezoid(np.abs(r - y), t)),
            peak_input=float(np.abs(u).max()),
        )


def _settling_time(time: FloatArray, error: FloatArray, step: float) -> float:
    band = SETTLING_BAND * (step or np.abs(error).max())
    outside = np.flatnonzero(np.abs(error) > band)
    if not len(outside):
        return 0.0
    if (last := outside[-1]) == len(time) - 1:
        return np.inf
    share = (error[last] - np.copysign(band, error[last])) / (error[last] - error[last + 1])
    return float(time[last] - time[0] + share * (time[last + 1] - time[last]))


def _column(name: str, values: ArrayLike, count: int) -> FloatArray:
    column = np.asarray(values, dtype=float)
    if column.shape not in ((count,), (count, 1)):
        raise InputError(
            f"{name} must have one value for each of {count} times, not {column.shape}"
        )
    if not np.isfinite(column).all():
        raise InputError(f"{name}[{np.argmin(np.isfinite(column))}] is not a finite number")
    return column.ravel()
