"""Continuous pole placement on the four plants of Vyhlidal (2003), with figures 5.35 and 5.36."""

from heatlab.app.plots.gains import plot_iterations
from heatlab.design.gains import place_continuously
from heatlab.model import load_model

PUBLISHED = {
    "input-delay": -0.122,
    "distributed-4": -0.0371,
    "neutral": -0.1048,
    "heating-plant": -0.0413,
}

print(f"{'model':16}{'thesis':>9}{'here':>9}{'iterations':>12}")
for name, published in PUBLISHED.items():
    design = place_continuously(load_model(name), integral=name == "heating-plant")
    print(f"{name:16}{published:9.4f}{design.abscissa:9.4f}{len(design.history) - 1:12}")

plot_iterations(design).savefig("continuous_placement.png")
print("The heating plant's poles and gains by iteration are in continuous_placement.png.")
