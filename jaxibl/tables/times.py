"""Time stamps as dates, so that a series' coverage and repeats can be counted."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from jaxibl.errors import InputError, Option

_READ = 0.9  # the share of the stamps that a format must fit
_PACKED = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SHORT_DATE = re.compile(r"\d\d?([-/. ])(\d\d?|[A-Za-z]{3})\1(?=\d\d(\s|$))")  # up to its year
_DAY_FIRST = re.compile(r"\d\d?(\.\d\d?\.|\W[A-Za-z]{3})")  # by custom: 1.3.24 and 01-Mar-24
_JOINT = re.compile(r"_|(?<=^\d{8}):")  # between the date and the clock, in WRF and PVGIS
_DAY = 86400  # s
_UNEVEN = 1.15  # A step may be this much longer than the usual one, as months are.


def parse_times(columns: Sequence[Sequence[str]], order: str = "") -> NDArray[np.datetime64] | None:
    """The times in one column, or split over several from the year down; None if they are not.

    Columns that follow a whole time, such as the end of the period, are left out. But one that
    tells far more records apart is taken instead, as a forecast's valid time beside its start.
    The `order`, such as "dmy", is needed if two readings fit as many stamps with as few breaks.

    >>> print(parse_times([["01/02/2024 00:00", "02/02/2024 00:00"]], "dmy"))
    ['2024-02-01T00:00:00' '2024-02-02T00:00:00']
    """
    parts = [pd.Series(column, dtype=object) for column in columns]
    parts = [p.str.removesuffix(".0") if p.iloc[0].endswith(".0") else p for p in parts]
    parts = [p.str.replace(_JOINT, " ", regex=True) if _JOINT.search(p[0]) else p for p in parts]
    if len(parts) == 2 and re.match(r"\d\d?:", parts[0].iloc[0]):  # The clock stands first.
        parts.reverse()
    for count in range(len(parts), 0, -1):
        read = [times for times in _readings(parts[:count], order) if times.notna().mean() >= _READ]
        if found := [times.dt.tz_localize(None).to_numpy("datetime64[s]") for times in read]:
            finer = [part for part in parts[count:] if part.nunique() > 1.5 * read[0].nunique()]
            if finer and (times := parse_times(finer, order)) is not None:
                return times
            return _best(found, day_first=bool(_DAY_FIRST.match(parts[0].iloc[0])))
    return None


def _best(readings: list[Any], day_first: bool) -> Any:
    """The reading with the fewest unread stamps, and then breaks. Only custom settles a tie."""
    faults = [(np.isnat(times).sum(), _breaks(times)) for times in readings]
    best, *others = (t for t, own in zip(readings, faults, strict=True) if own == min(faults))
    for other in [] if day_first else others:
        for row in np.flatnonzero((best != other) & ~np.isnat(best)):
            days = " or ".join(np.datetime_as_string([best[row], other[row]], "D"))
            problem = f"a date may be {days}; give the order of day, month and year with "
            raise InputError(problem, Option("dates", "dmy"), ", mdy or ymd")
    return best


def _breaks(times: Any) -> int:
    """How many steps exceed both a day and the usual step, in the file's order and in time's."""
    seconds = times[~np.isnat(times)].astype(np.int64)
    steps = np.diff(np.unique(seconds))
    longest = max(_DAY, _UNEVEN * np.median(steps)) if steps.size else _DAY
    return int(np.sum(np.abs(np.r_[np.diff(seconds), steps]) > longest))


def _readings(columns: list[Any], order: str) -> Iterator[Any]:
    rows = zip(*(column.iloc[:: len(column) // 100 + 1] for column in columns), strict=True)
    by_length = sorted(rows, key=lambda row: len("".join(row)))
    samples = by_length[len(by_length) // 2]  # An empty or damaged stamp has another length.
    if len(columns) == 1:
        yield from _from_counts(columns[0], samples[0])
    if all(sample.isdecimal() for sample in samples):
        yield from _from_numbers(columns, len(samples[0]))
        return
    text, sample = columns[0], " ".join(samples)
    for column in columns[1:]:
        text = text + " " + column
    for form in _formats(sample.replace(" 24:", " 00:"), order):
        times = _to_times(text, form)
        midnight = text[times.isna()].str.extract(r"(.*[ T])24(:00.*)").dropna()  # ends its day
        if len(midnight):
            times = times.fillna(
                _to_times(midnight[0] + "00" + midnight[1], form) + pd.Timedelta("24h")
            )
        yield times


def _formats(sample: str, order: str) -> list[str]:
    """The formats that a stamp may have. A year of two digits may stand last or first."""
    if (year_first := sample[:4].isdecimal()) and sample[4:5] == "-":
        return ["ISO8601"]
    stamps, year = dict.fromkeys(["ymd"] if year_first else ["dmy", "mdy"], sample), "%Y"
    if short := _SHORT_DATE.match(sample):
        whole = f"{short[0]}20{sample[short.end() :]}"
        stamps, year = {"dmy": whole, "mdy": whole, "ymd": "20" + sample}, "%y"
    orders = [order] if order in stamps else stamps
    with warnings.catch_warnings(action="ignore"):  # That `dayfirst` cannot apply.
        forms = [guess_datetime_format(stamps[each], dayfirst=each == "dmy") for each in orders]
    return [form.replace("%Y", year) for form in dict.fromkeys(forms) if form and "%d" in form]


def _from_counts(column: Any, sample: str) -> Iterator[Any]:
    """A spreadsheet's serial dates, or Unix time in seconds or milliseconds."""
    if not re.fullmatch(r"([3-6]\d{4}|\d{9,10}|1\d{12})([.,]\d+)?", sample):
        return
    count = pd.to_numeric(column.str.replace(",", "."), errors="coerce")
    if count.median() < 1e5:
        if (count % 1 > 0).any():  # Or else they are the records' numbers.
            elapsed = pd.to_timedelta(count.where(count.between(0, 1e5)), "D").dt.round("s")
            yield pd.Timestamp("1899-12-30") + elapsed
    elif _to_times(column, _PACKED[10]).dt.year.between(1850, 2200).mean() < _READ:
        seconds = count / 1000 if count.median() > 1e11 else count
        yield pd.to_datetime(seconds.where(seconds.between(0, 5e9)), unit="s")


def _from_numbers(columns: list[Any], digits: int) -> Iterator[Any]:
    """A packed stamp, a year and its day, or a year, a month and a day; then perhaps the clock."""
    numbers = [pd.to_numeric(column, errors="coerce") for column in columns[1:]]
    if digits in _PACKED:
        start, clock = _to_times(columns[0], _PACKED[digits]), numbers
    elif digits == 4 and numbers and (numbers[0] > 12).mean() > 1 - _READ:
        start, clock = _to_times(columns[0] + "-" + columns[1], "%Y-%j"), numbers[1:]
    elif digits in (2, 4) and len(columns) >= 3:
        date = columns[0] + "-" + columns[1] + "-" + columns[2]
        start, clock = _to_times(date, "%Y-%m-%d" if digits == 4 else "%y-%m-%d"), numbers[2:]
    else:
        return
    parts = [part.where(part.abs() <= 2400) for part in clock]
    if len(parts) == 1 and parts[0].max() > 24:
        parts = list(divmod(parts[0], 100))
    for part, unit in zip(parts, ("h", "min", "s"), strict=False):
        start = start + pd.to_timedelta(part, unit)
    yield start


def _to_times(text: Any, form: str) -> Any:
    return pd.to_datetime(text, format=form, errors="coerce", utc=True)
