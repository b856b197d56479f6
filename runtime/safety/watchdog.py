"""A device whose own watchdog has acted during the run."""

from ...plant.interface import Reading
from .trip import Cause, Trip


def check_watchdog(reading: Reading) -> Trip | None:
    """Object once the device has taken the actuator away: the run must not take it back."""
    if not reading.watchdog_expired:
        return None
    return Trip(
        Cause.WATCHDOG,
        "the device's watchdog missed the heartbeat and went to its safe state",
        "watchdog.time",
    )
