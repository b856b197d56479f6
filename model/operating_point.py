"""The one place where absolute values and increments are converted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from .law import SETPOINT
from .series import TimeSeries


@dataclass(frozen=True)
class OperatingPoint:
    """The absolute level of each signal at which its increment is zero.

    The set-point shares the level of ``output``. A signal with no level is left as it is.
    """

    levels: Mapping[str, float]
    output: str | None = None

    def level(self, name: str) -> float:
        if name == SETPOINT and self.output is not None:
            name = self.output
        return self.levels.get(name, 0.0)

    def increment(self, name: str, value: float) -> float:
        return value - self.level(name)

    def absolute(self, name: str, increment: float) -> float:
        return increment + self.level(name)

    def increments(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: value - self.level(name) for name, value in values.items()}

    def to_increments(self, series: TimeSeries) -> TimeSeries:
        return self._shift(series, -1)

    def to_absolute(self, series: TimeSeries) -> TimeSeries:
        return self._shift(series, 1)

    def _shift(self, series: TimeSeries, sign: int) -> TimeSeries:
        signals = {name: each + sign * self.level(name) for name, each in series.signals.items()}
        return replace(series, signals=signals)
