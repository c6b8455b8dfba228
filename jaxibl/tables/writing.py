"""The table writer that every command uses: CSV, JSON, xlsx, or columns on a terminal."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from jaxibl.errors import InputError, printable
from jaxibl.files import TABLE_SUFFIXES, atomic_write, check_output
from jaxibl.progress import progress_bar
from jaxibl.tables.numerals import is_number

__all__ = ["atomic_write", "write_table"]

Columns = dict[str, NDArray[Any]]

_CHUNK_CELLS = 100_000
_SLOW_CELLS = 1_000_000  # From here on, writing shows its progress.
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_TERMINAL_DIGITS = 6


class _Parts(NamedTuple):
    """A table to write, in consecutive parts that can be gone through once."""

    names: list[str]
    parts: Iterator[Columns]
    rows: int  # In all, or 0 if that is not known.
    digits: int | None


def write_table(
    table: Any, path: str | Path | None = None, *, digits: int | None = None, rows: int = 0
) -> None:
    """Write named columns (a dict or a DataFrame) to a file, or else to standard output.

    The extension picks the format. Standard output gets aligned columns on a terminal and CSV in
    a pipe. NaN and None are empty cells. Numbers keep every digit, or `digits` significant ones.

    A table too large to hold may be an iterator of its parts. Then `rows`, their total length,
    serves to show progress, and to refuse at once what a worksheet cannot hold.
    """
    streamed = isinstance(table, Iterator)
    parts = map(_as_columns, table if streamed else [table])
    first = next(parts)
    whole = _Parts(list(first), chain([first], parts), rows if streamed else _length(first), digits)
    if path is None:
        _print(whole)
        return
    check_output(path, TABLE_SUFFIXES)
    suffix = Path(path).suffix.lower()
    with atomic_write(path) as temporary:
        if suffix == ".xlsx":
            _write_xlsx(whole, temporary)
            return
        # Excel takes a CSV file for UTF-8 only if it starts with a byte-order mark.
        encoding = "utf-8" if suffix == ".json" or _is_ascii(first) else "utf-8-sig"
        with temporary.open("w", encoding=encoding, errors="replace", newline="") as file:
            if suffix == ".json":
                _write_json(whole, file)
            else:
                _write_csv(whole, file, "\t" if suffix == ".tsv" else ",")


def _as_columns(table: Any) -> Columns:
    columns = {str(name): _as_column(values) for name, values in table.items()}
    if len({len(values) for values in columns.values()}) != 1:
        raise ValueError("a table needs columns of one length")
    return columns


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def _as_column(values: Any) -> NDArray[Any]:
    """Text is held as objects: a NumPy string array pads every cell to the longest."""
    if isinstance(values, list | tuple) and any(isinstance(value, str) for value in values):
        return np.array(values, object)
    array = np.asarray(values)
    return array if array.dtype.kind in "fiubO" else array.astype(str).astype(object)


def _is_ascii(columns: Columns) -> bool:
    text = [values.tolist() for values in columns.values() if values.dtype == object]
    return all("".join(map(str, cells)).isascii() for cells in [list(columns), *text])


def _rows(table: _Parts, as_text: Callable[[str], Any] = str) -> Iterator[tuple[Any, ...]]:
    """Rows of Python values, with None for gaps, converted a chunk at a time."""
    step = max(_CHUNK_CELLS // len(table.names), 1)
    slow, done = table.rows * len(table.names) >= _SLOW_CELLS, 0
    with progress_bar("Writing") if slow else nullcontext(lambda *_: None) as report:
        for part in table.parts:
            for start in range(0, _length(part), step):
                chunks = [part[name][start : start + step] for name in table.names]
                yield from zip(*(_cells(c, table.digits, as_text) for c in chunks), strict=True)
                report(done := done + len(chunks[0]), table.rows)


def _cells(values: NDArray[Any], digits: int | None, as_text: Callable[[str], Any]) -> list[Any]:
    if values.dtype == object:
        return [_cell(value, digits, as_text) for value in values]
    if values.dtype.kind != "f":
        return values.tolist()
    cells = (values if digits is None else _rounded(values, digits)).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def _cell(value: Any, digits: int | None, as_text: Callable[[str], Any]) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.{digits or 17}g}") if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else as_text(str(value))


def _rounded(values: NDArray[Any], digits: int) -> NDArray[np.float64]:
    """Round to significant digits, scaling only by powers of ten that are exact."""
    values = values.astype(np.float64)
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        return np.where(np.abs(places) <= 22, np.rint(values * up / down) * down / up, values)


def _inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    formula = len(text) > 1 and text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if formula and not is_number(text) else text


def _write_csv(table: _Parts, file: TextIO, separator: str = ",") -> None:
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    writer.writerow(map(_inert, table.names))
    writer.writerows(_rows(table, _inert))


def _write_json(table: _Parts, file: TextIO) -> None:
    file.write("[")
    for index, row in enumerate(_rows(table)):
        record = json.dumps(dict(zip(table.names, row, strict=True)), ensure_ascii=False)
        file.write(f"{',' if index else ''}\n  {record}")
    file.write("\n]\n")


def _write_xlsx(table: _Parts, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if not table.rows:
        parts = list(table.parts)
        table = table._replace(parts=iter(parts), rows=sum(map(_length, parts)))
    if table.rows >= _SHEET_ROWS or len(table.names) > _SHEET_COLUMNS:
        raise InputError(f"cannot write {path.name}: too large for a worksheet; write CSV")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("jaxibl")
    sheet.freeze_panes = "A2"
    for place, name in enumerate(table.names, 1):
        sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 2, 13)

    def text_cell(text: str) -> Any:
        cell = WriteOnlyCell(sheet, printable(text))
        cell.data_type = "s"  # Never a formula or an error code.
        return cell if text else None

    sheet.append([text_cell(name) for name in table.names])
    for row in _rows(table, text_cell):
        sheet.append(row)
    book.save(path)


def _print(table: _Parts) -> None:
    terminal = sys.stdout.isatty()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if terminal else "utf-8", errors="backslashreplace")
    if terminal:
        for part in table.parts:
            _write_aligned(part, sys.stdout, min(table.digits or 17, _TERMINAL_DIGITS))
    else:
        _write_csv(table, sys.stdout)
    sys.stdout.flush()


def _write_aligned(columns: Columns, file: TextIO, digits: int) -> None:
    """Text to the left and numbers to the right. No cell is cut short to fit the window."""
    from rich.cells import cell_len

    def shown(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 10**digits <= abs(value) < 1e10 else f"{value:.{digits}g}"
        return "" if value is None else re.sub(r"\s", " ", printable(str(value)))

    padded = []
    for name, values in columns.items():
        cells = [shown(value) for value in (name, *_cells(values, None, str))]
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        left = values.dtype == object and any(isinstance(value, str) for value in values)
        spaces = [" " * (width - cell_len(cell)) for cell in cells]
        padded.append([c + s if left else s + c for c, s in zip(cells, spaces, strict=True)])
    file.writelines("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))
