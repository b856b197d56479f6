import pytest

from heatlab.model import StateFeedback, load_model, save_controller


def write_characteristic(folder, expression):
    path = folder / "model.toml"
    path.write_text(f'format = 1\nkind = "characteristic"\nM = "{expression}"\n')
    return path


def test_json_lists_the_roots_of_the_region(cli, expected):
    result = cli("spectrum", "heating-plant", "--region=-0.5,0.1,0,2", "--json").json
    assert result["complete"] and result["stable"] and result["count"] == 18
    assert result["abscissa"] == pytest.approx(-0.012108446453, abs=1e-9)
    for found, root in zip(result["roots"], expected["spectra"][0]["roots"], strict=True):
        assert {key: found[key] for key in root} == pytest.approx(root, abs=1e-9)


def test_right_of_lists_both_conjugates_in_one_row(cli):
    assert len(cli("spectrum", "heating-plant", "--right-of=-0.1", "--json").json["roots"]) == 7
    text = cli("spectrum", "heating-plant", "--right-of=-0.1").out
    assert "7 roots right of -0.1" in text and text.count("±") == 3
    assert "The system is stable; its spectral abscissa is -0.0121084 1/s." in text


def test_a_controller_closes_the_loop_on_the_model_given(cli, expected, tmp_path):
    gains = tuple(expected["placements"][0]["gains"])
    law = StateFeedback(load_model("heating-plant"), gains, integral=True)
    save_controller(law, tmp_path / "c.toml")
    words = ("spectrum", "heating-plant", "--controller", "c.toml", "--json")
    first = cli(*words).json["roots"][0]
    assert (first["re"], first["multiplicity"]) == (pytest.approx(-0.072, abs=1e-9), 5)
    assert not cli(*words, "--set", "tau_u=80").json["stable"]


def test_significance_zeros_and_a_reduced_model(cli):
    options = ("--significance", "--global-significance", "--zeros", "--reduce", 3, "--json")
    result = cli("spectrum", "heating-plant", "--region=-0.5,0.1,0,2", *options).json
    assert result["significance"][0]["poles"][0]["im"] == pytest.approx(0.11675, abs=1e-5)
    assert len(result["significance"]) == len(result["global_significance"]) == 18
    assert result["zeros"]["complete"] and result["zeros"]["roots"] == []
    assert len(result["reduced"]["A"]) == 3
    text = cli("spectrum", "heating-plant", *options[:-1]).out
    assert "Poles by significance" in text and "Reduced model of order 3" in text


@pytest.mark.parametrize("words", [("neutral",), ("double-root", "--method", "mapping")])
def test_a_plot_is_saved(cli, tmp_path, words):
    assert cli("spectrum", *words, "--plot", "roots.svg").status == 0
    assert "imaginary part" in (tmp_path / "roots.svg").read_text(encoding="utf-8")


def test_an_incomplete_list_is_flagged(cli):
    options = ("--region=-0.5,0.1,0,2", "--method", "mapping", "--step", 0.3)
    outcome = cli("spectrum", "heating-plant", *options, "--json")
    assert not outcome.json["complete"] and "not complete" in outcome.err


def test_neutral_and_advanced_systems_are_named(cli, tmp_path):
    assert "gamma_0 = 0.7507" in cli("spectrum", "neutral").out
    advanced = write_characteristic(tmp_path, "1 + s*exp(-s)")
    outcome = cli("spectrum", advanced)
    assert outcome.status == 2 and "advanced" in outcome.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--region=1,2,3"], "four numbers"),
        (["--region=0,-1,0,1"], "is empty"),
        (["--region=0,nan,0,1"], "finite"),
        (["--right-of=inf"], "finite"),
        (["--right-of=0", "--region=0,1,0,1"], "only one"),
        (["--right-of=-3"], "limit"),
        (["--method", "newton"], "no method"),
        (["--method", "mapping", "--step=-1"], "greater than 0"),
        (["--radius", "2"], "does not apply"),
        (["--sample-time", "1"], "heatlab margins"),
        (["--output", "theta_c"], "go with"),
        (["--controller", "missing.toml"], "missing.toml"),
        (["--plot", "roots.txt"], "plot file"),
    ],
)
def test_bad_options_get_one_message(cli, words, message):
    outcome = cli("spectrum", "heating-plant", *words)
    assert outcome.status == 2 and message in outcome.err and not outcome.out
