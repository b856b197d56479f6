"""PID control on simple-pid, with a derivative filter, a set-point weight and anti-windup."""

from collections.abc import Mapping

import simple_pid

from ...model import PID, SETPOINT
from .base import LimitedLaw, tracking_share


class PIDLaw(LimitedLaw):
    """The controller with ``s = (1 - 1/z)/Ts``, which is how simple-pid forms its three terms.

    simple-pid only keeps its integral within the output limits: the integral goes on growing while
    the sum saturates, and knows nothing of an actuator that falls short. So it is given no limits,
    and an offset beside it takes back what the actuator did not deliver.
    """

    def __init__(
        self, controller: PID, sample_time: float, limits: tuple[float, float] | None
    ) -> None:
        super().__init__(controller, sample_time, limits)
        kp, ki = controller.kp, controller.ki
        self._time = 0.0
        self._pid = simple_pid.PID(kp, ki, controller.kd, sample_time=None, time_fn=self._now)
        self._withheld = kp * (1 - controller.setpoint_weight)
        self._smoothing = sample_time / (controller.derivative_filter + sample_time)
        kick = kp - self._withheld + ki * sample_time
        self._tracking = ki and tracking_share(controller, sample_time, kick, ki)
        self.start({SETPOINT: 0.0, controller.output: 0.0}, 0.0)

    def start(self, measurements: Mapping[str, float], output: float) -> None:
        """Take over without a bump from whatever has been applying ``output``."""
        setpoint, measured = measurements[SETPOINT], measurements[self._output_name]
        pid = self._pid
        pid.reset()
        pid.setpoint = measured
        pid(measured, dt=self.sample_time)  # Gives the derivative a previous sample.
        first_terms = (pid.Kp + pid.Ki * self.sample_time) * (setpoint - measured)
        self._offset: float = output - first_terms + self._withheld * setpoint
        self._derivative = 0.0
        self._wanted = self._applied = output

    def __call__(self, time: float, measurements: Mapping[str, float], /) -> float:
        self._time = time
        self._pid.setpoint = setpoint = measurements[SETPOINT]
        self._pid(measurements[self._output_name], dt=self.sample_time)
        proportional, integral, derivative = self._pid.components
        self._derivative += self._smoothing * (derivative - self._derivative)
        self._offset += self._tracking * (self._applied - self._wanted)
        wanted = proportional - self._withheld * setpoint + integral + self._offset
        if not self._pid.Ki:
            self._offset *= self._fading
        return self._limited(wanted + self._derivative)

    def _now(self) -> float:
        return self._time
