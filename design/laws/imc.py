"""Internal model control."""

import copy
from collections.abc import Mapping

import numpy as np

from ...model import IMC, SETPOINT
from ...sim import Stepper
from .base import LimitedLaw
from .filter import SampledFilter
from .wiring import connect, time_scale


class IMCLaw(LimitedLaw):
    """``u = Q (r - y + G u)``: the model G runs beside the plant, and Q is its filtered inverse.

    The model is fed what the actuator really did, so nothing winds up. Q is also told of it where
    that is safe, which makes up for a kick that the limits cut short.
    """

    def __init__(
        self, controller: IMC, sample_time: float, limits: tuple[float, float] | None
    ) -> None:
        super().__init__(controller, sample_time, limits)
        system = connect(controller)
        self._model_at_rest = Stepper(system, sample_time)
        self._inverse = SampledFilter(controller.inverse, sample_time)
        self._conditioned = _is_positive_real(self._inverse, time_scale(system))
        self.start({SETPOINT: 0.0, controller.output: 0.0}, 0.0)

    def start(self, measurements: Mapping[str, float], output: float) -> None:
        """Take over without a bump, taking the plant to have rested under ``output``."""
        self._model = copy.deepcopy(self._model_at_rest)
        self._inverse.reset()
        self._resting_input = self._wanted = self._applied = output
        self._inherited_error = measurements[SETPOINT] - measurements[self._output_name]

    def __call__(self, time: float, measurements: Mapping[str, float], /) -> float:
        self._model.advance(float(self._applied - self._resting_input))
        if self._conditioned and self._applied != self._wanted:
            self._inverse.correct(self._applied - self._wanted)
        disturbance = measurements[self._output_name] - float(self._model.output[0])
        demand = measurements[SETPOINT] - disturbance - self._inherited_error
        self._inherited_error *= self._fading
        return self._limited(self._resting_input + self._inverse.advance(demand))


def _is_positive_real(inverse: SampledFilter, slowest: float) -> bool:
    """Whether Q may be corrected: by the circle criterion, saturation then starts no cycle."""
    nyquist = np.pi / inverse.sample_time
    omega = np.geomspace(min(0.01 / slowest, nyquist / 10), nyquist, 2000)
    numerator, denominator = inverse.fraction(np.asarray(1j * omega))
    ratio = numerator / denominator / inverse.immediate_gain
    return bool(ratio.real.min() > 1e-6)
