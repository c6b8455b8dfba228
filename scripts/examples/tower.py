"""Which sensors of a flux tower see only the ground that it stands on?

The tower stands on grass, 1 km from a made-up coast. A sensor inside the equilibrium layer sees
only that grass, and the layer's depth depends on where the wind comes from.
"""

import numpy as np
from matplotlib.figure import Figure

import jaxibl
from jaxibl.sites import Winds

FOLDER = jaxibl.datasets.path("example_site")
SITE = jaxibl.read_site(FOLDER / "land_cover.grd", classes=FOLDER / "classes.csv", latitude=55)
TOWER, SENSORS = (1000.0, 0.0), (1.5, 3.0, 6.0)  # metres


def compute() -> Winds:
    return SITE.winds(*TOWER, SENSORS[0], sectors=36, geostrophic=10.0)


def show(winds: Winds) -> Figure:
    figure = Figure(figsize=(8, 3), layout="constrained")
    panels = figure.subplot_mosaic("mh;ms", width_ratios=[1, 1.5])
    ground, heights, stress = panels["m"], panels["h"], panels["s"]

    x, y = np.linspace(-2, 5, 141), np.linspace(-3.5, 3.5, 141)  # km
    z0 = SITE.roughness(1000 * x, 1000 * y[:, None])
    figure.colorbar(ground.pcolormesh(x, y, z0, norm="log", cmap="YlGn"), label="$z_0$ (m)")
    ground.plot(*np.divide(TOWER, 1000), "k^")
    ground.set(xlabel="East (km)", ylabel="North (km)", aspect="equal")

    top = np.minimum(np.asarray(winds.equilibrium_height), 8)
    heights.bar(winds.direction, top, winds.width, color="C5")
    for sensor in SENSORS:
        heights.axhline(sensor, color="k", linestyle=":")
    heights.set(title="The equilibrium layer, and three sensors", ylabel="Height (m)", ylim=(0, 8))
    heights.tick_params(labelbottom=False)

    stress.sharex(heights)
    stress.plot(winds.direction, np.asarray(winds.surface_stress))
    stress.set(xlabel="Wind direction (°)", ylabel="Stress (m²/s²)", xticks=range(0, 360, 90))
    return figure
