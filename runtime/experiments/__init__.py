"""Experiments: control laws that excite the plant and stop by themselves."""

from .defaults import choose_drive
from .multisine import MultisineTest
from .relay import RelayTest
from .step import StepTest

__all__ = ["MultisineTest", "RelayTest", "StepTest", "choose_drive"]
