"""Power curves from WAsP's .wtg files and from tables."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Unpack
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from jaxibl.io.errors import InputError, Option, refusing
from jaxibl.io.tables.choices import Keywords
from jaxibl.io.tables.records import read_text
from jaxibl.io.tables.table import Source, read_table
from jaxibl.io.wind.wasp_xml import number, parse_xml
from jaxibl.resource import PowerCurve
from jaxibl.resource.climate import AIR_DENSITY

__all__ = ["read_power_curve"]

_SPEED_NAMES = ("speed", "wind_speed", "ws", "wind", "v", "u", "velocity")
_POWER_NAMES = ("power", "power_output", "output", "p", "electrical_power", "active_power")
_DENSITIES = (0.6, 1.6)  # kg/m³
_RATED_POWERS = (50.0, 5e7)  # W
_LEAST_LOADING = 20.0  # W of rated power per m² of rotor; real turbines have 150 to 600
_CUT_OUTS = (18.0, 60.0)  # m/s

_log = logging.getLogger(__name__)


def read_power_curve(
    path: Source,
    air_density: float = AIR_DENSITY,
    *,
    table: int | None = None,
    **keywords: Unpack[Keywords],
) -> PowerCurve:
    """Read a power curve, and adapt it to the site's air.

    Args:
        path: A WAsP .wtg file, or a table with the columns `speed` and `power`, units in the
            headings. A table is taken to hold for 1.225 kg/m³.
        air_density: In kg/m³. Between two of a .wtg file's densities the power is interpolated;
            otherwise the nearest curve is shifted by `PowerCurve.at_density`.
        table: The only one of a .wtg file's tables to use, counted from 1, such as a noise mode.
        **keywords: Those of every table, such as `unit={"power": "kW"}`.
    """
    _check_density(air_density, "the air density")
    if isinstance(path, str | Path) and Path(path).suffix.lower() in (".wtg", ".xml"):
        curves = _read_wtg(path, table)
    elif table is None:
        curves = [_read_columns(path, keywords)]
    else:
        raise InputError(f"{path} is no .wtg file, so it has no tables to choose from")
    densities = np.array([curve.air_density for curve in curves])
    nearest = curves[np.abs(densities - air_density).argmin()]
    if math.isclose(np.asarray(nearest.air_density), air_density):
        return nearest
    if densities[0] < air_density < densities[-1]:
        above = np.searchsorted(densities, air_density)
        low, high = curves[above - 1 : above + 1]
        weight = np.interp(air_density, densities[above - 1 : above + 1], [0, 1])
        speed = np.union1d(low.speed, high.speed)
        thin, dense = (np.interp(speed, curve.speed, curve.power) for curve in (low, high))
        between = PowerCurve.from_table(speed, thin + weight * (dense - thin))
        return replace(nearest, speed=between.speed, power=between.power, air_density=air_density)
    _log.info(
        f"{path}: the curve for {nearest.air_density:g} kg/m³ is shifted to {air_density:g} kg/m³, "
        "as for a turbine with pitch control"
    )
    return nearest.at_density(air_density)


def _check_density(density: float, what: str) -> None:
    if not _DENSITIES[0] <= density <= _DENSITIES[1]:
        raise InputError(
            "{} must be from {:g} to {:g} kg/m³; found {:g}".format(what, *_DENSITIES, density)
        )


def _read_columns(path: Source, keywords: Keywords) -> PowerCurve:
    table = read_table(path, (*_SPEED_NAMES, *_POWER_NAMES), **keywords)
    speed = table.column(*_SPEED_NAMES).numbers("speed")
    power = table.column(*_POWER_NAMES).numbers("power")
    table.done()
    return _curve(speed, power, table.source, name=Path(table.account.file).stem)


def _read_wtg(path: str | Path, choice: int | None) -> list[PowerCurve]:
    """One curve for each air density, from the thinnest."""
    source = str(path)
    root = parse_xml(read_text(path), source)
    turbines, tables = (list(root.iter(t)) for t in ("windturbinegenerator", "performancetable"))
    if len(turbines) != 1 or not tables:
        raise InputError(f"{source} is XML, but not one turbine with a performance table (.wtg)")
    if choice is not None:
        if not 1 <= choice <= len(tables):
            raise InputError(f"{source} has tables 1 to {len(tables)}, and no table {choice}")
        tables = [tables[choice - 1]]
    first: dict[float, Element] = {}
    for table in tables:
        first.setdefault(number(table, "AirDensity", source), table)
    if len(first) < len(tables):
        text = "%s has several tables for one air density; the first is used, and %s picks another"
        _log.warning(text, source, Option("table"))
    return [_wtg_curve(turbines[0], first[density], source) for density in sorted(first)]


def _wtg_curve(turbine: Element, table: Element, source: str) -> PowerCurve:
    density = number(table, "AirDensity", source)
    _check_density(density, f"{source}: AirDensity")
    speed, power = (
        np.array([number(point, name, source) for point in table.iter("datapoint")])
        for name in ("WindSpeed", "PowerOutput")
    )
    limits = {
        field: number(strategy, name, source)
        for strategy in table.iter("startstopstrategy")
        for field, name in (("cut_in", "LowSpeedCutIn"), ("cut_out", "HighSpeedCutOut"))
    }
    name = turbine.get("description") or Path(source).stem
    curve = _curve(speed, power, source, air_density=density, name=name, **limits)
    diameter = number(turbine, "RotorDiameter", source, 0.0)
    if power.max() < _LEAST_LOADING * math.pi / 4 * diameter * diameter:
        raise InputError(
            f"{source}: {power.max():g} W is too little for a rotor of {diameter:g} m; "
            "PowerOutput is in watts"
        )
    return curve


def _curve(
    speed: NDArray[np.float64], power: NDArray[np.float64], source: str, **others: float | str
) -> PowerCurve:
    """A curve from points in any order, if a turbine could have it."""
    speed, power = np.unique([speed, power], axis=1)
    if (twice := speed[1:][np.diff(speed) == 0]).size:
        raise InputError(
            f"{source} gives two powers at {twice[0]:g} m/s; keep one curve, and let it end at the "
            "cut-out"
        )
    with refusing(source):
        curve = PowerCurve.from_table(speed, power, **others)
    rated = power.max()
    if not _RATED_POWERS[0] <= rated <= _RATED_POWERS[1] or power.min() < -0.1 * rated:
        raise InputError(
            f"{source}: no turbine gives from {power.min() / 1e3:g} to {rated / 1e3:g} kW; "
            "check the power and its unit"
        )
    cut_in, cut_out = (float(np.asarray(limit)) for limit in (curve.cut_in, curve.cut_out))
    last = speed[power > 0][-1]
    if not 0 <= cut_in < min(cut_out, last) or (last if power[-1] <= 0 else cut_out) > _CUT_OUTS[1]:
        raise InputError(
            f"{source}: no turbine runs from {cut_in:g} to {max(last, cut_out):g} m/s; "
            "check the speeds and their unit"
        )
    if power[-1] > 0 and cut_out < _CUT_OUTS[0]:
        _log.warning(f"{source}: the curve ends at {cut_out:g} m/s, which is taken as the cut-out")
    # A .wtg file may name a cut-in below its first point, where the turbine gives nothing.
    return replace(curve, cut_in=max(cut_in, float(speed[0])))
