import signal
from dataclasses import replace

import numpy as np
import pytest

from heatlab.design.stability import predict
from heatlab.design.tuning import design_imc
from heatlab.model import PID, ExperimentStatus, InputError, exp, load_run, s
from heatlab.model.convert import as_model
from heatlab.plant import Fault, LinkError
from heatlab.runtime import (
    ExperimentError,
    Interrupted,
    TripError,
    VirtualClock,
    compare_run,
    parse_profile,
)
from heatlab.runtime.experiments import StepTest


class Scripted:
    kind = "scripted"

    def __init__(self, law, end=20, failure=None):
        self.settings, self._law, self._end, self._failure, self._time = {}, law, end, failure, 0

    def __call__(self, time, measurements):
        self._time = time
        return self._law(time)

    def status(self):
        done = self._time >= self._end
        return ExperimentStatus(
            "on", 0.0, done, self._failure if done else None, {"end": self._end}
        )


class UnevenClock(VirtualClock):
    """Wakes late: by ``always``, and by ``extra[deadline]``."""

    def __init__(self, always=0.0, extra=None, speed=1.0):
        super().__init__()
        self._always, self._extra, self.speed = always, extra or {}, speed

    def sleep_until(self, deadline):
        super().sleep_until(deadline + self._always + self._extra.get(deadline, 0.0))


def test_the_rig_runs_the_law_that_is_simulated(bench, controller):
    run = bench(noise=0.0).control(controller, 44.3, 400)
    predicted = predict(controller, 400, setpoint=2.0, sample_time=1.0)
    np.testing.assert_array_equal(run.series.time, np.arange(401))
    np.testing.assert_allclose(run.series["theta_c"], 42.3 + predicted["theta_c"], atol=0.04)
    assert (run.outcome, run.kind, run.controller) == ("finished", "control", controller)
    assert "[safety]" in run.rig and run.version and run.is_twin


def test_lateness_does_not_add_up(bench, controller):
    run = bench(clock=UnevenClock(always=0.3)).control(controller, duration=100)
    np.testing.assert_allclose(run.series.time[1:], np.arange(1, 101) + 0.3)
    assert run.timing["lateness_p99"] == pytest.approx(0.3)
    assert run.timing["missed_samples"] == 0


def test_a_missed_deadline_is_skipped_and_the_true_time_recorded(bench, controller):
    run = bench(clock=UnevenClock(extra={5.0: 2.5})).control(controller, duration=10)
    assert run.series.time.tolist() == [0, 1, 2, 3, 4, 7.5, 8, 9, 10]
    assert (run.timing["missed_samples"], run.timing["lateness_max"]) == (2, 2.5)


@pytest.mark.parametrize("kind", ["state-feedback", "imc"])
def test_hiccups_on_accelerated_time_neither_trip_nor_bend_the_response(bench, controller, kind):
    model = "heating-plant"
    if kind == "imc":
        model = as_model(0.3 * exp(-30 * s) / (60 * s + 1))
        controller = design_imc(model, sample_time=1.0).controller
    clock = UnevenClock(extra={float(time): 4.0 for time in range(3, 400, 8)}, speed=200)
    rig = bench(model=model, clock=clock, noise=0.0)
    run = rig.control(controller, rig.rig.operating_point[rig.rig.output] + 2, 400)
    assert run.timing["missed_samples"] == 200
    assert compare_run(run).rms_difference < 0.04


@pytest.mark.parametrize("valve_mode", ["device", "heatlab"])
def test_a_start_from_the_cold_safe_state_is_bumpless_and_arrives(bench, controller, valve_mode):
    rig = bench(valve_mode=valve_mode)
    rig.plant.make_safe()
    rig.clock.sleep_until(3000)
    run = rig.control(controller, 44.3, 600)
    assert run.series["theta_c"][0] < 32
    assert run.series["valve"][1] < 0.1
    assert run.series["theta_c"][-50:].mean() == pytest.approx(44.3, abs=0.05)


@pytest.mark.parametrize("use_pid", [False, True])
def test_a_long_saturation_warns_and_is_recovered_from(bench, controller, use_pid):
    law = PID(controller.model, kp=2.0, ki=0.03) if use_pid else controller
    run = bench().control(law, parse_profile("0:70,1500:44"), 2100)
    assert any("out of reach" in event.message for event in run.events)
    assert run.series["theta_h_set"][1499] == 85 > run.series["theta_h_set"][1520]
    assert run.series["theta_c"][-50:].mean() == pytest.approx(44, abs=0.1)


def test_a_short_loss_holds_the_output_and_the_integrator(bench, controller):
    rig = bench(Fault("silent", at=10, duration=4), noise=0.0)
    run = rig.control(controller, duration=20)
    drive, step = run.series["theta_h_set"], 2 * 0.2249
    assert np.isnan(run.series["theta_c"][10:14]).all()
    assert set(drive[9:14]) == {drive[9]}
    assert drive[14] - drive[13] == pytest.approx(step, abs=0.02)
    assert [event.time for event in run.events if event.kind == "link"] == [10, 14]
    assert not rig.samples[11].link_up and rig.samples[11].alarms and not rig.samples[14].alarms


def test_the_integrator_is_held_while_only_writes_fail(bench, controller, monkeypatch):
    rig = bench(noise=0.0)
    write = rig.plant.write

    def flaky(value):
        if 5 <= rig.clock.now() < 9:
            raise LinkError("the output module is silent")
        return write(value)

    monkeypatch.setattr(rig.plant, "write", flaky)
    drive = rig.control(controller, duration=12).series["theta_h_set"]
    assert np.diff(drive).max() == pytest.approx(2 * 0.2249, abs=0.02)


def test_a_spike_never_reaches_the_valve(bench, controller):
    run = bench(Fault("jump", at=20, value=30, duration=1)).control(controller, 42.3, 40)
    assert run.series["theta_c"][20] > 70
    assert np.ptp(run.series["theta_h_set"]) < 3


@pytest.mark.parametrize(("normal_end", "valve"), [("safe", 0.0), ("operating-point", 5.0)])
def test_the_rig_file_says_what_a_normal_end_leaves(bench, controller, normal_end, valve):
    rig = bench(normal_end=normal_end)
    rig.control(controller, duration=50)
    rig.clock.sleep_until(1000)
    assert rig.twin.valve_position == pytest.approx(valve, abs=0.1)


@pytest.mark.parametrize(
    "law", [lambda time: 1 / (time - 5) * 0, lambda t: np.nan if t == 5 else 0]
)
def test_a_failing_law_trips(bench, law):
    rig = bench()
    with pytest.raises(TripError, match="at 5 s: the control law") as raised:
        rig.experiment(Scripted(law))
    assert raised.value.trip.cause == "law"
    assert raised.value.ending.safe and rig.twin.valve_position < 0.5


def test_an_experiment_ends_by_itself_and_keeps_its_results(bench):
    run = bench().experiment(StepTest("theta_a", 5.0))
    assert (run.kind, run.output, run.settings["amplitude"]) == ("step", "theta_a", 5.0)
    assert run.results["gain_up"] == pytest.approx(0.3905, rel=0.05)
    assert set(run.series["theta_h_set"]) == {55.0, 60.0}


def test_a_failed_experiment_ends_safe_and_keeps_its_record(bench):
    rig = bench()
    with pytest.raises(ExperimentError, match="saw nothing") as raised:
        rig.experiment(Scripted(lambda time: 1.0, failure="saw nothing"))
    assert (raised.value.run.outcome, len(raised.value.run.series)) == ("failed", 21)
    assert rig.twin.safe_since is not None


def test_a_used_experiment_is_refused(bench):
    rig, experiment = bench(), Scripted(lambda time: 0.0)
    rig.experiment(experiment)
    with pytest.raises(InputError, match="run already"):
        rig.experiment(experiment)


@pytest.mark.parametrize("error", [RuntimeError, SystemExit])
def test_any_exception_leaves_the_safe_state_and_a_closed_record(bench, controller, error):
    def fail():
        raise error("from a callback")

    rig = bench()
    with pytest.raises(error, match="from a callback"):
        rig.control(controller, script={7: fail})
    run = load_run(rig.path)
    assert (run.outcome, len(run.series), run.events[-1].kind) == ("failed", 8, "safe")
    assert rig.twin.valve_position < 0.5


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP", "SIGBREAK"])
def test_a_signal_ends_in_the_safe_state(bench, controller, name):
    number = getattr(signal, name, None) or pytest.skip(f"this system has no {name}")
    before = signal.signal(number, signal.default_int_handler)
    rig = bench()
    try:
        with pytest.raises(Interrupted) as raised:
            rig.control(controller, script={7: lambda: signal.raise_signal(number)})
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)
    assert (raised.value.signal, raised.value.run.outcome) == (number, "interrupted")
    assert rig.twin.valve_position < 0.5


def test_more_ctrl_c_breaks_a_hung_law_but_not_the_shutdown(bench, monkeypatch):
    def hang(time):
        while time == 3:
            signal.raise_signal(signal.SIGINT)
        return 0.0

    def impatient():
        signal.raise_signal(signal.SIGINT)
        return make_safe()

    rig = bench()
    make_safe = rig.plant.make_safe
    monkeypatch.setattr(rig.plant, "make_safe", impatient)
    with pytest.raises(Interrupted) as raised:
        rig.experiment(Scripted(hang))
    assert raised.value.ending.safe


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="there is no nohup here")
def test_a_run_under_nohup_outlives_its_terminal(bench, controller):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        script = {3: lambda: signal.raise_signal(signal.SIGHUP)}
        assert bench().control(controller, duration=9, script=script).outcome == "finished"
    finally:
        signal.signal(signal.SIGHUP, before)


def test_a_rig_without_a_watchdog_gets_a_warning(bench, controller):
    rig = bench()
    rig.use(replace(rig.rig, watchdog=None))
    assert any("no [watchdog]" in each.message for each in rig.control(controller, 43, 3).events)


@pytest.mark.parametrize("duration", [0, -1, np.nan, np.inf])
def test_a_bad_duration_is_refused_before_anything_is_made(bench, controller, duration):
    rig = bench()
    with pytest.raises(InputError, match="duration"):
        rig.control(controller, duration=duration)
    assert not rig.path.exists()
