from pathlib import Path

import numpy as np

from heatlab.model import load_model
from heatlab.plant import load_rig


def test_it_writes_files_that_open(cli):
    outcome = cli("init", "new/lab", "--json")
    assert outcome.status == 0
    *rigs, model = outcome.json["files"]
    assert [load_rig(path).output for path in rigs] == ["theta_c", "theta_c", "T1"]
    written, built_in = (
        load_model(each).system.transfer(0.05j) for each in (model, "heating-plant")
    )
    np.testing.assert_allclose(written, built_in)


def test_it_overwrites_nothing(cli):
    Path("model.toml").write_text("mine")
    outcome = cli("init", ".")
    assert (outcome.status, "model.toml exists already" in outcome.err) == (2, True)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_a_file_in_place_of_the_folder(cli):
    Path("lab").write_text("")
    outcome = cli("init", "lab")
    assert (outcome.status, "cannot make the folder" in outcome.err) == (2, True)
