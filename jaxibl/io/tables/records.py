"""From a file's bytes to rows of text: encodings, separators and workbooks."""

import csv
import gzip
import io
import logging
import re
import sys
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jaxibl.io.errors import InputError
from jaxibl.io.tables.choices import Account
from jaxibl.io.tables.numerals import STORED

MAX_BYTES, MAX_LINES = 1_000_000_000, 5_000_000
SHEET = "sheet"  # Stands for the separator of a worksheet.
OUTSIDE: list[str] = []  # Stands for the cells of a line outside --block.

Record = tuple[int, list[str]]  # A row's first line, counted from 1, and its cells.

_log = logging.getLogger(__name__)
_MARKS = {"utf-32": (b"\xff\xfe\0\0", b"\0\0\xfe\xff"), "utf-16": (b"\xff\xfe", b"\xfe\xff")}
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Reading(NamedTuple):
    """One way to split a file into rows: by one separator, or as one sheet of a workbook."""

    source: str
    separator: str
    records: Callable[[], Iterator[Record]]
    sheet: str = ""


def readings(path: str | Path, account: Account) -> list[Reading]:
    """Every way to read a file (`-` is standard input) that the user's choices leave."""
    content = _read_bytes(path, source := account.source)
    if content.startswith(b"PK\x03\x04"):
        ways = _sheets(content, source)
    else:
        lines = partial(_lines, content, _encoding(content, source))
        ways = [Reading(source, mark, partial(_split, lines, mark, source)) for mark in "\t;,| "]
    for c in account.chosen("sheet"):
        ways = [way for way in ways if way.sheet.lower() == c.value.lower() and c.take()] or ways
    for choice in account.chosen("block"):
        first, last = (int(end or MAX_LINES) for end in choice.take().split("-"))
        ways = [w._replace(records=partial(_between, w.records, first, last)) for w in ways]
    return ways


def _between(records: Callable[[], Iterator[Record]], first: int, last: int) -> Iterator[Record]:
    return ((line, cells if first <= line <= last else OUTSIDE) for line, cells in records())


def read_text(path: str | Path) -> str:
    """A text file in any usual encoding, with a line feed at the end of each line."""
    content = _read_bytes(path, source := str(path))
    return "".join(line + "\n" for line in _lines(content, _encoding(content, source)))


def _read_bytes(path: str | Path, source: str) -> bytes:
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            _check_size(size := Path(path).stat().st_size, source)
            with Path(path).open("rb") as file:
                content = file.read() if size else file.read(MAX_BYTES + 1)  # A pipe has no size.
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {source}: {error.args[-1]}") from None
    _check_size(len(content), source)
    return content


def _check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{source} is over the limit of {MAX_BYTES / 1e9:g} GB; split it")


def _encoding(content: bytes, source: str) -> str:
    if (content.count(b"\n") or content.count(b"\r")) > MAX_LINES:
        raise InputError(f"{source} is over the limit of {MAX_LINES:,} lines; split it")
    encoding = next((e for e, marks in _MARKS.items() if content.startswith(marks)), None)
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        high, low = content[offset:200:2], content[1 - offset : 200 : 2]
        if not encoding and high.count(0) > len(high) / 2 and 0 not in low:
            encoding = name
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding or "utf-8")
        while text.read(1 << 20):
            pass
        return text.encoding
    except UnicodeError:
        if encoding:
            raise InputError(f"{source} is cut short or damaged: not valid {encoding}") from None
    if re.search(rb"[\x01-\x08\x11]", content[:4096]):
        raise InputError(f"{source} is an old .xls or another binary file; save it as CSV or xlsx")
    _log.warning("%s is not UTF-8, and is read as Western European (Windows-1252)", source)
    return "cp1252"


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    """Decode a little at a time, so that the file is in memory only once."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
    while block := text.read(1 << 16) + text.readline():
        block = unicodedata.normalize("NFC", block).replace("\0", "").replace("\ufeff", "")
        yield from block.replace("\x1a", "").removesuffix("\n").split("\n")


def _split(lines: Callable[[], Iterator[str]], separator: str, source: str) -> Iterator[Record]:
    """Split lines into cells. Only those with quotes need the slower `csv` module."""
    numbered = enumerate(lines(), 1)
    for number, line in numbered:
        if line.startswith("```"):
            yield number, []
        elif separator == " ":
            yield number, [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        elif '"' not in line or line.startswith("#"):
            yield number, line.split(separator)
        elif line[0] == '"' and line.count('"') == 2 and (end := line.find('"' + separator, 1)) > 0:
            yield number, [line[1:end], *line[end + 2 :].split(separator)]  # A logger's time stamp.
        elif line.replace(" ", "").split(separator)[1:].count('"') == line.count(
            '"'
        ):  # Ditto marks.
            yield number, line.split(separator)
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
