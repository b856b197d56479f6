import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from heatlab.app.main import main, use_one_thread

use_one_thread()

TESTS = Path(__file__).parent


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs heatlab in this process, in an empty folder: cli("spectrum", path, "--json")."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def expected():
    """Roots, counts, gains and a response of the papers' examples, from 40-digit arithmetic."""
    return json.loads((TESTS / "reference" / "expected.json").read_text())


@pytest.fixture(scope="session")
def require_program():
    """Gives an outside program's path. A missing one skips the test, but fails it in CI."""

    def find(name):
        path = shutil.which(name)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def public_data():
    """The folder of logs from real heaters, which are published elsewhere and not kept here."""
    folder = Path(os.environ.get("HEATLAB_DATA", TESTS.parent.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public logs are not part of the project; HEATLAB_DATA names their folder")
    return folder.resolve()
