"""The safety rules, one a file. Each returns a `Trip` that names the setting behind it."""

from .trip import Cause, Trip

__all__ = ["Cause", "Trip"]
