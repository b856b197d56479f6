from pathlib import Path

import pytest

from heatlab.model import exp, load_controller, s, save_model


@pytest.fixture
def model(tmp_path):
    save_model(-2 * exp(-5 * s) / (20 * s + exp(-3 * s)), tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_imc_prints_its_assessment_and_draws_it(cli, model):
    done = cli("design", "imc", model, "--filter-time", 8, "-o", "imc.toml", "--plot", "imc.svg")
    assert (done.status, done.err) == (0, "")
    for heading in ("Rightmost poles", "gains rounded", "delay margin", "settling time", "noise"):
        assert heading in done.out
    assert load_controller("imc.toml").filter_time == 8
    assert "<svg" in Path("imc.svg").read_text()


@pytest.mark.parametrize("method", ["optimize", "simc", "amigo", "ziegler-nichols"])
def test_pid_as_json(cli, model, method):
    found = cli("design", "pid", model, "--method", method, "--pi", "-o", "pid.toml", "--json").json
    pid = load_controller("pid.toml")
    assert found["gains"] == [pid.kp, pid.ki, 0.0]
    assert pid.kp < 0
    assert found["abscissa"] < 0
    assert found["ms"] == cli("margins", model, "pid.toml", "--json").json["ms"]


def test_zeros_that_cannot_be_inverted_are_reported(cli):
    save_model((1 - 0.7 * exp(-s)) * (1 - 0.5 * exp(-s)) / (9 * s + 1), "zeros.toml")
    assert "not strongly stable" in cli("design", "imc", "zeros.toml", "--json").json["warnings"][0]
    assert cli("design", "imc", "zeros.toml", "--plain").status == 3


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("imc distributed-4", 3, "needs a stable plant"),
        ("imc tenth-order --filter-time nan", 2, "filter_time must be a finite number"),
        ("pid tenth-order --method simc --max-ms 1.4", 2, "need --method optimize"),
        ("pid tenth-order --method ziegler-nichols --ultimate-gain 2", 2, "give both"),
        ("pid tenth-order --closed-loop-time 9", 2, "add --method simc"),
        ("pid tenth-order --max-input 0.5", 3, "max_input 0.5 cannot be met"),
    ],
)
def test_a_refusal_writes_nothing(cli, words, status, message):
    done = cli("design", *words.split(), "-o", "controller.toml")
    assert done.status == status
    assert message in done.err
    assert not Path("controller.toml").exists()
