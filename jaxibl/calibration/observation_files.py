"""Observation files: one long table, or a wide one with a column for each quantity."""

from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from jaxibl import datasets
from jaxibl.calibration.li2021 import read_li2021
from jaxibl.calibration.observations import (
    CASE_COLUMNS,
    QUANTITIES,
    STABILITY,
    Observations,
    RowError,
)
from jaxibl.errors import InputError, quoted
from jaxibl.notes import note
from jaxibl.tables.conditions import KINDS, OBUKHOV, read_stability
from jaxibl.tables.headings import Kind, name_key
from jaxibl.tables.options import Keywords, refuse_keywords
from jaxibl.tables.table import GAP, Column, Source, Table, read_table

_CONDITIONS = ("x", "z", *CASE_COLUMNS, "z_top")
_KINDS: dict[str, Kind] = {"z": "length", "delta_i": "length", "stress_ratio": "ratio"}
_KINDS |= {"u_star2": "speed", "u": "speed", **KINDS}
_NAMES = ("case", "quantity", "value", "sigma", *_CONDITIONS, *QUANTITIES, *OBUKHOV, *STABILITY)


def read_observations(path: Source, **keywords: Unpack[Keywords]) -> Observations:
    """Read a table of observations, or a folder of the tunnel files of Li et al. (2021).

    The long form has the columns `case, z01, z02, quantity, x, z, value`, and optionally
    `u_star1`, `delta0`, `sigma`, the Obukhov lengths `obukhov1` and `obukhov2`, and `z_top`. The
    wide form has a column for each quantity in place of `quantity` and `value`, with
    `delta_i_sigma` and the like beside them. Empty values are gaps. `z01` and `z02` may be
    left out if a fit is to find them. The `keywords` are those of every table.
    """
    if isinstance(path, str | Path) and Path(path).is_dir():
        refuse_keywords(path, keywords)
        return read_li2021(Path(path))
    table = read_table(path, _NAMES, **keywords)
    table.column("x")
    columns: dict[str, NDArray] = {"z01": np.array(np.nan), "z02": np.array(np.nan)}
    columns |= {
        name: column.numbers(_KINDS[name], gaps=True)
        for name in _CONDITIONS
        if (column := table.find(name))
    }
    columns |= read_stability(table)
    long = table.find("quantity") is not None
    columns |= _long_values(table) if long else _wide_values(table)
    _refuse_gap_markers(table, columns["quantity"], columns["value"], long)
    if (columns["quantity"] == "u").any():
        table.column("z")
    columns["case"] = _case_names(table, columns)
    if gaps := np.count_nonzero(np.isnan(columns["value"]).all(axis=0)):
        note(f"{table.source}: {gaps} of {len(table)} rows have no value")
    table.done(all_used=True)
    try:
        return Observations.from_columns(**columns, source=table.source)
    except RowError as error:
        raise _locate(error, table, columns["quantity"], long) from None
    except ValueError as error:
        raise InputError(f"{table.source}: {error}") from None


def load_or_read(source: Source, **keywords: Unpack[Keywords]) -> Observations:
    """Like `read_observations`, but a name that is no file may be that of a shipped data set."""
    if isinstance(source, str | Path) and not Path(source).is_file():
        name = str(source)
        if name in datasets.names():
            refuse_keywords(name, keywords)
            return datasets.load(name)
        if name != "-" and not Path(name).exists() and not Path(name).suffix:
            advice = datasets.suggestion(name)
            raise InputError(f"{quoted(name)} is neither a file nor a data set; {advice}")
    return read_observations(source, **keywords)


def _refuse_gap_markers(table: Table, quantity: NDArray, value: NDArray, long: bool) -> None:
    """Refuse a wind such as 999, which the table's own check misses among large IBL heights."""
    winds = np.where(np.isin(quantity, ("u", "u_star2")), value, np.nan)
    if (winds >= 99).any() and np.nanmax(winds) > 5 * np.nanmedian(winds):
        error = RowError(int(np.nanargmax(winds)), "value", "is no wind")
        raise InputError(_locate(error, table, quantity, long), "; for a gap, give ", GAP)


def _long_values(table: Table) -> dict[str, NDArray]:
    spelled = {name_key(name): name for name in QUANTITIES}
    quantity = np.array([spelled.get(name_key(c), "") for c in table.column("quantity").text()])

    def converted(column: Column, like: Column) -> NDArray[np.float64]:
        values, units = column.numbers(gaps=True), {}
        present = [name for name in QUANTITIES if name in quantity]
        # Beside other quantities, the column's unit cannot be meant for a ratio.
        for name in [name for name in present if name != "stress_ratio"] or present:
            if unit := column.unit(_KINDS[name]) or like.unit(_KINDS[name]):
                values[quantity == name] *= unit.size
                units[unit.name] = unit
        shown = " and ".join(units) or "m and m/s (assumed)"
        table.account.remarks[column.heading.text] = f" in {shown}"
        return values

    value, sigma = table.column("value"), table.find("sigma")
    columns = {"quantity": quantity, "value": converted(value, value)[None]}
    return columns | ({"sigma": converted(sigma, value)} if sigma else {})


def _wide_values(table: Table) -> dict[str, NDArray]:
    """One line of values for each quantity, to broadcast against the other columns."""
    present = [name for name in QUANTITIES if table.find(name)]
    if not present:
        raise table.missing(f"quantity, nor any of {', '.join(QUANTITIES)}")
    if len(present) > 1 and table.find("sigma"):
        raise InputError(
            f"{table.source}: the column sigma could belong to {' or '.join(present)}; "
            f"name it {present[0]}_sigma or the like"
        )

    return {
        "quantity": np.array(present)[:, None],
        "value": np.array([table.column(n).numbers(_KINDS[n], gaps=True) for n in present]),
        "sigma": np.array([_wide_sigma(table, name) for name in present]),
    }


def _wide_sigma(table: Table, quantity: str) -> NDArray[np.float64]:
    """An error bar that states no unit has the unit of its value."""
    column, kind = _sigma(table, quantity), _KINDS[quantity]
    if column is None:
        return np.full(len(table), np.nan)
    values, unit = column.numbers(kind, gaps=True), table.column(quantity).unit(kind)
    if unit is None or column.unit(kind):
        return values
    table.account.remarks[column.heading.text] = f" in {unit.name}, like {quantity}"
    return values * unit.size


def _sigma(table: Table, quantity: str) -> Column | None:
    # Not sigma_u, which is the wind's own standard deviation.
    return table.find(f"{quantity}_sigma", "sigma", ranked=True)


def _case_names(table: Table, columns: dict[str, NDArray]) -> NDArray[np.str_]:
    """The column `case`; without it, one case for each set of conditions."""
    if column := table.find("case"):
        names = np.array(column.text())
        column.require((names != "") | np.isnan(columns["value"]).all(axis=0), "needs a name")
        column.require(names != '"', "needs the name in full")
        return names
    given = [columns[name] for name in CASE_COLUMNS if name in columns]
    given += [np.nan_to_num(columns[name]) for name in STABILITY if name in columns]
    conditions = np.column_stack([np.broadcast_to(values, len(table)) for values in given])
    if all(len(np.unique(values[~np.isnan(values)])) < 2 for values in conditions.T):
        return np.array(Path(table.source).stem)
    numbers: dict[bytes, int] = {}
    return np.array(
        [f"case{numbers.setdefault(c.tobytes(), len(numbers) + 1)}" for c in conditions]
    )


def _locate(error: RowError, table: Table, quantity: NDArray, long: bool) -> InputError:
    """Name the line and the column of the file that a bad cell came from."""
    line, row = divmod(error.row, len(table))
    column = table.find(error.column, error.column.removeprefix("inv_"))
    if not long and error.column in ("value", "sigma"):
        name = str(quantity[line, 0])
        column = table.find(name) if error.column == "value" else _sigma(table, name)
    assert column is not None
    return column.error(row, f"{error.problem}; found {quoted(column.text()[row])}")
