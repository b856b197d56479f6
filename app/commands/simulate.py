"""``heatlab simulate``: a model's response, alone or under one or more controllers."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..options import (
    JsonOption,
    ModelArgument,
    PlotOption,
    SetOption,
    check_outputs,
    example,
    open_model,
    parse_assignments,
    parse_number,
)

if TYPE_CHECKING:
    from ...design.scenarios import Outcome, Scenario, Study
    from ...model import Controller, Model, TimeSeries

_OPEN_LOOP = "open loop"
_HEADINGS = {
    "settling_time": "settling\n(s)",
    "overshoot_percent": "overshoot\n(%)",
    "iae": "IAE",
    "peak_input": "peak\ninput",
    "load_iae": "load\nIAE",
    "load_peak": "load\npeak",
}
_PERCENTILES = {"p5": 5, "median": 50, "p95": 95, "worst": 100}
_MAX_JOBS = 61  # the most that a process pool takes on Windows


def register(app: typer.Typer) -> None:
    app.command(
        epilog=example(
            "heatlab simulate heating-plant --duration 600 --plot step.png",
            "heatlab simulate heating-plant gains.toml pid.toml --setpoint 2 --duration 600 "
            "--sample-time 1 --load 1 --plot compare.png",
            "heatlab simulate heating-plant gains.toml --duration 400 --monte-carlo 50 --spread 10",
        )
    )(simulate)


def simulate(
    model: ModelArgument,
    duration: Annotated[float, typer.Option(metavar="S", help="The seconds to simulate.")],
    controllers: Annotated[
        list[Path] | None,
        typer.Argument(metavar="CONTROLLER", help="Controller files; none for the open loop."),
    ] = None,
    setpoint: Annotated[
        float,
        typer.Option(metavar="STEP", help="The set-point's step; in the open loop, the input's."),
    ] = 1.0,
    sample_time: Annotated[
        float | None,
        typer.Option(
            metavar="TS",
            help="In seconds; 0 is the continuous law. By default the controller's own, or else 0.",
        ),
    ] = None,
    load: Annotated[
        float, typer.Option(metavar="STEP", help="A disturbance added to the plant's input.")
    ] = 0.0,
    load_time: Annotated[
        float | None,
        typer.Option(metavar="S", help="When the load comes: half-way, or 0 with --setpoint 0."),
    ] = None,
    limits: Annotated[
        str | None, typer.Option(metavar="LO,HI", help="The actuator's range, as increments.")
    ] = None,
    noise: Annotated[
        float, typer.Option(metavar="SD", help="The standard deviation of each sensor's noise.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the noise and the draws.")] = 0,
    input_name: Annotated[
        str | None, typer.Option("--input", metavar="NAME", help="The open loop's input to step.")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            "--monte-carlo",
            metavar="RUNS",
            help="Also try plants drawn from the model's uncertainty.",
        ),
    ] = None,
    spread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]PERCENT",
            help="Draw every parameter, or the one named, within this percentage. Repeatable.",
        ),
    ] = None,
    jobs: Annotated[
        int, typer.Option(metavar="N", min=1, max=_MAX_JOBS, help="Processes for --monte-carlo.")
    ] = 1,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the signals.")] = None,
    assignments: SetOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate a step with exact delays, and compare controllers.

    MODEL is the plant, which may differ from a controller's own model.
    All signals are increments from the operating point.
    """
    from ...design.scenarios import Scenario, run_scenario
    from ...model import InputError, write_csv
    from ..terminal import print_json, warn

    check_outputs(csv, plot=plot)
    _protect_inputs(csv, [Path(model), *(controllers or [])])
    if spread and runs is None:
        raise InputError("--spread needs --monte-carlo RUNS")
    if input_name and controllers:
        raise InputError("--input is for the open loop; a controller drives its own model's input")
    scenario = Scenario(
        duration,
        setpoint,
        load,
        load_time,
        sample_time,
        _parse_limits(limits),
        noise,
        seed,
        input_name or 0,
    )
    plant, laws = open_model(model, assignments), _open_controllers(controllers or [])
    shares = _parse_spread(spread or [], plant)
    outcomes = {name: run_scenario(plant, law, scenario) for name, law in laws.items()}
    stable = {name: _is_stable(plant, law, outcomes[name]) for name, law in laws.items()}
    studies = {} if runs is None else _study(plant, laws, scenario, runs, shares, jobs)
    for name, outcome in outcomes.items():
        if stable[name] is False:
            warn(f"{name}: the {'loop' if laws[name] else 'plant'} is not stable")
        elif outcome.metrics.settling_time == float("inf"):
            warn(f"{name}: {outcome.output} has not settled within 2 % of its target")
        if not outcome.resolved:
            warn(
                f"{name}: rows {outcome.series.time[1]:g} s apart are too coarse for this "
                "response, so its metrics are rough; shorten the duration or the sample time"
            )
    if csv:
        write_csv(_joined(outcomes), csv)
    if plot:
        from ..plots.responses import plot_responses
        from ..plots.style import save_figure

        save_figure(plot_responses(outcomes, studies, units=plant.units), plot)
    if as_json:
        entries = [_entry(name, outcomes[name], stable[name], studies.get(name)) for name in laws]
        print_json({**entries[0], "responses": entries})
    else:
        _show(outcomes, studies, scenario, [path for path in (csv, plot) if path])


def _protect_inputs(csv: Path | None, sources: list[Path]) -> None:
    from ...model import InputError

    if csv and any(csv.resolve() == source.resolve() for source in sources):
        raise InputError(f"--csv: {csv} is one of the files to be read; choose another name")


def _parse_limits(text: str | None) -> tuple[float, float] | None:
    from ...model import InputError

    if text is None:
        return None
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--limits: expected LO,HI, such as -5,5, found {text!r}") from None
    return low, high


def _parse_spread(words: list[str], plant: Model) -> dict[str, float] | None:
    """Shares by parameter; a bare percentage stands for all that are not named."""
    from ...model import InputError

    words = [word.rstrip("% ") for word in words]
    bare = [parse_number("--spread", word) for word in words if "=" not in word]
    if len(bare) > 1:
        raise InputError("--spread: the percentage for all parameters is given twice")
    named = parse_assignments("--spread", [word for word in words if "=" in word])
    percents = {**{name: each for name in plant.parameters for each in bare}, **named}
    return {name: percent / 100.0 for name, percent in percents.items()} if words else None


def _open_controllers(paths: list[Path]) -> dict[str, Controller | None]:
    """The controllers under their files' names, or their paths where names repeat."""
    from ...model import InputError, load_controller

    if len(set(paths)) < len(paths):
        raise InputError(f"{max(paths, key=paths.count)} is given twice")
    short = len({path.stem for path in paths}) == len(paths)
    loaded: dict[str, Controller | None] = {
        path.stem if short else str(path): load_controller(path) for path in paths
    }
    return loaded or {_OPEN_LOOP: None}


def _is_stable(plant: Model, controller: Controller | None, outcome: Outcome) -> bool | None:
    """A slow divergence does not show in a short run. None if stability cannot be decided."""
    from ...design.spectrum import compute_spectrum
    from ...design.stability import check_loop
    from ...model import HeatlabError

    try:
        if controller is None:
            return compute_spectrum(plant, at_least=1).stable
        return check_loop(controller, plant=plant, sample_time=outcome.sample_time).stable
    except HeatlabError:
        return None


def _study(
    plant: Model,
    laws: Mapping[str, Controller | None],
    scenario: Scenario,
    runs: int,
    spread: Mapping[str, float] | None,
    jobs: int,
) -> dict[str, Study]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    from ...design.scenarios import study_scenario
    from ..terminal import progress_bar

    pool = ProcessPoolExecutor(jobs, get_context("spawn")) if jobs > 1 else None
    studies = {}
    try:
        for name, law in laws.items():
            with progress_bar(f"Monte Carlo, {name}") as update:
                studies[name] = study_scenario(
                    plant, law, scenario, runs, spread=spread, executor=pool, progress=update
                )
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return studies


def _joined(outcomes: Mapping[str, Outcome]) -> TimeSeries:
    """One table of all the signals. A controller's cells are empty where it has no sample."""
    import numpy as np

    from ...model import TimeSeries

    if len(outcomes) == 1:
        return next(iter(outcomes.values())).series
    time = np.unique(np.concatenate([outcome.series.time for outcome in outcomes.values()]))
    signals = {}
    for name, outcome in outcomes.items():
        rows = np.searchsorted(time, outcome.series.time)
        for signal, values in outcome.series.signals.items():
            signals[f"{name}.{signal}"] = column = np.full(len(time), np.nan)
            column[rows] = values
    return TimeSeries(time, signals)


def _entry(name: str, outcome: Outcome, stable: bool | None, study: Study | None) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "name": name,
        "sample_time": outcome.sample_time,
        "stable": stable,
        "metrics": outcome.figures,
    }
    if study:
        entry["monte_carlo"] = {
            "runs": len(study.trials),
            "unsettled": study.unsettled,
            **{key: study.percentile(percent) for key, percent in _PERCENTILES.items()},
        }
    return entry


def _show(
    outcomes: Mapping[str, Outcome],
    studies: Mapping[str, Study],
    scenario: Scenario,
    written: list[Path],
) -> None:
    from ..terminal import print_table, say

    def cells(figures: Mapping[str, float]) -> list[float | None]:
        return [value if value < float("inf") else None for value in figures.values()]

    def law(name: str, outcome: Outcome) -> str:
        if name == _OPEN_LOOP:
            return name
        return f"{name}, " + (f"{outcome.sample_time:g} s" if outcome.sample_time else "continuous")

    first = next(iter(outcomes.values()))
    headings = ["", *(_HEADINGS[key] for key in first.figures)]
    title = f"{first.output} after a step of {scenario.setpoint:g}"
    if scenario.load:
        title += f", and a load of {scenario.load:g} at {scenario.load_start:g} s"
    rows = [[law(name, outcome), *cells(outcome.figures)] for name, outcome in outcomes.items()]
    print_table(headings, rows, title)
    for name, study in studies.items():
        rows = [[key, *cells(study.percentile(percent))] for key, percent in _PERCENTILES.items()]
        title = f"{name} on {len(study.trials)} drawn plants: {study.unsettled} did not settle"
        print_table(headings, rows, title)
    for path in written:
        say(f"Wrote {path}")
