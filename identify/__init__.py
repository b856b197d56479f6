"""Logs in, models out: reading recorded data, relay and step analysis, and fitting."""

from .closed_form import Estimate, RelayPoint
from .fit import EtaVerdict, Fit
from .fitting import identify
from .formulas import one_delay_from_relay, two_delays_from_relay
from .frequency import measured_response
from .logs import Log, read_log
from .validation import RecordFit, Validation, validate

__all__ = [
    "Estimate",
    "EtaVerdict",
    "Fit",
    "Log",
    "RecordFit",
    "RelayPoint",
    "Validation",
    "identify",
    "measured_response",
    "one_delay_from_relay",
    "read_log",
    "two_delays_from_relay",
    "validate",
]
