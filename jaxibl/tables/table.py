"""The table reader that every command uses."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.errors import InputError, Option, quoted
from jaxibl.notes import note, warn
from jaxibl.tables.headings import (
    LABEL,
    TIME,
    UNITS,
    Heading,
    Kind,
    Unit,
    is_unit,
    name_key,
    parse_heading,
    units_in,
)
from jaxibl.tables.layout import data_records, find_layout
from jaxibl.tables.numerals import CELL_END, DECIMAL, STORED, decimal_marks, is_number, parse_number
from jaxibl.tables.options import Account, Keywords, open_account
from jaxibl.tables.records import SHEET, Record, readings

if TYPE_CHECKING:
    from pandas import DataFrame, Series

Source: TypeAlias = "str | Path | DataFrame"
Cells: TypeAlias = "str | Series"  # A file's are packed into one string; a DataFrame keeps its own.

GAP, NO_GAP = Option("gap"), Option("gap", "none")

_CHUNK_ROWS = 200
_FIRST_CELLS = re.compile(f"(?:[^{CELL_END}]*{CELL_END}){{1,{_CHUNK_ROWS}}}")
_LISTED = 60  # the most columns that an error lists
_KELVIN_FROM = 150  # A temperature without a unit is in kelvin if any value exceeds this.
_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 9) for part in range(5)]
_GAP_MARKERS = [*_NINES, 6999, 7999, 32767, 32768, 65535]
_REMARK = re.compile(  # What may stand in a unit's place without casting doubt on it.
    r"(?i)((?<=\d)\s?m|[-–.,\s\d]|(ea|we)st(ing)?|(nor|sou)th(ing)?|utm|wgs|etrs|epsg|zone|true"
    r"|from|compass|avg|average|mean|at|hub|a\.?g\.?l|dimensionless|[nsew]\b)*+"
)
_STATEMENT = re.compile(r"(?i)(?:\bin |\bunits?\b\W*|[\[(]|[:=] *)(?=((?:[^\s\])]+ ?){1,4}))")
_QUANTITY = re.compile(r"(?<![\w.,/])(?!0[.,]0*1\b)\d[\d.,]* ?[^\W\d]+")  # 5 km states no unit.


@dataclass(frozen=True, eq=False)
class Column:
    """One column's cells, and the line of the file that each came from."""

    source: str
    heading: Heading
    place: int  # Counted from 1.
    lines: NDArray[np.int64]
    _cells: Cells
    _account: Account

    @cached_property
    def packed(self) -> str:
        """The cells in one string, which takes a tenth of the memory of a string for each."""
        return self._cells if isinstance(self._cells, str) else _pack(self._cells)

    def first_cells(self) -> str:
        """The start of `packed`, which is enough to tell how the cells are written."""
        if not isinstance(self._cells, str):
            return _pack(self._cells.iloc[:_CHUNK_ROWS])
        return match[0] if (match := _FIRST_CELLS.match(self._cells)) else ""

    def text(self) -> list[str]:
        """The cells as written, without the spaces around them."""
        return _unpack(self.packed.replace(STORED, ""))

    def numbers(
        self, kind: Kind | None = None, *, gaps: bool = False, words: Mapping[str, float] = {}
    ) -> NDArray[np.float64]:
        """The cells as finite numbers, or an `InputError` that names the first that is not.

        A `kind` converts to the SI unit, or to degrees or a share. With `gaps`, a cell
        that is empty, infinite or marked as missing gives NaN. `words` stand for numbers.
        """
        given = [choice.take().lower() for choice in self._account.chosen("gap")]
        values = self._parse({**words, **dict.fromkeys(given, np.nan)})
        markers = [parse_number(text) for text in given if is_number(text)]
        values[np.isin(values, [np.inf, -np.inf, *markers])] = np.nan
        self.require(gaps | ~np.isnan(values), "needs a number")
        if (kind or gaps) and "none" not in given:
            values[self._marked_as_gaps(values, kind, gaps)] = np.nan
        unit = stated = self.unit(kind) if kind else None
        if unit is None and kind == "power":
            raise self.ask_unit("has no unit", kind)
        if unit is None and kind not in (None, "ratio"):
            celsius = kind == "temperature" and not (values > _KELVIN_FROM).any()
            unit = _units(kind)[1 if celsius else 0]
        remark = f" in {unit.name}{'' if stated else ' (assumed)'}" if unit else ""
        missing = np.count_nonzero(np.isnan(values))
        self._account.remarks[self.heading.text] = remark + f", {missing:,} missing" * bool(missing)
        return values * unit.size + unit.offset if unit else values

    def unit(self, kind: Kind) -> Unit | None:
        """The unit that the user gives, or else the heading, or else a legend."""
        text, name, stated, guessed = self.heading
        keys = set(map(name_key, (text, name, f"#{self.place}", self._account.roles.get(text, ""))))
        if given := [c.take() for c in self._account.chosen("unit") if name_key(c.name) in keys]:
            return self._unit_in(given, kind, needed=True)
        if unit := self._unit_in([text, stated], kind):
            return unit
        if not (_REMARK.fullmatch(stated) or (guessed and name[-1].isdigit() and kind != "length")):
            if f"({stated})" not in text or "/" in stated or units_in(stated, kind):
                return self._unit_in([stated], kind, needed=True)
            warn(f"{self.source}: in {quoted(text)}, the brackets hold no known unit")
        legend = re.compile(rf"(?i)[#%!\s]*{re.escape(name)}(\s*[:=(\[]|\s(-|in|)\s)")
        prose = [_QUANTITY.sub("", line) for line in self._account.prose]
        if unit := self._unit_in([n[m.end() :] for n in prose if (m := legend.match(n))], kind):
            return unit
        spoken = {u for part in _STATEMENT.findall("\n".join(prose)) for u in units_in(part, "")}
        for unit in (u for u in _units(kind) if u in spoken and u.size != 1 and kind != "ratio"):
            raise self.ask_unit(f"has no unit, but the file speaks of {unit.name}", kind)
        return None

    def require(self, valid: ArrayLike, *message: object) -> None:
        """Raise an `InputError` at the first row that is not `valid`, quoting its cell."""
        bad = np.flatnonzero(~np.asarray(valid, bool))
        if bad.size:
            cell = self.text()[bad[0]]
            found = quoted(cell) if cell else "an empty cell"
            more = f" (and {bad.size - 1} more below)" if bad.size > 1 else ""
            raise self.error(bad[0], *message, f"; found {found}{more}")

    def where(self, row: int | None = None) -> str:
        """The file, the line of a row (counted from 0) if one is given, and this column."""
        line = "" if row is None else f", line {self.lines[row]}"
        return f"{self.source}{line}, column {self.heading.name}"

    def error(self, row: int | None, *message: object) -> InputError:
        """An error that says `where` it is."""
        return InputError(f"{self.where(row)}: ", *message)

    def ask_unit(self, problem: str, kind: Kind) -> InputError:
        """The error for a unit in doubt."""
        known = ", ".join(unit.name for unit in _units(kind))
        option = Option("unit", "UNIT", self.heading.name)
        return self.error(None, f"{problem}; give ", option, f" with one of {known}")

    def _parse(self, words: Mapping[str, float]) -> NDArray[np.float64]:
        if not isinstance(self._cells, str) and self._cells.dtype.kind in "fiu":
            for choice in self._account.chosen("decimal"):  # It fits, though numbers need none.
                choice.take()
            return self._cells.to_numpy(np.float64, copy=True, na_value=words.get("", np.nan))
        cells, decimal = _unpack(self.packed), self._decimal_mark()
        if decimal == "." and "_" not in self.packed:
            with suppress(ValueError):
                return np.fromiter(map(float, cells), np.float64, len(cells))
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                known = words.get(cell.lower())
                values[cell] = parse_number(cell, decimal) if known is None else known
            except InputError as error:
                raise self.error(cells.index(cell), f"{quoted(cell)} ", error) from None
            except ValueError:
                unit = is_unit(cell.lstrip("+-0123456789.,"))
                hint = ["a unit belongs in the heading"] if unit else ["for a gap, give ", GAP]
                problem = f"{quoted(cell)} is not a number; "
                raise self.error(cells.index(cell), problem, *hint) from None
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _decimal_mark(self) -> str | None:
        """The mark that the user, this column or its table has for decimals; None if in doubt."""
        chosen = {choice.take() for choice in self._account.chosen("decimal")}
        marks = chosen or decimal_marks(self.packed) or self._account.marks
        separator = self._account.separator
        if marks or "," in self.packed or separator in (";", SHEET):
            return next(iter(marks)) if len(marks) == 1 else None
        if separator == "\t" and "." in self.packed:  # Spreadsheets anywhere write tabs.
            note(f"{self.source}: a point is the decimal mark; see ", DECIMAL)
        return "."

    def _marked_as_gaps(self, values: NDArray, kind: Kind | None, gaps: bool) -> NDArray[np.bool_]:
        """Return where a number such as 9999 or -99 lies so far from all others that it is a gap.

        A position of that kind is kept, with a warning.
        """
        smallest, apart = (99, 1.5) if kind in ("speed", "temperature", "ratio") else (999, 2.5)
        huge = np.abs(values) >= 1e20
        suspect = np.isin(np.abs(values), _GAP_MARKERS) & ((values >= smallest) | (values < 0))
        others = apart * values[~(suspect | huge | np.isnan(values))]
        marked = suspect & ((values < others.min(initial=0)) | (values > others.max(initial=0)))
        if gaps and kind != "position":  # An Obukhov length may lie on either side of its marker.
            nines = suspect & (np.abs(values) >= 999)
            marked |= nines & ((values < 0) | (np.count_nonzero(nines & (values > 0)) > 2))
        lost = huge | (marked & (kind != "position"))
        self.require(gaps | ~lost, "this marks a gap, unless you give ", NO_GAP)
        if (rows := np.flatnonzero(marked | huge)).size:
            first, count = f"{self.where(rows[0])}: {values[rows[0]]:g}", f"({rows.size} in all)"
            if lost.any():
                note(f"{first} is taken as a gap {count}; ", NO_GAP, " keeps it")
            else:
                warn(f"{first} may mark a gap {count}")
        return lost

    def _unit_in(self, texts: list[str], kind: Kind, needed: bool = False) -> Unit | None:
        family, text = _units(kind)[0].kind, quoted(texts[-1] or texts[0]) if texts else ""
        found = {u.name: u for t in texts for u in units_in(t, family) if u.kind in (family, "")}
        if "" in found or (needed and not found):
            raise self.ask_unit(f"{text} is not a known unit of {family}", kind)
        if len(found) > 1:
            raise self.ask_unit(f"is said to be in {' and '.join(sorted(found))}", kind)
        return next(iter(found.values()), None)


@dataclass(frozen=True, eq=False)
class Table:
    """A file's columns. `len(table)` counts the rows; `lines` gives the line of each."""

    source: str
    columns: tuple[Column, ...]
    lines: NDArray[np.int64]
    account: Account

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str, role: str = "", ranked: bool = False) -> Column | None:
        """Return the column that the user chose for a role, or else one with any of these names.

        The role is the first name by default. Case and unit do not matter. Two matches that differ
        are an error, unless the names are `ranked`; then the earlier name wins.
        """
        role, keys = role or names[0], set(map(name_key, (role, *names)))
        chosen = [(c, self.named(c.value)) for c in self.account.chosen("column")]
        ours = [cs for c, cs in chosen if name_key(c.name) in self.account.expected]
        taken = [columns[0] for columns in ours if len(columns) == 1]
        found = [cs for c, cs in chosen if name_key(c.name) in keys and cs and c.take()]
        found = found or [cs for n in names if (cs := [c for c in self.named(n) if c not in taken])]
        matches = _distinct([c for cs in found[: ranked or None] for c in cs])
        if len(matches) > 1:
            both = " and ".join(f"{quoted(c.heading.text)} (#{c.place})" for c in matches)
            ways = Option("column", "HEADING", role), " or ", Option("column", "#NUMBER", role)
            raise InputError(f"{self.source}: {both} both mean {role}; choose with ", *ways)
        if found:
            self.account.roles.setdefault(found[0][0].heading.text, role)
        return found[0][0] if found else None

    def named(self, name: str) -> list[Column]:
        """The columns with this heading or name; `#3` is the third."""
        key = name_key(name)
        matches = [c for c in self.columns if key in (*map(name_key, c.heading[:2]), f"#{c.place}")]
        return [c for c in matches if c.heading.text == name != c.heading.name] or matches

    def like(self, pattern: str) -> list[str]:
        """The headings in which a pattern is found, whatever their case, as names for `find`."""
        return [c.heading.text for c in self.columns if re.search(pattern, c.heading.text, re.I)]

    def column(self, *names: str, role: str = "", ranked: bool = False) -> Column:
        """Like `find`, but a missing column is an `InputError` that lists those present."""
        if column := self.find(*names, role=role, ranked=ranked):
            return column
        hint = () if role else ("; name it with ", Option("column", "HEADING", names[0]))
        raise InputError(self.missing(names[0]), *hint)

    def missing(self, name: str, option: Option | None = None) -> InputError:
        """The error for a column that is not there, with the option that could name it."""
        present = ", ".join(quoted(column.heading.text) for column in self.columns[:_LISTED])
        present += f" and {len(self.columns) - _LISTED} more" if self.columns[_LISTED:] else ""
        lead = ("give ", option, " one of ") if option else ("its columns are ",)
        return InputError(f"{self.source} has no column {name}; ", *lead, present)

    def error(self, row: int, message: str) -> InputError:
        """An error that names the file and the line of a row (counted from 0)."""
        return InputError(f"{self.source}, line {self.lines[row]}: {message}")

    def done(self, all_used: bool = False) -> None:
        """Refuse a keyword that fitted nothing, and say what was read.

        With `all_used`, columns that played no part are named, in case one is misspelt.
        """
        account = self.account
        for unused in (option for option in account.own if not option.used):
            raise InputError(unused, f" fits nothing in {self.source}")
        others = ", ".join(f"{len(lines):,} {what}" for what, lines in account.left_out.items())
        rows = f"{len(self):,} row{'s' * (len(self) != 1)}"
        note(f"{self.source}: read {rows} (other lines: {others}); {account.columns()}")
        idle = [quoted(c.heading.text) for c in self.columns if c.heading.text not in account.roles]
        if all_used and idle:
            warn(f"{self.source}: these columns are not used: {', '.join(idle)}")


def _units(kind: Kind | None) -> list[Unit]:
    return [unit for unit in UNITS if unit.kind == ("length" if kind == "position" else kind)]


def _distinct(columns: list[Column]) -> list[Column]:
    """The columns that differ in their cells or their unit."""
    if len(set(columns)) < 2:
        return columns[:1]
    return list({(column.packed, column.heading.unit): column for column in columns}.values())


def _pack(column: "Series") -> str:
    cells = column.astype(str if column.dtype.kind == "M" else object).where(column.notna(), "")
    return CELL_END.join(map(str, cells.tolist())) + CELL_END


def _unpack(packed: str) -> list[str]:
    return list(map(str.strip, packed.split(CELL_END)[:-1]))


def read_table(path: Source, expect: Collection[str] = (), **keywords: Unpack[Keywords]) -> Table:
    """Read a text table, an xlsx workbook or a DataFrame; `-` is standard input.

    `expect` holds names that the header may have. None is required: they only help to tell the
    header from titles. A doubt is an `InputError` that names the keyword which settles it.
    """
    if isinstance(path, str | os.PathLike):
        source = "standard input" if str(path) == "-" else str(path)
        account = open_account(source, Path(path).name, keywords)
        names = [*expect, *(choice.value for choice in account.chosen("column"))]
        layout = find_layout(readings(Path(path), account), names, source)
        (account.source, account.separator), headings = layout.reading[:2], layout.headings
        records = data_records(layout, names, account)
        del layout  # So that the file's text is freed once its rows are through.
        lines, cells = _packed_columns(records, len(headings))
    else:
        account = open_account(path.attrs.get("source", "the DataFrame"), "", keywords)
        headings, lines, cells = _frame_columns(path)
    source, account.expected = account.source, set(map(name_key, expect))
    if not lines.size:
        raise InputError(f"{source} has column names but no rows of data")

    keys = account.expected | {name_key(choice.value) for choice in account.chosen("column")}
    columns: list[Column] = []
    for place, (heading, own) in enumerate(zip(headings, cells, strict=True), 1):
        key = name_key(heading.name)
        wanted = not keys or keys & {key, name_key(heading.text)}
        named = heading if heading.text else Heading(f"column {place}", f"column {place}")
        column = Column(source, named, place, lines, own, account)
        if wanted and not (LABEL.fullmatch(key) or TIME.fullmatch(key)):  # A name may be 1.1.
            account.marks |= decimal_marks(column.first_cells())
        if heading.text or column.packed.replace(CELL_END, "").strip():
            columns.append(column)
        if key.endswith(("unit", "units")):  # It is a legend: for its name, or for its neighbour.
            owner = re.sub(r"(?i)[ _-]*units?$", "", heading.name) or headings[place - 2].name
            account.prose += [f"{owner}: in {u}" for u in set(columns[-1].text()) if is_unit(u)]
    return Table(source, tuple(columns), lines, account)


def _packed_columns(records: Iterator[Record], count: int) -> tuple[NDArray[np.int64], list[Cells]]:
    """The line of each record, and each column's cells in one string."""
    lines, pieces = [np.empty(0, np.int64)], [list[str]() for _ in range(count)]
    while chunk := list(islice(records, _CHUNK_ROWS)):
        chunk_lines, rows = zip(*chunk, strict=True)
        lines.append(np.array(chunk_lines, np.int64))
        for piece, cells in zip(pieces, zip(*rows, strict=True), strict=True):
            piece.append(CELL_END.join(cells) + CELL_END)
    # Taking each column's pieces out of the list frees them before the next is joined.
    return np.concatenate(lines), ["".join(pieces.pop(0)) for _ in range(count)]


def _frame_columns(frame: "DataFrame") -> tuple[list[Heading], NDArray[np.int64], list[Cells]]:
    """A DataFrame's headings, lines and columns. An index that only counts rows is left out."""
    if frame.index.name not in frame and (frame.index.name or frame.index.dtype.kind != "i"):
        frame = frame.reset_index()
    headings = [parse_heading(str(name)) for name in frame.columns]
    lines = np.arange(1, len(frame) + 1, dtype=np.int64)
    return headings, lines, [column for _, column in frame.items()]
