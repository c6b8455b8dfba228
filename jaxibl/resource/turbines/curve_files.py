"""Power curves from WAsP's .wtg files and from tables."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack
from xml.etree.ElementTree import Element

import numpy as np

from jaxibl.errors import InputError, Option, refusing
from jaxibl.notes import note, warn
from jaxibl.resource import PowerCurve
from jaxibl.resource.climates.climate import AIR_DENSITY
from jaxibl.resource.climates.wasp_xml import MAX_BYTES, number, parse_xml
from jaxibl.resource.mast.series import Floats
from jaxibl.resource.turbines.air import DENSITIES, check_density
from jaxibl.resource.turbines.power import in_air
from jaxibl.tables.formats import refuse_other_format
from jaxibl.tables.headings import Heading, units_in
from jaxibl.tables.numerals import is_number
from jaxibl.tables.options import Keywords, refuse_keywords
from jaxibl.tables.records import read_text
from jaxibl.tables.table import Column, Source, Table, read_table

__all__ = ["read_power_curve"]

_SPEED_NAMES = ("speed", "wind_speed", "ws", "wind", "v", "u", "velocity")
_POWER_NAMES = ("power", "power_output", "output", "p", "electrical_power", "active_power")
_LIKE_THRUST = r"^(?!.*(force|kraft|(?<![a-z])[km]?n\b)).*(thrust|schub|(?<![a-z])c_?t(?![a-z]))"
_LIKE_DENSITY = r"^(?!.*(power|\d[.,]\d)).*(dens|dichte|rho|ρ)"
_THRUST = "ThrustCoEfficient"
_POWER = re.compile(r"(?i)[\d.,．e+]+\s*(kg|$)|(rho|ρ)\W*\d|p(?![a-z])|.*(power|output)(?!.*coef)")
_SAYS_DENSITY = r"(?:rho|ρ|densit|dichte)[^\d\n]{0,16}"
_DENSITY = re.compile(  # as in "1.06", "power (1.06 kg/m3)", "P_1.06" or "density: 1,06 or 1,1"
    rf"(?i)(?:^|^(?:p|power|ct)\W*_?|{_SAYS_DENSITY}|(?=[\d.,]+\W*kg))(?<![\d.,])"
    r"((?:(?:[ ,;/&]|and|or)*[01][.,]\d++(?![\d.,]*\s*(?:[km]w|m/s)))+|1(?=\W*kg))"
)
_RANGE = re.compile(r"\b[01](?:[.,]\d+)? *(?:kg\S* *)?(?:to|bis|[-–—…]|\.\.+) *[01][.,]\d+")
_LEAST_LOADING = 20.0  # W of rated power per m² of rotor; real turbines have 150 to 600
_LOWEST_CUT_OUT = 18.0  # m/s
_STEP = 1e-6  # m/s; the width that a step gets, so that curves with steps can be interpolated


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
            headings. A table holds for 1.225 kg/m³, unless a heading or a title gives its density.
            It may have a column of power for each density, and one of the thrust coefficient `ct`.
        air_density: In kg/m³. Between two of the file's densities the power is interpolated;
            otherwise the nearest curve is shifted by `PowerCurve.at_density`.
        table: The only one of a .wtg file's tables to use, counted from 1, such as a noise mode.
        **keywords: Those of every table, such as `unit={"power": "kW"}`.
    """
    check_density(air_density, "the air density")
    curves = read_curves_by_density(path, table, keywords)
    note_shift(curves, np.array([air_density]))
    return in_air(curves, air_density)


def read_curves_by_density(path: Source, table: int | None, keywords: Keywords) -> list[PowerCurve]:
    """A file's curve for each air density that it has, from the thinnest."""
    if isinstance(path, str | Path) and Path(path).suffix.lower() in (".wtg", ".xml"):
        refuse_keywords(path, keywords)
        return _read_wtg(path, table)
    if table is not None:
        raise InputError(f"{path} is no .wtg file, so it has no tables to choose from")
    return _read_columns(path, keywords)


def note_shift(curves: Sequence[PowerCurve], densities: np.ndarray) -> None:
    """Say so if a turbine's curves are used in air that is thinner or denser than theirs."""
    for curve, side in ((curves[0], -1), (curves[-1], 1)):
        if (beyond := densities[side * (densities - curve.air_density) > 1e-9]).size:
            ends = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (beyond.min(), beyond.max())))
            note(
                f"the power curve for {curve.air_density:g} kg/m³ is shifted to {ends} kg/m³, "
                f"as for a turbine with {'stall' if curve.stall else 'pitch'} control"
            )


def _read_columns(path: Source, keywords: Keywords) -> list[PowerCurve]:
    """One curve for each air density, from the thinnest."""
    if isinstance(path, str | Path):
        refuse_other_format(path, reads="a .wtg file, or as ")
    table = read_table(path, (*_SPEED_NAMES, *_POWER_NAMES), **keywords)
    speed, curves = table.column(*_SPEED_NAMES).numbers("speed"), []
    for density, column in sorted(_power_columns(table).items()):
        power, thrust = column.numbers("power", gaps=True), _thrust(table, density)
        known = np.isfinite(power)
        running = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
        column.require(known | (~running & known.any()), "needs a number")
        others = {"air_density": density, "name": Path(table.account.file).stem}
        try:
            curves.append(
                _curve(np.array([speed, power, thrust])[:, known], table.source, **others)
            )
        except InputError as error:
            doubt = any(re.fullmatch(r"[1-9]\d?[.,]\d{3}", cell) for cell in column.text())
            raise InputError(error, *(("; see ", Option("decimal")) if doubt else ())) from None
    table.done()
    return curves


def _thrust(table: Table, density: float) -> Floats:
    """The thrust coefficients for a density. Only wakes need them, so a doubt stops no run."""
    alike = table.like(_LIKE_THRUST)
    own = [heading for heading in alike if density in _densities(heading)]
    try:
        if column := table.find("ct", *(own or alike)):
            return column.numbers("ratio" if "%" in str(column.heading) else None, gaps=True)
    except InputError as error:
        warn("the thrust is not used: ", error)
    return np.full(len(table), np.nan)


def _power_columns(table: Table) -> dict[float, Column]:
    """The columns of power by the air density that their headings, or else the titles, state."""
    notes = "\n".join(["", *table.account.prose])
    notes = re.sub(r"\b([01]) (\d+)\b", r"\1.\2", notes)  # A decimal comma has split the title.
    if air := table.find("air_density", *table.like(_LIKE_DENSITY)):
        notes = "".join(f"\ndensity {cell}" for cell in set(air.text()))
    stated = [
        (density, column)
        for column in table.columns
        if _POWER.match(column.heading.name) and len(own := _densities(column.heading.text)) == 1
        for density in own
    ]
    named = [table.named(c.value) for c in table.account.chosen("column") if c.name == "power"]
    if not stated or any(named):
        column = table.column(*_POWER_NAMES)
        return {_only_density(column, notes): column}
    if len(dict(stated)) < len(stated):
        problem = f"{table.source} has several curves for one air density; choose with "
        raise InputError(problem, Option("column", "HEADING", "power"))
    return {density: _with_unit(column, notes) for density, column in stated}


def _densities(text: str) -> list[float]:
    """The air densities that a text states. The ends of a range are not among them."""
    lists = [text] if is_number(text) else _DENSITY.findall(_RANGE.sub("\n", text))
    numbers = re.findall(r"\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?", " ".join(lists).replace("．", "."))
    found = {float(number.replace(",", ".")) for number in numbers}
    return sorted(density for density in found if DENSITIES[0] <= density <= DENSITIES[1])


def _only_density(column: Column, notes: str) -> float:
    """The density of a table's only curve, from its heading or else from the titles."""
    found = _densities(column.heading.text) or _densities(notes)
    fix = "give the curve's own in its heading, as in 'power (1.1 kg/m3) [kW]'"
    if found[1:]:
        both = " and ".join(f"{density:g}" for density in found)
        raise InputError(f"{column.source} states the air densities {both}; keep one, or {fix}")
    if not found and re.search(rf"(?i){_SAYS_DENSITY}\d", notes):
        warn(f"{column.source} states no single air density, so {AIR_DENSITY} is taken; {fix}")
    return found[0] if found else AIR_DENSITY


def _with_unit(column: Column, notes: str) -> Column:
    """A column under an air density. Data sheets give its unit in a title, or leave it as kW."""
    texts = f"{column.heading.text} {column.heading.unit}", re.sub(r"\d ?[kM]?W", "", notes)
    own, titles = ([u.name for u in units_in(t, "power") if u.kind == "power"] for t in texts)
    unit = " ".join(own or titles)
    if not unit and 100 <= np.nanmax(column.numbers(gaps=True), initial=0) <= 30_000:
        unit, hint = "kW", Option("unit", "UNIT", "power")
        warn(f"{column.source} has no unit of power, so it is taken as kW; see ", hint)
    return replace(column, heading=Heading(column.heading.text, "power", unit))


def _read_wtg(path: str | Path, choice: int | None) -> list[PowerCurve]:
    """One curve for each air density, from the thinnest."""
    source = str(path)
    root = parse_xml(read_text(path, MAX_BYTES), source)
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
        text = f"{source} has several tables for one air density; the first is used, and "
        warn(text, Option("table"), " picks another")
    return [_wtg_curve(turbines[0], first[density], source) for density in sorted(first)]


def _wtg_curve(turbine: Element, table: Element, source: str) -> PowerCurve:
    density = number(table, "AirDensity", source)
    check_density(density, f"{source}: AirDensity")
    points = np.array(
        [
            [number(point, name, source, default) for point in table.iter("datapoint")]
            for name, default in (("WindSpeed", None), ("PowerOutput", None), (_THRUST, np.nan))
        ]
    )
    limits = {
        field: number(strategy, name, source)
        for strategy in table.iter("startstopstrategy")
        for field, name in (("cut_in", "LowSpeedCutIn"), ("cut_out", "HighSpeedCutOut"))
    }
    name = turbine.get("description") or Path(source).stem
    stall = turbine.get("controlsystem", "").lower() == "stall"
    curve = _curve(points, source, air_density=density, name=name, stall=stall, **limits)
    diameter = number(turbine, "RotorDiameter", source, 0.0)
    if (rated := points[1].max()) < _LEAST_LOADING * math.pi / 4 * diameter * diameter:
        raise InputError(
            f"{source}: {rated:g} W is too little for a rotor of {diameter:g} m; "
            "PowerOutput is in watts"
        )
    return replace(curve, diameter=diameter or None)


def _curve(points: np.ndarray, source: str, **others: object) -> PowerCurve:
    """A curve from rows of speed, power and thrust in any order, if a turbine could have it."""
    speed, power, thrust = points[:, np.unique(points[:2], return_index=True, axis=1)[1]]
    twice = np.flatnonzero(np.diff(speed) == 0)
    if (both := twice[power[twice] > 0]).size:  # A step leads from or to zero.
        raise InputError(f"{source} gives two powers at {speed[both[0]]:g} m/s; keep one curve")
    rising = np.maximum.accumulate(power)[twice] <= 0
    speed[twice] += np.where(rising, -_STEP, _STEP)
    speed, power, thrust = np.array([speed, power, thrust])[:, np.argsort(speed)]
    others["thrust"] = _usable_thrust(speed, power, thrust, source)
    with refusing(source):
        curve = PowerCurve.from_table(speed, power, **others)
        curve.check()
    if power[-1] > 0 and (cut_out := float(curve.cut_out)) < _LOWEST_CUT_OUT:
        warn(f"{source}: the curve ends at {cut_out:g} m/s, which is taken as the cut-out")
    # A .wtg file may name a cut-in below its first point, where the turbine gives nothing.
    return replace(curve, cut_in=max(float(curve.cut_in), float(speed[0])))


def _usable_thrust(speed: Floats, power: Floats, thrust: Floats, source: str) -> Floats | None:
    """Return the thrust coefficients with their gaps filled, or None if they are of no use."""
    known, running = np.isfinite(thrust), power > 0
    if not thrust[known & running].any():
        return None
    if thrust[known].min() < 0 or thrust[known].max() >= 2 or known[running].mean() <= 0.5:
        warn(f"{source}: the thrust is not used, as it needs coefficients of 0 to 2 at most speeds")
        return None
    if (gaps := speed[running & ~known]).size:
        warn(f"{source}: {gaps.size} gap(s) in the thrust, from {gaps[0]:g} m/s, are interpolated")
    between = np.interp(speed, speed[known & running], thrust[known & running])
    return np.where(running, between, np.nan_to_num(thrust))
