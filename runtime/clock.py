"""The two clocks that the loop runs on."""

import time
from typing import Protocol

from ..model.checks import require_positive


class Clock(Protocol):
    """The plant's time, in seconds from any origin."""

    @property
    def speed(self) -> float:
        """Plant seconds in one second of this computer's."""

    @property
    def realtime(self) -> bool:
        """Whether time passes while the loop is not sleeping."""

    def now(self) -> float:
        """Return the present time. It never goes back."""

    def sleep_until(self, deadline: float) -> None:
        """Return at ``deadline``, or at once if it has passed."""


class RealClock:
    """The computer's monotonic clock, ``speed`` times faster for an accelerated twin."""

    realtime = True

    def __init__(self, speed: float = 1.0) -> None:
        require_positive("speed", speed)
        self.speed = speed
        # Not time.monotonic: on Windows that ticks every 16 ms before Python 3.13.
        self._origin = time.perf_counter()

    def now(self) -> float:
        """Return plant seconds since the clock was made."""
        return (time.perf_counter() - self._origin) * self.speed

    def sleep_until(self, deadline: float) -> None:
        """Sleep until ``deadline``."""
        while (remaining := deadline - self.now()) > 0:
            time.sleep(remaining / self.speed)


class VirtualClock:
    """A clock that moves only when slept on, so that an hour's run takes no waiting."""

    realtime = False
    speed = 1.0

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        """Return seconds since the clock was made."""
        return self._now

    def sleep_until(self, deadline: float) -> None:
        """Jump to ``deadline``."""
        self._now = max(self._now, deadline)
