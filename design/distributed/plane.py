"""A characteristic function that is affine in two parameters, and its fold and Hopf curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError, Model, QuasiMatrix
from ...model.arrays import ComplexArray, FloatArray
from ...model.checks import require_finite, require_positive

_CORNERS = ((1.0, 1.0), (2.0, 1.0), (1.0, 2.0))
_PROBES = ((1.7, 2.9), (3.1, 0.6))


@dataclass(frozen=True, eq=False)
class HopfCurve:
    """The parameters (a, b) that put a pair of roots at gamma +- j omega, for each omega.

    NaN marks the places where the curve leaves through infinity.
    """

    gamma: float
    omega: FloatArray
    a: FloatArray
    b: FloatArray


@dataclass(frozen=True)
class FoldLine:
    """The line constant + a_factor a + b_factor b = 0, on which gamma is a real root."""

    gamma: float
    constant: float
    a_factor: float
    b_factor: float


class ParameterPlane:
    """The plane of two parameters a, b in which D(s) = D0(s) + a Da(s) + b Db(s).

    For x' = a x + b (mean of x over the last second), D0 = s, Da = -1 and
    Db = -(1 - exp(-s)) / s. Any system qualifies whose characteristic determinant has this
    form, whatever its order and kernels: two gains of one actuator always do.

    Parameters
    ----------
    characteristic
        Gives the characteristic matrix for a value of each name.
    typical
        The two names, each with a valid value of its usual size.

    Raises
    ------
    InputError
        If the two do not enter in that way.
    """

    def __init__(
        self,
        characteristic: Callable[[Mapping[str, float]], QuasiMatrix],
        typical: Mapping[str, float],
    ) -> None:
        self.names = tuple(typical)
        self._build = characteristic
        self._units = np.array([value or 1.0 for value in typical.values()])
        self._corners = [self._characteristic(corner) for corner in _CORNERS]
        self.delay = max((b.reach for matrix in self._corners for b in matrix.terms), default=0.0)
        self._require_affine()

    @classmethod
    def of(cls, model: Model, names: Sequence[str] | None = None) -> ParameterPlane:
        """Take two parameters of a model; by default, its only two that are not delays."""
        typical = {name: model.parameters[name] for name in _two_names(model, names)}
        return cls(lambda values: model.with_parameters(values).characteristic, typical)

    def named(self, point: FloatArray) -> dict[str, float]:
        """Return the point (a, b) as values by name."""
        return dict(zip(self.names, point.tolist(), strict=True))

    def terms(self, s: ArrayLike) -> ComplexArray:
        """Return (D0, Da, Db) at each s, along a last axis."""
        points = np.asarray(s, dtype=complex)
        with np.errstate(all="ignore"):
            base, first, second = (np.linalg.det(matrix(points)) for matrix in self._corners)
            a, b = first - base, second - base
            return np.stack([base - a - b, a / self._units[0], b / self._units[1]], axis=-1)

    def conditions(self, gamma: float, omega: ArrayLike) -> FloatArray:
        """Return the two real rows r with r . (1, a, b) = 0 at a root gamma + j omega.

        The imaginary part is divided by omega, so that at omega = 0 they ask for a double root.
        """
        tiny = 1e-30  # a complex step gives the derivative without cancellation
        w = np.maximum(np.abs(np.asarray(omega, dtype=float)), tiny)
        values = self.terms(gamma + 1j * w)
        return np.stack([values.real, values.imag / w[..., None]], axis=-2)

    def hopf_points(self, gamma: float, omega: ArrayLike) -> FloatArray:
        """Return unit vectors along (1, a, b), which stay finite where (a, b) does not."""
        rows = self.conditions(gamma, omega)
        with np.errstate(all="ignore"):
            return unit(np.cross(unit(rows[..., 0, :]), unit(rows[..., 1, :])))

    def fold_line(self, gamma: float) -> FoldLine:
        """Return the generalised fold curve: a real root at `gamma`, in 1/s."""
        require_finite("gamma", gamma)
        return FoldLine(gamma, *self.terms(gamma).real.tolist())

    def hopf_curve(self, gamma: float, max_frequency: float, *, points: int = 4000) -> HopfCurve:
        """Return the generalised Hopf curve: a pair at real part `gamma`, up to `max_frequency`."""
        require_finite("gamma", gamma)
        require_positive("max_frequency", max_frequency)
        omega = np.linspace(0, max_frequency, points)
        weight, a, b = self.hopf_points(gamma, omega).T
        # A weight that changes sign, or touches zero, is a passage through infinity.
        size = np.abs(weight)
        touches = (size < np.roll(size, 1)) & (size < 0.3 * np.roll(size, -2))
        through = (weight * np.roll(weight, -1) <= 0) | touches
        through[[0, -2, -1]] = weight[[0, -2, -1]] == 0
        weight = np.where(through, np.nan, weight)
        return HopfCurve(gamma, omega, a / weight, b / weight)

    def _characteristic(self, multiples: tuple[float, float]) -> QuasiMatrix:
        return self._build(self.named(self._units * multiples))

    def _require_affine(self) -> None:
        s = np.array([0.13 + 0.37j, 0.05 + 1.9j, 0.4 + 5.3j]) / (self.delay or 1.0)
        terms = self.terms(s)
        for multiples in _PROBES:
            parts = terms * np.append(1.0, self._units * multiples)
            error = np.abs(np.linalg.det(self._characteristic(multiples)(s)) - parts.sum(axis=1))
            if np.any(error > 1e-8 * np.abs(parts).sum(axis=1)):
                raise InputError(
                    f"the characteristic function is not of the form D0 + {self.names[0]} Da + "
                    f"{self.names[1]} Db; choose two gains, not a delay or two that multiply"
                )
        for name, column in zip(self.names, (terms[:, 1:] * self._units).T, strict=True):
            if np.all(np.abs(column) <= 1e-13 * np.abs(terms[:, 0])):
                raise InputError(f"the roots do not depend on {name}")


def unit(vectors: FloatArray) -> FloatArray:
    """Scale each vector along the last axis to length 1."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _two_names(model: Model, names: Sequence[str] | None) -> tuple[str, str]:
    known = ", ".join(model.parameters) or "none"
    if names is None:
        names = [name for name in model.parameters if name not in model.delay_parameters]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(
            f"name two different parameters to design with (--parameters); the model has {known}"
        )
    for name in names:
        if name not in model.parameters:
            raise InputError(f"the model has no parameter {name!r}; it has {known}")
    return names[0], names[1]
