"""The rows that `solve_table` works on, gathered from a table, keywords and a calibration."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.inputs import FINITE, INPUTS, NOT_NEGATIVE, POSITIVE
from jaxibl.core.status import Status
from jaxibl.errors import InputError, Option, quoted
from jaxibl.flags import explain_flags
from jaxibl.notes import note, warn
from jaxibl.steps.runner import Arrays, Runner
from jaxibl.tables import conditions
from jaxibl.tables.conditions import OBUKHOV
from jaxibl.tables.headings import Kind, name_key
from jaxibl.tables.options import Keywords
from jaxibl.tables.table import Column, Table, read_table

MAX_ROWS = 10_000_000

_WIND = ("u_ref", "z_ref", "x_ref", "u_star1")
_RANGES = {name: about.range for name, about in INPUTS.items()}
_RANGES |= {"z": NOT_NEGATIVE, "u_ref": NOT_NEGATIVE, "z_ref": POSITIVE, "x_ref": FINITE}
_RANGES |= dict.fromkeys(OBUKHOV, conditions.NOT_ZERO)
_KINDS: dict[str, Kind] = {"z": "length", "u_ref": "speed", "z_ref": "length", "x_ref": "position"}
_KINDS |= conditions.KINDS
_ALIASES = {"x": ("fetch", "distance"), "z": ("height",), "u_star1": ("u_star",)}
_ORDER = tuple(dict.fromkeys(("x", "z", "z01", "z02", "delta0", *_WIND, *_RANGES)))
# What an empty cell stands for, where one is allowed.
_GAPS = dict.fromkeys(("z", "u_ref", "u_star1"), np.nan) | dict.fromkeys(OBUKHOV.values(), 0.0)
_GAPS |= dict.fromkeys(("z_top", *OBUKHOV), np.inf)
_STRONGEST_WIND = 75.0
_LOWEST_REFERENCE, _LOW_REFERENCE = 1.7, 5.5  # u/u* at about 2 and 10 roughness lengths.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?")


@dataclass(frozen=True)
class InputRows:
    """One value of each input for each row of the result."""

    values: Arrays  # Those that all rows share are broadcast, and cannot be written to.
    has_wind: bool
    table: Table | None
    table_rows: NDArray[np.intp]  # The row of the table that each came from.
    others: list[Column]  # The table's columns that are no input.

    def error(self, row: int, message: str) -> InputError:
        """An error that names the row's line, if it came from a file."""
        if self.table is None:
            return InputError(message)
        return self.table.error(int(self.table_rows[row]), message)

    def beside(self, results: Arrays) -> Arrays:
        """The table to write: the user's other columns, the inputs as used, and the results."""
        shown = [name for name in _ORDER if name in self.values and name not in results]
        shown = [name for name in shown if name not in map(OBUKHOV.get, self.values)]
        if "u_star2" not in results:
            shown.remove("u_star1")
        ours = {name: self.values[name] for name in shown} | results
        taken = set(map(name_key, ours))
        theirs = {}
        for column in self.others:
            name = original = "name" if name_key(column.heading.text) == "name" else _title(column)
            while name_key(name) in taken:
                name = f"input_{name}"
            if name != original:
                note(
                    f"the column {quoted(original)} is written as {quoted(name)}: its name is taken"
                )
            taken.add(name_key(name))
            theirs[name] = _passed_through(column)[self.table_rows]
        return theirs | ours


def gather_rows(
    source: Any,
    keywords: Mapping[str, ArrayLike | None],
    fitted: dict[str, float],
    runner: Runner,
    reading: Keywords,
) -> InputRows:
    """Pair each row of the table with each `x`, and each of those with each `z`."""
    usable = {"x", *runner.required, *runner.optional}
    usable |= {"z", *_WIND} if "u" in runner.outputs else set()
    usable |= {length for length, inverse in OBUKHOV.items() if inverse in usable}
    given = {n: _given(n, v, usable, runner) for n, v in keywords.items() if v is not None}
    names = [*_ORDER, *(n for names in _ALIASES.values() for n in names)]
    table = None if source is None else read_table(source, names, **reading)
    if table is None and (unused := sorted(reading.keys() - {"tables"})):
        raise InputError(Option(unused[0]), " is for a table, and none is given")
    columns = _columns(table, usable, runner) if table else {}
    for name in (name for name in columns if name in given):
        column = f", and as the column {quoted(columns[name].heading.text)} of "
        raise InputError(f"{name} is given twice: as ", Option(name), column, columns[name].source)
    present = {*given, *columns}
    _check_wind(present)
    for length in (length for length in OBUKHOV if {length, OBUKHOV[length]} <= present):
        raise InputError(f"give {length} or {OBUKHOV[length]}, but not both")
    fitted = _left_open(fitted, present | {OBUKHOV[name] for name in present & OBUKHOV.keys()})
    for name in ("x", *runner.required):
        if name not in present and name not in fitted:
            raise _missing(name, table)

    shape = (len(table) if table else 1, len(given.get("x", [0])), len(given.get("z", [0])))
    if math.prod(shape) > MAX_ROWS:
        raise InputError(f"that makes {math.prod(shape):,} rows; the limit is {MAX_ROWS:,}")

    def spread(values: Any, axis: int = 0) -> NDArray[Any]:
        if np.size(values) == 1:
            return np.broadcast_to(values, math.prod(shape))
        return np.broadcast_to(np.reshape(values, (-1, *[1] * (2 - axis))), shape).ravel()

    inputs = {"u_star1": 1.0} | fitted | _read(columns)
    values = {name: spread(numbers) for name, numbers in inputs.items()}
    values |= {name: spread(numbers, 2 if name == "z" else 1) for name, numbers in given.items()}
    for length in (name for name in OBUKHOV if name in values and np.isfinite(values[name]).any()):
        _check_obukhov(length, values)
        values[OBUKHOV[length]] = 1 / values[length]  # Neutral air is solved much faster without.
    if np.fmax.reduce(values.get("u_ref", [0])) > _STRONGEST_WIND:
        warn(f"u_ref is over {_STRONGEST_WIND:g} m/s, which no mean wind is; check its unit")
    if table:
        table.done()
    others = [c for c in table.columns if c not in columns.values()] if table else []
    has_wind = bool({"u_star1", "u_ref"} & {*present, *fitted})
    return InputRows(values, has_wind, table, spread(np.arange(shape[0])), others)


def scale_to_reference(runner: Runner, rows: InputRows) -> NDArray[np.float64]:
    """The u*1 of each row that gives its measured wind. Every wind is proportional to u*1."""
    values, count = rows.values, len(rows.table_rows)
    x = values.get("x_ref", np.broadcast_to(runner.edges[0], count))
    there = runner.run(values | {"x": x, "z": values["z_ref"], "u_star1": np.ones(count)})
    with np.errstate(all="ignore"):
        clearance = there["u"] / there["u_star2"]
    if not (known := clearance > _LOWEST_REFERENCE).all():
        row = int(np.argmin(known))
        cause = "lies within the roughness there; check z_ref, and the roughness length"
        cause = cause if there["u"][row] >= 0 else "has no solution"
        raise rows.error(row, f"the reference wind at z_ref = {values['z_ref'][row]:g} {cause}")
    if low := np.count_nonzero(clearance < _LOW_REFERENCE):
        warn(
            f"z_ref is under about ten roughness lengths in {low} of {count} rows, where the log "
            "law is poor; every wind that is scaled from there is in doubt"
        )
    cautions = there["status"] & ~int(Status.UPSTREAM | Status.EXTRAPOLATED)
    explain_flags(cautions, "rows at the place of the reference wind")
    return values["u_ref"] / there["u"]


def _given(name: str, value: ArrayLike, usable: set[str], runner: Runner) -> NDArray[np.float64]:
    if name not in usable:
        why = "gives only delta_i" if name in ("z", *_WIND) else f"takes no {name}"
        raise InputError(Option(name), f" cannot be used with {runner.title}, which {why}")
    values = np.asarray(value, float).ravel()
    if values.size != 1 and not (values.size and name in ("x", "z")):
        raise InputError(Option(name), " is one number; put several in a column of the table")
    if (bad := values[~_RANGES[name].holds(values)]).size:
        raise InputError(Option(name), f" {_RANGES[name].rule}; found {bad[0]:g}")
    return values


def _columns(table: Table, usable: set[str], runner: Runner) -> dict[str, Column]:
    found = {n: table.find(n, *_ALIASES.get(n, ())) for n in _ORDER if n in usable}
    if ignored := [n for n in (*INPUTS, *OBUKHOV) if n not in usable and table.named(n)]:
        warn(f"{runner.title} does not use the table's {', '.join(ignored)}")
    return {name: column for name, column in found.items() if column is not None}


def _read(columns: Mapping[str, Column]) -> Arrays:
    values = {}
    for name, column in columns.items():
        numbers = column.numbers(_KINDS.get(name, "inverse length"), gaps=name in _GAPS)
        gaps = np.isnan(numbers)
        column.require(gaps | _RANGES[name].holds(numbers), _RANGES[name].rule)
        values[name] = np.where(gaps, _GAPS.get(name, np.nan), numbers)
    lengths = [c for name, c in columns.items() if _KINDS.get(name) in ("length", "position")]
    units = {column.heading.text: column.unit("length") for column in lengths}
    bare = [heading for heading, unit in units.items() if unit is None]
    if bare and any(unit.size != 1 for unit in units.values() if unit):
        warn(f"lengths are converted to metres; taken as metres already: {', '.join(bare)}")
    if overrides := [name for name in ("beta", "a1") if name in columns]:
        note(f"the table's {' and '.join(overrides)} replace the closure's")
    return values


def _check_obukhov(name: str, values: Arrays) -> None:
    """Refuse what must be 1/L. A wind tunnel's L may be as short, but not beside its fetch."""
    length, scale = np.abs(values[name]), np.fmax(np.abs(values["x"]), values.get("z", 0))
    tiny = length < np.minimum(1, scale / 100)
    if tiny.sum() > np.isfinite(length).sum() / 2:
        found = values[name][tiny][0]
        raise InputError(
            f"{name} is the Obukhov length L in metres, and {found:g} looks like 1/L; give "
            f"{1 / found:.4g}, or the inverse as a table's column {OBUKHOV[name]}"
        )


def _check_wind(present: set[str]) -> None:
    if {"u_star1", "u_ref"} <= present:
        raise InputError("give the wind once: as u_star1, or as u_ref and z_ref")
    if present & {"u_ref", "z_ref", "x_ref"} and not {"u_ref", "z_ref"} <= present:
        both = Option("u_ref"), " and ", Option("z_ref")
        raise InputError("a measured wind needs its speed and its height: ", *both)


def _left_open(fitted: dict[str, float], present: set[str]) -> dict[str, float]:
    """The calibration's values for the inputs that the user leaves open."""
    present = present | {"u_star1"} if "u_ref" in present else present
    if replaced := [name for name in fitted if name in present]:
        note(f"your values replace the calibration's for {', '.join(replaced)}")
    return {name: float(value) for name, value in fitted.items() if name not in present}


def _missing(name: str, table: Table | None) -> InputError:
    if table is None:
        return InputError(Option(name), " is missing")
    column = Option("column", "HEADING", name)
    return InputError(table.missing(name), ". Give ", Option(name), ", or ", column)


def _title(column: Column) -> str:
    """A column's heading, with its unit if that stood in a row of its own."""
    text, name, unit, _ = column.heading
    return f"{text} [{unit}]" if text == name and unit not in ("", "-") else text


def _passed_through(column: Column) -> NDArray[Any]:
    """A column as it was written. It becomes numbers only if that loses nothing, as 007 would."""
    cells: list[Any] = column.text()
    if all(not cell or (len(cell) <= 16 and _PLAIN_NUMBER.fullmatch(cell)) for cell in cells):
        cells = [(float(cell) if "." in cell else int(cell)) if cell else None for cell in cells]
    return np.array(cells, object)
