"""The multisine test: many sine waves at once, repeated so that the noise can be measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model import InputError, LimitError
from ...model.arrays import FloatArray
from ...model.checks import require_finite, require_positive
from ...model.law import ExperimentStatus
from ...model.response import MIN_FREQUENCIES
from .script import check_range

DEFAULT_PERIOD_SAMPLES = 1200
MAX_PERIOD_SAMPLES = 100_000
MAX_PERIODS = 1000


class MultisineTest:
    """Play a periodic multisine about a resting input; an `Experiment` in increments.

    Half a period lets the start-up transient die, and `periods` whole ones follow it.
    `heatlab.identify.measured_response` turns the run into a frequency response.

    Parameters
    ----------
    amplitude
        The input never moves further than this from `level`.
    sample_time
        Of the loop that plays the test, s.
    level
        The input at rest.
    limits
        The input's range. A test that would leave it is refused.
    period
        In s; by default 1200 samples. It fixes the lowest frequency, and should be at least
        twice the plant's settling time.
    periods
        How many are measured. The error falls with the square root of this.
    lines
        The number of frequencies: every harmonic at first, then evenly on a log scale.
    max_frequency
        In rad/s; by default a quarter of the Nyquist frequency.
    """

    kind = "multisine"

    def __init__(
        self,
        amplitude: float,
        sample_time: float,
        *,
        level: float = 0.0,
        limits: tuple[float, float] | None = None,
        period: float | None = None,
        periods: int = 3,
        lines: int = 48,
        max_frequency: float | None = None,
    ) -> None:
        require_positive("amplitude", amplitude)
        require_positive("sample_time", sample_time)
        require_finite("level", level)
        check_range(level - amplitude, level + amplitude, limits)
        if not 2 <= periods <= MAX_PERIODS:
            raise InputError(
                f"periods must be from 2 to {MAX_PERIODS}, since the noise is measured by "
                f"comparing them; got {periods}"
            )
        samples = _period_samples(period, sample_time)
        self._harmonics = _harmonics(samples, sample_time, lines, max_frequency)
        self._wave = amplitude * low_crest_wave(self._harmonics, samples)
        self._amplitude, self._sample_time, self._level = amplitude, sample_time, level
        self._periods, self._lead_in = periods, samples // 2
        self._total = self._lead_in + periods * samples
        self._start: float | None = None
        self._index = 0

    @property
    def duration(self) -> float:
        """How long the test takes, s."""
        return self._total * self._sample_time

    @property
    def settings(self) -> dict[str, Any]:
        """What the test was asked to do, for the run file."""
        return {
            "amplitude": self._amplitude,
            "level": self._level,
            "sample_time": self._sample_time,
            "period": len(self._wave) * self._sample_time,
            "periods": self._periods,
            "lead_in": self._lead_in * self._sample_time,
            "harmonics": self._harmonics.tolist(),
        }

    def __call__(self, time: float, measurements: Mapping[str, float]) -> float:
        """Return the input to hold until the next sample. A missed sample does not shift it."""
        if self._start is None:
            self._start = time
        self._index = round((time - self._start) / self._sample_time)
        if self._index >= self._total:
            return self._level
        return self._level + float(self._wave[self._index % len(self._wave)])

    def status(self) -> ExperimentStatus:
        """How far the test has come."""
        finished = self._index >= self._total
        period = (self._index - self._lead_in) // len(self._wave) + 1
        phase = f"period {period} of {self._periods}" if period else "leading in"
        return ExperimentStatus(
            phase="finished" if finished else phase,
            progress=min(self._index / self._total, 1.0),
            finished=finished,
            failure=None,
            results={},
        )


def low_crest_wave(harmonics: NDArray[np.int_], samples: int) -> FloatArray:
    """Return one period of equal sines whose sum peaks at 1 and starts near 0.

    Clipping the peaks and restoring the amplitudes, over and over, turns the phases so that
    the sum carries more power under the same limit.
    """
    order = np.arange(len(harmonics))
    spectrum = np.zeros(samples // 2 + 1, dtype=complex)
    spectrum[harmonics] = np.exp(-1j * np.pi * order * (order + 1) / len(order))  # Schroeder's
    best = wave = np.fft.irfft(spectrum, samples)
    for share in np.linspace(0.6, 0.97, 400):
        limit = share * np.abs(wave).max()
        clipped = np.fft.rfft(np.clip(wave, -limit, limit))
        spectrum[harmonics] = np.exp(1j * np.angle(clipped[harmonics]))
        wave = np.fft.irfft(spectrum, samples)
        if np.abs(wave).max() < np.abs(best).max():
            best = wave
    return np.asarray(np.roll(best, -int(np.argmin(np.abs(best)))) / np.abs(best).max())


def _period_samples(period: float | None, sample_time: float) -> int:
    if period is None:
        return DEFAULT_PERIOD_SAMPLES
    require_positive("period", period)
    if period / sample_time > MAX_PERIOD_SAMPLES:
        raise LimitError(f"a period may have {MAX_PERIOD_SAMPLES:,} samples; shorten --period")
    return max(1, round(period / sample_time))


def _harmonics(
    samples: int, sample_time: float, lines: int, max_frequency: float | None
) -> NDArray[np.int_]:
    if lines < MIN_FREQUENCIES:
        raise InputError(f"lines must be at least {MIN_FREQUENCIES}, got {lines}")
    highest = samples // 8
    if max_frequency is not None:
        require_positive("max_frequency", max_frequency)
        if max_frequency > 0.5 * np.pi / sample_time:
            raise InputError(
                f"max_frequency may be {0.5 * np.pi / sample_time:.4g} rad/s, half the Nyquist "
                f"frequency at this sample time; got {max_frequency:g}"
            )
        highest = int(max_frequency * samples * sample_time / (2 * np.pi))
    if highest < MIN_FREQUENCIES:
        raise InputError(
            f"only {highest} harmonics of the period fit in the band, and {MIN_FREQUENCIES} are "
            "needed: raise --period or --max-frequency"
        )
    chosen = [1]
    for left in range(min(lines, highest) - 1, 0, -1):
        chosen.append(max(chosen[-1] + 1, round(chosen[-1] * (highest / chosen[-1]) ** (1 / left))))
    return np.array(chosen)
