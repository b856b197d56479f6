"""A closed rectangle of the complex plane."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model import InputError


@dataclass(frozen=True)
class Region:
    """The closed rectangle ``[re_min, re_max] x [im_min, im_max]``, in 1/s and rad/s.

    It may be flat: ``Region(-1, 0, 0, 0)`` is a piece of the real axis.
    """

    re_min: float
    re_max: float
    im_min: float
    im_max: float

    def __post_init__(self) -> None:
        edges = (self.re_min, self.re_max, self.im_min, self.im_max)
        if not all(map(math.isfinite, edges)):
            raise InputError(f"the region {self} must have four finite edges")
        if self.re_min > self.re_max or self.im_min > self.im_max:
            raise InputError(
                f"the region {self} is empty: give the least and the greatest real part, "
                "then the least and the greatest imaginary part"
            )

    def __str__(self) -> str:
        return f"[{self.re_min:g}, {self.re_max:g}] x [{self.im_min:g}, {self.im_max:g}]"

    @property
    def width(self) -> float:
        """Extent along the real axis."""
        return self.re_max - self.re_min

    @property
    def height(self) -> float:
        """Extent along the imaginary axis."""
        return self.im_max - self.im_min

    @property
    def centre(self) -> complex:
        """The middle of the rectangle."""
        return complex(self.re_min + self.re_max, self.im_min + self.im_max) / 2

    @property
    def is_symmetric(self) -> bool:
        """Whether the rectangle is its own mirror image in the real axis."""
        return self.im_min == -self.im_max

    def contains(self, points: ArrayLike, margin: ArrayLike = 0.0) -> NDArray[np.bool_]:
        """Tell which points lie in the rectangle grown by `margin` (shrunk, if negative)."""
        z, slack = np.asarray(points), np.asarray(margin)
        inside: NDArray[np.bool_] = (
            (z.real + slack >= self.re_min)
            & (z.real - slack <= self.re_max)
            & (z.imag + slack >= self.im_min)
            & (z.imag - slack <= self.im_max)
        )
        return inside

    def grown(self, margin: float) -> Region:
        """Return the rectangle with every edge moved outward by `margin`."""
        return Region(
            self.re_min - margin, self.re_max + margin, self.im_min - margin, self.im_max + margin
        )

    def folded(self) -> Region:
        """Return a box, symmetric or above the real axis, with each point or its mirror image."""
        low, high = sorted((abs(self.im_min), abs(self.im_max)))
        if self.im_min <= 0 <= self.im_max:
            low = -high
        return Region(self.re_min, self.re_max, low, high)
