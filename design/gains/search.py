"""The fastest controller of a family within limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from ...model import Controller, InputError, Model, RefusedError
from ...model.arrays import FloatArray
from ...model.checks import require_nonnegative
from ..spectrum import compute_spectrum
from .confirmation import measure
from .limits import (
    FIGURE_NAMES,
    LIMIT_NAMES,
    LOAD,
    MS,
    OVERSHOOT,
    SETTLING,
    Limits,
    Performance,
)
from .open_loop import resting_point
from .population import Family, Goal, Search

_DEFAULT_MS = 1.8
_DEFAULT_OVERSHOOT = 2.0
_DEFAULT_INPUT_RATIO = 3.0
_DEFAULT_LOAD_RATIO = 1.25
_NO_OVERSHOOT = 0.004  # percent: what a limit of 0 allows for rounding and for slow tails
_MARGIN = 1e-3  # The search aims this far inside the limits, for the error of its estimates.
_BINDING = 0.01
_WEIGHTS = (10.0, 100.0, 3000.0)  # of the penalty on a limit that is passed


@dataclass(frozen=True)
class Optimum:
    """The best controller found, with figures measured on its sampled law.

    Attributes
    ----------
    performance
        On the nominal model.
    worst
        Each figure at its worst over the nominal model and its variants.
    limits
        As they were applied, with the defaults filled in.
    defaults, binding
        The names of the limits that were left to their defaults, and of those that the design
        comes within 1 % of. The first that binds is the one that costs most settling time.
    plants
        How many plants meet the limits: the nominal one and its variants.
    """

    controller: Controller
    performance: Performance
    worst: Performance
    limits: Limits
    defaults: tuple[str, ...]
    binding: tuple[str, ...]
    plants: int
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Return the figures, the limits and those that bind as plain values."""
        return {
            "performance": self.performance._asdict(),
            "worst": self.worst._asdict(),
            "plants": self.plants,
            "limits": asdict(self.limits),
            "binding": list(self.binding),
        }


@np.errstate(all="ignore")  # Wild candidates overflow, and then rank last.
def search_controller(
    model: Model,
    family: Family,
    limits: Limits,
    *,
    sample_time: float,
    variants: Sequence[Model] = (),
    progress: Callable[[float], None] | None = None,
) -> Optimum:
    """Find the controller of `family` that settles first within `limits`, on every plant given.

    The search is a seeded differential evolution on estimates. Its answer is then measured on the
    sampled law and the stability check, and is returned only if it meets the limits there.

    Raises
    ------
    RefusedError
        If no controller was found within the limits. It names those that the nearest one passes.
    """
    require_nonnegative("sample_time", sample_time)
    report = progress or (lambda share: None)
    plants = [model, *variants]
    defaults = tuple(index for index, value in enumerate(astuple(limits)) if value is None)
    bounds = _first_bounds(plants, limits, family.integral)
    search = Search(plants, family, sample_time)

    def solve(objective: int, soft: tuple[int, ...], known: FloatArray | None) -> _Solution:
        return _minimise(search, Goal(objective, _aim(bounds), soft), known)

    report(0.05)
    choose_load = family.integral and LOAD in defaults
    solution = solve(LOAD if choose_load else SETTLING, defaults, None)
    report(0.4)
    if np.isfinite(bounds[LOAD]) and set(_passed(bounds, solution.worst)) - set(defaults):
        solution = solve(SETTLING, defaults, _least_load(search, bounds, defaults, len(plants)))
    warnings = _relax_defaults(bounds, defaults, solution.worst)
    _require_met(bounds, solution.worst, len(plants))
    if choose_load:
        if warnings:
            solution = solve(LOAD, (), solution.best)
        bounds[LOAD] = _round_up(_DEFAULT_LOAD_RATIO * solution.worst[LOAD])
    if choose_load or warnings:
        solution = solve(SETTLING, (), solution.best)
    report(0.8)
    solution, measured = _confirm(search, solution, family, plants, sample_time, bounds)
    binding = _binding(search, solution, bounds)
    report(1.0)
    used = Limits(*bounds.tolist())
    finite = {name: value for name, value in asdict(used).items() if math.isfinite(value)}
    notes = {"method": "optimize", **finite, "binding": list(binding)}
    controller = family.build(solution.best)
    return Optimum(
        replace(controller, design={**notes, **controller.design}),
        Performance(*measured[0].tolist()),
        Performance(*measured.max(axis=0).tolist()),
        used,
        tuple(LIMIT_NAMES[index] for index in defaults),
        binding,
        len(plants),
        tuple(warnings),
    )


@dataclass(frozen=True)
class _Solution:
    """The best candidate, its worst figures, and a population from before it converged."""

    best: FloatArray
    worst: FloatArray
    cloud: FloatArray


def _minimise(search: Search, goal: Goal, known: FloatArray | None) -> _Solution:
    """Search from the starts under a light penalty, then under ever heavier ones."""
    precision = 1.0 if goal.objective == SETTLING else 10.0
    cloud = search.improve(goal, search.first_population(goal), 3.0, 10, 0.03)
    population = cloud if known is None else np.vstack([known, cloud[:-1]])
    best = search.improve(goal, population, 10.0, 16, 1e-3 * precision)[0]
    solution = _polish(search, goal, best, cloud, precision)
    if known is not None and not goal.is_met(solution.worst):
        solution = _polish(search, goal, known, cloud, precision, _WEIGHTS[-1:])
    return solution


def _least_load(
    search: Search, bounds: FloatArray, soft: tuple[int, ...], plants: int
) -> FloatArray:
    """Return a candidate within all the limits, or refuse with the least load IAE found."""
    others = np.where(np.arange(SETTLING) == LOAD, np.inf, bounds)
    solution = _minimise(search, Goal(LOAD, _aim(others), soft), None)
    _relax_defaults(others, soft, solution.worst)
    _require_met(others, solution.worst, plants)
    _require_met(np.where(np.arange(SETTLING) == LOAD, bounds, others), solution.worst, plants)
    return solution.best


def _polish(
    search: Search,
    goal: Goal,
    best: FloatArray,
    cloud: FloatArray,
    precision: float = 1.0,
    weights: Sequence[float] = _WEIGHTS,
) -> _Solution:
    """Search again round `best`, with a penalty that grows until the hard limits hold."""
    for weight in weights:
        population = search.scatter(best, cloud, 0.3)
        best = search.improve(goal, population, weight, 8, 5e-4 * precision)[0]
        worst = search.figures(best).max(axis=0)
        if goal.is_met(worst):
            break
    return _Solution(best, worst, cloud)


def _confirm(
    search: Search,
    solution: _Solution,
    family: Family,
    plants: Sequence[Model],
    sample_time: float,
    bounds: FloatArray,
) -> tuple[_Solution, FloatArray]:
    """Measure the solution; while it misses, correct the estimates by their error and polish it."""
    for attempt in range(1, 5):
        controller = family.build(solution.best)
        results = [
            measure(controller, plant, sample_time, search.horizon, integral=family.integral)
            for plant in plants
        ]
        measured = np.array([result or [np.inf] * (SETTLING + 1) for result in results])
        estimated = search.figures(solution.best)
        # The estimate holds the second reading of Ms: the continuous law behind half a sample.
        measured[:, MS] = np.maximum(measured[:, MS], estimated[:, MS] - search.corrections[:, MS])
        worst = measured.max(axis=0)
        if attempt == 4 or not np.isfinite(worst[[MS, SETTLING]]).all() or _meets(bounds, worst):
            break
        error = np.nan_to_num(measured - estimated, posinf=0.0, neginf=0.0)
        search.corrections[:, :SETTLING] += np.maximum(error[:, :SETTLING], 0.0)
        goal = Goal(SETTLING, _aim(bounds, attempt))
        solution = _polish(search, goal, solution.best, solution.cloud)
    _require_met(bounds, worst, len(plants))
    if not np.isfinite(worst[SETTLING]):
        raise RefusedError("no controller was found that settles within these limits")
    return solution, measured


def _binding(search: Search, solution: _Solution, bounds: FloatArray) -> tuple[str, ...]:
    """Name the limits that are reached, by how much sooner the loop settles with each one eased."""
    reached = _reached(bounds, solution.worst)

    def settling_when_eased(index: int) -> float:
        eased = _aim(bounds)
        eased[index] *= 1.05
        population = search.scatter(solution.best, solution.cloud, 0.5)
        best = search.improve(Goal(SETTLING, eased), population, 10.0, 3, 2e-3)[0]
        return float(search.figures(best)[:, SETTLING].max())

    if len(reached) > 1:
        reached.sort(key=settling_when_eased)
    return tuple(LIMIT_NAMES[index] for index in reached)


def _first_bounds(plants: Sequence[Model], limits: Limits, integral: bool) -> FloatArray:
    """Fill in the defaults that need no search, and refuse what no controller can do."""
    if not integral and limits.max_load_iae not in (None, math.inf):
        raise InputError("max_load_iae needs integral action: without it a load leaves an error")
    rests = [resting_point(plant.system) for plant in plants]
    if any(rest is None for rest in rests):
        raise RefusedError("a steady input cannot hold this plant's output at a set-point")
    steady = max(abs(rest[-1]) for rest in (rests if integral else rests[:1]) if rest is not None)
    if limits.max_input is not None and limits.max_input < steady * (1 - 1e-9):
        raise RefusedError(
            f"max_input {limits.max_input:g} cannot be met: holding the output at a unit set-point "
            f"takes a steady input of {steady:.4g}"
        )
    default_input = math.inf
    if limits.max_input is None and steady > 0 and compute_spectrum(plants[0], at_least=1).stable:
        default_input = _round_up(_DEFAULT_INPUT_RATIO * steady)
    fallbacks = (_DEFAULT_MS, _DEFAULT_OVERSHOOT, default_input, math.inf)
    pairs = zip(astuple(limits), fallbacks, strict=True)
    return np.array([fallback if given is None else given for given, fallback in pairs], float)


def _relax_defaults(bounds: FloatArray, defaults: Sequence[int], worst: FloatArray) -> list[str]:
    """Raise the default bounds that `worst` passes, leaving some room; return the warnings."""
    warnings = []
    for index in defaults:
        if np.isfinite(worst[MS]) and worst[index] > bounds[index]:
            raised = _round_up(1.15 * worst[index] + (index == OVERSHOOT))
            warnings.append(
                f"no design was found within the default {LIMIT_NAMES[index]} of "
                f"{bounds[index]:g}, so it was raised to {raised:g}"
            )
            bounds[index] = raised
    return warnings


def _aim(bounds: FloatArray, margins: int = 1) -> FloatArray:
    aim = bounds * (1 - margins * _MARGIN)
    aim[OVERSHOOT] = max(aim[OVERSHOOT] - margins * 0.01, _NO_OVERSHOOT / 4)
    return aim


def _passed(bounds: FloatArray, worst: FloatArray) -> list[int]:
    allowed = np.maximum(bounds, np.eye(SETTLING)[OVERSHOOT] * _NO_OVERSHOOT)
    return [int(index) for index in np.flatnonzero(~(worst[:SETTLING] <= allowed))]


def _reached(bounds: FloatArray, worst: FloatArray) -> list[int]:
    near = bounds * (1 - _BINDING) - 0.02 * np.eye(SETTLING)[OVERSHOOT]
    return [k for k in range(SETTLING) if np.isfinite(bounds[k]) and worst[k] >= near[k]]


def _meets(bounds: FloatArray, worst: FloatArray) -> bool:
    return not _passed(bounds, worst)


def _require_met(bounds: FloatArray, worst: FloatArray, plants: int) -> None:
    where = f" on all {plants} plants" if plants > 1 else ""
    if not np.isfinite(worst[MS]):
        raise RefusedError(f"no controller was found that is stable{where} at this sample time")
    if passed := _passed(bounds, worst):
        misses = " and ".join(
            f"{FIGURE_NAMES[k]} {worst[k]:.4g} against {LIMIT_NAMES[k]} {bounds[k]:g}"
            for k in passed
        )
        reached = _reached(bounds, worst)
        others = ", ".join(f"{LIMIT_NAMES[k]} {bounds[k]:g}" for k in reached if k not in passed)
        raise RefusedError(
            f"the limits cannot be met{where}: the nearest design found has {misses}"
            + (f", and is held back by {others}" if others else "")
        )


def _round_up(value: float) -> float:
    """Round up to three digits, so that a default can be typed back as a limit."""
    unit = 10 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.3g}")
