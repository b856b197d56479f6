import numpy as np
import pytest

from heatlab.model import TimeSeries, exp, load_model, s, write_csv
from heatlab.sim import forced_response


def write_log(name, seed=0, gain=2.0):
    time = np.arange(400.0)
    u = 10.0 * (time >= 20) - 10.0 * (time >= 200 + 30 * seed)
    y = forced_response(gain * exp(-11.5 * s) / (15 * s + exp(-6.4 * s)), time, u).outputs[:, 0]
    y += 25 + np.random.default_rng(seed).normal(0, 0.05, time.size)
    write_csv(TimeSeries(time, {"heater": u + 30, "temp": y}), name)
    return name


def test_text_model_and_plot(cli, tmp_path):
    log, other = write_log("a.csv"), write_log("b.csv", 1)
    done = cli("identify", log, "--validate", other, "-o", "m.toml", "--plot", "fit.png")
    assert (done.status, done.err) == (0, "")
    for text in "Took time", "standard error", "validation", "tangent", "eta earns its place":
        assert text in done.out
    assert load_model("m.toml").operating_point == pytest.approx({"heater": 30, "temp": 25}, 1e-3)
    assert (tmp_path / "fit.png").stat().st_size > 10_000


def test_json_with_columns_by_number_and_held_parameters(cli):
    words = ("--input", 2, "--output", 3, "--set", "tau=11.5", "--bound", "K=0:", "--json")
    found = cli("identify", write_log("a.csv"), "--validate", write_log("b.csv", 1, 3), *words).json
    assert found["parameters"] == pytest.approx({"K": 2, "T": 15, "tau": 11.5, "eta": 6.4}, 0.01)
    assert found["standard_errors"]["tau"] == 0 < found["standard_errors"]["T"]
    assert found["fit_percent"] > 99 > 70 > found["validation"]["fit_percent"]
    assert "does not carry over" in found["warnings"][0]


def test_model_file_from_a_table_with_a_renamed_state(cli):
    time = np.arange(0, 700.0, 2)
    series = forced_response(load_model("heating-plant"), time, 10.0 * (time >= 40)).series()
    write_csv(
        TimeSeries(time, {n.replace("theta_d", "pipe"): y for n, y in series.signals.items()}),
        "rig.csv",
    )
    words = ("--structure", "heating-plant", "--signal", "theta_d=pipe", "--fix", "q", "--json")
    words += ("--no-drift",)
    found = cli("identify", "rig.csv", *words).json
    assert list(found["fit_by_signal"]) == ["theta_h", "theta_a", "theta_d", "theta_c"]
    assert found["parameters"] == pytest.approx(load_model("heating-plant").parameters, rel=0.03)


def test_real_heater(cli, public_data):
    found = cli("identify", public_data / "tclab-kelvin-noheader.csv", "--json").json
    assert found["fit_percent"] >= 96.8


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--bound", "K=1"), "expected LO:HI"),
        (("--bound", "K=a:2"), "expected a number"),
        (("--fix", "K"), "--set K=VALUE"),
        (("--structure", "heating-plant", "--fix", "Q"), "did you mean q"),
        (("--signal", "theta"), "STATE=NAME"),
        (("--from", 1000), "leave nothing"),
        (("--until", 19.5), "never changes"),
        (("-o", "a.csv"), "one of the logs"),
        (("--plot", "fit.jpg"), ".png"),
        (("--validate", "missing.csv"), "missing.csv"),
    ],
)
def test_bad_input(cli, words, message):
    done = cli("identify", write_log("a.csv"), *words)
    assert done.status == 2 and message in done.err
