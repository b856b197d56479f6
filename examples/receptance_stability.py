"""Three masses under delayed feedback, judged from a receptance table with 1 % noise.

These are table 1 and figure 5 of Zhang, Ouyang, Zhang and Liu (2019).
"""

from dataclasses import replace

import numpy as np

from heatlab.app.plots.chart import plot_chart
from heatlab.design.charts import Axis, stability_chart
from heatlab.design.measured import DelayedFeedback, MeasuredResponse, Receptance, analyse_table
from heatlab.model import load_model

model = load_model("three-mass")
omega = np.linspace(0.05, 20, 400)
exact = Receptance.from_model(model).evaluate(1j * omega)
noise = np.random.default_rng(0).normal(size=(*exact.shape, 2)) @ [1, 1j] / np.sqrt(2)
table = MeasuredResponse(omega, exact * (1 + 0.01 * noise))

case_1 = DelayedFeedback.from_model(model)
cases = {
    "1, delays 0.1 and 0.1": replace(case_1, tau1=0.1, tau2=0.1),
    "1, delays 1.0 and 0.5": case_1,
    "2, delays 1.0 and 0.5": replace(case_1, G1=5 * np.eye(2, 3), G2=2 * np.eye(2, 3)),
}
print(f"{'case':21}  unstable  dominant pairs")
for name, feedback in cases.items():
    analysis = analyse_table(table, feedback)
    pairs = "  ".join(f"{root:.4f}" for root in analysis.roots().values[:6:2])
    print(f"{name}  {analysis.verdict.unstable_roots:8}  {pairs}")

chart = stability_chart(model, Axis("tau1", 0, 3, 61), Axis("tau2", 0, 3, 61))
plot_chart(chart).savefig("three_mass_chart.png")
print(f"{chart.stable.sum()} of {chart.counts.size} points are stable; see three_mass_chart.png")
