"""The figures of an assessment: the resource map, the mast's profile, and wind roses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from jaxibl.plots.style import COLOURS
from jaxibl.resource import Check, Mast

_KM = 1000.0
_PIXELS = 800  # along a side, at most
_WINDS = ListedColormap(
    colormaps["YlGnBu"](np.linspace(0, 0.75, 256))
)  # Black labels stay legible.
_PREDICTIONS = {
    "jaxibl": ("jaxibl", "o", COLOURS[0]),
    "log_law": ("log law", "s", COLOURS[1]),
    "power_law": ("power law", "^", COLOURS[2]),
}


def thinned(values: xarray.DataArray) -> xarray.DataArray:
    """Every so many nodes of a map, as many as a picture can show, in memory."""
    return values.thin({axis: 1 + values.sizes[axis] // _PIXELS for axis in "xy"}).compute()


def draw_resource(axes: Axes, grid: xarray.Dataset) -> None:
    """The mean wind at each node, on axes in km."""
    x, y = grid.x.to_numpy(), grid.y.to_numpy()
    half = (x[1] - x[0]) / 2
    west, east, south, north = (
        np.array([x[0] - half, x[-1] + half, y[0] - half, y[-1] + half]) / _KM
    )
    speed = thinned(grid.mean_speed).to_numpy()
    middle, span = (np.nanmax(speed) + np.nanmin(speed)) / 2, np.nanmax(speed) - np.nanmin(speed)
    reach = max(span, 0.05) / 2  # A uniform map gets one colour, and not its rounding errors.
    image = axes.imshow(
        speed,
        _WINDS,
        vmin=middle - reach,
        vmax=middle + reach,
        extent=(west, east, south, north),
        origin="lower",
    )
    axes.set(xlim=(west, east), ylim=(south, north), xlabel="East (km)", ylabel="North (km)")
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(image, cax=bar, label=f"Mean wind at {grid.height.item():g} m (m/s)")


def draw_profile(axes: Axes, mast: Mast, height: Any, speed: Any, checks: Sequence[Check]) -> None:
    """The mean wind at the mast: measured, modelled, and as predicted without each anemometer."""
    axes.plot(speed, height, color=COLOURS[0], label="modelled")
    measured = [mast.climate(z).mean_speed() for z in mast.heights]
    axes.plot(measured, mast.heights, "kx", markersize=7, label="measured", zorder=4)
    for name, (label, marker, colour) in _PREDICTIONS.items():
        if np.isfinite(means := [check.mean(name) for check in checks]).any():
            style: Any = {"color": colour, "fillstyle": "none", "markersize": 6}
            heights = [check.height for check in checks]
            axes.plot(means, heights, marker, label=f"{label}, from the other heights", **style)
    axes.set(xlabel="Mean wind (m/s)", ylabel="Height (m)", ylim=(0, None))
    axes.legend(loc="upper left")
