"""Rightmost roots of x' = a x + b (mean of x over the last second), placed by choosing a and b.

These are table 1 and figure 4 of Wei, Orosz and Ulsoy, and their double root.
"""

from heatlab.app.plots.chart import plot_rightmost_design
from heatlab.design.distributed import design_rightmost, matrix_lambert_roots
from heatlab.model import load_model

model = load_model("uniform-kernel")
designs = {
    "two real roots": design_rightmost(model, real=[-1, -3]),
    "a root and a pair": design_rightmost(model, real=[-1], pair_real=[-3]),
    "two pairs": design_rightmost(model, pair_real=[-1, -3]),
    "one given pair": design_rightmost(model, pair=-0.5 + 3j),
    "a double root": design_rightmost(model, real=[-1, -1]),
}
print(f"{'design':18}{'a':>9}{'b':>9}  Lambert W  rightmost roots")
for name, design in designs.items():
    a, b = design.parameters.values()
    agrees = all(map(matrix_lambert_roots(design.model).finds, design.roots))
    roots = ", ".join(f"{root:.5g}" for root in design.roots if root.imag >= 0)
    print(f"{name:18}{a:9.4f}{b:9.4f}  {'agrees' if agrees else 'misses':9}  {roots}")

design = designs["two pairs"]
plot_rightmost_design(design, design.curves()).savefig("distributed_delay_design.png")
