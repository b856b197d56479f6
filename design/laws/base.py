"""What the laws share: output limits, anti-windup and the hand-over."""

import math

from ...model import Controller, InputError
from ...model.checks import require_positive
from .wiring import time_scale


class LimitedLaw:
    """A law that remembers what it wanted of the actuator, and what it got."""

    def __init__(
        self, controller: Controller, sample_time: float, limits: tuple[float, float] | None
    ) -> None:
        self.sample_time = require_positive("sample_time", sample_time)
        self.signals = controller.signals
        self._low, self._high = (-math.inf, math.inf) if limits is None else limits
        if not self._low < self._high:
            raise InputError(f"limits: expected a lower limit below an upper one, found {limits}")
        self._output_name = controller.output
        # What is left, after one sample, of an offset that only serves to smooth a hand-over.
        self._fading = math.exp(-sample_time / time_scale(controller.model.system))
        self._wanted = self._applied = 0.0

    def track(self, applied: float) -> None:
        """Learn what the actuator really did with the last output."""
        self._applied = float(applied)

    def _limited(self, wanted: float) -> float:
        self._wanted = wanted
        # In this order, NaN comes through for the caller to see, instead of turning into a limit.
        self._applied = min(max(wanted, self._low), self._high)
        return self._applied


def tracking_share(
    controller: Controller, sample_time: float, setpoint_gain: float, integral_gain: float
) -> float:
    """The share of the actuator's shortfall that is taken off the integral in each sample.

    With the tracking time ``setpoint_gain / integral_gain``, a saturated loop behaves as the linear
    one would under a set-point that the actuator can follow (Hanus's conditioning). That time has
    a floor: without one, a register's rounding would undo each small step of the integral.
    """
    system = controller.model.system
    floor = max(system.A.reach, system.B.reach) / 4 or time_scale(system) / 10
    return sample_time / max(abs(setpoint_gain / integral_gain), floor, 2 * sample_time)
