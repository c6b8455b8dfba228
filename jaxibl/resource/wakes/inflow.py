"""Speed-ups and wind climates as the inflow of PyWake and FLORIS."""

import math
from typing import Any

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray

from jaxibl.labelled import at_points
from jaxibl.notes import warn
from jaxibl.resource import CarriedWind, Climate
from jaxibl.resource.climates.sectors import mean_over_sectors
from jaxibl.resource.wakes.turbulence import ambient_intensity
from jaxibl.sites import Speedups

_TOP = 10_000.0  # m; above any rotor
_SPEED_STEP = 0.25  # m/s
_WEIBULL_SPEEDS = np.arange(0.25, 35, 0.5)  # m/s at the mast
_FLORIS_DIRECTION_STEP = 6.0  # degrees, at most


def to_pywake(
    speedups: Speedups | CarriedWind,
    *,
    ti: ArrayLike | None = None,
    rotor: bool = False,
    frequency: ArrayLike = 1.0,
    weibull: tuple[ArrayLike, ArrayLike] | None = None,
) -> Any:
    """A PyWake `XRSite`. It finds each turbine by its position, and warns where it cannot.

    PyWake counts directions from the y axis, so the sectors are turned by the site's `grid_north`.

    Args:
        speedups: At the turbines or on a grid. With speed-ups for all sectors, PyWake's `ws` is
            the mast's wind. The result of `resource.carry` brings its climate with it, as binned
            probabilities, and `ws` is then the mean of the points' winds.
        ti: The turbulence intensity as a share: a number, or values[*points, sector]. By default
            it is the one carried from the mast, or else an estimate from the ground and the height.
        rotor: Use the rotor-equivalent speed-ups; PyWake's rotor averages ignore ambient shear.
        frequency: Of the mast's sectors, clockwise from north; their number need not be ours.
        weibull: The mast's A in m/s and k in those sectors, which a yield from speed-ups needs.
    """
    from jaxibl.resource.wakes.pywake_site import ExportedSite

    if isinstance(speedups, CarriedWind):
        if rotor or weibull is not None or np.ndim(frequency):
            raise ValueError("rotor, frequency and weibull are for speed-ups, not a carried wind")
        table = _with_climate(speedups, ti)
        site = xarray.Dataset({"Speedup": table.speedup, "TI": table.ti, "P": table.frequency})
    else:
        table, climate = _whole_circle(speedups, ti), _mast_climate(frequency, weibull, speedups)
        speedup = table["rotor_speedup" if rotor else "speedup"]
        count = max(table.sizes["wd"], *(values.size for values in climate.values()))
        site = xarray.Dataset(coords=speedup.isel(wd=0, drop=True).coords)
        for name, values in ({"Speedup": speedup, "TI": table.ti} | climate).items():
            dims = getattr(values, "dims", "wd")
            site[name] = (dims, mean_over_sectors(np.asarray(values), count)) if dims else values
        share = "P" if weibull is None else "Sector_frequency"
        site[share] /= site[share].sum()
        if weibull is not None:
            site.coords["ws"] = _WEIBULL_SPEEDS
    site = site.drop_vars("wd_grid", errors="ignore")
    return ExportedSite.of(site, _subdivided(site.sizes["wd"], 1.0), table.grid_north)


def to_floris(
    speedups: Speedups | CarriedWind, *, ti: ArrayLike | None = None
) -> tuple[Any, dict[str, float]]:
    """FLORIS's inflow, and the settings that it needs in `FlorisModel.set`.

    Speed-ups give a `HeterogeneousMap` for wind speeds at the mast; pass it to the wind data. The
    result of `resource.carry` gives the wind data itself: a `WindRose` with such a map, the mean
    of the points' climates, and in each sector their mean turbulence intensity, with `ti` as in
    `to_pywake`.

    A grid of several heights gives a 3-D map that holds the shear itself. Turbines, or a grid at
    one height, give a 2-D map and the mean shear exponent. Directions count from the y axis.
    """
    from floris import HeterogeneousMap, WindRose

    carried = isinstance(speedups, CarriedWind)
    if ti is not None and not carried:
        raise ValueError("ti is for a carried wind; with speed-ups, give it to FLORIS's wind data")
    table = _with_climate(speedups, ti) if carried else _whole_circle(speedups)
    reference = float(table.h.mean())
    layered = table.sizes.get("h", 1) > 1
    shear = 0.0 if layered else float(table.shear.mean())
    multiplier = table.speedup * (reference / table.h) ** shear
    if layered:  # FLORIS silently takes 1 below and above the map, so repeat the outer layers.
        layers = [0, *range(table.sizes["h"]), -1]
        multiplier = multiplier.isel(h=layers).assign_coords(h=np.r_[0, table.h, _TOP])
    first = multiplier.isel(wd=0, drop=True)
    x, y, z = (first[name].broadcast_like(first).values.ravel() for name in ("x", "y", "h"))
    inflow = HeterogeneousMap(
        x=x,
        y=y,
        z=z if layered else None,
        speed_multipliers=multiplier.values.reshape(x.size, -1).T,
        wind_directions=(table.wd.values - table.grid_north) % 360,
        interp_method="nearest" if "i" in table.dims else "linear",
    )
    if carried:
        direction = _subdivided(table.sizes["wd"], _FLORIS_DIRECTION_STEP, odd=True)
        sector = np.rint(direction / 360 * table.sizes["wd"]).astype(int) % table.sizes["wd"]
        order = np.argsort(turned := (direction - table.grid_north) % 360)
        frequency = table.frequency.mean(first.dims).values[sector[order]]
        intensity = table.ti.broadcast_like(table.speedup).mean(first.dims).values[sector[order]]
        intensity = np.repeat(intensity[:, None], table.sizes["ws"], axis=1)
        inflow = WindRose(
            turned[order], table.ws.values, intensity, frequency, heterogeneous_map=inflow
        )
    return inflow, {"wind_shear": shear, "reference_wind_height": reference}


def _whole_circle(speedups: Any, ti: ArrayLike | None = None) -> xarray.Dataset:
    count = len(speedups.direction)
    even = np.arange(count) * 360 / count
    if not (np.allclose(speedups.direction, even) and np.isclose(count * speedups.width, 360)):
        raise ValueError("a wake tool needs all the sectors: give sectors= without directions=")
    results = {name: getattr(speedups, name) for name in ("speedup", "rotor_speedup", "shear")}
    return _table(speedups, results, ti)


def _with_climate(wind: Any, ti: ArrayLike | None) -> xarray.Dataset:
    """Each point's speed-up over the points' mean, and how often it has that times each `ws`."""
    climate = wind.climate()
    mean = np.asarray(climate.mean_speed(by_sector=True), float)
    common = mean.mean(axis=tuple(range(mean.ndim - 1)))
    speedup = np.where(common == 0, 1, mean / np.where(common == 0, 1, common))
    _check_finite(speedup)
    speeds, frequency = _at_even_speeds(climate.scaled(1 / speedup[..., None]))
    results = {"speedup": speedup, "frequency": frequency, "shear": wind.shear}
    return _table(wind, results, ti).assign_coords(ws=speeds)


def _table(points: Any, results: dict[str, Any], ti: ArrayLike | None) -> xarray.Dataset:
    """The dataset, checked and in the order that wake tools assume."""
    shape = np.shape(results["speedup"])
    _check_finite(results["speedup"])
    ti = ambient_intensity(points) if ti is None else np.asarray(ti, float)
    if not np.all((ti >= 0) & (ti < 1)) or ti.shape not in ((), shape):
        raise ValueError(f"ti is a share, such as 0.1: one number, or an array of shape {shape}")
    direction = np.linspace(0, 360, shape[-1], endpoint=False)
    table = at_points(points, results | ({"ti": ti} if ti.ndim else {}), direction)
    table = table if ti.ndim else table.assign(ti=ti)
    return table if "i" in table.dims else table.sortby(["x", "y", "h"])


def _check_finite(speedup: ArrayLike) -> None:
    if not np.isfinite(speedup).all():
        raise ValueError("some speed-ups are NaN; their status says why")


def _at_even_speeds(climate: Climate) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Even speeds, and probabilities[*points, sector, speed] that keep each bin's mean.

    A wind is shared between the speeds on either side of it, which is the second difference of
    the mean of max(speed − wind, 0). Counting it to the nearer would bias rounded records.
    """
    arrays = climate.lower, climate.upper, climate.probability
    lower, upper, share = np.broadcast_arrays(*(np.asarray(array, float) for array in arrays))
    speeds = _SPEED_STEP * np.arange(1, math.ceil(upper[share > 0].max() / _SPEED_STEP) + 3)
    width = np.maximum(upper - lower, 1e-9)

    def shortfall(speed: float) -> NDArray[np.float64]:
        inside = np.clip(speed - lower, 0, width)
        return (share * (inside**2 / (2 * width) + np.maximum(speed - upper, 0))).sum(-1)

    below = np.diff(np.stack(list(map(shortfall, speeds)), axis=-1)) / _SPEED_STEP
    return speeds[:-1], np.maximum(np.diff(below, prepend=0).round(12), 0)


def _mast_climate(frequency: Any, weibull: Any, speedups: Speedups) -> dict[str, NDArray[Any]]:
    """The mast's climate under PyWake's names, with one value a sector or one for all."""
    names = ["P"] if weibull is None else ["Sector_frequency", "Weibull_A", "Weibull_k"]
    given = [frequency, *(() if weibull is None else weibull)]
    values = [np.atleast_1d(np.asarray(each, float)) for each in given]
    if len(values) != len(names) or any(each.ndim != 1 or not each.size for each in values):
        raise ValueError("frequency, and A and k in weibull=(A, k), are one number for each sector")
    if len(sizes := {each.size for each in values} - {1}) > 1:
        found = ", ".join(str(each.size) for each in values)
        raise ValueError(f"frequency, A and k must have the same sectors; found {found} values")
    table = np.array(np.broadcast_arrays(*values))
    if not (np.isfinite(table).all() and table.min() >= 0 and table[0].any()):
        raise ValueError("a wind climate is one number for each sector, none of them negative")
    if not table[1:, table[0] > 0].all():
        raise ValueError("Weibull's A and k must be positive in each sector that has wind")
    size = max(sizes, default=0)
    if size % 2 and size != len(speedups.direction):
        if (size % 4 == 1 or 360 % size) and np.allclose(table[:, 0], table[:, -1]):
            warn(f"the last of the climate's {size} values repeats north, and is left out")
            table = table[:, :-1]
        elif 360 % size:
            raise ValueError(f"a climate of {size} values must repeat north; give each sector once")
    table[1:] = np.where(table[1:] > 0, table[1:], table[1:].max(axis=1, keepdims=True))
    return dict(zip(names, table, strict=True))


def _subdivided(sectors: int, step: float, odd: bool = False) -> NDArray[np.float64]:
    """Directions at most `step` apart, of which each sector is the nearest to equally many.

    With an odd number a sector, none lies on a border, where rounding would decide.
    """
    parts = 360 / sectors / step
    parts = math.ceil(parts) | 1 if odd or parts % 1 else int(parts)
    return np.arange(sectors * parts) * 360 / (sectors * parts)
