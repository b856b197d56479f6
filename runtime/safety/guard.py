"""The rules on a rig's readings, applied together."""

import math

from ...plant.interface import Applied, Reading
from ...plant.rig import Rig
from .broken import check_broken
from .frozen import FrozenRule
from .limits import check_limits
from .rate import RateRule
from .response import ResponseRule, response_time
from .runaway import RunawayRule
from .trip import Trip, Tripped
from .valve import ValveRule
from .watchdog import check_watchdog


def enforce(trip: Trip | None) -> None:
    """End the run if a rule has objected."""
    if trip is not None:
        raise Tripped(trip)


class ReadingGuard:
    """Decides whether a reading may reach the control law."""

    def __init__(self, rig: Rig) -> None:
        sensors, settings = rig.sensors, rig.safety
        self._sensors = sensors
        self._confirm_samples = settings.confirm_samples
        self._rates = {
            name: RateRule(sensor, settings)
            for name, sensor in sensors.items()
            if sensor.unit == "degC"
        }
        self._frozen = {name: FrozenRule(sensor, settings) for name, sensor in sensors.items()}
        self._valve = ValveRule(rig)
        self._strikes = 0.0

    def inspect(self, asked: float, answered: float, reading: Reading) -> Trip | None:
        """Return a doubt to ride through, or raise `Tripped`. The reading may be partial."""
        doubt = None
        for name in self._sensors:
            if name in reading.values:
                found = self._doubt(name, asked, answered, reading)
                doubt = doubt or found
        if doubt is None:
            # A good reading forgives half a bad one, so that a flickering fault trips too.
            self._strikes = max(0.0, self._strikes - 0.5 * bool(reading.values))
        else:
            self._strikes += 1
            enforce(doubt if self._strikes >= self._confirm_samples else None)
        enforce(check_watchdog(reading) or self._valve.check(asked, reading))
        return doubt

    def _doubt(self, name: str, asked: float, answered: float, reading: Reading) -> Trip | None:
        value = reading.values[name]
        if not math.isfinite(value):
            return check_broken(name, reading)
        enforce(self._frozen[name].check(asked, value))
        too_fast = self._rates[name].check(asked, answered, value) if name in self._rates else None
        return check_limits(self._sensors[name], value) or too_fast


class DriveGuard:
    """Watches how one temperature answers the input."""

    def __init__(self, rig: Rig, output: str, resting_input: float) -> None:
        self.output = output
        self._limits = rig.input_limits
        self._response = ResponseRule(rig, output, resting_input)
        self._runaway = RunawayRule(rig, output)
        # Long enough that noise does not pass for a response, short against the wait for one.
        self._smoothing = response_time(rig) / 30
        self._level: float | None = None
        self._time = 0.0

    @property
    def out_of_reach(self) -> bool:
        """Whether the input has long been at its limit, short of the set-point."""
        return self._runaway.out_of_reach

    def watch(self, time: float, value: float, setpoint: float, applied: Applied) -> None:
        """Take a sample; the set-point is NaN if there is none. Raises `Tripped`."""
        kept = math.exp((self._time - time) / self._smoothing)
        level = value if self._level is None else value + kept * (self._level - value)
        self._level, self._time = level, time
        low, high = self._limits
        rounding = 1e-3 * (high - low)
        limited = applied.limited or not low + rounding < applied.value < high - rounding
        enforce(self._response.check(time, level, setpoint - value, applied.value))
        enforce(self._runaway.check(time, value, level, setpoint, limited))
