from pathlib import Path

import pytest

from heatlab.model import load_controller

LAG = """format = 1
kind = "transfer-function"
G = "K*exp(-tau*s)/(10*s + 1)"
[parameters]
K = 2.0
tau = 4.0
"""


@pytest.fixture
def lag(tmp_path):
    (tmp_path / "lag.toml").write_text(LAG)
    return "lag.toml"


def test_place_writes_the_gains_that_it_prints(cli, expected):
    poles = "--poles=-0.07,-0.07,-0.07,-0.03+0.06j"
    done = cli("design", "place", "heating-plant", "--integral", poles, "-o", "c.toml", "--json")
    assert done.status == 0
    assert done.json["gains"] == pytest.approx(expected["placements"][1]["gains"], rel=1e-6)
    assert done.json["abscissa"] == pytest.approx(-0.03)
    assert done.json["dominant"] is False and "dominant" in done.err
    assert list(load_controller("c.toml").gains) == done.json["gains"]


def test_place_reports_dominance_and_the_compensation(cli, lag):
    done = cli("design", "place", lag, "--poles=-0.1", "--use", "y")
    assert "are dominant" in done.out and "c = 1 keeps" in done.out


def test_an_unstable_placement_writes_nothing(cli, lag):
    done = cli("design", "place", lag, "--integral", "--poles=-0.1+2j", "-o", "c.toml")
    assert done.status == 3 and "not stable" in done.err
    assert not Path("c.toml").exists()


def test_continuous_plots_its_iterations_even_when_it_ends_unstable(cli):
    Path("m.toml").write_text('format = 1\nkind = "transfer-function"\nG = "exp(-2*s)/(s - 1)"\n')
    done = cli("design", "continuous", "m.toml", "-o", "c.toml", "--plot", "p.svg")
    assert done.status == 3 and not Path("c.toml").exists()
    assert "not stable" in Path("p.svg").read_text()


@pytest.mark.parametrize("command", ["continuous", "stabilize"])
def test_the_pushing_designs_reach_a_target(cli, lag, command):
    done = cli("design", command, lag, "--integral", "--target=-0.1", "--json")
    assert done.status == 0 and -0.11 < done.json["abscissa"] <= -0.1


def test_optimize_names_the_limit_that_binds(cli, lag):
    limits = ["--max-input", 0.6, "--max-load-iae", "inf", "--vary", "tau=3:5"]
    done = cli("design", "optimize", lag, "--integral", "--sample-time", 1, *limits, "-o", "c.toml")
    assert done.status == 0 and "worst of 3" in done.out and "is --max-input" in done.out
    controller = load_controller("c.toml")
    assert controller.sample_time == 1 and controller.design["binding"][0] == "max_input"


def test_optimize_gives_its_limits_as_json(cli, lag):
    result = cli("design", "optimize", lag, "--integral", "--sample-time", 1, "--json").json
    assert result["ms"] <= result["limits"]["max_ms"] == 1.8
    assert result["load_iae"] <= result["limits"]["max_load_iae"]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--max-input", 0.1], 3, "steady input"),
        (["--max-ms", "nan"], 2, "max_ms"),
        (["--sample-time", -1], 2, "sample_time"),
        (["--vary", "tau=3"], 2, "NAME=LO:HI"),
        (["--vary", "tau=3:x"], 2, "expected a number"),
        (["--vary", "K=1:2", "--vary", "K=1:3"], 2, "given twice"),
        (["--robust"], 2, "no uncertainty"),
    ],
)
def test_optimize_refuses_with_one_message(cli, lag, options, status, message):
    done = cli("design", "optimize", lag, "--integral", *options, "-o", "c.toml")
    assert done.status == status and message in done.err
    assert not Path("c.toml").exists()
