"""Simulated responses: the output above, the input below."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...design.scenarios import Outcome, Study
from ...model import SETPOINT
from ...sim.metrics import SETTLING_BAND
from ...sim.sampled import LOAD
from .style import GREY, PALETTE, label, new_figure, thin


def plot_responses(
    outcomes: Mapping[str, Outcome],
    studies: Mapping[str, Study] | None = None,
    *,
    units: Mapping[str, str] | None = None,
) -> Figure:
    """Compare named outcomes. A study of the same name adds the band of 90 % of its trials."""
    figure, (above, below) = new_figure(2, share_x=True, heights=(3.0, 2.0))
    first = next(iter(outcomes.values()))
    for index, (name, outcome) in enumerate(outcomes.items()):
        colour, series = PALETTE[index % len(PALETTE)], outcome.series
        line = "-" if index < len(PALETTE) else "--"
        measured, true = series[outcome.output], outcome.true_output
        if measured is not true:
            above.plot(*thin(series.time, measured), color=colour, linewidth=0.6, alpha=0.35)
        above.plot(*thin(series.time, true), line, color=colour, label=label(name))
        held = "steps-post" if outcome.sample_time else "default"
        below.plot(*thin(series.time, series[outcome.input]), line, color=colour, drawstyle=held)
        if studies and name in studies:
            _draw_band(above, studies[name], colour)
    _draw_scenario(above, below, first)
    for axes, name in ((above, first.output), (below, first.input)):
        axes.set_ylabel(label(f"change in {name}", (units or {}).get(name)))
    below.set_xlabel("time (s)")
    below.set_xlim(0.0, max(outcome.series.time[-1] for outcome in outcomes.values()))
    above.legend(loc="best", frameon=False)
    return figure


def _draw_band(axes: Axes, study: Study, colour: str) -> None:
    bounded = study.outputs[np.isfinite(study.outputs).all(axis=1)]
    if len(bounded):
        low, high = np.percentile(bounded, [5.0, 95.0], axis=0)
        text = f"5 to 95 % of {len(bounded)} plants"
        axes.fill_between(study.time, low, high, color=colour, alpha=0.18, linewidth=0, label=text)


def _draw_scenario(above: Axes, below: Axes, outcome: Outcome) -> None:
    series = outcome.series
    if SETPOINT in series:
        level = float(series[SETPOINT][-1])
        above.axhline(level, color=GREY, linestyle="--", linewidth=1.0, label="set-point")
        margin = SETTLING_BAND * abs(level)
        above.axhspan(level - margin, level + margin, color=GREY, alpha=0.15, linewidth=0)
    if LOAD in series:
        load = thin(series.time, series[LOAD])
        below.plot(*load, ":", color=GREY, drawstyle="steps-post", label="load")
        below.legend(loc="best", frameon=False)
