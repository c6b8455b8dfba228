"""Map the wind and a turbine's yield along a coast, from atlases for three places.

The coast, the atlases and the turbine are made up. With a larger grid, the same script maps a
country; `result.write` then keeps only a few blocks in memory.
"""

from dataclasses import replace

import xarray
from matplotlib.figure import Figure

import jaxibl

FOLDER = jaxibl.datasets.path("example_site")
GRID = jaxibl.Grid(60, 60, height=90, extent=(-3000, -9000, 15_000, 9000))
PLACES = {(-3000, 9000): 1.04, (-3000, -9000): 1.0, (15_000, 0): 0.96}  # with a factor on the wind


def compute() -> xarray.Dataset:
    atlas = jaxibl.read_generalised(FOLDER / "atlas.lib")
    atlases = [replace(atlas, a=atlas.a * f, east=x, north=y) for (x, y), f in PLACES.items()]
    result = jaxibl.assess(
        FOLDER / "land_cover.grd",
        atlases,
        curve=FOLDER / "power_curve.csv",
        classes=FOLDER / "classes.csv",
        latitude=55,
        grid=GRID,
    )
    assert result.grid is not None
    return result.grid.load()  # Dask computes the blocks: in threads, or on an active cluster.


def show(grid: xarray.Dataset) -> Figure:
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    ground, yields = figure.subplots(1, 2, sharey=True)
    x, y = grid.x / 1000, grid.y / 1000
    roughness = ground.pcolormesh(x, y, grid.local_z0, norm="log", cmap="YlGn")
    figure.colorbar(roughness, label="$z_0$ (m)")
    colours = yields.contourf(x, y, grid.gross_yield / 1000, 20, cmap="YlGnBu")
    figure.colorbar(colours, label="Gross yield (GWh a year)")
    lines = yields.contour(x, y, grid.mean_speed, 4, colors="k", linewidths=0.5)
    lines.clabel(fmt="%.1f m/s", manual=[(2, 4), (4, -5), (9, 0), (11.5, -4)])
    for east, north in PLACES:
        yields.plot(east / 1000, north / 1000, "r^", clip_on=False)
    for axes in (ground, yields):
        axes.set(xlabel="East (km)", aspect="equal", xlim=(-3, 15))
    ground.set_ylabel("North (km)")
    return figure
