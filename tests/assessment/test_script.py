"""A short script, in JAX's default precision, writes what the command writes."""

import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from jaxibl import datasets
from jaxibl.cli import app

pytestmark = pytest.mark.slow

EXAMPLE = datasets.path("example_site")

ON_THE_EXAMPLE = """
import pandas as pd
import jaxibl

site = jaxibl.datasets.path("example_site")
cups = {z: f"speed_{z}" for z in (40, 60, 80)}
series = jaxibl.read_series(site / "mast.csv", cups, std={80: "std_80"})
mast = jaxibl.resource.Mast.from_series(1000, 0, series)
turbines, curve = pd.read_csv(site / "turbines.csv"), site / "power_curve.csv"
result = jaxibl.assess(
    site / "land_cover.grd", mast, turbines, curve, 55, classes=site / "classes.csv"
)
"""
AT_HOVSORE = """
import jaxibl

climates = [jaxibl.read_climate(f"data/hoevsoere_{z}.tab") for z in (60, 100)]
mast = jaxibl.resource.Mast.from_climates(4206872, 3705648, climates)
curve = jaxibl.read_power_curve(jaxibl.datasets.path("example_site") / "power_curve.csv")
result = jaxibl.assess("data/rough.tif", mast, "points.csv", curve, crs="EPSG:3035")
"""
END = """
result.write("python")
import sys
assert "jaxibl.cli" not in sys.modules and not result.warnings, result.warnings
"""


def assert_the_same(folder, script, *options):
    result = CliRunner().invoke(app, ["assess", *map(str, options), "-o", "command"])
    assert result.exit_code == 0 and "warning:" not in result.stderr, result.stderr
    env = os.environ | {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    subprocess.run([sys.executable, "-c", script + END], check=True, env=env)
    for name in ("turbines.csv", "sectors.csv", "check.csv", "report.html"):
        texts = [(folder / side / name).read_text("utf-8") for side in ("python", "command")]
        # The script passes some inputs as objects, which have no file's name.
        ours, theirs = ([row for row in t.splitlines() if "Input files" not in row] for t in texts)
        assert ours == theirs, name


def test_on_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_the_same(tmp_path, ON_THE_EXAMPLE, "--example", "--points", EXAMPLE / "turbines.csv")


def test_at_hovsore(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(shared / "data/hovsore")
    rows = "A,4206872,3706500,100\nB,4208500,3705000,120\n"
    (tmp_path / "points.csv").write_text("name,x,y,height\n" + rows)
    assert_the_same(
        tmp_path,
        AT_HOVSORE,
        *("--map", "data/rough.tif", "--crs", "EPSG:3035", "--mast", "4206872,3705648"),
        *(f"--climate=data/hoevsoere_{z}.tab" for z in (60, 100)),
        *("--points", "points.csv", "--turbine", EXAMPLE / "power_curve.csv"),
    )
