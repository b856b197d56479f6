"""The state feedback on board the twin."""

from __future__ import annotations

from .bench import Bench


class BoardController:
    """u[k] = -K [x[k]; z[k]] + feedforward r, then z[k+1] = z[k] + Ts (r - y[k]), in increments.

    With an integral gain it starts without a bump, and stops integrating at a limit.
    """

    def __init__(self, bench: Bench, sample_time: float) -> None:
        self._bench = bench
        self._sample_time = sample_time
        self._gains = [0.0] * len(bench.sensors)
        self._integral_gain = self._feedforward = 0.0
        self._integral_term = 0.0
        self.setpoint = bench.sensors[bench.output].operating_point

    def start(self, gains: list[float], readings: list[float], acting: float, level: float) -> None:
        """Take the gains (integral, feedforward, sensors); the set-point `level` gives `acting`."""
        self._integral_gain, self._feedforward, *self._gains = gains
        self._integral_term = 0.0
        if self._integral_gain:
            self._integral_term = acting - self._output(readings, level)

    def __call__(self, readings: list[float], low: float, high: float) -> float:
        """Return the absolute input for this sample, within `low` and `high`."""
        wanted = self._output(readings, self.setpoint)
        error = self.setpoint - readings[self._bench.output]
        change = -self._integral_gain * self._sample_time * error
        if not ((wanted > high and change > 0) or (wanted < low and change < 0)):
            self._integral_term += change
        return min(max(wanted, low), high)

    def _output(self, readings: list[float], setpoint: float) -> float:
        bench = self._bench
        feedback = sum(
            gain * (reading - sensor.operating_point)
            for gain, reading, sensor in zip(self._gains, readings, bench.sensors, strict=True)
        )
        demand = self._feedforward * (setpoint - bench.sensors[bench.output].operating_point)
        return bench.input.operating_point - feedback + demand + self._integral_term
