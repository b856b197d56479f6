"""The point of the frequency response that a sustained oscillation shows."""

import cmath
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..model.arrays import FloatArray

# Further than this from -180 degrees, extrapolating to the ultimate point is guesswork.
_MAX_EXTRAPOLATION = math.radians(40)


@dataclass(frozen=True)
class Oscillation:
    """Whole cycles of a plant under relay feedback.

    Attributes
    ----------
    period
        Length of one cycle, s.
    swing
        Half the output's peak-to-peak range, the mean over the cycles.
    response
        G(j frequency): the first harmonic of the output over that of the input.
    mean_input, mean_output
        Time averages over the cycles.
    """

    period: float
    swing: float
    response: complex
    mean_input: float
    mean_output: float

    @property
    def frequency(self) -> float:
        """Angular frequency, rad/s."""
        return 2 * math.pi / self.period

    def phase(self, direction: float) -> float:
        """Phase in (-2 pi, 0] rad, for a plant whose static gain has the sign of `direction`."""
        return -(-cmath.phase(self.response * direction) % (2 * math.pi))

    def ultimate_point(
        self, direction: float, static_gain: float | None = None
    ) -> tuple[float, float] | None:
        """Frequency (rad/s) and signed gain at which proportional control would oscillate.

        Hysteresis, bias and sampling leave the oscillation some degrees off -180. The point is
        carried there with the magnitude inversely proportional to the frequency, and the phase
        falling as that of the one-delay model through the point. Without `static_gain` that
        model is a pure delay. Returns None if the point lies more than 40 degrees away.
        """
        lag, magnitude = -self.phase(direction), abs(self.response)
        if abs(lag - math.pi) > _MAX_EXTRAPOLATION or not magnitude:
            return None
        of_pole = math.acos(min(magnitude / abs(static_gain), 1.0)) if static_gain else 0.0
        stretch = 1 + (math.pi - lag) / (lag - of_pole + math.sin(2 * of_pole) / 2)
        return self.frequency * stretch, math.copysign(stretch / magnitude, direction)


def measure_oscillation(
    time: FloatArray, input: FloatArray, output: FloatArray, boundaries: list[int]
) -> Oscillation:
    """Measure the cycles that lie between the sample indices `boundaries`.

    The input is held between samples and the output is linear between them, so the times may be
    uneven. Unlike the describing function 4 u_m / (pi y_m), the ratio of first harmonics is exact
    for any waveform and averages the noise out.
    """
    span = slice(boundaries[0], boundaries[-1] + 1)
    t, u, y = time[span] - time[boundaries[0]], input[span][:-1], output[span]
    period = float(t[-1]) / (len(boundaries) - 1)
    mean_output = float(np.trapezoid(y, t) / t[-1])
    s = 2j * math.pi / period
    phasor = np.exp(-s * t)
    input_harmonic = u @ -np.diff(phasor) / s
    output_harmonic = np.trapezoid((y - mean_output) * phasor, t)
    ranges = [np.ptp(output[a : b + 1]) for a, b in pairwise(boundaries)]
    return Oscillation(
        period=period,
        swing=float(np.mean(ranges)) / 2,
        response=complex(output_harmonic / input_harmonic),
        mean_input=float(u @ np.diff(t) / t[-1]),
        mean_output=mean_output,
    )
