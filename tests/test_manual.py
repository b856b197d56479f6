"""The manual works as written: its tutorial, its Python, its links, and the examples."""

import re
import runpy
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

from heatlab.model import load_model, load_run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def name(path):
    return path.name


def test_the_tutorial(cli, tmp_path):
    lines = "".join(blocks(ROOT / "docs" / "tutorial.md", "sh")).splitlines()
    serve, *commands = (shlex.split(line)[1:] for line in lines)
    with subprocess.Popen([sys.executable, "-m", "heatlab", *serve]) as twin:
        try:
            while not (tmp_path / "rig.toml").exists() and twin.poll() is None:
                time.sleep(0.05)
            for words in commands:
                done = cli(*words)
                assert done.status == 0, (words, done.err)
        finally:
            twin.terminate()
    assert load_run("control.run").series["theta_c"][-50:].mean() == pytest.approx(44.3, abs=0.1)
    assert load_run("deploy.run").outcome == "finished"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_the_python_of_a_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path(script, run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_an_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(script, run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_the_model_file_that_the_manual_shows(tmp_path):
    (tmp_path / "shown.toml").write_text(blocks(ROOT / "docs" / "formats.md", "toml")[0])
    assert load_model(tmp_path / "shown.toml").system.transfer(0)[0, 0] == pytest.approx(0.36)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_of_a_page(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
