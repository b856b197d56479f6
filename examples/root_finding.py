"""The spectra of examples 3.5, 3.7, 4.4 and 4.13 of Vyhlidal (2003), and of its heating plant.

Each list is found twice: by the default method, and by the thesis's mapping method.
"""

from heatlab.app.plots.spectrum import plot_spectrum
from heatlab.design.spectrum import Region, compute_spectrum, contour_map
from heatlab.model import load_model

REGIONS = {
    "distributed-3": Region(-0.4, 0.4, 0, 1.2),
    "double-root": Region(-1, 1, 0, 2),
    "imc-loop": Region(-0.8, 0.1, 0, 2.2),
    "neutral": Region(-1, 1, 0, 10),
    "heating-plant": Region(-0.5, 0.1, 0, 2),
}

for name, region in REGIONS.items():
    model = load_model(name)
    spectrum = compute_spectrum(model, region=region)
    mapped = compute_spectrum(model, region=region, method="mapping")
    print(f"{name}: {spectrum.count} roots in {region}; {'' if spectrum.stable else 'un'}stable")
    print(f"  the mapping method {'finds them all' if mapped.complete else 'misses some'}")
    for root in spectrum.roots:
        times = f"  ({root.multiplicity}-fold)" if root.multiplicity > 1 else ""
        print(f"  {root.value.real:8.4f} {root.value.imag:+.4f}j{times}")

model, region = load_model("distributed-3"), REGIONS["distributed-3"]
figure = plot_spectrum(
    compute_spectrum(model, region=region), contours=contour_map(model, region), title="Example 3.5"
)
figure.savefig("mapping.png")
print("The zero curves of example 3.5 are in mapping.png.")
