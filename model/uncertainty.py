"""How well a model's parameters are known."""

from dataclasses import dataclass

import numpy as np

from .arrays import FloatArray
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance of the named parameters, as identification found it."""

    names: tuple[str, ...]
    covariance: FloatArray

    def __post_init__(self) -> None:
        size = len(self.names)
        if self.covariance.shape != (size, size) or not np.isfinite(self.covariance).all():
            raise InputError(f"expected a finite covariance of {size} by {size} entries")

    @property
    def standard_errors(self) -> dict[str, float]:
        errors = np.sqrt(np.abs(np.diag(self.covariance)))
        return dict(zip(self.names, errors.tolist(), strict=True))

    @property
    def correlation(self) -> FloatArray:
        errors = np.array([error or 1.0 for error in self.standard_errors.values()])
        scaled = self.covariance / np.outer(errors, errors)
        correlation: FloatArray = np.clip((scaled + scaled.T) / 2, -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return correlation
