"""Telling from noisy samples, with no model, that a signal has stopped moving."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MIN_SAMPLES = 16
_BLOCKS = 4


@dataclass(frozen=True)
class Stretch:
    """The latest samples of a signal.

    Attributes
    ----------
    level
        The mean of their second half.
    noise
        Their standard deviation about a parabola, so that a trend does not count as noise.
    wander
        The range of the means of their four quarters, so that noise does not count as a trend.
    duration
        The time they span, s.
    """

    level: float
    noise: float
    wander: float
    duration: float


def latest_stretch(times: Sequence[float], values: Sequence[float], duration: float) -> Stretch:
    """Summarise the last `duration` seconds, or the last `MIN_SAMPLES` samples if that is more."""
    first = max(0, min(bisect_left(times, times[-1] - duration), len(times) - MIN_SAMPLES))
    y = np.asarray(values[first:])
    powers = np.vander(np.linspace(-1, 1, y.size), 3)
    scatter = y - powers @ np.linalg.lstsq(powers, y)[0]
    return Stretch(
        level=float(y[y.size // 2 :].mean()),
        noise=float(np.sqrt(scatter @ scatter / max(y.size - 3, 1))),
        wander=float(np.ptp([block.mean() for block in np.array_split(y, min(_BLOCKS, y.size))])),
        duration=times[-1] - times[first],
    )


def straight_slope(times: Sequence[float], values: Sequence[float], noise: float) -> float:
    """The slope of a signal that keeps to one straight line; 0 if it bends."""
    t, y = (
        np.array([block.mean() for block in np.array_split(np.asarray(each), 2 * _BLOCKS)])
        for each in (times, values)
    )
    slope, level = np.polyfit(t - t[0], y, 1)
    allowed = 3 * noise / np.sqrt(len(values) / y.size)
    is_straight = np.abs(y - level - slope * (t - t[0])).max() <= allowed
    return float(slope) if is_straight else 0.0


def resolution(values: Sequence[float]) -> float:
    """The step of a coarsely quantised signal, or 0 if no stairs show."""
    steps = np.abs(np.diff(values))
    moves = np.flatnonzero(steps)
    if moves.size < 2 or moves[-1] - moves[0] < moves.size:
        return 0.0
    return float(steps[moves].min())
