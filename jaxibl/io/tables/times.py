"""Time stamps as dates, so that a series' coverage and repeats can be counted."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

_READ = 0.9  # the share of the stamps that a format must fit
_PACKED = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def parse_times(columns: Sequence[Sequence[str]]) -> NDArray[np.datetime64] | None:
    """The times in one column, or split over several from the year down; None if they are not.

    Where day and month could be swapped, the reading with the shorter period is taken.

    >>> print(parse_times([["01/02/2024 00:00", "02/02/2024 00:00"]]))
    ['2024-02-01T00:00:00' '2024-02-02T00:00:00']
    """
    found = []
    for times in _readings([pd.Series(column, dtype=object) for column in columns]):
        if times.notna().mean() >= _READ:
            found.append(times.dt.tz_localize(None).to_numpy("datetime64[s]"))
    return min(found, key=lambda t: (np.isnat(t).sum(), np.nanmax(t) - np.nanmin(t)), default=None)


def _readings(columns: list[Any]) -> Iterator[Any]:
    samples = [column.iloc[len(column) // 2] for column in columns]
    if len(columns) == 1 and re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", samples[0]):
        days = pd.to_numeric(columns[0].str.replace(",", "."), errors="coerce")
        if (days % 1 > 0).any():  # A spreadsheet's serial dates, and not the records' numbers.
            elapsed = pd.to_timedelta(days.where(days.between(0, 1e5)), "D").dt.round("s")
            yield pd.Timestamp("1899-12-30") + elapsed
    if all(sample.isdecimal() for sample in samples):
        yield from _from_numbers(columns, len(samples[0]))
        return
    text = columns[0]
    for column in columns[1:]:
        text = text + " " + column
    sample = " ".join(samples)
    if sample[:4].isdecimal() and sample[4:5] == "-":
        yield _to_times(text, "ISO8601")
        return
    with warnings.catch_warnings(action="ignore"):  # That `dayfirst` cannot apply.
        formats = {guess_datetime_format(sample, dayfirst=first) for first in (False, True)}
    yield from (_to_times(text, form) for form in formats if form and "%d" in form)


def _from_numbers(columns: list[Any], digits: int) -> Iterator[Any]:
    """A packed stamp or a year, a month and a day; then perhaps hours and minutes."""
    if digits in _PACKED:
        start, clock = _to_times(columns[0], _PACKED[digits]), columns[1:]
    elif digits in (2, 4) and len(columns) >= 3:
        date = columns[0] + "-" + columns[1] + "-" + columns[2]
        start, clock = _to_times(date, "%Y-%m-%d" if digits == 4 else "%y-%m-%d"), columns[3:]
    else:
        return
    parts = [
        pd.to_numeric(part, errors="coerce").where(lambda v: v.abs() <= 2400) for part in clock
    ]
    if len(parts) == 1 and parts[0].max() > 24:
        parts = list(divmod(parts[0], 100))
    for part, unit in zip(parts, ("h", "min", "s"), strict=False):
        start = start + pd.to_timedelta(part, unit)
    yield start


def _to_times(text: Any, form: str) -> Any:
    return pd.to_datetime(text, format=form, errors="coerce", utc=True)
