"""The plants that a robust design must suit besides the nominal one."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ...model import InputError, LimitError, Model
from ...model.checks import require_finite, require_positive

MAX_RANGES = 6
_LEAST_SHARE = 0.2


def parameter_variants(model: Model, ranges: Mapping[str, tuple[float, float]]) -> list[Model]:
    """Return the model at every corner of ``{name: (low, high)}``.

    Raises
    ------
    InputError
        For an unknown name, an empty range, more than six ranges, or a corner that is no model.
    """
    if len(ranges) > MAX_RANGES:
        raise LimitError(
            f"{len(ranges)} parameter ranges have {2 ** len(ranges)} corners; "
            f"give at most {MAX_RANGES}"
        )
    for name, (low, high) in ranges.items():
        if not require_finite(name, low) < require_finite(name, high):
            raise InputError(f"the range of {name} must run from low to high, not {low:g}:{high:g}")
    corners = product(*ranges.values()) if ranges else ()
    return [_checked(model, dict(zip(ranges, corner, strict=True))) for corner in corners]


def uncertainty_variants(model: Model, *, deviations: float = 2.0) -> list[Model]:
    """Return the model at both ends of each principal axis of its identified uncertainty.

    The ends lie `deviations` standard deviations out. One that would take more than four fifths
    off a parameter is pulled in along its axis, so that the correlations hold and no sign changes.

    Raises
    ------
    InputError
        If the model carries no uncertainty.
    """
    require_positive("deviations", deviations)
    if model.uncertainty is None:
        raise InputError(
            f"{model.source or 'the model'} carries no uncertainty; use a model that identify "
            "wrote, or give parameter ranges"
        )
    names = model.uncertainty.names
    nominal = np.array([model.parameters[name] for name in names])
    errors = np.array(list(model.uncertainty.standard_errors.values()))
    variances, axes = np.linalg.eigh(model.uncertainty.correlation)
    is_delay = np.array([name in model.delay_parameters for name in names])
    variants = []
    for axis, sign in product((axes * np.sqrt(np.maximum(variances, 0.0))).T[::-1], (1, -1)):
        move = sign * deviations * errors * axis
        shrinking = (move * nominal < 0) & ~is_delay
        loss = np.max(-move[shrinking] / nominal[shrinking], initial=0.0)
        values = nominal + move / max(1.0, loss / (1 - _LEAST_SHARE))
        values = np.where(is_delay, np.maximum(values, 0.0), values)
        if (values != nominal).any():
            variants.append(_checked(model, dict(zip(names, values.tolist(), strict=True))))
    return variants


def _checked(model: Model, values: Mapping[str, float]) -> Model:
    variant = model.with_parameters(values)
    if variant.system.states != model.system.states:
        changes = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        raise InputError(f"with {changes} the model has other states; narrow the range")
    return variant
