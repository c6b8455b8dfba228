"""Remake the maps, the winds and the turbine in data/example_site, a place that does not exist."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy.signal import lfilter

SEA, BEACH, GRASS, FARMLAND, FOREST, TOWN = range(1, 7)
FOLDER = Path(__file__).resolve().parents[1] / "data" / "example_site"
WORLDCOVER = np.array([0, 80, 60, 30, 40, 10, 50], np.uint8)  # the code of each class above
ORIGIN = np.array([4.0, 55.0])  # the longitude and latitude of x = y = 0, in the open North Sea
DEGREE = np.array([64_000.0, 111_300.0])  # m


def land_cover(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    inland = x - 500 * np.sin(y / 1500) + 0.1 * y

    def oval(x0: float, y0: float, a: float, b: float) -> np.ndarray:
        return np.hypot((x - x0) / a, (y - y0) / b) < 1

    regions = [
        (SEA, (inland < 0) | oval(3200, -4000, 1700, 800)),
        (BEACH, inland < 250),
        (FOREST, oval(4800, 1500, 1400, 2000) | oval(13_000, -3000, 4000, 7000)),
        (TOWN, oval(1600, 3800, 700, 600)),
        (GRASS, inland < 2500),
    ]
    return np.select([where for _, where in regions], [code for code, _ in regions], FARMLAND)


def write_map() -> None:
    east, north = np.arange(-20_000, 27_001, 200), np.arange(-23_000, 23_001, 200)
    cover = land_cover(*np.meshgrid(east, north))
    header = f"DSAA\n{east.size} {north.size}\n{east[0]} {east[-1]}\n{north[0]} {north[-1]}\n1 6"
    np.savetxt(FOLDER / "land_cover.grd", cover, fmt="%d", header=header, comments="")


def write_tile() -> None:
    """The same ground and turbines in degrees, with WorldCover's codes."""
    cell, west, north = 0.002, 3.7, 55.2
    centres = (np.arange(360) + 0.5) * cell + west, north - (np.arange(200) + 0.5) * cell
    x, y = np.meshgrid(*((c - at) * m for c, at, m in zip(centres, ORIGIN, DEGREE, strict=True)))
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(cell, 0, west, 0, -cell, north)}
    layout = {"width": 360, "height": 200, "count": 1, "dtype": "uint8", "compress": "deflate"}
    with rasterio.open(FOLDER / "tile.tif", "w", "GTiff", **layout, **place) as tile:
        tile.write(WORLDCOVER[land_cover(x, y)], 1)
    table = pd.read_csv(FOLDER / "turbines.csv")
    table[["x", "y"]] = (ORIGIN + table[["x", "y"]] / DEGREE).round(5)
    table = table.rename(columns={"x": "longitude", "y": "latitude"})
    table.to_csv(FOLDER / "layout.csv", index=False, lineterminator="\n")


def write_atlas() -> None:
    """A westerly geostrophic wind, brought down by the drag law and the log law."""
    z0s, heights = [0, 0.03, 0.1, 0.4, 1.5], [10, 50, 100, 150, 200]
    westerly = np.cos(np.deg2rad(np.arange(12) * 30 - 250))
    frequency, geostrophic = 100 / 12 * (1 + 0.6 * westerly), 11.5 + 2 * westerly
    rows: list = [[5, 5, 12], z0s, heights]
    for z0 in np.maximum(z0s, 0.0002):
        u_star = geostrophic / 25
        for _ in range(20):
            u_star = 0.4 * geostrophic / np.hypot(np.log(u_star / (1.2e-4 * z0)) - 1.8, 4.5)
        rows.append(frequency)
        for z in heights:
            rows += [u_star / 0.4 * np.log(z / z0), np.full(12, 2.1)]
    title = f"A made-up climate <coordinates>{ORIGIN[0]},{ORIGIN[1]},0.0</coordinates>"
    lines = [" ".join(f"{round(value, 2):g}" for value in row) for row in rows]
    (FOLDER / "atlas.lib").write_text("\n".join([title, *lines, ""]))


def write_mast() -> None:
    """A year of random westerlies. The profile is a power law, and owes nothing to the model."""
    rng = np.random.default_rng(3)
    time = pd.date_range("2030-01-01", "2031-01-01", freq="3h", inclusive="left")
    gusts = lfilter([0.6], [1, -0.8], rng.normal(size=(2, time.size)))
    season = 1 + 0.15 * np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365)
    east, north = season * (5.6 * gusts + [[4.0], [1.5]])
    top, direction = np.hypot(east, north), np.rad2deg(np.arctan2(-east, -north)) % 360
    land = (1 + np.tanh(3 * np.sin(np.deg2rad(direction)))) / 2
    night = np.cos(2 * np.pi * time.hour.to_numpy() / 24)
    shear = 0.11 + land * (0.1 + (0.05 + 0.1 * night) * np.exp(-((top / 10) ** 2)))
    shear += rng.normal(0, 0.02, time.size)
    table = pd.DataFrame(
        {
            "time": time.strftime("%Y-%m-%d %H:%M"),
            **{f"speed_{z} [m/s]": top * (z / 80) ** shear for z in (40, 60, 80)},
            "std_80 [m/s]": (0.15 + top * (0.05 + 0.05 * land)) * rng.lognormal(0, 0.2, time.size),
            "direction [deg]": direction.round().astype(int),
        }
    )
    table.loc[330:353, "direction [deg]"] = 212  # a frozen vane
    table = table.drop(range(1500, 1556))  # a week without power
    table.round(2).to_csv(FOLDER / "mast.csv", index=False, lineterminator="\n")


def write_power_curve() -> None:
    """A rotor of 120 m with a power coefficient of 0.45, which eases into 3.6 MW."""
    speed = np.arange(3, 25.1, 0.5)
    free = 0.45 * 0.5 * 1.225 * np.pi * 60**2 * (speed**3 - 2.5**3) / 1e3
    power = (free**-8 + 3600.0**-8) ** (-1 / 8)
    table = pd.DataFrame({"speed [m/s]": speed, "power [kW]": power.round().astype(int)})
    table.to_csv(FOLDER / "power_curve.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write_map()
    write_tile()
    write_atlas()
    write_mast()
    write_power_curve()
