"""How much time each record stands for, and how well the records stand for a year."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxibl.resource.series import Finding, Floats, Mask, Times, when

COARSE_STAMPS = 0.2  # where more records than this share differ under one stamp

_HOUR, _DAY = 3600.0, 86400.0  # s
_USUAL_STEPS = 10, 0.02  # A length is usual if so many steps, and this share of them, reach it.
_GOOD_COVERAGE, _POOR_COVERAGE = 0.9, 0.75
_UNEVEN = 0.04  # the share of the time that lies in the wrong months; a missing month gives 0.08
_MONTHS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) / 365.25

# By so many per cent, RMS, the mean wind of so many days differs from that of the year around
# them, at fifteen of KNMI's stations from 2011 to 2020.
_PERIOD_ERRORS = (1, 7, 30, 90, 180, 270, 330, 365), (43, 28, 18, 13, 9, 4.5, 1.8, 0)


def to_seconds(time: Times) -> Floats:
    """Seconds since 1970; NaN for NaT."""
    return (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def from_seconds(seconds: Floats) -> Times:
    """The inverse of `to_seconds`."""
    return np.rint(1000 * np.asarray(seconds, float)).astype("datetime64[ms]")


def durations(time: Times, present: Mask) -> Floats:
    """The seconds that each record stands for: until the next stamp, unless a gap follows.

    A step is a gap if it is longer than the steps around it, and than any step of up to six hours
    that is usual in the series. Records that are `present` under one stamp share its time.
    """
    seconds = to_seconds(time)
    rows = np.flatnonzero(~np.isnan(seconds))
    stamps, group = np.unique(seconds[rows], return_inverse=True)
    if stamps.size < 2:
        return np.ones(time.size)
    steps = np.diff(stamps)
    steps, median = np.append(steps, steps[-1]), np.median(steps)
    around = np.median(sliding_window_view(np.pad(steps, 4, "reflect"), 9), axis=-1)
    around = np.minimum(around, max(_DAY, median))
    short = np.sort(steps[steps <= 6 * _HOUR])
    rank = max(_USUAL_STEPS[0], int(_USUAL_STEPS[1] * steps.size))
    usual = short[-rank] if short.size >= rank else 0
    steps = np.where(steps <= np.maximum(usual, around), steps, around)

    sharing = np.maximum(np.bincount(group, present[rows]), 1)
    found = np.full(time.size, median)
    found[rows] = (steps / sharing)[group]
    if (sharing - 1).sum() > COARSE_STAMPS * present.sum():  # such as dates without a time of day
        found[:] = np.median(found)
    return found


def by_month(time: Times, values: Floats) -> Floats:
    """The sum of the values in each calendar month, without NaN and NaT."""
    known = ~np.isnat(time) & ~np.isnan(values)
    month = time[known].astype("datetime64[M]").astype(int) % 12
    return np.bincount(month, values[known], 12).astype(float)


def check_period(time: Times | None, used: Mask, height: float) -> Iterator[Finding]:
    """What the records that are `used` cover, and whether that stands for a year."""
    if time is None or np.unique(time[~np.isnat(time)]).size < 2 or not used.any():
        return
    each, seconds = durations(time, used), to_seconds(time)
    first, last = int(np.nanargmin(seconds)), int(np.nanargmax(seconds))
    span, kept = seconds[last] - seconds[first] + each[last], each[used]
    share = min(kept.sum() / span, 1)
    shortest, longest = np.quantile(kept, [0.02, 0.98], method="nearest") / 60
    steps = f"{longest:g} minutes"
    if longest > 1.1 * shortest:
        steps = f"{shortest:g} to {steps}; each record weighs as much as its step"
    yield Finding(
        "Coverage",
        f"The records at {height:g} m cover {100 * share:.1f} % of the {span / _DAY:,.1f} days "
        f"from {when(time, first)} to {when(time, last)}, in steps of {steps}.",
        bool(share < _GOOD_COVERAGE or longest > 1.1 * shortest),
        bool(share < _POOR_COVERAGE),
    )
    yield from _check_steps(kept)
    yield from _check_seasons(by_month(time, each * used), span / _DAY)


def _check_steps(kept: Floats) -> Iterator[Finding]:
    if kept[kept > 20 * _HOUR].sum() > 0.1 * kept.sum():
        text = (
            "Records lie a day or more apart. If they are daily means, they hide the strong winds, "
            "and the yield can be 15 % too low or more; use hourly or ten-minute means."
        )
        yield Finding("Time step", text, serious=True)
    elif kept[kept > 6 * _HOUR].sum() > 0.1 * kept.sum():
        text = "Records lie over six hours apart. If they are means, the yield is a little low."
        yield Finding("Time step", text)


def _check_seasons(months: Floats, days: float) -> Iterator[Finding]:
    misplaced = np.abs(months / max(months.sum(), 1e-9) - _MONTHS).sum() / 2
    if days < 360:
        what = f"The period of {days:,.0f} days is less than a year"
    elif misplaced > _UNEVEN:
        thin = int(np.argmin(months / _MONTHS))
        name = np.datetime64(thin, "M").item().strftime("%B")
        what = f"The months are unevenly covered in this period, {name} least"
    else:
        return
    error = np.interp(min(days, 365 * (1 - misplaced)), *_PERIOD_ERRORS)
    text = (
        f"{what}, so the season biases the yield. The mean wind typically differs from the "
        f"year's by {max(error, 1):.0f} %, and the yield by twice that."
    )
    yield Finding("Coverage", text, serious=True)
