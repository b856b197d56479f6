"""One closed-loop test over real links, on the real clock."""

import sys

import pytest

from heatlab.plant import Twin, TwinSettings, serve_twin
from heatlab.runtime import compare_run, run_controller

NO_PTY = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


@pytest.mark.parametrize("valve_mode", ["device", "heatlab"])
@pytest.mark.parametrize(
    ("link", "speed"),
    [pytest.param({}, 150, id="tcp"), pytest.param({"serial": "pty"}, 100, id="rtu", marks=NO_PTY)],
)
def test_a_step_follows_the_prediction(controller, tmp_path, link, speed, valve_mode):
    twin = Twin(settings=TwinSettings(speed=speed, valve_mode=valve_mode))
    with serve_twin(twin, **link) as rig:
        run = run_controller(rig, controller, 44.3, 140, tmp_path / "step.run")
    assert compare_run(run).rms_difference < 0.1
    assert run.series["theta_c"][-10:].mean() == pytest.approx(44.35, abs=0.15)
