"""Seeded runs of the heating twin on the virtual clock: with a random fault, and with none.

    python benchmarks/fault_campaign.py [FAULTY [HEALTHY]]

When a fault became detectable is worked out here from what the rig showed and from the settings
as documented, with none of the rules' code. tests/runtime/test_campaign.py runs a quick part.
"""

import math
import random
import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from queue import SimpleQueue

import numpy as np

from heatlab.model import PID, ExperimentStatus, StateFeedback, load_model
from heatlab.plant import Fault, Twin, TwinSettings
from heatlab.runtime import (
    ExperimentError,
    Move,
    Profile,
    TripError,
    VirtualClock,
    commands,
    run_controller,
    run_experiment,
)
from heatlab.runtime.experiments import MultisineTest, RelayTest, StepTest

MODEL = load_model("heating-plant")
CONTROLLERS = (
    StateFeedback(MODEL, (0.27736, 2.02761, 3.84112, 3.87097, -0.15857), integral=True),
    StateFeedback(MODEL, (0.26280, 2.29953, 5.52338, 4.51297, -0.22488), integral=True),
    PID(MODEL, kp=2.0, ki=0.03),
)
SENSORS = ("theta_h", "theta_a", "theta_d", "theta_c")
# For each fault, the causes that name it rightly. The last four must be ridden through.
CAUSES = {
    "open": {"broken-sensor"},
    "nan": {"nan"},
    "jump": {"rate"},
    "frozen": {"frozen-sensor"},
    "detached": {"no-response"},
    "overheat": {"over-limit"},
    "stuck-valve": {"stuck-valve", "no-response"},
    "ignore-writes": {"stuck-valve", "no-response", "unconfirmed"},
    "silent": {"link"},
    "late": {"link"},
    "overrun": {"overrun"},
    "law": {"law"},
    "spike": set(),
    "blink": set(),
    "dropout": set(),
    "load": set(),
}
KINDS = tuple(CAUSES)
LATEST_FAULT, AFTERMATH = 600, 1200
# A sensor that freezes sooner has not yet shown its noise, and passes for one at rest.
NOISE_SHOWN = 40
AT_SETPOINT = 0.2


@dataclass
class Result:
    """``delay`` is the samples from detectable to tripped; ``problem`` is empty if all is well."""

    kind: str
    end: str
    delay: float = math.nan
    problem: str = ""


class StallingClock(VirtualClock):
    """From ``start`` on, every sleep lasts two seconds too long."""

    start = math.inf

    def sleep_until(self, deadline):
        super().sleep_until(deadline + 2.0 * (deadline >= self.start))


class FailingLaw:
    kind = "failing"

    def __init__(self):
        self.settings = {}

    def __call__(self, time, measurements):
        return 1 / 0

    def status(self):
        return ExperimentStatus("about to fail")


class Witness:
    """A plant that remembers the valve's distance from its command, and when it was saturated."""

    def __init__(self, plant, clock):
        self._plant, self._clock, self.gaps, self.saturated = plant, clock, {}, {}

    def __getattr__(self, name):
        return getattr(self._plant, name)

    def read(self):
        reading = self._plant.read()
        if reading.command is not None:
            self.gaps[self._clock.now()] = reading.command - reading.values["valve"]
        return reading

    def write(self, value):
        applied = self._plant.write(value)
        low, high = self.rig.input_limits
        self.saturated[self._clock.now()] = applied.limited or not low < value < high
        return applied


def twin_faults(kind, at, draw):
    sensor = draw.choice(SENSORS)
    match kind:
        case "open" | "nan" | "frozen" | "detached":
            return [Fault(kind, at, sensor)]
        case "jump":
            return [Fault(kind, at, sensor, draw.choice([-1, 1]) * draw.uniform(9, 14))]
        case "spike":
            return [Fault("jump", at, sensor, draw.uniform(10, 60), duration=1)]
        case "blink":
            return [Fault("open", at, sensor, duration=1)]
        case "dropout":
            return [Fault("silent", at, duration=draw.randint(1, 4))]
        case "load":
            return [Fault(kind, at, value=draw.uniform(-4, 4))]
        case "overrun" | "law":
            return []
    return [Fault(kind, at)]


def lasted(flags, seconds):
    """The first time by which a condition, given by time, has held for so many seconds."""
    since = None
    for time, holds in flags.items():
        since = (time if since is None else since) if holds else None
        if since is not None and time - since >= seconds:
            return time
    return math.inf


def detectable(kind, at, series, rig, witness):
    """When the documented condition for a trip was first met; inf if it never was."""
    safety, time = rig.safety, series.time
    if kind in ("open", "nan", "jump", "law"):
        return at
    if kind in ("silent", "late"):
        return at + safety.link_timeout
    if kind == "overrun":
        return at + 2 + 3 * 50 * safety.overrun_share
    if kind == "frozen":
        return at + safety.frozen_time if at >= NOISE_SHOWN else math.inf
    if kind == "overheat":
        hot = np.any([series[name] > rig.sensors[name].high for name in SENSORS], axis=0)
        return time[hot].min(initial=math.inf)
    if kind == "detached":
        error = series["setpoint"] - series["theta_c"]
        since = np.where((time >= at) & (error > safety.response_change), error, np.inf)
        fallen = dict(zip(time, error - np.minimum.accumulate(since) >= 2.5, strict=True))
        starts = [t for t, full in witness.saturated.items() if full and fallen.get(t)]
        return min(starts, default=math.inf) + safety.response_time
    if kind in ("stuck-valve", "ignore-writes"):
        far = {t: abs(gap) > 10 * safety.valve_tolerance for t, gap in witness.gaps.items()}
        far = {t: holds and t >= at for t, holds in far.items()}
        return lasted(far, safety.valve_time)
    return math.inf


def faulty_run(seed, folder):
    draw = random.Random(seed)
    kind, at = KINDS[seed % len(KINDS)], draw.randint(1, LATEST_FAULT)
    clock, queue = StallingClock(), SimpleQueue()
    clock.start = at if kind == "overrun" else math.inf
    settings = TwinSettings(seed=seed, valve_mode=draw.choice(["device", "heatlab"]))
    twin = Twin(settings=settings, faults=twin_faults(kind, at, draw), now=clock.now)
    plant, setpoint, last = Witness(twin.plant(), clock), 42.3 + draw.uniform(-3, 3), {}

    def on_sample(sample):
        if sample.time >= at + AFTERMATH:
            last.update(twin.true_values)
        if kind == "law" and sample.time == at - 1:
            queue.put(commands.StartExperiment(FailingLaw(), folder / f"law-{seed}.run"))

    options = {"plant": plant, "clock": clock, "on_sample": on_sample, "commands": queue}
    arguments = (plant.rig, draw.choice(CONTROLLERS), setpoint, at + AFTERMATH)
    try:
        run, ending = run_controller(*arguments, folder / f"faulty-{seed}.run", **options), None
    except TripError as error:
        run, ending = error.run, error.ending
    due = detectable(kind, at, run.series, plant.rig, plant)
    if ending:
        return judge_trip(kind, at, due, run.series.time[-1], ending, twin, clock)
    missed = "it was detectable and did not trip" if due + 3 < run.series.time[-1] else ""
    error = abs(last["theta_c"] - setpoint)
    astray = f"it ended {error:.2f} degC from the set-point" if error > AT_SETPOINT else ""
    return Result(kind, "set-point", problem=missed or astray)


def judge_trip(kind, at, due, tripped, ending, twin, clock):
    cause = ending.trip.cause
    result = Result(kind, cause, max(0.0, tripped - due) if due < math.inf else math.nan)
    rightly = CAUSES[kind] | ({"no-response"} if kind == "frozen" and at < NOISE_SHOWN else set())
    out_of_reach = kind in ("silent", "late", "ignore-writes")
    if out_of_reach:  # Only the device's watchdog can close the valve.
        clock.start = math.inf
        clock.sleep_until(clock.now() + twin.rig().watchdog.time + 10)
    if cause not in rightly or tripped < at:
        result.problem = f"the wrong cause: {ending.message}"
    elif result.delay > 3:
        result.problem = f"it tripped {result.delay:g} samples late"
    elif twin.safe_since is None:
        result.problem = "the safe state is not commanded"
    elif kind != "stuck-valve" and twin.valve_position > 0.5:
        result.problem = "the valve is open"
    elif ending.safe and twin.valve_position > 0.5:
        result.problem = "the safe state was claimed falsely"
    return result


def healthy_run(seed, folder, duration=3600):
    """An hour of set-point changes or an experiment, on a rig with flaws but no fault."""
    draw, clock = random.Random(-seed), VirtualClock()
    settings = TwinSettings(
        seed=seed,
        noise=draw.choice([0.0, 0.004, 0.02, 0.05, 0.05, 0.1]),
        drift=draw.uniform(-1, 1),
        backlash=draw.choice([0.0, 0.1]),
        valve_mode=draw.choice(["device", "heatlab"]),
    )
    load = Fault("load", draw.uniform(1, duration), value=draw.uniform(-5, 5))
    twin = Twin(settings=settings, faults=[load], now=clock.now)
    rig = twin.rig()
    # The twin's file excuses a noise-free sensor from the frozen rule; a user's file might not.
    rig = replace(rig, safety=rig.safety.model_copy(update={"frozen_time": 30.0}))
    plant, path = twin.plant(rig), folder / f"healthy-{seed}.run"
    if seed % 3 == 0:  # Start cold.
        plant.make_safe()
        clock.sleep_until(3000)
    times = sorted(draw.sample(range(0, duration, 200), 4))
    moves = [Move(time, draw.uniform(28, 56), draw.choice([0, 150])) for time in times]
    try:
        run_controller(
            rig, draw.choice(CONTROLLERS), Profile(moves), duration, path, plant=plant, clock=clock
        )
        if seed % 4 == 0:
            size = draw.uniform(2, 12)
            tests = StepTest("theta_c", size), RelayTest("theta_c", size), MultisineTest(size, 1.0)
            test = tests[seed // 4 % 3]
            run_experiment(rig, test, path.with_suffix(".test"), plant=plant, clock=clock)
    except TripError as error:
        return Result("none", error.trip.cause, problem=error.ending.message)
    except ExperimentError:  # The load upset a test, which said so; no rule tripped.
        return Result("none", "test gave up")
    return Result("none", "finished")


def main(faulty=1000, healthy=100):
    from harness import finish, print_table

    results = defaultdict(list)
    for function, count in ((faulty_run, faulty), (healthy_run, healthy)):
        for seed in range(count):
            with tempfile.TemporaryDirectory() as folder:
                result = function(seed, Path(folder))
            results[result.kind].append(result)
            if result.problem:
                print(f"{function.__name__}({seed}), {result.kind}: {result.problem}", flush=True)
    rows = [
        (
            kind,
            len(runs),
            ", ".join(f"{end} {n}" for end, n in Counter(each.end for each in runs).items()),
            max((f"{each.delay:g}" for each in runs if each.delay >= 0), key=float, default="-"),
            sum(bool(each.problem) for each in runs),
        )
        for kind, runs in results.items()
    ]
    print_table("Fault campaign", ("fault", "runs", "ended", "most samples late", "wrong"), rows)
    wrong = {kind for kind, *_, problems in rows if problems}
    finish(
        {
            f"{faulty} faults end at the set-point, or safe in time with the right cause": not (
                wrong - {"none"}
            ),
            f"{healthy} fault-free hours trip none": "none" not in wrong,
        }
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
