"""Simulation speed and error beside jitcdde and ddeint (pip install jitcdde ddeint).

The task is 1,000 s of the heating plant under state feedback with integral action, after a unit
set-point step, read once a second. jitcdde needs a C compiler; its compiling is not counted.
"""

import time
import warnings

import numpy as np
from harness import best_time, finish, print_table, seconds

from heatlab.model import DelaySystem, exp, load_model, s
from heatlab.sim import Stepper, forced_response, step_response

GAINS = [
    0.2627972019799478,
    2.2995331906837766,
    5.523383681098629,
    4.512970438823391,
    -0.22487539874685503,
]
TIME = np.arange(1001.0)
OUTPUT, INTEGRAL = 3, 4
ERROR = 1e-6

PLANT = load_model("heating-plant").system
OPEN = PLANT.with_integrator()
LOOP = DelaySystem(OPEN.A - OPEN.B @ np.array([GAINS]), np.eye(5)[:, [INTEGRAL]], OPEN.C)
TERMS = [(term.delay, matrix) for term, matrix in LOOP.A.terms.items()]


def exact():
    """Invert the Laplace transform by a damped Fourier series, which no solver here does."""
    period, count = 4096.0, 2**18
    damping = 30.0 / period
    points = damping + 2j * np.pi * np.fft.rfftfreq(count, period / count)
    series = np.fft.irfft(LOOP.transfer(points)[:, 0, 0] / points) * count / period
    return series[:: int(count / period)][: len(TIME)] * np.exp(damping * TIME)


def compile_jitcdde():
    """Return a function that runs the compiled model with a given tolerance."""
    from jitcdde import jitcdde, t, y

    rates = [
        float(row == INTEGRAL)
        + sum(
            matrix[row, column] * (y(column, t - delay) if delay else y(column))
            for delay, matrix in TERMS
            for column in np.flatnonzero(matrix[row]).tolist()
        )
        for row in range(5)
    ]
    solver = jitcdde(rates, max_delay=LOOP.A.reach, verbose=False)
    solver.compile_C(simplify=False)

    def run(tolerance):
        solver.purge_past()
        solver.constant_past(np.zeros(5), time=0.0)
        solver.set_integration_parameters(atol=tolerance, rtol=tolerance)
        solver.adjust_diff(1e-8)
        return np.array([solver.integrate(now)[OUTPUT] for now in TIME])

    return run


def run_ddeint():
    from ddeint import ddeint

    def rates(past, now):
        return sum(matrix @ past(now - delay) for delay, matrix in TERMS) + np.eye(5)[INTEGRAL]

    return ddeint(rates, lambda now: np.zeros(5), TIME)[:, OUTPUT]


def compare():
    reference = exact()
    start = time.perf_counter()
    jitcdde = compile_jitcdde()
    compiling = time.perf_counter() - start
    # The peer gets the loosest tolerance with which it meets the target.
    tolerance = next(
        tolerance
        for tolerance in 10.0 ** -np.arange(4.0, 12.0, 0.5)
        if np.abs(jitcdde(tolerance) - reference).max() <= ERROR
    )
    solvers = {
        "heatlab": lambda: step_response(LOOP, TIME[-1], step=1.0).outputs[:, 0],
        f"jitcdde, after {seconds(compiling)} of compiling": lambda: jitcdde(tolerance),
    }
    # Taking turns lets a change in the machine's load fall on both alike.
    timings = {name: [] for name in solvers}
    for _ in range(40):
        for name, solver in solvers.items():
            timings[name].append(best_time(solver))
    timings["ddeint"] = [best_time(run_ddeint, repeats=1)]
    results = [
        (name, min(elapsed for elapsed, _ in runs), np.abs(runs[0][1] - reference).max())
        for name, runs in timings.items()
    ]
    rows = [(name, seconds(elapsed), f"{error:.1e}") for name, elapsed, error in results]
    print_table("1,000 s of the closed heating loop", ["solver", "time", "largest error"], rows)
    (_, ours, error), (_, theirs, _) = results[:2]
    return {
        f"the error is at most {ERROR:g}": error <= ERROR,
        f"no slower than jitcdde ({theirs / ours:.2f} times as fast)": ours <= theirs,
    }


def scaling():
    """Time what fitting and the twin stand on."""
    model = exp(-13.7 * s) / (40.0 * s + exp(-6.3 * s))
    rng = np.random.default_rng(0)
    rows, times = [], {}
    for count in (1_000, 10_000, 100_000):
        inputs, even = rng.normal(size=count), np.arange(float(count))
        for kind, sampled in (("even", even), ("uneven", even + rng.uniform(0.0, 0.3, count))):
            times[kind, count], _ = best_time(
                lambda t=sampled, u=inputs: forced_response(model, t, u)
            )
        rows.append((f"{count:,}", seconds(times["even", count]), seconds(times["uneven", count])))
    print_table("forced_response of a first-order model", ["samples", "even", "uneven"], rows)

    stepper = Stepper(PLANT, 1.0)
    elapsed, _ = best_time(lambda: [stepper.advance(1.0) for _ in range(10_240)])
    print(f"Stepper.advance on the heating plant: {elapsed / 10_240 * 1e6:.1f} microseconds\n")
    growth = max(times[kind, 100_000] / times[kind, 10_000] for kind in ("even", "uneven"))
    return {f"ten times the samples take under 15 times as long ({growth:.1f})": growth < 15.0}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message="The target time is smaller")
    finish(compare() | scaling())
