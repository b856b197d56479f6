"""Several runs on one time axis."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ...model import SETPOINT, Run
from .style import PALETTE, label, new_figure, thin


def plot_overlay(runs: Sequence[Run]) -> Figure:
    """Each run's watched signal with its set-point, and its input, from its own start."""
    figure, (top, below) = new_figure(2, share_x=True, heights=(1.8, 1.0), size=(9.0, 5.0))
    lines = []
    for index, run in enumerate(runs):
        colour, series = PALETTE[index % len(PALETTE)], run.series
        lines += top.plot(*thin(series.time, series[run.output]), color=colour, linewidth=1)
        if SETPOINT in series:
            top.step(*thin(series.time, series[SETPOINT]), ":", where="post", color=colour)
        below.step(*thin(series.time, series[run.input]), where="post", color=colour, linewidth=1)
    for axes, names in ((top, [run.output for run in runs]), (below, [run.input for run in runs])):
        labels = (label(name, run.units[name]) for name, run in zip(names, runs, strict=True))
        axes.set_ylabel(", ".join(dict.fromkeys(labels)))
    below.set_xlabel("time (s)")
    names = [label(Path(run.path).name) for run in runs]
    top.legend(lines, names, loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    return figure
