"""The fastest controller of a family within limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from ...model import Controller, Model, RefusedError
from ...model.arrays import FloatArray
from ...model.checks import require_nonnegative
from .bounds import (
    DEFAULT_LOAD_RATIO,
    aim,
    first_bounds,
    passed,
    reached,
    relax_defaults,
    require_met,
    round_up,
)
from .confirmation import measure
from .limits import LIMIT_NAMES, LOAD, MS, SETTLING, Limits, Performance
from .population import Family, Goal, Search

_ATTEMPTS = 4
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
    bounds = first_bounds(plants, limits, family.integral)
    search = Search(plants, family, sample_time)

    def solve(objective: int, soft: tuple[int, ...], known: FloatArray | None) -> _Solution:
        return _minimise(search, Goal(objective, aim(bounds), soft), known)

    def confirm(solution: _Solution) -> tuple[_Solution, FloatArray]:
        return _confirm(search, solution, family, plants, sample_time, bounds)

    report(0.05)
    choose_load = family.integral and LOAD in defaults
    solution = solve(LOAD if choose_load else SETTLING, defaults, None)
    report(0.4)
    if np.isfinite(bounds[LOAD]) and set(passed(bounds, solution.worst)) - set(defaults):
        solution = solve(SETTLING, defaults, _least_load(search, bounds, defaults, len(plants)))
    warnings = relax_defaults(bounds, defaults, solution.worst)
    require_met(bounds, solution.worst, len(plants))
    if choose_load:
        if warnings:
            solution = solve(LOAD, (), solution.best)
        bounds[LOAD] = round_up(DEFAULT_LOAD_RATIO * solution.worst[LOAD])
    if choose_load or warnings:
        solution = solve(SETTLING, (), solution.best)
    report(0.8)
    solution, measured = confirm(solution)
    if raised := relax_defaults(bounds, defaults, measured.max(axis=0)):
        warnings += raised
        solution, measured = confirm(solution)
    worst = measured.max(axis=0)
    require_met(bounds, worst, len(plants))
    if not np.isfinite(worst[SETTLING]):
        raise RefusedError("no controller was found that settles within these limits")
    if worst[SETTLING] > 1.05 * solution.worst[SETTLING] + sample_time:
        # A ripple too brief for the estimates leaves the settling band.
        search.sharpen()
        goal = Goal(SETTLING, aim(bounds))
        finer, figures = confirm(_polish(search, goal, solution.best, solution.cloud))
        if figures[:, SETTLING].max() < worst[SETTLING] and not passed(bounds, figures.max(axis=0)):
            solution, measured = finer, figures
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
    solution = _minimise(search, Goal(LOAD, aim(others), soft), None)
    relax_defaults(others, soft, solution.worst)
    require_met(others, solution.worst, plants)
    require_met(np.where(np.arange(SETTLING) == LOAD, bounds, others), solution.worst, plants)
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
    for attempt in range(1, _ATTEMPTS + 1):
        controller = family.build(solution.best)
        estimated = search.figures(solution.best)
        measured = estimated.copy()
        # The plants that shaped the design come first, as they are the likeliest to fail.
        for group in (search.active, set(range(len(plants))) - set(search.active)):
            for k in group:
                figures = measure(
                    controller, plants[k], sample_time, search.horizon, integral=family.integral
                )
                measured[k] = figures or np.inf
                # The estimate holds the other reading of Ms, with half a sample of delay.
                measured[k, MS] = max(measured[k, MS], estimated[k, MS] - search.corrections[k, MS])
            worst = measured.max(axis=0)
            if passed(bounds, worst):
                break
        if attempt == _ATTEMPTS or np.isinf(worst[MS]) or not passed(bounds, worst):
            break
        error = np.nan_to_num(measured - estimated, posinf=0.0, neginf=0.0)
        search.corrections[:, :SETTLING] += np.maximum(error[:, :SETTLING], 0.0)
        goal = Goal(SETTLING, aim(bounds, attempt))
        solution = _polish(search, goal, solution.best, solution.cloud)
    return solution, measured


def _binding(search: Search, solution: _Solution, bounds: FloatArray) -> tuple[str, ...]:
    """Name the limits that are reached, by how much sooner the loop settles with each one eased."""
    near = reached(bounds, solution.worst)

    def settling_when_eased(index: int) -> float:
        eased = aim(bounds)
        eased[index] *= 1.05
        population = search.scatter(solution.best, solution.cloud, 0.5)
        best = search.improve(Goal(SETTLING, eased), population, 10.0, 3, 2e-3)[0]
        return float(search.figures(best)[:, SETTLING].max())

    if len(near) > 1:
        near.sort(key=settling_when_eased)
    return tuple(LIMIT_NAMES[index] for index in near)
