"""Which plants IMC and PID tuning apply to."""

from dataclasses import dataclass

import numpy as np

from ...model import InputError, Model, RefusedError, SystemLike, as_model
from ..laws.wiring import time_scale
from ..spectrum import compute_spectrum


@dataclass(frozen=True)
class StablePlant:
    """A stable model with one output, its static gain, and its rightmost pole's real part."""

    model: Model
    gain: float
    abscissa: float


def stable_plant(plant: SystemLike, method: str) -> StablePlant:
    """Refuse a plant that ``method`` makes no sense for, and say what to do instead."""
    model = as_model(plant)
    system, name = model.system, model.source or "the model"
    if not system.inputs:
        raise InputError(f"{name}: it has no input to drive; expected B, or a transfer function")
    if len(system.outputs) > 1:
        raise InputError(
            f"{name}: {method} controls one output, and it has {len(system.outputs)} "
            f"({', '.join(system.outputs)}); name one under `outputs`, or give C one row"
        )
    spectrum = compute_spectrum(model)
    if not spectrum.stable:
        neutral = spectrum.strong_stability
        if not neutral.strongly_stable:
            raise RefusedError(
                f"{name}: its neutral part is not strongly stable "
                f"(gamma_0 = {neutral.gamma_0:.3g}, not below 1), which {method} cannot mend"
            )
        rightmost = round(spectrum.abscissa, 12) + 0.0
        raise RefusedError(
            f"{name}: {method} needs a stable plant, and this one has a pole at real part "
            f"{rightmost:.3g}; use `heatlab design optimize` or `stabilize`"
        )
    gain, nearby = system.transfer([0.0, 1j / time_scale(system)])[:, 0, 0]
    if not np.abs(gain) > 1e-9 * np.abs(nearby):
        raise RefusedError(
            f"{name}: its static gain is zero, so no steady input holds {system.outputs[0]} "
            "at a set-point"
        )
    return StablePlant(model, float(gain.real), spectrum.abscissa)
