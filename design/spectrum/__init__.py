"""Roots of delay systems, with a proof that none is missing, and what they say of stability."""

from .compute import compute_spectrum, count_roots, spectral_abscissa, strong_stability
from .limits import MAX_ROOTS, InfiniteSpectrumError
from .methods import METHODS
from .region import Region
from .result import Root, Spectrum, StrongStability

__all__ = [
    "MAX_ROOTS",
    "METHODS",
    "InfiniteSpectrumError",
    "Region",
    "Root",
    "Spectrum",
    "StrongStability",
    "compute_spectrum",
    "count_roots",
    "spectral_abscissa",
    "strong_stability",
]
