"""Rank the heating plant's poles, as table 5.1 of Vyhlidal (2003) does, and reduce the model."""

import numpy as np

from heatlab.design.spectrum import Region, compute_spectrum, pole_significance, reduce_model
from heatlab.model import load_model

plant = load_model("heating-plant")
spectrum = compute_spectrum(plant, region=Region(-0.5, 0.1, 0.0, 2.0))

print(f"{'pole (1/s)':>18} {'residue':>24} {'h_e':>11}")
for mode in pole_significance(plant, spectrum):
    print(f"{mode.poles[0]:18.4f} {mode.residues[0]:24.3e} {mode.significance:11.3e}")

points = 1j * np.linspace(0.0, 2.0, 2001)
exact = plant.system.transfer(points)[:, 0, 0]
print("\norder  dead time (s)  largest error over frequency, as a share of the static gain")
for order in (3, 5, 7, 11):
    reduced = reduce_model(plant, spectrum, order)
    error = np.abs(reduced(points) - exact).max() / abs(exact[0])
    print(f"{reduced.order:5} {reduced.delay:14.1f}  {error:.3%}")
