"""PID controllers, by rule or by search."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Literal, get_args

import numpy as np

from ...model import PID, InputError, Model, RefusedError, SystemLike
from ...model.arrays import ComplexArray, FloatArray
from ...model.checks import require_nonnegative, require_positive, suggest
from ..gains import Limits, Optimum
from ..gains.estimate import PlantResponse
from ..gains.population import Family
from ..gains.search import search_controller
from ..laws.wiring import time_scale
from ..stability.check import require_stable
from ..stability.loop import backward_difference
from .reduction import FirstOrder, first_order, ultimate_point
from .rules import Settings, amigo, simc, ziegler_nichols
from .suitability import StablePlant, stable_plant

Rule = Literal["simc", "amigo", "ziegler-nichols"]

# The derivative time over the time constant of its filter.
_FILTER_RATIO = 10.0


def tune_pid(
    model: SystemLike,
    rule: Rule,
    *,
    derivative: bool = True,
    sample_time: float = 0.0,
    closed_loop_time: float | None = None,
    ultimate: tuple[float, float] | None = None,
) -> PID:
    """Tune a PID controller by a rule, and check that it is stable on the whole model.

    Parameters
    ----------
    model : Model, DelaySystem or TransferFunction
        Stable, with one output and a static gain of either sign.
    rule : "simc", "amigo" or "ziegler-nichols"
        The first two go by a first-order model read off the step response; SIMC gives a PI.
    derivative : bool
        False gives the rule's PI form.
    sample_time : float
        The rig's, in seconds. Half of it counts as delay.
    closed_loop_time : float, optional
        For SIMC, the time constant asked of the loop, in seconds. By default, the delay.
    ultimate : (float, float), optional
        For Ziegler-Nichols, the gain and the period that a relay test measured. By default, the
        model's.

    Raises
    ------
    RefusedError
        If the rule does not apply to the model, or gives an unstable loop.
    """
    if rule not in get_args(Rule):
        raise InputError(f"there is no rule {rule!r}; {suggest(rule, get_args(Rule))}")
    if closed_loop_time is not None and rule != "simc":
        raise InputError(f"the closed-loop time belongs to simc, not to {rule}")
    if ultimate is not None and rule != "ziegler-nichols":
        raise InputError(f"the ultimate point belongs to ziegler-nichols, not to {rule}")
    require_nonnegative("sample_time", sample_time)
    plant = stable_plant(model, "PID tuning")
    if rule == "ziegler-nichols":
        gain, period = ultimate or ultimate_point(plant, sample_time)
        gain = math.copysign(require_positive("the ultimate gain", abs(gain)), plant.gain)
        settings = ziegler_nichols(gain, require_positive("the period", period), derivative)
        notes = {"ultimate_gain": gain, "ultimate_period": period}
    else:
        reduced = _reduce(plant, sample_time, tangent=rule == "amigo")
        if closed_loop_time is None:
            _require_delay(reduced, rule)
        else:
            require_positive("closed_loop_time", closed_loop_time)
        settings = (
            amigo(reduced, derivative) if rule == "amigo" else simc(reduced, closed_loop_time)
        )
        notes = asdict(reduced)
    controller = replace(
        _build(plant.model, settings, sample_time), design={"method": rule, **notes}
    )
    require_stable(controller, f"{rule} does not suit this plant, so use the method optimize")
    return controller


def optimize_pid(
    model: SystemLike,
    limits: Limits | None = None,
    *,
    derivative: bool = True,
    sample_time: float = 0.0,
    variants: Sequence[Model] = (),
    progress: Callable[[float], None] | None = None,
) -> Optimum:
    """Find the gains and the set-point weight that settle first within the limits.

    The limits, their defaults, ``variants`` and the search are those of `optimize_gains`. The
    derivative's filter is a tenth of the derivative time, and the weight lies between 0 and 1.

    Raises
    ------
    RefusedError
        If the model is not stable, or no PID controller was found within the limits.
    """
    require_nonnegative("sample_time", sample_time)
    plant = stable_plant(model, "PID tuning")
    reduced = _reduce(plant, sample_time, tangent=False)
    span = reduced.lag + reduced.delay or time_scale(plant.model.system)
    # The search runs on log kp, log ki, the weight and log kd, in units of the plant's own.
    units = np.array([1.0, 1 / span, span]) / plant.gain

    def settings(rows: FloatArray) -> tuple[FloatArray, ...]:
        kp, ki = (units[:2] * np.exp(np.clip(rows[:, :2], -12, 12))).T
        kd = units[2] * np.exp(np.clip(rows[:, 3], -12, 12)) if derivative else 0 * kp
        return kp, ki, kd, np.clip(rows[:, 2], 0.0, 1.0)

    def build(row: FloatArray) -> PID:
        found = Settings(*(float(each[0]) for each in settings(row[None, :])))
        return _build(plant.model, found, sample_time)

    def law(rows: FloatArray, response: PlantResponse) -> tuple[ComplexArray, ComplexArray]:
        kp, ki, kd, weight = (each[:, None] for each in settings(rows))
        rate = backward_difference(response.s, response.sample_time)
        feedback = kp + ki / rate + kd * rate / (kd / kp / _FILTER_RATIO * rate + 1)
        return feedback * response.output, weight * kp + ki / rate

    starts = _starts(reduced, span, units)[:, : 3 + derivative]
    return search_controller(
        plant.model,
        Family(build, law, starts),
        limits or Limits(),
        sample_time=sample_time,
        variants=variants,
        progress=progress,
    )


def _starts(reduced: FirstOrder, span: float, units: FloatArray) -> FloatArray:
    """AMIGO's gains, and ever weaker ones: some are stable on any stable plant."""
    floored = FirstOrder(reduced.gain, max(reduced.lag, span / 20), max(reduced.delay, span / 50))
    kp, ki, kd = np.log(np.array(amigo(floored, True)[:3]) / units)
    return np.array(
        [
            [kp - weaker * share, ki - weaker, weight, kd - weaker * 1.5]
            for weaker in (-0.3, 0.0, 0.5, 1.0, 2.0, 4.0)
            for share, weight in ((0.5, 0.3), (1.0, 0.9))
        ]
    )


def _reduce(plant: StablePlant, sample_time: float, *, tangent: bool) -> FirstOrder:
    reduced = first_order(plant, tangent=tangent)
    return replace(reduced, delay=reduced.delay + sample_time / 2)


def _require_delay(reduced: FirstOrder, rule: Rule) -> None:
    if reduced.delay <= 1e-4 * reduced.lag:
        raise RefusedError(
            f"{rule} sets the gains by the plant's delay, and this one shows none; "
            "give the sample time, or use the method optimize"
        )


def _build(model: Model, settings: Settings, sample_time: float) -> PID:
    kp, ki, kd, weight = settings
    lag = kd / kp / _FILTER_RATIO if kd else 0.0
    return PID(model, kp + 0.0, ki, kd + 0.0, lag, weight, sample_time=sample_time or None)
