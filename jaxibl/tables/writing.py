"""The table writer that every command uses: CSV, JSON, xlsx, or columns on a terminal."""

import io
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxibl.errors import InputError, printable
from jaxibl.files import TABLE_SUFFIXES, atomic_write, check_output
from jaxibl.progress import progress_bar
from jaxibl.tables.numerals import is_number

_CHUNK_CELLS = 100_000
_SLOW_CELLS = 1_000_000  # From here on, writing shows its progress.
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def write_table(
    table: Any, path: str | Path | None = None, *, digits: int | None = None, rows: int = 0
) -> None:
    """Write named columns (a dict or a DataFrame) to a file, or else to standard output.

    The extension picks the format. Standard output gets aligned columns on a terminal and CSV in
    a pipe. NaN and None are empty cells. Numbers keep every digit, or `digits` significant ones.

    A table too large to hold may be an iterator of its parts. Give their total length as `rows`,
    to show progress, and to refuse at once what a worksheet cannot hold.
    """
    given = table if isinstance(table, Iterator) else iter([table])
    first = _as_frame(next(given), digits)
    frames, rows = chain([first], (_as_frame(part, digits) for part in given)), rows or len(first)
    if path is None:
        _print(frames, rows)
        return
    check_output(path, TABLE_SUFFIXES)
    suffix, parts = Path(path).suffix.lower(), _with_progress(frames, rows)
    with atomic_write(path) as temporary:
        if suffix == ".xlsx":
            _write_xlsx(parts, temporary, list(first), rows)
            return
        # Excel takes a CSV file for UTF-8 only if it starts with a byte-order mark.
        encoding = "utf-8" if suffix == ".json" or _is_ascii(first) else "utf-8-sig"
        with temporary.open("w", encoding=encoding, errors="replace", newline="") as file:
            if suffix == ".json":
                _write_json(parts, file, list(first))
            else:
                _write_csv(parts, file, "\t" if suffix == ".tsv" else ",")


def _as_frame(table: Any, digits: int | None) -> pd.DataFrame:
    return pd.DataFrame({str(name): _as_column(values, digits) for name, values in table.items()})


def _as_column(values: Any, digits: int | None) -> Any:
    """Numbers with NaN for gaps, or else Python's own objects, so that text stays as it is."""
    has_text = isinstance(values, list | tuple) and any(isinstance(v, str) for v in values)
    array = np.asarray(values, object if has_text else None)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(np.float64), np.nan)
        return array if digits is None else _rounded(array, digits)
    if array.dtype.kind in "iub":
        return array
    cells = array if array.dtype == object else array.astype(str)
    return pd.Series([_as_cell(value, digits) for value in cells], dtype=object)


def _as_cell(value: Any, digits: int | None) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.{digits or 17}g}") if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def _rounded(values: NDArray[Any], digits: int) -> NDArray[np.float64]:
    """Round to significant digits, scaling only by powers of ten that are exact."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        return np.where(np.abs(places) <= 22, np.rint(values * up / down) * down / up, values)


def _is_ascii(frame: pd.DataFrame) -> bool:
    text = frame.loc[:, frame.dtypes == "object"].to_numpy().ravel()
    return "".join(map(str, [*frame, *text])).isascii()


def _with_progress(frames: Iterator[pd.DataFrame], rows: int) -> Iterator[pd.DataFrame]:
    """Cut a large table into chunks, and show how many of its rows are written."""
    first, done = next(frames), 0
    slow, step = rows * first.shape[1] >= _SLOW_CELLS, max(_CHUNK_CELLS // first.shape[1], 1)
    with progress_bar("Writing") if slow else nullcontext(lambda *_: None) as report:
        for frame in chain([first], frames):
            for start in range(0, max(len(frame), 1), step):
                yield (chunk := frame.iloc[start : start + step])
                report(done := done + len(chunk), rows)


def _rows(parts: Iterable[pd.DataFrame]) -> Iterator[list[Any]]:
    """Rows of Python values, with None for gaps."""
    for part in parts:
        yield from part.astype(object).where(part.notna(), None).to_numpy().tolist()


def _without_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and len(cell) > 1 and cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell if is_number(cell) else "'" + cell
    return cell


def _write_csv(parts: Iterable[pd.DataFrame], file: TextIO, separator: str = ",") -> None:
    for index, part in enumerate(parts):
        safe = part.copy()
        for name in part.columns[part.dtypes == "object"]:
            safe[name] = pd.Series(list(map(_without_formula, part[name])), part.index, object)
        header = False if index else list(map(_without_formula, part))
        safe.to_csv(file, sep=separator, header=header, index=False, lineterminator="\n")


def _write_json(parts: Iterable[pd.DataFrame], file: TextIO, names: list[str]) -> None:
    """`DataFrame.to_json` would keep no more than 15 decimals."""
    file.write("[")
    for index, row in enumerate(_rows(parts)):
        record = json.dumps(dict(zip(names, row, strict=True)), ensure_ascii=False)
        file.write(f"{',' if index else ''}\n  {record}")
    file.write("\n]\n")


def _write_xlsx(parts: Iterable[pd.DataFrame], path: Path, names: list[str], rows: int) -> None:
    """`DataFrame.to_excel` would hold every cell in memory, and store "=1+1" as a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if rows >= _SHEET_ROWS or len(names) > _SHEET_COLUMNS:
        raise InputError(f"cannot write {path.name}: too large for a worksheet; write CSV")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("jaxibl")
    sheet.freeze_panes = "A2"
    for place, name in enumerate(names, 1):
        sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 2, 13)

    def text_cell(text: str) -> Any:
        cell = WriteOnlyCell(sheet, printable(text))
        cell.data_type = "s"  # Never a formula or an error code.
        return cell if text else None

    for row in chain([names], _rows(parts)):
        sheet.append([text_cell(value) if isinstance(value, str) else value for value in row])
    book.save(path)


def _print(frames: Iterator[pd.DataFrame], rows: int) -> None:
    terminal = sys.stdout.isatty()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if terminal else "utf-8", errors="backslashreplace")
    if terminal:
        for frame in frames:
            _write_aligned(frame, sys.stdout)
    else:
        _write_csv(_with_progress(frames, rows), sys.stdout)
    sys.stdout.flush()


def _write_aligned(frame: pd.DataFrame, file: TextIO) -> None:
    """Text to the left and numbers to the right. No cell is cut short to fit the window."""
    from rich.cells import cell_len

    def shown(value: Any) -> str:
        if isinstance(value, float):
            whole = 1e6 <= abs(value) < 1e10  # A northing keeps its metres.
            return "" if math.isnan(value) else format(value, ".0f" if whole else ".6g")
        return "" if value is None else re.sub(r"\s", " ", printable(str(value)))

    padded = []
    for name, values in frame.items():
        cells = [shown(value) for value in (name, *values)]
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        left = values.dtype == object and any(isinstance(value, str) for value in values)
        spaces = [" " * (width - cell_len(cell)) for cell in cells]
        padded.append([c + s if left else s + c for c, s in zip(cells, spaces, strict=True)])
    file.writelines("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))
