"""The spectrum engine beside qpmr, tdcpy and tdscontrol, on the heating plant.

    pip install qpmr==0.1.0 tdcpy==0.0.1 tdscontrol==0.0.2
    python benchmarks/spectrum.py [--quick]

--quick leaves out the peers' two slowest kinds of run: qpmr on 1,281 roots, and tdcpy.
heatlab's times include its count and its verdict on stability. The peers' inputs are prepared
outside their times. A peer's error is measured from heatlab's roots, which the tests hold to 1e-9.
"""

import itertools
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import qpmr
import tdcpy
import tdscontrol
from harness import best_time, finish, print_table, seconds

from heatlab.design.spectrum import Region, compute_spectrum
from heatlab.model import QuasiPolynomial, load_model

EXPECTED = Path(__file__).parent.parent / "tests" / "reference" / "expected.json"
QUICK = "--quick" in sys.argv


def expanded(matrix):
    """qpmr's input: the determinant's coefficients, a row for each delay."""
    total = QuasiPolynomial({})
    size = matrix.shape[0]
    for columns in itertools.permutations(range(size)):
        term = QuasiPolynomial.constant(round(np.linalg.det(np.eye(size)[list(columns)])))
        for row, column in enumerate(columns):
            term = term * matrix.entry(row, column)
        total = total + term
    delays = sorted({basis.delay for basis in total.terms})
    table = np.zeros((len(delays), size + 1))
    for basis, weight in total.terms.items():
        table[delays.index(basis.delay), basis.power] = weight
    return table, np.array(delays)


def state_matrices(matrix):
    """The A_k and tau_k of x'(t) = sum A_k x(t - tau_k)."""
    terms = sorted((basis.delay, -A) for basis, A in matrix.terms.items() if not basis.power)
    return [np.asfortranarray(A) for _, A in terms], [delay for delay, _ in terms]


def run_qpmr(matrix, region):
    table, delays = expanded(matrix)
    edges = (region.re_min, region.re_max, region.im_min, region.im_max)
    return lambda: qpmr.qpmr(table, delays, region=edges)[0]


def run_tdcpy(matrix, line):
    matrices, delays = state_matrices(matrix)
    system = tdcpy.RDDE(A=np.stack(matrices, axis=2), hA=np.array(delays))
    return lambda: tdcpy.roots(system, r=line)[0]


def run_tdscontrol(matrix, line):
    system = tdscontrol.tds(*state_matrices(matrix))
    return lambda: [root for root in tdscontrol.roots(system, line) if root.real >= line]


def time_in_turns(functions):
    """Each function's best time and result. Taking turns spreads any other load evenly."""
    timed = {name: best_time(function, repeats=1) for name, function in functions.items()}
    for _ in range(20):
        for name, function in functions.items():
            if timed[name][0] < 0.1:
                timed[name] = min(timed[name], best_time(function, 3), key=lambda pair: pair[0])
    for name, function in functions.items():
        if 0.1 <= timed[name][0] < 1:
            timed[name] = best_time(function, 5)
    return timed


def grade(values, truth):
    """How many values a peer gives, and how far the worst-served true root is from them."""
    distances = np.abs(np.asarray(values, dtype=complex)[:, None] - truth)
    error = distances.min(axis=0, initial=np.inf).max()
    verdict = "right" if len(values) == len(truth) and error < 1e-4 else "WRONG"
    return f"{len(values)} values, worst error {error:.1g}, {verdict}"


def compare(task, count, matrix, request, peers):
    """Time one task; return its rows, the times by tool, and whether heatlab was right."""
    timed = time_in_turns({"heatlab": lambda: compute_spectrum(matrix, **request), **peers})
    own, spectrum = timed.pop("heatlab")
    truth = np.repeat(spectrum.values, [root.multiplicity for root in spectrum.roots])
    right = spectrum.complete and len(truth) == count
    result = f"{len(truth)} roots ({len(spectrum.roots)} distinct), {'right' if right else 'WRONG'}"
    rows = [(task, "heatlab", seconds(own), "1", result)]
    for name, (time, values) in timed.items():
        rows.append(("", name, seconds(time), f"{time / own:.3g}", grade(values, truth)))
    return rows, {"heatlab": own, **{name: time for name, (time, _) in timed.items()}}, right


def tasks():
    """Name, true count, matrix, heatlab's request and the peers' calls."""
    system = load_model("heating-plant").system
    plant = system.characteristic
    for top, count in ((2, 18), (20, 135), (200, 1281)):
        region = Region(-0.5, 0.1, -0.001, top)
        peers = {} if QUICK and top == 200 else {"qpmr": run_qpmr(plant, region)}
        yield f"up to {top} rad/s", count, plant, {"region": region}, peers

    gains = json.loads(EXPECTED.read_text())["placements"][0]["gains"]
    extended = system.with_integrator()
    loop = extended.characteristic + extended.B @ np.array([gains])
    for task, count, matrix, line in (
        ("right of -0.1", 7, plant, -0.1),
        ("right of -0.2", 57, plant, -0.2),
        ("five-fold pole", 5, loop, -0.073),
    ):
        peers = {"tdscontrol": run_tdscontrol(matrix, line)}
        if not QUICK:
            peers["tdcpy"] = run_tdcpy(matrix, line)
        if matrix is loop:
            peers["qpmr"] = run_qpmr(matrix, Region(line, 0.1, -0.1, 0.1))
        yield task, count, matrix, {"right_of": line}, peers


def main():
    warnings.simplefilter("ignore")  # the peers warn freely
    rows, times, targets = [], {}, {}
    for task, count, *rest in tasks():
        more, times[count], targets[f"{task}: heatlab finds all {count}"] = compare(
            task, count, *rest
        )
        rows += more
    print_table("Roots of the heating plant", ("task", "tool", "time", "ratio", "result"), rows)

    for count, peer, least in (
        (18, "qpmr", 5),
        (135, "qpmr", 10),
        (1281, "qpmr", 100),
        (7, "tdscontrol", 1 / 3),
    ):
        if peer in times[count]:
            ratio = times[count][peer] / times[count]["heatlab"]
            text = f"{count} roots: {peer}'s time over heatlab's is {ratio:.3g}; least {least:.3g}"
            targets[text] = ratio >= least
    growth = (times[1281]["heatlab"] / 1281) / (times[135]["heatlab"] / 135)
    targets[f"time per root, 1,281 against 135 roots: {growth:.2f}; most 1.5"] = growth <= 1.5
    finish(targets)


if __name__ == "__main__":
    main()
