"""Numbers as people write them: decimal commas, thousands marks, Fortran exponents, gaps."""

import math
import re
import unicodedata
from functools import lru_cache

from jaxibl.errors import InputError, Option

CELL_END = "\0"  # Ends each cell of a column that is packed into one string.
STORED = "\x01"  # Follows a number that a workbook stores as a number, and so is beyond doubt.
DECIMAL = Option("decimal")

_GAP = re.compile(r"[-–—?*/.]*|-?nan|n/?a|n\.a\.|null|none|missing|mm?|#n/a|#nv|#[a-z/0]+[!?]")
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def _decimal_pattern(mark: str) -> re.Pattern[str]:
    """Matches a packed cell in which `mark` can only be the decimal mark."""
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:(?![{mark}])[.,\s]\d{{3}})+)"
    grouped = rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}\s*\0"
    number = rf"[+\-−]?(?!{grouped}){whole}[{mark}]\d+(?:[eEdD][+-]?\d+)?"
    return re.compile(rf"(?:^|\0)\s*{number}\s*\0")


_DECIMAL = {mark: _decimal_pattern(mark) for mark in ".,"}


def decimal_marks(packed: str) -> set[str]:
    """The marks that some cell of a packed column uses, beyond doubt, as its decimal mark."""
    return {mark for mark, pattern in _DECIMAL.items() if mark in packed and pattern.search(packed)}


def parse_number(text: str, decimal: str | None = ".") -> float:
    """Read one cell: NaN for a gap, `ValueError` for anything else that is no number.

    `decimal` is the table's decimal mark, if known. It decides only what the cell leaves open.

    >>> [parse_number(text, ",") for text in ("1.234,5", "2.0D-04", "1,500", "1.500", "n/a")]
    [1234.5, 0.0002, 1.5, 1500.0, nan]
    """
    if text.endswith(STORED):
        return float(text[:-1])
    if not (text.isascii() or any(c.isdigit() and not c.isdecimal() for c in text)):
        text = unicodedata.normalize("NFKC", text)  # Full-width digits, but 10³ would become 103.
    text = text.lower().replace("−", "-")
    if _GAP.fullmatch(text):
        return math.nan
    if text.lstrip("+-") in ("inf", "infinity"):
        return float(text)
    if match := _AMBIGUOUS.fullmatch(text):
        if decimal is None:
            fix = f"{text.replace(',', '.')}0 or {text.replace(match[1], '')}, or give "
            raise InputError("may be a fraction or have a thousands mark; write ", fix, DECIMAL)
        text = text if match[1] == decimal else text.replace(match[1], "")
    elif match := _GROUPED.fullmatch(text):
        text = text.replace(match[1], "")
    if not _PLAIN.fullmatch(text):
        raise ValueError(text)
    return float(text.replace(",", ".").replace("d", "e"))


@lru_cache(1024)
def is_number(text: str) -> bool:
    """Whether a cell holds a finite number, in any notation."""
    try:
        return len(text) < 50 and math.isfinite(parse_number(text.strip()))
    except ValueError:
        return False
