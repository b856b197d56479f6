"""A sensor that the device reports as broken, or whose value is no number."""

import math

from ...plant.interface import Reading
from .trip import Cause, Trip


def check_broken(name: str, reading: Reading) -> Trip | None:
    """Object to a sensor that has no usable value in this reading."""
    if name in reading.broken:
        return Trip(
            Cause.BROKEN_SENSOR,
            f"the device reports that the sensor {name} is broken; look for an open thermocouple",
            f"sensors.{name}.broken or .status, and safety.confirm_samples",
        )
    if not math.isfinite(reading.values[name]):
        return Trip(
            Cause.NAN,
            f"{name} reads {reading.values[name]}, which is not a number",
            "safety.confirm_samples",
        )
    return None
