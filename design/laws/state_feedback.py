"""State feedback with integral action and set-point feedforward."""

from collections.abc import Mapping

from ...model import SETPOINT, StateFeedback
from .base import LimitedLaw, tracking_share


class StateFeedbackLaw(LimitedLaw):
    """``u[k] = -K [x[k]; z[k]] + feedforward r[k]``, then ``z[k+1] = z[k] + Ts (r[k] - y[k])``."""

    def __init__(
        self, controller: StateFeedback, sample_time: float, limits: tuple[float, float] | None
    ) -> None:
        super().__init__(controller, sample_time, limits)
        self._gains = tuple(controller.state_gains.items())
        self._feedforward = controller.feedforward
        self._integral_gain = -controller.gains[-1] if controller.integral else 0.0
        self._tracking = self._integral_gain and tracking_share(
            controller, sample_time, self._feedforward, self._integral_gain
        )
        # The integral's part of the output. Without integral action, what is left of a hand-over.
        self._offset = 0.0

    def start(self, measurements: Mapping[str, float], output: float) -> None:
        """Take over without a bump from whatever has been applying ``output``."""
        self._offset = output - self._direct(measurements)
        self._wanted = self._applied = output

    def __call__(self, time: float, measurements: Mapping[str, float], /) -> float:
        self._offset += self._tracking * (self._applied - self._wanted)
        wanted = self._direct(measurements) + self._offset
        if self._integral_gain:
            error = measurements[SETPOINT] - measurements[self._output_name]
            self._offset += self._integral_gain * self.sample_time * error
        else:
            self._offset *= self._fading
        return self._limited(wanted)

    def _direct(self, measurements: Mapping[str, float]) -> float:
        output = self._feedforward * measurements[SETPOINT]
        for name, gain in self._gains:
            output -= gain * measurements[name]
        return output
