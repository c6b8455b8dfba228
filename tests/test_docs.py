"""Every example of the manual runs, and every link within it leads somewhere."""

import itertools
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from map_files import geotiff
from typer.testing import CliRunner

import jaxibl
from jaxibl.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# tests/cli/test_assess.py runs the tutorial's commands with these outputs, and checks its figures.
RUN_ELSEWHERE = ("-o atlas", "-o measured")


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """The language and the code of each block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def examples(page):
    """Python blocks and single commands, but none that installs, tests or runs a script."""
    for language, code in blocks(page):
        if language == "python":
            yield language, code
        elif language == "sh":
            for line in re.split(r"\n| && ", code.replace("\\\n", "")):
                if line.startswith(("jaxibl ", "python -c ", "cd ")):
                    yield language, line


def run(command, monkeypatch):
    program, *arguments = shlex.split(command, comments=True)
    if program == "cd":
        monkeypatch.chdir(*arguments)
    elif program == "python":
        subprocess.run([sys.executable, *arguments], check=True)
    elif not command.endswith(RUN_ELSEWHERE):
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        for flag, value in itertools.pairwise(arguments):
            assert flag not in ("-o", "--plot") or Path(value).exists(), command


def make_the_readers_files(folder):
    """A coast and a turbine near Høvsøre, where the page on sites leaves them to the reader."""
    z0 = np.where(np.arange(120) < 58, 0.0002, 0.03) * np.ones((120, 1))
    geotiff(folder / "z0.tif", z0, grid=(500, 0, 417_600, 0, -500, 6_285_400))
    (folder / "turbines.csv").write_text("name,x,y,height\nA,448000,6255000,100\n")


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=name)
def test_examples_raise_no_error_or_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "sites.md":
        make_the_readers_files(tmp_path)
    namespace = {}
    for language, code in examples(page):
        for optional in re.findall(r"\b(py_wake|floris)\b", code.replace("--wakes", " py_wake")):
            pytest.importorskip(optional)
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            run(code, monkeypatch)


def test_only_the_recipe_for_brightwind_is_python_that_does_not_run():
    unrun = [code for page in PAGES for language, code in blocks(page) if language == "py"]
    assert [code.splitlines()[0] for code in unrun] == ["import brightwind as bw"]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_sites_navigation_lists_every_page():
    parts = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    entries = [entry for part in parts for pages in part.values() for entry in pages]
    listed = {f"docs/{page}" for entry in entries for page in entry.values()}
    assert listed == {"docs/index.md", *map(name, PAGES[1:])}


def test_the_citation_names_this_version():
    assert f"\nversion: {jaxibl.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
