"""The 61 by 61 stability chart of three-mass over both delays."""

import numpy as np
from harness import best_time, finish, print_table, seconds

from heatlab.design.charts import Axis, stability_chart
from heatlab.design.spectrum import count_roots
from heatlab.model import load_model

model = load_model("three-mass")
x, y = Axis("tau1", 0, 3, 61), Axis("tau2", 0, 3, 61)


def point_by_point():
    rows = ([model.with_parameters({"tau1": a, "tau2": b}) for a in x.values] for b in y.values)
    return np.array([[count_roots(each) for each in row] for row in rows])


chart_time, chart = best_time(lambda: stability_chart(model, x, y))
engine_time, counts = best_time(point_by_point, repeats=1)
print_table(
    "Stability chart of three-mass, 3,721 points",
    ["method", "time", "stable points"],
    [
        ["stability_chart", seconds(chart_time), chart.stable.sum()],
        ["count_roots at each point", seconds(engine_time), np.sum(counts == 0)],
    ],
)
finish(
    {
        "917 stable points": chart.stable.sum() == 917,
        "every count equals the spectrum engine's": np.array_equal(chart.counts, counts),
        "under 5 s": chart_time < 5,
    }
)
