"""The project as it is shipped: its packages, its help and its public names."""

import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer.main

from heatlab.app.main import build

ROOT = Path(__file__).parent.parent
FOLDERS = ("model", "sim", "design", "identify", "plant", "runtime", "app")
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def source_files():
    files = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file())
    return [path for path in files if "__pycache__" not in path.parts]


def commands(group=None, words=()):
    group = group or typer.main.get_command(build())
    yield words
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*words, name))


def test_every_package_is_listed():
    folders = {path.parent.relative_to(ROOT) for path in source_files() if path.suffix == ".py"}
    assert set(SETUP["packages"]) == {"heatlab"} | {f"heatlab.{'.'.join(f.parts)}" for f in folders}


def test_every_data_file_is_shipped():
    shipped = {
        path
        for package, patterns in SETUP["package-data"].items()
        for pattern in patterns
        for path in ROOT.joinpath(*package.split(".")[1:]).glob(pattern)
    }
    assert {path for path in source_files() if path.suffix != ".py"} <= shipped


@pytest.mark.parametrize("package", SETUP["packages"])
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert [name for name in getattr(module, "__all__", ()) if not hasattr(module, name)] == []


@pytest.mark.parametrize("words", list(commands()), ids=" ".join)
def test_every_help_has_an_example(cli, words):
    shown = cli(*words, "--help")
    assert shown.status == 0
    assert " ".join(["heatlab", *words]) in shown.out.partition("Example")[2]


def test_the_help_waits_for_no_heavy_import(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "heatlab", "--help"]
    imports = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in imports.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "matplotlib", "pydantic", "pymodbus", "nicegui"}
