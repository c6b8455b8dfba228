"""Find the effective roughness of each cell of a host's grid, from a map of land cover.

The coast is made up. For a continent, give a folder of WorldCover's tiles in place of the file.
"""

import numpy as np
import xarray
from matplotlib.figure import Figure

import jaxibl

MAP = jaxibl.datasets.path("example_site") / "tile.tif"
LONGITUDE, LATITUDE = np.linspace(3.91, 4.19, 15), np.linspace(54.925, 55.075, 16)


def compute() -> xarray.Dataset:
    """Each cell's effective roughness length, and the log mean of its patches."""
    patches = jaxibl.patches_on_grid(
        MAP, classes="worldcover", longitude=LONGITUDE, latitude=LATITUDE
    )
    cells = jaxibl.xarray.effective_roughness(patches)
    log_mean = np.exp((patches.fraction * np.log(patches.z0)).sum("patch", skipna=False))
    return cells.assign(log_mean=log_mean).compute()  # Only now are the pixels read.


def show(cells: xarray.Dataset) -> Figure:
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    roughness, gain = figure.subplots(1, 2, sharey=True)
    colours = roughness.pcolormesh(LONGITUDE, LATITUDE, cells.z0, norm="log", cmap="YlGn")
    figure.colorbar(colours, label="Effective $z_0$ (m)")
    colours = gain.pcolormesh(LONGITUDE, LATITUDE, cells.z0 / cells.log_mean, cmap="Oranges")
    figure.colorbar(colours, label="Effective $z_0$ over the log mean")
    for axes in (roughness, gain):
        axes.set(xlabel="Longitude (°E)", aspect=1 / np.cos(np.radians(LATITUDE.mean())))
    roughness.set_ylabel("Latitude (°N)")
    return figure
