"""Profiles from a table with a row for each station and height, or from a simulated field."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np

from jaxibl.calibration.fields import AIR_DENSITY, is_field, read_field
from jaxibl.calibration.observations import Floats, Observations
from jaxibl.calibration.profiles import (
    Choices,
    MeasuredProfile,
    Reduction,
    positions,
    reduce_profiles,
)
from jaxibl.errors import InputError, quoted, refusing
from jaxibl.tables.options import Keywords
from jaxibl.tables.table import Column, Source, Table, read_table

if TYPE_CHECKING:
    from xarray import Dataset

_log = logging.getLogger(__name__)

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
    with refusing():
        choices = Choices(z01, z02, u_star1, delta0, log_layer, window, smooth)
    source, stations = read_stations(path, density, edge, **keywords)
    reductions = reduce_cases(source, stations, choices)
    return Observations.concatenate(reduction.observations(source) for reduction in reductions)


def read_stations(
    path: "Source | Dataset",
    density: float | None = None,
    edge: float = 0.0,
    **keywords: Unpack[Keywords],
) -> tuple[str, dict[str, list[MeasuredProfile]]]:
    """The source's name, and each case's profiles in order of x, which counts from `edge`."""
    if density is not None and not 0 < density < np.inf:
        raise InputError(f"density must be positive, not {density:g}")
    if not np.isfinite(edge):
        raise InputError(f"edge must be finite, not {edge:g}")
    if is_field(path):
        return read_field(path, _NAMES, density, edge, keywords)
    table = read_table(
        cast(Source, path), [name for names in _NAMES.values() for name in names], **keywords
    )
    values, names = _read_values(table, density), _case_names(table)
    table.done(all_used=True)
    values["x"] = values["x"] - edge
    cases = {}
    for case in dict.fromkeys(names.tolist()):
        rows, x = names == case, values["x"]
        cases[case] = [_profile(table, values, rows & (x == at)) for at in np.unique(x[rows])]
    return table.source, cases


def reduce_cases(
    source: str, cases: dict[str, list[MeasuredProfile]], choices: Choices
) -> list[Reduction]:
    """Derive each case's values, and log how."""
    reductions = []
    for case, profiles in cases.items():
        prefix = f"case {quoted(case)}: " if len(cases) > 1 else ""
        with refusing(f"{source}, case {quoted(case)}" if prefix else source):
            upstream, behind, notes = _split(profiles)
            reductions.append(reduce_profiles(case, upstream, behind, choices))
        for note in (*notes, *reductions[-1].notes):
            doubtful = "in doubt" in note or "would spoil" in note
            _log.log(logging.WARNING if doubtful else logging.INFO, "%s%s", prefix, note)
    return reductions


def _split(
    profiles: list[MeasuredProfile],
) -> tuple[MeasuredProfile, list[MeasuredProfile], list[str]]:
    """The upstream profile and those behind the change, from profiles in order of x."""
    ahead = [at for at in profiles if at.x <= 0]
    behind = [at for at in profiles if at.x > 0]
    if not ahead:
        raise ValueError("there is no upstream station; x counts from the change, so it has x <= 0")
    if not any(at.z.size for at in behind):
        raise ValueError("there is no wind behind the change, at x > 0")
    upstream = next((at for at in ahead if at.z.size), ahead[0])
    others = positions([at for at in ahead if at is not upstream])
    note = f"the upstream station is x = {upstream.x:g}; x = {others} is not used"
    return upstream, behind, [note] if others else []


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
    heights.require(np.isnan(u) | (z >= 0), "a wind needs its height above the ground")
    winds.require(~(u < 0), "must not be negative")
    u[(z == 0) | (u == 0)] = np.nan  # the wall itself, or a sensor at rest
    if gaps := np.count_nonzero(np.isnan(u)):
        _log.info("%s: %d of %d rows have no wind above the ground", table.source, gaps, len(u))

    nothing = np.full(len(table), np.nan)
    values = {"x": x, "z": z, "u": u} | dict.fromkeys(("intensity", *_PER_STATION), nothing)
    if found := _one_of(table, "variance", "sigma_u", "intensity"):
        values["intensity"] = _intensity(*found, u)
    if found := _one_of(table, "u_star", "wall_stress"):
        values["u_star"] = _friction_velocity(*found, density)
    if column := table.find(*_NAMES["nu"]):
        values["viscosity"] = _positive(column, column.numbers("viscosity", gaps=True))
    if column := table.find(*_NAMES["delta0"]):
        values["delta0"] = _positive(column, column.numbers("length", gaps=True))
    return values


def _one_of(table: Table, *names: str) -> tuple[str, Column] | None:
    """The first present of several columns that hold the same information."""
    present = [(name, column) for name in names if (column := table.find(*_NAMES[name]))]
    for _, column in present[1:]:
        first, other = (quoted(c.heading.text) for c in (present[0][1], column))
        _log.info("%s: %s is used, and not %s", table.source, first, other)
    return present[0] if present else None


def _intensity(name: str, column: Column, u: Floats) -> Floats:
    """σu/u up to one factor. Only its ratio to the upstream value counts, so no unit matters."""
    values = column.numbers(gaps=True)
    column.require(~(values < 0), "must not be negative")
    if name == "intensity":
        return values
    return (np.sqrt(values) if name == "variance" else values) / u


def _friction_velocity(name: str, column: Column, density: float | None) -> Floats:
    if name == "u_star":
        return _positive(column, column.numbers("speed", gaps=True))
    if not ((unit := column.unit("stress")) or density):
        raise column.ask_unit("it needs the unit Pa or m2/s2", "stress")
    stress = _positive(column, column.numbers("stress", gaps=True))
    if unit and unit.name != "Pa":
        return np.sqrt(stress)
    _log.info("the wall stress is divided by a density of %g kg/m3", density or AIR_DENSITY)
    return np.sqrt(stress / (density or AIR_DENSITY))


def _positive(column: Column, values: Floats) -> Floats:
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
        _log.info("x = %g has %d repeated heights; they count as repeats of one run", x, repeats)
    return MeasuredProfile(x, z, u, intensity, **shared)
