"""A run's temperatures and input, with the predicted response laid over them."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model import SETPOINT, Run
from ...model.arrays import FloatArray
from ...runtime import Comparison
from .style import BLACK, BLUE, GREY, PALETTE, VERMILION, label, new_figure, thin, unit_sign

_MARKED = {"trip": VERMILION, "mode": GREY, "controller": GREY}
_MOST_MARKS = 40


def plot_run(run: Run, comparison: Comparison | None = None) -> Figure:
    """The controlled signal, the input, and then the other signals, a panel for each unit."""
    series, units = run.series, run.units
    others: dict[str, list[str]] = {}
    for name in series.signals:
        if name not in (run.output, run.input, SETPOINT):
            others.setdefault(units[name], []).append(name)
    heights = (1.8, 1.0, *[1.0] * len(others))
    size = (9.0, 0.9 + 1.45 * sum(heights))
    figure, axes = new_figure(len(heights), size=size, share_x=True, heights=heights)
    top, below, *rest = axes
    _draw(top, series.time, series[run.output], "measured", BLUE)
    _draw(below, series.time, series[run.input], "applied", BLUE, held=True)
    if SETPOINT in series:
        _draw(top, series.time, series[SETPOINT], "set-point", BLACK, style=":", held=True)
    if comparison:
        _draw(top, comparison.time, comparison.predicted, "predicted", VERMILION, style="--")
        _draw(
            below, comparison.time, comparison.predicted_input, "predicted", VERMILION, style="--"
        )
    top.set_ylabel(label(run.output, units[run.output]))
    below.set_ylabel(label(run.input, units[run.input]))
    for panel, (unit, names) in zip(rest, others.items(), strict=True):
        for index, name in enumerate(names):
            _draw(
                panel, series.time, series[name], label(name), PALETTE[(index + 2) % len(PALETTE)]
            )
        panel.set_ylabel(label(names[0] if len(names) == 1 else "other sensors", unit))
    _mark_events(run, axes)
    for panel in axes:
        if len(panel.get_legend_handles_labels()[0]) > 1:
            panel.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    axes[-1].set_xlabel("time (s)")
    figure.align_ylabels(axes)
    top.set_title(label(_title(run, comparison)), loc="left")
    return figure


def _draw(
    axes: Axes,
    time: FloatArray,
    values: FloatArray,
    name: str,
    colour: str,
    *,
    style: str = "-",
    held: bool = False,
) -> None:
    axes.plot(
        *thin(time, values),
        label=name,
        color=colour,
        linestyle=style,
        linewidth=1.0 if style == "-" else 1.5,
        drawstyle="steps-post" if held else "default",
    )


def _mark_events(run: Run, axes: list[Axes]) -> None:
    named = set()
    for event in [each for each in run.events if each.kind in _MARKED][-_MOST_MARKS:]:
        name = "trip" if event.kind == "trip" else "operator"
        for panel in axes:
            shown = None if name in named else name
            panel.axvline(event.time, color=_MARKED[event.kind], linewidth=0.9, label=shown)
            named.add(name)


def _title(run: Run, comparison: Comparison | None) -> str:
    title = f"{run.kind.capitalize()} run" + (f" on {run.rig_name}" if run.rig_name else "")
    if run.outcome != "finished":
        title += f" ({run.outcome})"
    if comparison:
        unit = unit_sign(run.units[run.output])
        title += f": {comparison.rms_difference:.2g} {unit} RMS from the prediction"
    return title
