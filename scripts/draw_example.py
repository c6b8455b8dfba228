"""Remake docs/figures/assess.png from a run of `jaxibl assess --example`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import xarray

import jaxibl
from jaxibl.io.export.resource_maps import ResourceGrid
from jaxibl.plots.resource import draw_resource
from jaxibl.plots.site import draw_ground, draw_points
from jaxibl.plots.style import new_figure, styled

TARGET = Path(__file__).resolve().parents[1] / "docs" / "figures" / "assess.png"
MAST = 1000.0, 0.0


@styled()
def draw(out: Path) -> None:
    """Draw the ground beside the wind and the yields in the folder `out`."""
    example = jaxibl.datasets.path("example_site")
    site = jaxibl.read_site(example / "land_cover.grd", classes=example / "classes.csv")
    points, results = pd.read_csv(example / "turbines.csv"), pd.read_csv(out / "turbines.csv")
    wind = xarray.load_dataset(out / "map.nc", engine="scipy")
    fields = {"mean_speed": wind.mean_speed.values}
    grid = ResourceGrid(wind.x.values, wind.y.values, float(wind.height), None, fields, {})

    figure = new_figure(7.6, 3.3)
    left, right = figure.subplots(1, 2)
    draw_ground(left, site, points.x, points.y, list(points.name), MAST)
    draw_resource(right, grid)
    draw_points(
        right, points.x, points.y, [f"{e / 1e3:.1f} GWh" for e in results.gross_yield], MAST
    )
    left.set_title("A made-up coast")
    right.set_title("Its wind, and each turbine’s gross yield")
    figure.savefig(TARGET, dpi=120)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "jaxibl", "assess", "--example", "-o", folder]
        subprocess.run(command, check=True)
        draw(Path(folder))
