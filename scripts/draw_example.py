"""Remake docs/figures/assess.png, an assessment of the example site."""

from pathlib import Path

import jaxibl
from jaxibl.plots.resource import draw_resource
from jaxibl.plots.site import draw_coast, draw_ground, draw_points
from jaxibl.plots.style import new_figure, styled

TARGET = Path(__file__).resolve().parents[1] / "docs" / "figures" / "assess.png"
MAST = 1000.0, 0.0


@styled()
def draw() -> None:
    """Draw the ground beside the wind and the yields."""
    example = jaxibl.datasets.path("example_site")
    result = jaxibl.assess(
        example / "land_cover.grd",
        jaxibl.read_series(example / "mast.csv", {z: f"speed_{z}" for z in (40, 60, 80)}),
        example / "turbines.csv",
        example / "power_curve.csv",
        latitude=55,
        position=MAST,
        classes=example / "classes.csv",
        grid=jaxibl.Grid(88, 88, 90, (-800, -5250, 8000, 3550)),
    )
    site, points = result.site, jaxibl.read_turbines(example / "turbines.csv")
    assert result.grid is not None and result.turbines is not None

    figure = new_figure(7.6, 3.3)
    left, right = figure.subplots(1, 2)
    draw_ground(left, site, points.x, points.y, points.names, MAST)
    draw_resource(right, result.grid)
    draw_coast(right, site)
    yields = [f"{energy / 1e3:.1f} GWh" for energy in result.turbines.gross_yield]
    draw_points(right, points.x, points.y, yields, MAST)
    left.set_title("A made-up coast")
    right.set_title("Its wind, and each turbine’s gross yield")
    figure.savefig(TARGET, dpi=120)


if __name__ == "__main__":
    draw()
