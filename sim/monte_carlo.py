"""A seeded Monte Carlo study over a model's parameters."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from ..model import InputError, LimitError, Model, as_system
from ..model.arrays import FloatArray
from ..model.checks import require_nonnegative, require_positive

#: The most runs in one study.
MAX_RUNS = 10_000

_MAX_REDRAWS = 1000

T = TypeVar("T")


@dataclass(frozen=True)
class Trial(Generic[T]):
    """One run of a study: the parameters drawn, the seed for its noise, and what came of them."""

    parameters: dict[str, float]
    seed: int
    result: T


def monte_carlo(
    model: Model,
    evaluate: Callable[[Model, int], T],
    runs: int,
    *,
    spread: float | Mapping[str, float] | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[Trial[T], ...]:
    """Evaluate models drawn around a nominal one.

    Each run has a random stream of its own, so the result does not depend on the executor, and a
    longer study begins with the runs of a shorter one. A draw that is no valid model, such as one
    with a negative delay, is drawn again.

    Parameters
    ----------
    model : Model
    evaluate : callable
        Takes a drawn model and a seed. A process pool needs it and its result to be picklable.
    runs : int
    spread : float or mapping, optional
        Draw uniformly within this share of the nominal value, 0.1 for 10 %: every parameter, or
        those named. By default, draw from the normal distribution of the model's `uncertainty`.
    seed : int
    executor : concurrent.futures.Executor, optional
        By default the runs are made in the calling thread.
    progress : callable, optional
        Called with the share that is done.

    Raises
    ------
    InputError
        If there is neither an uncertainty nor a spread, or the spread is not between 0 and 1.
    """
    require_positive("runs", runs)
    require_nonnegative("seed", seed)
    if runs > MAX_RUNS:
        raise LimitError(f"{runs:,} Monte Carlo runs were asked for, and the limit is {MAX_RUNS:,}")
    distribution = _normal(model) if spread is None else _uniform(model, spread)
    run = partial(_run, model, distribution, evaluate)
    streams = np.random.SeedSequence(seed).spawn(runs)
    trials = []
    for trial in executor.map(run, streams) if executor else map(run, streams):
        trials.append(trial)
        if progress is not None:
            progress(len(trials) / runs)
    return tuple(trials)


@dataclass(frozen=True)
class _Distribution:
    """The nominal values plus `factor` times independent unit draws."""

    names: tuple[str, ...]
    factor: FloatArray
    is_normal: bool

    def draw(self, model: Model, rng: np.random.Generator) -> dict[str, float]:
        count = len(self.names)
        unit = rng.standard_normal(count) if self.is_normal else rng.uniform(-1.0, 1.0, count)
        changes = zip(self.names, (self.factor @ unit).tolist(), strict=True)
        return {name: model.parameters[name] + change for name, change in changes}


def _normal(model: Model) -> _Distribution:
    if model.uncertainty is None:
        raise InputError(
            "the model states no uncertainty; give a spread for its parameters, or use a model "
            "that identification wrote"
        )
    covariance = np.asarray(model.uncertainty.covariance, dtype=float)
    deviations = np.sqrt(np.diag(covariance))
    scale = np.where(deviations > 0.0, deviations, 1.0)
    # The symmetric root is unique and allows a singular covariance; Cholesky's does not.
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return _Distribution(tuple(model.uncertainty.names), deviations[:, None] * root, True)


def _uniform(model: Model, spread: float | Mapping[str, float]) -> _Distribution:
    if not model.parameters:
        raise InputError("the model has no parameters to vary; name them under [parameters]")
    shares = spread if isinstance(spread, Mapping) else dict.fromkeys(model.parameters, spread)
    for name, share in shares.items():
        if name not in model.parameters:
            raise InputError(
                f"the model has no parameter {name!r}; it has {', '.join(model.parameters)}"
            )
        if not 0.0 <= share < 1.0:
            raise InputError(
                f"a spread must be at least 0 % and below 100 %, not {100.0 * share:g} %"
            )
    names = tuple(name for name in model.parameters if name in shares)
    widths = [shares[name] * model.parameters[name] for name in names]
    return _Distribution(names, np.diag(widths), False)


def _run(
    model: Model,
    distribution: _Distribution,
    evaluate: Callable[[Model, int], T],
    stream: np.random.SeedSequence,
) -> Trial[T]:
    rng = np.random.default_rng(stream)
    seed = int(rng.integers(2**32))
    for _ in range(_MAX_REDRAWS):
        parameters = distribution.draw(model, rng)
        try:
            drawn = model.with_parameters(parameters)
            as_system(drawn)  # a model is checked when it is first built
        except InputError as error:
            reason = error
        else:
            return Trial(parameters, seed, evaluate(drawn, seed))
    raise InputError(f"{_MAX_REDRAWS} draws in a row gave no valid model; the last: {reason}")
