"""The 13 roots of five masses under delayed feedback, by Beyn's method from receptances alone.

This is table 1 of the contour-integral paper in Applied Sciences 9, 5263.
"""

import numpy as np

from heatlab.design.measured import DelayedFeedback, Receptance, beyn_roots, count_unstable
from heatlab.design.spectrum import compute_spectrum
from heatlab.model import load_model

model = load_model("five-mass")
form = model.second_order

# The method sees only this function, not the matrices behind it.
H = Receptance.from_function(lambda s: np.linalg.solve(s**2 * form.M + s * form.C + form.K, form.B))
feedback = DelayedFeedback.from_model(model)
found = beyn_roots(H, feedback, radius=5)
from_matrices = compute_spectrum(model, right_of=-6).values

print(f"{'root':>22}  distance from the root of the full matrices")
for root in found.values[found.values.imag >= 0]:
    print(f"{root:22.4f}  {np.abs(from_matrices - root).min():.1e}")
print(f"{found.count} roots within radius 5, {count_unstable(H, feedback)} of them unstable")
