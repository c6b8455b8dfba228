"""From a file's bytes to rows of text: separators and workbooks."""

import csv
import gzip
import io
import re
import sys
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from bs4 import UnicodeDammit

from jaxibl.errors import InputError
from jaxibl.tables.formats import refuse_other_format
from jaxibl.tables.numerals import STORED
from jaxibl.tables.options import Account

MAX_BYTES, MAX_LINES = 1_000_000_000, 5_000_000
SHEET = "sheet"  # Stands for the separator of a worksheet.
OUTSIDE: list[str] = []  # Stands for the cells of a line outside the block that is read.

Record = tuple[int, list[str]]  # A row's first line, counted from 1, and its cells.

_BLOCK = re.compile(r".{1,65536}[^\n]*\n?", re.DOTALL)  # Whole lines, some at a time.
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_TECPLOT = re.compile(r'(?im)^[ \t]*variables[ \t]*=(.*(?:\n[ \t]*".*)*)')  # its columns' names


class Reading(NamedTuple):
    """One way to split a file into rows: by one separator, or as one sheet of a workbook."""

    source: str
    separator: str
    records: Callable[[], Iterator[Record]]
    sheet: str = ""


def readings(path: str | Path, account: Account) -> list[Reading]:
    """Every way to read a file (`-` is standard input) that the user's choices leave."""
    content = read_bytes(path, source := account.source)
    refuse_other_format(path, content)
    if content.startswith(b"PK\x03\x04"):
        ways = _sheets(content, source)
    else:
        text = _from_tecplot(decode(content, source), source)
        ways = [Reading(source, mark, partial(_split, text, mark, source)) for mark in "\t;,| "]
    for c in account.chosen("sheet"):
        ways = [way for way in ways if way.sheet.lower() == c.value.lower() and c.take()] or ways
    for choice in account.chosen("block"):
        first, last = (int(end or MAX_LINES) for end in choice.take().split("-"))
        ways = [w._replace(records=partial(_between, w.records, first, last)) for w in ways]
    return ways


def _from_tecplot(text: str, source: str) -> str:
    """Tecplot's zones as one table, with each row on its own line. Other text stays as it is."""
    if not (_TECPLOT.search(start := cleaned(text[:9999])) and re.search(r"(?im)^\s*zone", start)):
        return text
    titles, names, zones = _TECPLOT.split(cleaned(text), maxsplit=1)
    if re.search(r"(?i)\b(f|datapacking|zonetype)\s*=\s*(block|fe)", zones):
        raise InputError(f"{source} has Tecplot's blocks or elements; save ordered zones as POINT")
    header = " ".join(f'"{a or b}"' for a, b in re.findall(r'"([^"]*)"|([^\s,]+)', names))
    rows = re.sub(r"(?im)^[ \t]*(zone|\w*auxdata|\w+ *=).*", "", zones).replace(",", " ")
    return titles + header + "\n" * names.count("\n") + rows


def _between(records: Callable[[], Iterator[Record]], first: int, last: int) -> Iterator[Record]:
    return ((line, cells if first <= line <= last else OUTSIDE) for line, cells in records())


def read_text(path: str | Path, limit: int = MAX_BYTES) -> str:
    """A text file in any usual encoding, with line feeds between its lines."""
    return cleaned(decode(read_bytes(path, str(path), limit), str(path)))


def read_bytes(path: str | Path, source: str, limit: int = MAX_BYTES) -> bytes:
    """The content of a file or of standard input, unpacked if it is gzipped."""
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read(limit + 1)
        else:
            _check_size(size := Path(path).stat().st_size, source, limit)
            with Path(path).open("rb") as file:
                content = file.read() if size else file.read(limit + 1)  # A pipe has no size.
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {source}: {error.args[-1]}") from None
    _check_size(len(content), source, limit)
    return content


def _check_size(size: int, source: str, limit: int = MAX_BYTES) -> None:
    if size > limit:
        most = f"{limit / 1e9:g} GB; split it" if limit >= 1e9 else f"{limit / 1e6:g} MB"
        raise InputError(f"{source} is over the limit of {most}")


def decode(content: bytes, source: str) -> str:
    """The text in a file's bytes."""
    if (content.count(b"\n") or content.count(b"\r")) > MAX_LINES:
        raise InputError(f"{source} is over the limit of {MAX_LINES:,} lines; split it")
    return UnicodeDammit(content, user_encodings=["utf-8", "cp1252"]).unicode_markup or ""


def cleaned(text: str) -> str:
    """With line feeds between its lines, and without the marks that some programs add."""
    for old, new in (("\0", ""), ("\ufeff", ""), ("\x1a", ""), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(old, new)
    return unicodedata.normalize("NFC", text)


def _split(text: str, separator: str, source: str) -> Iterator[Record]:
    """Split lines into cells. Only those with quotes need the slower `csv` module."""
    blocks = (cleaned(block[0]).removesuffix("\n").split("\n") for block in _BLOCK.finditer(text))
    numbered = enumerate(chain.from_iterable(blocks), 1)
    for number, line in numbered:
        if line.startswith("```"):
            yield number, []
        elif separator == " ":
            yield number, [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        elif '"' not in line or line.startswith("#"):
            yield number, line.split(separator)
        elif line[0] == '"' and line.count('"') == 2 and (end := line.find('"' + separator, 1)) > 0:
            yield number, [line[1:end], *line[end + 2 :].split(separator)]  # A logger's time stamp.
        elif line.replace(" ", "").split(separator)[1:].count('"') == line.count('"'):
            yield number, line.split(separator)  # Ditto marks.
        else:
            taken, where = [line], f"{source}, line {number}: a quote"
            try:
                rest = _continued(taken, numbered)
                cells = next(csv.reader(rest, delimiter=separator, skipinitialspace=True))
            except csv.Error:
                raise InputError(f"{where} is never closed") from None
            if sum(part.count(separator) >= max(len(cells) - 1, 2) for part in taken) > 1:
                raise InputError(f"{where} joins this row to the next; remove it, or double it")
            yield number, cells


def _continued(taken: list[str], numbered: Iterator[tuple[int, str]]) -> Iterator[str]:
    """A line, then as many more as a quoted cell with line breaks in it asks for."""
    yield taken[0] + "\n"
    for _, following in numbered:
        taken.append(following)
        yield following + "\n"
    if taken[1:]:  # The last line of all may just be cut short.
        raise csv.Error


def _sheets(content: bytes, source: str) -> list[Reading]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(item.file_size for item in archive.infolist()), f"{source}, unpacked,")
        with warnings.catch_warnings(action="ignore"):  # About styles, which play no part here.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError(f"{source} is damaged or no xlsx workbook; save as CSV or xlsx") from None
    if not (sheets := {s.title: s for s in book.worksheets if s.sheet_state == "visible"}):
        raise InputError(f"{source} has no visible worksheet")
    names = {title: f"{source} (sheet {title})" if len(sheets) > 1 else source for title in sheets}
    return [Reading(n, SHEET, partial(_sheet_records, sheets[t], n), t) for t, n in names.items()]


def _sheet_records(sheet: Any, source: str) -> Iterator[Record]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would hide rows.
    try:
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, [_cell_text(value) for value in row]
    except Exception:
        raise InputError(f"{source} is damaged; save it again as CSV or xlsx") from None


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) + STORED
    return "" if value is None else unicodedata.normalize("NFC", str(value))
