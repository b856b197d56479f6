"""Designing the rightmost roots with two parameters, as for a distributed delay."""

from .designs import RightmostDesign, design_rightmost
from .lambert import LambertBranch, LambertRoots, matrix_lambert_roots
from .plane import FoldLine, HopfCurve, ParameterPlane

__all__ = [
    "FoldLine",
    "HopfCurve",
    "LambertBranch",
    "LambertRoots",
    "ParameterPlane",
    "RightmostDesign",
    "design_rightmost",
    "matrix_lambert_roots",
]
