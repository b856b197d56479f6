"""First-order models of a tenth-order plant from a relay test: example 4.1 of Vyhlidal (2003)."""

import numpy as np

from heatlab.identify import identify
from heatlab.model import load_model
from heatlab.runtime.experiments import RelayTest, StepTest
from heatlab.sim import sampled_response, step_response

plant = load_model("tenth-order")
tests = [RelayTest("y", 1.0, bias=0.0), StepTest("y", 1.0)]
records = [sampled_response(plant, test, 1000, 0.1, setpoint=0.0) for test in tests]
fit = identify(records, inputs=["u"], output="y")

(point,) = fit.relay_points
print(f"ultimate frequency {point.ultimate_frequency:.4f} rad/s (thesis: 0.163)")
print(f"ultimate gain      {point.ultimate_gain:.3f} (thesis: 1.654)\n")

_, one_delay, two_delays = fit.estimates
models = {
    "one delay, thesis": {"K": 1.0, "T": 8.1, "tau": 13.6, "eta": 0.0},
    "one delay, formulas": one_delay.parameters | {"eta": 0.0},
    "one delay, fitted": fit.eta.parameters_without,
    "two delays, thesis": {"K": 1.0, "T": 15.0, "tau": 11.5, "eta": 6.4},
    "two delays, formulas": two_delays.parameters,
    "two delays, fitted": fit.parameters,
}
true = step_response(plant, 100).outputs
print(f"{'':22}{'K':>7}{'T':>7}{'tau':>7}{'eta':>7}   RMS error of the step response")
for name, values in models.items():
    error = step_response(fit.model.with_parameters(values), 100).outputs - true
    cells = "".join(f"{value:7.2f}" for value in values.values())
    print(f"{name:22}{cells}   {np.sqrt(np.mean(error**2)):.4f}")
