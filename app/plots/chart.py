"""Stability charts, and the fold and Hopf curves of a parameter plane."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...design.charts import Axis, Chart
from ...design.distributed import FoldLine, HopfCurve, RightmostDesign
from ...model.arrays import FloatArray
from .style import BLACK, BLUE, GREY, PALETTE, VERMILION, label, new_figure

Curves = tuple[FoldLine, HopfCurve]

_MAX_CLASSES = 8
_STABLE = "#BFE3F5"


def plot_chart(chart: Chart, curves: Curves | None = None) -> Figure:
    """Colour each point by its count; blue where there is no root right of the line."""
    figure, (axes,) = new_figure(size=(8.0, 6.0))
    classes = _classes(chart.counts)
    index = np.zeros(chart.counts.shape)
    for k, (_, members, _) in enumerate(classes):
        index[members] = k
    axes.imshow(
        index,
        cmap=ListedColormap([colour for _, _, colour in classes]),
        vmin=-0.5,
        vmax=len(classes) - 0.5,
        extent=(*_edges(chart.x), *_edges(chart.y)),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    axes.grid(visible=False)
    axes.set_autoscale_on(False)
    if curves:
        _draw_curves(axes, curves, BLACK, "")
    x, y = chart.nominal
    if (
        x is not None
        and y is not None
        and chart.x.low <= x <= chart.x.high
        and chart.y.low <= y <= chart.y.high
    ):
        axes.plot(
            x, y, "o", color="white", markeredgecolor=BLACK, label="present values", clip_on=False
        )
    counted = f"roots right of {chart.right_of:g}" if chart.right_of else "unstable roots"
    axes.set(xlabel=label(chart.x.name), ylabel=label(chart.y.name), title=f"Number of {counted}")
    patches = [Patch(color=colour, label=name) for name, _, colour in classes]
    handles = [*patches, *axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside right upper", frameon=False)
    return figure


def plot_rightmost_design(design: RightmostDesign, curves: Sequence[Curves]) -> Figure:
    """The design as a crossing of curves in the parameter plane, beside the roots it gives."""
    figure, (plane, roots) = new_figure(1, 2, size=(11.0, 5.0))
    (a_name, a), (b_name, b) = design.parameters.items()
    a_span, b_span = 2 * abs(a) or 1.0, 2 * abs(b) or 1.0
    plane.set(xlim=(a - a_span, a + a_span), ylim=(b - b_span, b + b_span))
    for pair, colour in zip(curves, PALETTE, strict=False):
        _draw_curves(plane, pair, colour, f" at {pair[0].gamma:g}")
    plane.plot(a, b, "o", color=BLACK, label="design")
    plane.set(xlabel=label(a_name), ylabel=label(b_name), title="Fold and Hopf curves")
    plane.legend()

    found, placed = design.spectrum.values, np.array(design.roots)
    roots.plot(found.real, found.imag, "x", color=BLUE, label="roots")
    roots.plot(
        placed.real, placed.imag, "o", color=VERMILION, fillstyle="none", ms=11, label="placed"
    )
    roots.axvline(0, color=GREY, linewidth=0.8)
    roots.set(xlabel="Re s (1/s)", ylabel="Im s (rad/s)", title="Rightmost roots")
    roots.legend()
    return figure


def _draw_curves(axes: Axes, curves: Curves, colour: str, suffix: str) -> None:
    fold, hopf = curves
    axes.plot(hopf.a, hopf.b, color=colour, linewidth=1.2, label=f"Hopf{suffix}")
    a, b = np.array(axes.get_xlim()), np.array(axes.get_ylim())
    if fold.b_factor:
        b = -(fold.constant + fold.a_factor * a) / fold.b_factor
    elif fold.a_factor:
        a = np.full(2, -fold.constant / fold.a_factor)
    else:
        return
    axes.plot(a, b, "--", color=colour, linewidth=1.2, label=f"fold{suffix}")


def _edges(axis: Axis) -> tuple[float, float]:
    half = (axis.high - axis.low) / (axis.points - 1) / 2 if axis.points > 1 else 0.5
    return axis.low - half, axis.high + half


def _classes(
    counts: FloatArray,
) -> list[tuple[str, np.typing.NDArray[np.bool_], tuple[float, float, float, float]]]:
    """Give each count that occurs a name, its points and a colour; the highest share one."""
    levels = np.unique(counts[np.isfinite(counts) & (counts > 0)])
    shown = levels[:_MAX_CLASSES]
    classes = [("0", counts == 0, to_rgba(_STABLE))]
    for level, shade in zip(shown, np.linspace(0.35, 0.95, max(len(shown), 3)), strict=False):
        name = f"{level:.0f}{' or more' if level == shown[-1] != levels[-1] else ''}"
        classes.append((name, np.isfinite(counts) & (counts >= level), colormaps["YlOrRd"](shade)))
    classes.append(("infinitely many", np.isinf(counts), to_rgba("#333333")))
    classes.append(("not defined", np.isnan(counts), to_rgba("#DDDDDD")))
    return [(name, members, colour) for name, members, colour in classes if members.any()]
