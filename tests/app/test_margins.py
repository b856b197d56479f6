from pathlib import Path

import pytest

CONTROLLER = Path(__file__).parents[1] / "formats" / "controller-state-feedback-1.toml"


def test_a_model_alone_gives_its_ultimate_gain(cli):
    assert cli("margins", "tenth-order", "--json").json["margins"]["gain"] == pytest.approx(
        1.6517, 1e-4
    )


def test_a_controller_with_a_plot(cli):
    done = cli("margins", "heating-plant", CONTROLLER, "--sample-time", 1, "--plot", "loop.png")
    assert "1.696" in done.out
    assert "The loop is stable" in done.out
    assert Path("loop.png").read_bytes().startswith(b"\x89PNG")


def test_the_model_given_is_the_plant(cli):
    assert "UNSTABLE" in cli("margins", "heating-plant", CONTROLLER, "--set", "tau_u=70").out
    wrong = cli("margins", "tenth-order", CONTROLLER)
    assert wrong.status == 2
    assert "reads theta_h" in wrong.err
