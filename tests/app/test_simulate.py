import csv
from pathlib import Path

import numpy as np
import pytest

from heatlab.model import PID, StateFeedback, load_model, save_controller


@pytest.fixture
def simulate(cli, expected):
    """Runs the command on the heating plant, beside the thesis's first two controllers."""
    plant = load_model("heating-plant")
    for name, placement in zip(("fivefold", "second"), expected["placements"], strict=False):
        save_controller(StateFeedback(plant, placement["gains"], integral=True), f"{name}.toml")
    save_controller(PID(plant, kp=2.0, ki=0.04, sample_time=2.0), "pi.toml")
    return lambda words: cli("simulate", "heating-plant", *words.split())


def read_columns(path):
    header, *rows = csv.reader(Path(path).read_text().splitlines())
    values = np.array([[float(cell or "nan") for cell in row] for row in rows])
    return dict(zip(header, values.T, strict=True))


@pytest.mark.parametrize("step", [1.0, -2.0])
def test_the_continuous_law_gives_the_reference_response(simulate, expected, step):
    result = simulate(f"second.toml --setpoint {step} --duration 300 --sample-time 0 --csv r.csv")
    assert result.status == 0
    columns = read_columns("r.csv")
    assert list(columns)[:3] == ["time", "setpoint", "theta_h_set"]
    for time, value in expected["response"]["theta_c"].items():
        row = columns["time"].tolist().index(float(time))
        assert columns["theta_c"][row] == pytest.approx(step * value, abs=1e-7)


def test_controllers_are_compared(simulate):
    result = simulate(
        "fivefold.toml second.toml --duration 1600 --sample-time 1 --load 1 --json --plot c.png"
    )
    figures = [list(entry["metrics"].values()) for entry in result.json["responses"]]
    assert [round(row[0]) for row in figures] == [163, 148]
    published = np.array([[0.1, 5.5, 6.3], [4.5, 7.1, 5.0]])
    assert np.array(figures)[:, [1, 3, 4]] == pytest.approx(published, abs=0.06)
    assert result.json["metrics"] == result.json["responses"][0]["metrics"]
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")


def test_each_controller_keeps_its_own_sample_time(simulate):
    result = simulate("second.toml pi.toml --duration 100 --csv r.csv")
    assert "second, continuous" in result.out
    assert "pi, 2 s" in result.out
    columns = read_columns("r.csv")
    assert columns["time"][np.isfinite(columns["pi.theta_c"])].tolist() == list(range(0, 101, 2))
    assert np.isfinite(columns["second.theta_c"]).all()


def test_the_open_loop_settles_at_the_static_gain(simulate):
    result = simulate("--setpoint 2 --duration 1500 --json --csv r.csv")
    assert read_columns("r.csv")["theta_c"][-1] == pytest.approx(2 * 0.2974, abs=1e-4)
    assert 300 < result.json["metrics"]["settling_time"] < 400
    assert result.json["stable"] is True


def test_set_changes_the_plant_and_not_the_controller(simulate):
    result = simulate("second.toml --duration 100 --set tau_u=70 --json")
    assert (result.status, result.json["stable"]) == (0, False)
    assert result.json["metrics"]["settling_time"] is None
    assert "not stable" in result.err


def test_limits_and_noise(simulate):
    words = "second.toml --duration 600 --sample-time 1 --limits=-1,4 --noise 0.01 --json"
    result = simulate(f"{words} --csv r.csv --plot r.svg")
    assert result.json["metrics"]["peak_input"] == 4.0
    assert result.json == simulate(words).json != simulate(f"{words} --seed 1").json
    columns = read_columns("r.csv")
    assert np.std(columns["theta_c"] - columns["theta_c_true"]) == pytest.approx(0.01, rel=0.1)


def test_a_load_under_the_continuous_law(simulate, expected):
    result = simulate("fivefold.toml --setpoint 0 --load 2 --load-time 10 --duration 900 --json")
    integral_gain = expected["placements"][0]["gains"][-1]
    assert result.json["metrics"]["load_iae"] == pytest.approx(-2 / integral_gain, rel=0.01)


def test_monte_carlo(simulate):
    words = "second.toml --duration 600 --sample-time 2 --monte-carlo 6 --spread 5 --spread q=0"
    study = simulate(f"{words} --json --plot m.png").json["monte_carlo"]
    assert (study["runs"], study["unsettled"]) == (6, 0)
    assert study["p5"]["iae"] < study["median"]["iae"] < study["worst"]["iae"]
    assert "6 drawn plants" in simulate(words).out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--duration 0", "duration must be greater than 0"),
        ("--duration nan", "duration must be a finite"),
        ("--duration 1e12 --sample-time 1", "limit is 2,000,000"),
        ("second.toml --duration 1e12", "limit on simulated steps"),
        ("--duration 9 --setpoint inf", "set-point must be a finite"),
        ("--duration 9 --sample-time -1", "sample time must be 0 or more"),
        ("pi.toml --duration 1", "shorter than one step"),
        ("--duration 9 --input valve", "no input 'valve'"),
        ("--duration 9 --limits 5", "expected LO,HI"),
        ("--duration 9 --limits 40,70", "they are increments"),
        ("--duration 9 --load 1 --load-time 9", "before the end"),
        ("--duration 9 --load-time 3", "but no load"),
        ("--duration 9 --spread 5", "needs --monte-carlo"),
        ("--duration 9 --monte-carlo 5", "no uncertainty"),
        ("--duration 9 --monte-carlo 5 --spread nope=5", "no parameter 'nope'"),
        ("second.toml --duration 9 --noise 0.1", "give a sample time"),
        ("second.toml second.toml --duration 9", "given twice"),
        ("second.toml --duration 9 --csv second.toml", "choose another name"),
        ("missing.toml --duration 9", "missing.toml"),
    ],
)
def test_bad_input(simulate, words, message):
    result = simulate(words)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_model_without_an_input(cli):
    result = cli("simulate", "uniform-kernel", "--duration", 5)
    assert result.status == 2
    assert "no input" in result.err


def test_divergence_is_refused(cli):
    result = cli("simulate", "input-delay", "--duration", 1e5)
    assert result.status == 3
    assert "unstable" in result.err
