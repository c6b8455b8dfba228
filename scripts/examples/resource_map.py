"""Carry a mast's wind climate over a land-cover map, and draw the yield that a turbine would have.

The coast, the climate and the turbine are made up. `jaxibl.assess` adds the checks and a report.
"""

import numpy as np
from jax import Array
from matplotlib.figure import Figure

import jaxibl
from jaxibl.resource import Climate, Mast, carry, gross_yield

FOLDER = jaxibl.datasets.path("example_site")
X, Y = np.linspace(-1000, 8000, 37), np.linspace(-5000, 4000, 37)  # metres east and north
MAST, HEIGHT = (1000.0, 0.0), 90.0
ROSE = np.array([4, 4, 5, 6, 7, 7, 8, 11, 14, 15, 12, 7])  # per cent, clockwise from north
CLIMATE = Climate.from_weibull(ROSE, a=np.full(12, 9.0), k=np.full(12, 2.0))


def compute() -> tuple[Array, Array, Array]:
    """The roughness length, the mean wind and the gross yield in MWh, by row and column."""
    site = jaxibl.read_site(FOLDER / "land_cover.grd", classes=FOLDER / "classes.csv", latitude=55)
    mast = Mast.from_climates(*MAST, {HEIGHT: CLIMATE})
    climate = carry(site, mast, X, Y[:, None], HEIGHT).climate()
    curve = jaxibl.read_power_curve(FOLDER / "power_curve.csv")
    return site.roughness(X, Y[:, None]), climate.mean_speed(), gross_yield(climate, curve)


def show(result: tuple[Array, Array, Array]) -> Figure:
    z0, speed, energy = result
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    ground, yields = figure.subplots(1, 2, sharey=True)
    x, y = X / 1000, Y / 1000
    figure.colorbar(ground.pcolormesh(x, y, z0, norm="log", cmap="YlGn"), label="$z_0$ (m)")
    colours = yields.contourf(x, y, energy / 1000, 20, cmap="YlGnBu")
    figure.colorbar(colours, label="Gross yield (GWh a year)")
    yields.contour(x, y, speed, 4, colors="k", linewidths=0.5).clabel(fmt="%.1f m/s")
    for axes in (ground, yields):
        axes.plot(*np.divide(MAST, 1000), "r^")
        axes.set(xlabel="East (km)", aspect="equal")
    ground.set_ylabel("North (km)")
    return figure
