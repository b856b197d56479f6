"""State-feedback gains: from poles, by pushing poles left, or from a specification."""

from .continuous import ContinuousPlacement, place_continuously
from .limits import Limits, Performance
from .optimization import optimize_gains
from .placement import Placement, place_poles
from .result import PoleDesign, static_compensation
from .search import Optimum
from .stabilization import stabilize
from .variants import parameter_variants, uncertainty_variants

__all__ = [
    "ContinuousPlacement",
    "Limits",
    "Optimum",
    "Performance",
    "Placement",
    "PoleDesign",
    "optimize_gains",
    "parameter_variants",
    "place_continuously",
    "place_poles",
    "stabilize",
    "static_compensation",
    "uncertainty_variants",
]
