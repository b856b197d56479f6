"""Stability charts over any two parameters, delays or gains."""

from .boundaries import boundary_curves
from .chart import Axis, Chart, stability_chart

__all__ = ["Axis", "Chart", "boundary_curves", "stability_chart"]
