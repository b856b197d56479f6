"""Live charts, as ECharts options."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from nicegui import ui

from ...model import SETPOINT, TimeSeries
from ...model.arrays import FloatArray
from ...plant import Rig
from ..plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, thin, unit_sign

Options = dict[str, Any]

_MOST_POINTS = 900
_OTHER_COLOURS = (GREEN, ORANGE, PURPLE, SKY, GREY)


def new_chart(classes: str) -> ui.echart:
    return ui.echart({"series": []}).classes(f"w-full {classes}")


def redraw(chart: ui.echart, options: Options) -> None:
    chart.options.clear()
    chart.options.update(options)
    chart.update()


def titled(name: str, unit: str | None) -> str:
    return f"{name} ({unit_sign(unit)})" if unit else name


def curve(
    name: str, time: FloatArray, values: FloatArray, colour: str, dash: str = "solid"
) -> Options:
    points = np.column_stack(thin(time, values, _MOST_POINTS)).round(4).tolist()
    # As text, the points pass through NiceGUI's change tracking in one piece.
    data = str(points).replace("nan", "null")
    style = {"width": 1.5 if dash == "solid" else 2, "type": dash}
    return {
        "name": name,
        "type": "line",
        ":data": data,
        "showSymbol": False,
        "color": colour,
        "lineStyle": style,
    }


def stacked(
    panels: Sequence[tuple[str, float, Sequence[Options]]], span: tuple[float, float]
) -> Options:
    """Panels on one time axis, each given as its title, its share of the height and its curves."""
    total, top = sum(share for _, share, _ in panels), 0.0
    options: Options = {
        "animation": False,
        "legend": {"top": 0, "right": 0, "icon": "roundRect", "itemHeight": 4, "itemWidth": 18},
        "tooltip": {"trigger": "axis", "renderMode": "richText"},
        "axisPointer": {"link": [{"xAxisIndex": "all"}]},
        **{key: [] for key in ("grid", "xAxis", "yAxis", "series")},
    }
    for index, (title, share, curves) in enumerate(panels):
        height, is_last = 89 * share / total, index == len(panels) - 1
        place = {"top": f"{top + 9:.1f}%", "height": f"{height - 9:.1f}%"}
        options["grid"].append({"left": 48, "right": 16, **place, "outerBoundsMode": "none"})
        options["xAxis"].append(
            {
                **axis("time (s)" if is_last else "", *span),
                "gridIndex": index,
                "axisLine": {"onZero": False},
                "axisLabel": {"show": is_last, "showMinLabel": not span[0], "showMaxLabel": False},
            }
        )
        options["yAxis"].append(
            {
                "name": title,
                "nameGap": 12,
                "nameTextStyle": {"align": "left", "padding": [0, 0, 0, -40]},
                "gridIndex": index,
                "scale": True,
                "axisLine": {"onZero": False},
                "splitNumber": 2 + round(3 * share / total),
            }
        )
        options["series"] += [{**each, "xAxisIndex": index, "yAxisIndex": index} for each in curves]
        top += height
    return options


def axis(title: str, low: float, high: float) -> Options:
    return {"name": title, "nameLocation": "middle", "nameGap": 24, "min": low, "max": high}


def trend_options(
    rig: Rig, series: TimeSeries, predicted: TimeSeries | None, span: tuple[float, float]
) -> Options:
    """The controlled sensor with its set-point and prediction, the others, and the input."""

    def recorded(name: str, colour: str) -> Options:
        return curve(name, series.time, series[name], colour)

    def expected(name: str) -> list[Options]:
        if predicted is None or name not in predicted:
            return []
        shown = predicted.between(*span)
        return [curve("predicted", shown.time, shown[name], VERMILION, "dashed")]

    controlled = [recorded(rig.output, BLUE), *expected(rig.output)]
    if not np.isnan(series[SETPOINT]).all():
        controlled.append(curve("set-point", series.time, series[SETPOINT], BLACK, "dotted"))
    panels = [(titled(rig.output, rig.units[rig.output]), 2.2, controlled)]
    if others := [name for name in rig.sensors if name != rig.output]:
        units = ", ".join(dict.fromkeys(unit_sign(rig.units[name]) for name in others))
        colours = _OTHER_COLOURS * math.ceil(len(others) / len(_OTHER_COLOURS))
        panels.append((titled("other sensors", units), 1.3, list(map(recorded, others, colours))))
    driven = [recorded(rig.input, GREY), *expected(rig.input)]
    panels.append((titled(rig.input, rig.units[rig.input]), 1.3, driven))
    return stacked(panels, span)
