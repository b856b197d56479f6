"""The short way for a rig with one sensor: relay test, first-order model, controller, run."""

import numpy as np
import pytest

from heatlab.design.tuning import design_imc, optimize_pid, tune_pid
from heatlab.identify import identify
from heatlab.plant import Twin, TwinSettings
from heatlab.runtime import VirtualClock, compare_run, run_controller, run_experiment
from heatlab.runtime.experiments import RelayTest

DESIGNS = {
    "imc": lambda model: design_imc(model, sample_time=1).controller,
    "optimised pid": lambda model: optimize_pid(model, sample_time=1).controller,
    "simc": lambda model: tune_pid(model, "simc", sample_time=1),
}


def on_twin(seed):
    clock = VirtualClock()
    twin = Twin("heating-plant", TwinSettings(seed=seed), (), clock.now)
    rig = twin.rig()
    return rig, {"plant": twin.plant(rig), "clock": clock}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    rig, options = on_twin(seed=1)
    path = tmp_path_factory.mktemp("relay") / "relay.run"
    return identify(run_experiment(rig, RelayTest("theta_c", 5.0), path, **options)).model


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_theta_c_alone_brings_the_twin_to_its_set_point(model, design, tmp_path):
    controller = design(model)
    assert controller.signals == ("theta_c",)
    rig, options = on_twin(seed=2)
    found = compare_run(run_controller(rig, controller, 44.3, 700, tmp_path / "a.run", **options))
    assert np.mean(found.measured[-200:]) == pytest.approx(44.3, abs=0.03)
    assert found.metrics.overshoot_percent < 15
    assert found.rms_difference < 0.1
