"""The poles to place, edited as numbers or dragged in the spectrum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nicegui import events, ui

from ...design.spectrum import Spectrum
from ..plots.style import BLUE, VERMILION
from .charts import axis, new_chart, redraw
from .widgets import line, number_field, required

# A press within this many pixels of a circle picks it up; the drop is sent as one event.
_DRAG = """(pressed) => {
  const chart = getElement(CHART).chart, box = pressed.currentTarget.getBoundingClientRect();
  const at = (event) => [event.clientX - box.left, event.clientY - box.top];
  const data = chart.getOption().series[1]?.data ?? [], [x, y] = at(pressed);
  const pixels = data.map((point) => chart.convertToPixel("grid", point));
  const gaps = pixels.map((pixel) => Math.hypot(pixel[0] - x, pixel[1] - y));
  const index = gaps.indexOf(Math.min(...gaps));
  if (!(gaps[index] < 16)) return;
  const move = (event) => {
    const [re, im] = chart.convertFromPixel("grid", at(event));
    data[index] = [re, data[index][1] ? Math.abs(im) : 0];
    chart.setOption({series: [{}, {data}]});
  };
  window.addEventListener("pointermove", move);
  window.addEventListener("pointerup", () => {
    window.removeEventListener("pointermove", move);
    emit(index, ...data[index]);
  }, {once: true});
}"""
_MOST_REPEATS = 20


@dataclass(frozen=True)
class _Row:
    real: ui.number
    imaginary: ui.number
    repeats: ui.number


class PoleEditor:
    """A row of numbers for each pole. ``on_change`` is called after every edit."""

    def __init__(self, on_change: Callable[[], object]) -> None:
        self._on_change = on_change
        self._rows: list[_Row] = []
        self._list = ui.column().classes("w-full gap-2")
        ui.button("Add a pole", icon="add", on_click=self._add_another).props("flat dense no-caps")

    def reset(self, real: float, repeats: int) -> None:
        self._rows.clear()
        self._list.clear()
        self._add(real, repeats)

    def targets(self) -> list[complex]:
        """One for each row."""
        return [complex(row.real.value or 0, abs(row.imaginary.value or 0)) for row in self._rows]

    def poles(self) -> list[complex]:
        """With their repeats, as `place_poles` takes them."""
        return [
            complex(required(row.real), target.imag)
            for row, target in zip(self._rows, self.targets(), strict=True)
            for _ in range(min(int(row.repeats.value or 1), _MOST_REPEATS))
        ]

    def move(self, index: int, real: float, imaginary: float) -> None:
        self._rows[index].real.set_value(float(f"{real:.3g}"))
        self._rows[index].imaginary.set_value(float(f"{imaginary:.3g}"))

    def _add_another(self) -> None:
        """Split one off a multiple pole if there is one, so that the gains still suffice."""
        donor = next((row for row in self._rows if (row.repeats.value or 1) > 1), None)
        if donor:
            donor.repeats.set_value((donor.repeats.value or 1) - 1)
        self._add(float(f"{1.3 * min((t.real for t in self.targets()), default=-0.1):.2g}"), 1)
        self._on_change()

    def _add(self, real: float, repeats: int) -> None:
        with self._list, line() as element:
            row = _Row(
                number_field("Real (1/s)", real),
                number_field("Imag. (rad/s)", 0.0),
                number_field("Times", repeats).classes("max-w-16"),
            )
            ui.button(icon="close", on_click=lambda: self._remove(row, element)).props(
                "flat dense round size=sm aria-label='Remove this pole'"
            )
        for field in (row.real, row.imaginary):
            field.props(f"step={10 ** math.floor(math.log10(abs(real) or 1) - 1):g}")
        for field in (row.real, row.imaginary, row.repeats):
            field.on_value_change(self._on_change)
        self._rows.append(row)

    def _remove(self, row: _Row, element: ui.element) -> None:
        self._rows.remove(row)
        self._on_change()
        element.delete()


class SpectrumChart:
    """The loop's poles as crosses, and those asked for as circles that can be dragged."""

    def __init__(self, on_drag: Callable[[int, float, float], None]) -> None:
        def dropped(event: events.GenericEventArguments) -> None:
            on_drag(*event.args)

        self._chart = new_chart("h-full")
        self._chart.on(
            "pointerdown", dropped, js_handler=_DRAG.replace("CHART", str(self._chart.id))
        )

    def show(self, spectrum: Spectrum | None, targets: Sequence[complex]) -> None:
        roots = [root for root in spectrum.roots if root.value.imag >= 0] if spectrum else []
        points = [*(root.value for root in roots), *targets] or [-1 + 0j]
        width = max(abs(point.real) for point in points) or 1.0
        right = max(0.1 * width, *(1.2 * point.real for point in points))
        top = 1.15 * max(width, *(point.imag for point in points))
        crosses = [
            {
                "value": [root.value.real, root.value.imag],
                "label": {"show": root.multiplicity > 1, "formatter": str(root.multiplicity)},
            }
            for root in roots
        ]
        edges = {"axisLabel": {"showMinLabel": False, "showMaxLabel": False}}
        options = {
            "animation": False,
            "legend": {"top": 0, "right": 0, "selectedMode": False},
            "grid": {"left": 56, "right": 12, "top": 30, "bottom": 42},
            "xAxis": axis("real part (1/s)", -1.35 * width, right) | edges,
            "yAxis": axis("imaginary part (rad/s)", -0.06 * top, top) | edges | {"nameGap": 38},
            "series": [
                {
                    "name": "closed-loop poles",
                    "type": "scatter",
                    "symbol": "path://M2 0L5 3L8 0L10 2L7 5L10 8L8 10L5 7L2 10L0 8L3 5L0 2Z",
                    "color": BLUE,
                    "label": {"position": "top", "distance": 10},
                    "data": crosses,
                },
                {
                    "name": "asked for (drag)" if targets else "",
                    "type": "scatter",
                    "symbolSize": 20,
                    "cursor": "grab",
                    "itemStyle": {
                        "color": "transparent",
                        "borderColor": VERMILION,
                        "borderWidth": 2,
                    },
                    "data": [[target.real, target.imag] for target in targets],
                },
            ],
        }
        redraw(self._chart, options)
