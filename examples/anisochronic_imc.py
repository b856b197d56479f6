"""IMC of tenth-order plants through first-order models: examples 4.4 to 4.6 of Vyhlidal (2003)."""

from heatlab.design.spectrum import Region, compute_spectrum
from heatlab.design.stability import closed_loop_characteristic, predict
from heatlab.design.tuning import design_imc
from heatlab.model import exp, s
from heatlab.sim import step_metrics

lags = (2 * s + 1) ** 10
two_zeros = (1 - 0.687 * exp(-7.5 * s)) * (1 - 0.472 * exp(-7.5 * s))
unstable_zero = 1 - 3.004 * exp(-5.5 * s)
examples = {
    "4.4": (
        (20 * s + 1) / lags,
        2.54 * (1 - 0.607 * exp(-10 * s)) * exp(-8 * s) / (13.1 * s + exp(-5.5 * s)),
    ),
    "4.5": (
        (20 * s + 1) * (10 * s + 1) / lags,
        6.06 * two_zeros * exp(-5.5 * s) / (13.3 * s + exp(-6.5 * s)),
    ),
    "4.6": (
        (20 * s + 1) * (10 * s + 1) * (1 - 5 * s) / lags,
        -3.02 * two_zeros * unstable_zero * exp(-3 * s) / (11.94 * s + exp(-4.67 * s)),
    ),
}

for name, (plant, model) in examples.items():
    design = design_imc(model, filter_time=10, filter_delay=7)
    loop = closed_loop_characteristic(design.controller, plant)
    spectrum = compute_spectrum(loop, region=Region(-0.15, 0.1, 0.0, 1.0))
    response = predict(design.controller, 300, plant=plant, sample_time=0.1)
    metrics = step_metrics(response.time, response["y"], response["u"], 1.0)
    print(f"Example {name}: the {'robust' if design.robust else 'plain'} form")
    for warning in design.warnings:
        print(f"  {warning}")
    print(f"  gamma_0 of the loop  {spectrum.strong_stability.gamma_0:.3f}")
    print(f"  settling time        {metrics.settling_time:.0f} s")
    print("  poles               ", "  ".join(f"{pole:.3f}" for pole in spectrum.values))
