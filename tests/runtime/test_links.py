"""One closed-loop test over real links, on the real clock."""

import sys

import numpy as np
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
    for slower in (1, 3, 9):  # A busy computer's pauses really hold the valve; then go slower.
        twin = Twin(settings=TwinSettings(speed=speed / slower, valve_mode=valve_mode))
        with serve_twin(twin, **link) as rig:
            run = run_controller(rig, controller, 44.3, 140, tmp_path / f"{slower}.run")
        if np.diff(run.series.time).max() < 5:
            break
    assert compare_run(run).rms_difference < 0.1
    assert run.series["theta_c"][-10:].mean() == pytest.approx(44.35, abs=0.15)
