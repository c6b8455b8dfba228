"""Profiles from a table with a row for each station and height, or from a simulated field."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np

from jaxibl.calibration.fields import is_field, read_field
from jaxibl.calibration.observations import Floats, Observations
from jaxibl.calibration.profiles import (
    KnownValues,
    MeasuredProfile,
    Reduction,
    intensity_from,
    reduce_profiles,
    u_star_from_stress,
)
from jaxibl.errors import InputError, Option, quoted, refusing
from jaxibl.notes import note, tell, warn
from jaxibl.tables.headings import Kind
from jaxibl.tables.options import Keywords
from jaxibl.tables.table import Column, Source, Table, read_table

if TYPE_CHECKING:
    from xarray import Dataset

_NAMES = {
    "case": ("case",),
    "x": ("x", "fetch", "distance"),
    "z": ("z", "height"),
    "u": ("u", "speed", "wind_speed", "velocity", "u_mean"),
    "variance": ("variance", "uu", "u_var", "var_u", "u_variance"),
    "sigma_u": ("sigma_u", "u_rms", "u_std", "std"),
    "intensity": ("intensity", "ti", "turbulence_intensity"),
    "u_star": ("u_star", "u_tau", "friction_velocity"),
    "wall_stress": ("wall_stress", "tau_w", "tau_wall", "tau"),
    "nu": ("nu", "viscosity"),
    "delta0": ("delta0", "delta99", "del99"),
}
_PER_STATION = ("u_star", "viscosity", "delta0")

# Readings may be of one station if their x differ by less than this share of x, or of the top
# height. δi changes by under 0.5 % over such a distance.
_DRIFT_OF_X, _DRIFT_OF_TOP = 0.005, 0.001


def read_profiles(
    path: "Source | Dataset",
    *,
    z01: float | None = None,
    z02: float | None = None,
    u_star1: float | None = None,
    delta0: float | None = None,
    log_layer: tuple[float, float] | None = None,
    window: tuple[float, float] | None = None,
    smooth: bool | None = None,
    density: float | None = None,
    edge: float = 0.0,
    **keywords: Unpack[Keywords],
) -> Observations:
    """Turn measured or simulated profiles into observations, as `jaxibl profiles` does.

    z01 and u*1 come from the log law u = (u*/0.41) ln(z/z0) at the upstream station, z02 from the
    lowest winds behind the change, and δi from `ibl_height`. How each value was found is logged
    to the logger "jaxibl", at the level INFO.

    Args:
        path: A table with the columns `x`, `z` and `u`, and a station at x ≤ 0. It may also have
            `case`; `variance`, `sigma_u` or `intensity`; `u_star` or `wall_stress`; the kinematic
            viscosity `nu`; and `delta0`. Units are metres and seconds unless the headings differ.
            Or a `Dataset` or a netCDF file with variables of those names: u(x, z), its variance,
            and the wall stress along x. Its units are in the attributes `units`.
        z01, z02, u_star1, delta0: Values to take as they are, in place of derived ones.
        log_layer: The lowest and highest height for the upstream log law, in metres. By default
            they are 0.04 and 0.15 δ0, or all heights where δ0 is unknown.
        window: The range of x/δ0 whose stations give δi and z02; 0.4 to 16 by default.
        smooth: Whether the wall behind the change is smooth, with z02 = 0.129 ν/u*. By default
            it is if `nu` and the stress are given and the lowest winds have z0 u*/ν < 0.3.
        density: In kg/m³, for a wall stress in pascals; 1.225 by default.
        edge: The x of the change in roughness, in metres. The observations count from there.
        **keywords: Those of every table, such as `unit={"u": "mph"}`. A dataset takes `column`
            and `unit`.
    """
    given = KnownValues(z01, z02, u_star1, delta0, log_layer, window, smooth)
    source, reductions = reduce_source(path, given, density, edge, keywords)
    return Observations.concatenate(reduction.observations(source) for reduction in reductions)


def reduce_source(
    path: "Source | Dataset",
    given: KnownValues,
    density: float | None,
    edge: float,
    keywords: Keywords,
) -> tuple[str, list[Reduction]]:
    """Return the source's name and each case's derived values, and note how they were found."""
    if density is not None and not 0 < density < np.inf:
        raise InputError(Option("density"), f" must be positive, not {density:g}")
    if not np.isfinite(edge):
        raise InputError(Option("edge"), f" must be finite, not {edge:g}")
    if is_field(path):
        source, cases = read_field(path, _NAMES, density, edge, keywords)
    else:
        source, cases = _read_table(cast(Source, path), density, edge, keywords)
    reductions = []
    for case, profiles in cases.items():
        prefix = f"case {quoted(case)}: " if len(cases) > 1 else ""
        with refusing(f"{source}, case {quoted(case)}" if prefix else source):
            reductions.append(reduce_profiles(case, profiles, given))
        tell(replace(each, parts=(prefix, *each.parts)) for each in reductions[-1].notes)
    return source, reductions


def _read_table(
    path: Source, density: float | None, edge: float, keywords: Keywords
) -> tuple[str, dict[str, list[MeasuredProfile]]]:
    """Return the table's name, and each case's profiles, whose x counts from `edge`."""
    table = read_table(path, [name for names in _NAMES.values() for name in names], **keywords)
    values, names = _read_values(table, density), _case_names(table)
    table.done(all_used=True)
    x = values["x"] = values["x"] - edge
    cases = {}
    for case in dict.fromkeys(names.tolist()):
        rows = names == case
        x[rows] = _stations(x[rows], values["z"][rows], table.source)
        cases[case] = [_profile(table, values, rows & (x == at)) for at in np.unique(x[rows])]
    return table.source, cases


def _stations(x: Floats, z: Floats, source: str) -> Floats:
    """Return the x of each reading's station, since a traverse may log its own x for each."""
    places, stations = np.unique(x), x.copy()
    drift = np.maximum(_DRIFT_OF_X * np.abs(places), _DRIFT_OF_TOP * np.nanmax(np.r_[0, z]))
    for run in np.split(np.arange(places.size), np.flatnonzero(np.diff(places) > drift[1:]) + 1):
        low, high = places[run[[0, -1]]]
        rows = (x >= low) & (x <= high)
        if np.unique(x[rows], return_counts=True)[1].max() >= np.unique(z[rows]).size:
            continue  # One x has all the heights, as on a simulation's fine grid.
        readings = f"{source}: the readings from x = {low:g} to {high:g}"
        if high - low > 4 * drift[run].max():
            warn(f"{readings} form no distinct stations; if they are of one, round x")
        else:
            stations[rows] = at = 0 if low <= 0 <= high else np.median(x[rows])
            note(f"{readings} are taken as one station, at x = {at:g}")
    return stations


def _case_names(table: Table) -> np.ndarray:
    if column := table.find("case"):
        names = np.array(column.text())
        column.require(names != "", "needs a name")
        return names
    return np.full(len(table), Path(table.source).stem)


def _read_values(table: Table, density: float | None) -> dict[str, Floats]:
    """Each field of `MeasuredProfile` for every row, with NaN in the gaps."""
    x = table.column(*_NAMES["x"]).numbers("position")
    heights, winds = table.column(*_NAMES["z"]), table.column(*_NAMES["u"])
    z, u = heights.numbers("length", gaps=True), winds.numbers("speed", gaps=True)
    across = [len(set(column.text())) for column in table.named("y")]
    if not z.any() or (np.unique(z).size == 1 and max(across, default=0) > np.unique(x).size):
        problem = f"all heights are {z[0]:g}; if another column holds them, name it with "
        raise heights.error(None, problem, Option("column", "y" if across else "HEADING", "z"))
    heights.require(np.isnan(u) | (z >= 0), "a wind needs its height above the ground")
    winds.require(~(u < 0), "must not be negative")
    u[(z == 0) | (u == 0)] = np.nan  # the wall itself, or a sensor at rest
    if gaps := np.count_nonzero(np.isnan(u)):
        note(f"{table.source}: {gaps} of {len(u)} rows have no wind above the ground")

    nothing = np.full(len(table), np.nan)
    values = {"x": x, "z": z, "u": u} | dict.fromkeys(("intensity", *_PER_STATION), nothing)
    if found := _one_of(table, "variance", "sigma_u", "intensity"):
        values["intensity"] = _intensity(*found, u)
    if found := _one_of(table, "u_star", "wall_stress"):
        values["u_star"] = _friction_velocity(*found, density)
    if column := table.find(*_NAMES["nu"]):
        values["viscosity"] = _positive(column, "viscosity")
    if column := table.find(*_NAMES["delta0"]):
        values["delta0"] = _positive(column, "length")
    return values


def _one_of(table: Table, *names: str) -> tuple[str, Column] | None:
    """The first present of several columns that hold the same information."""
    present = [(name, column) for name in names if (column := table.find(*_NAMES[name]))]
    for _, column in present[1:]:
        first, other = (quoted(c.heading.text) for c in (present[0][1], column))
        note(f"{table.source}: {first} is used, and not {other}")
    return present[0] if present else None


def _intensity(name: str, column: Column, u: Floats) -> Floats:
    values = column.numbers(gaps=True)
    column.require(~(values < 0), "must not be negative")
    return intensity_from(name, values, u)


def _friction_velocity(name: str, column: Column, density: float | None) -> Floats:
    if name == "u_star":
        return _positive(column, "speed")
    if not ((unit := column.unit("stress")) or density):
        raise column.ask_unit("it needs the unit Pa or m2/s2", "stress")
    return u_star_from_stress(_positive(column, "stress"), unit, density)


def _positive(column: Column, kind: Kind) -> Floats:
    values = column.numbers(kind, gaps=True)
    column.require(~(values <= 0), "must be positive")
    return values


def _profile(table: Table, values: dict[str, Floats], rows: np.ndarray) -> MeasuredProfile:
    """One station. A value of the whole station may stand in one of its rows or in all."""
    shared = {}
    for name in _PER_STATION:
        given = np.flatnonzero(rows & np.isfinite(values[name]))
        shared[name] = float(values[name][given[0]]) if given.size else np.nan
        if (other := given[~np.isclose(values[name][given], shared[name], 1e-6, 0)]).size:
            raise table.error(
                other[0],
                f"{name} differs from that on line {table.lines[given[0]]}, but a station has "
                "one value; give separate runs their own names in a column 'case'",
            )
    winds = rows & np.isfinite(values["u"])
    z, u, intensity = (values[name][winds] for name in ("z", "u", "intensity"))
    x = float(values["x"][rows][0])
    if repeats := z.size - np.unique(z).size:
        note(f"x = {x:g} has {repeats} repeated heights; they count as repeats of one run")
    return MeasuredProfile(x, z, u, intensity, **shared)
