from dataclasses import replace

import numpy as np
import pytest

from heatlab.model import PID, load_run
from heatlab.plant import Fault
from heatlab.runtime import compare_run, parse_profile, preflight
from heatlab.runtime.commands import (
    Automatic,
    Manual,
    SetController,
    SetSetpoint,
    StartExperiment,
    Stop,
)
from heatlab.runtime.experiments import StepTest


def test_manual_and_back_to_automatic_are_bumpless(bench, controller):
    rig = bench(noise=0.0)
    run = rig.control(controller, 44.3, 500, {30: Manual(), 60: Manual(60.0), 300: Automatic()})
    drive, setpoint = run.series["theta_h_set"], run.series["setpoint"]
    assert set(drive[30:61]) == {drive[30]} and set(drive[61:302]) == {60.0}
    assert np.isnan(setpoint[31:301]).all()
    assert set(setpoint[301:]) == {run.series["theta_c"][301]}
    assert [rig.samples[k].mode for k in (30, 31, 301)] == ["automatic", "manual", "automatic"]
    assert [each.time for each in run.events if each.kind == "mode"] == [30, 60, 300]
    assert np.isnan(compare_run(run).predicted[31:]).all()


def test_a_change_of_controller_in_mid_transient_is_bumpless(bench, thesis_gains):
    rig = bench(noise=0.0)
    others = [thesis_gains[2], PID(thesis_gains[0].model, kp=2.0, ki=0.03)]
    script = {70 * k: SetController(preflight(rig.rig, each)) for k, each in enumerate(others, 1)}
    run = rig.control(thesis_gains[0], 44.3, 900, script)
    drive = run.series["theta_h_set"]
    assert (drive[71], drive[141]) == (drive[70], drive[140])
    assert set(run.series["setpoint"]) == {44.3}
    assert run.series["theta_c"][-1] == pytest.approx(44.3, abs=0.03)


def test_a_new_setpoint_ramps_from_the_old_one(bench, controller):
    run = bench().control(controller, 43.0, 60, {19: SetSetpoint(parse_profile("0..20:45"))})
    np.testing.assert_allclose(run.series["setpoint"][[19, 20, 30, 40, 60]], [43, 43, 44, 45, 45])


def test_a_wrong_command_is_logged_and_changes_nothing(bench, controller):
    rig = bench()
    script = {
        1: SetSetpoint(parse_profile("200")),
        2: Manual(1e6),
        3: Manual(float("nan")),
        4: SetController(preflight(replace(rig.rig, name="another"), controller)),
        5: SetController(preflight(rig.rig, controller, sample_time=0.5)),
        6: "stop",
    }
    run = rig.control(controller, 43.0, 9, script)
    assert sum("was refused" in each.message for each in run.events) == len(script)
    assert set(run.series["setpoint"]) == {43.0}


def test_stop_ends_in_the_safe_state(bench, controller):
    rig = bench()
    run = rig.control(controller, script={12: Stop()})
    assert (run.outcome, len(run.series), run.events[-1].kind) == ("stopped", 13, "safe")
    assert rig.twin.valve_position < 0.5


def test_each_experiment_gets_its_own_file_and_the_valve_is_not_bumped(bench, controller, tmp_path):
    first, second = tmp_path / "first.run", tmp_path / "second.run"
    script = {
        400: StartExperiment(StepTest("theta_c", 5.0), first),
        2000: StartExperiment(StepTest("theta_c", 5.0), second),
        2010: Manual(),
    }
    session = bench().control(controller, 44.3, 2020, script)
    drive = session.series["theta_h_set"]
    assert set(drive[400:].round(2)) == {round(drive[400], 2), round(drive[400] + 5, 2)}
    run = load_run(first)
    assert (run.outcome, run.series.time[0]) == ("finished", 0)
    assert run.operating_point["theta_h_set"] == drive[400]
    assert run.results["gain_up"] == pytest.approx(0.2974, rel=0.1)
    np.testing.assert_array_equal(
        run.series["theta_c"], session.series["theta_c"][401 : 401 + len(run.series)]
    )
    assert (load_run(second).outcome, len(load_run(second).series)) == ("stopped", 10)
    assert session.results == {}


def test_a_trip_reaches_the_experiments_file_too(bench, controller, tmp_path):
    script = {10: StartExperiment(StepTest("theta_c", 5.0), tmp_path / "step.run")}
    bench(Fault("open", at=31)).trip(controller, script=script)
    run = load_run(tmp_path / "step.run")
    assert (run.outcome, run.results["trip"]["cause"]) == ("tripped", "broken-sensor")
    assert [(each.time, each.kind) for each in run.events[-2:]] == [(21, "trip"), (21, "safe")]
