"""How much time each record stands for, and how well the records stand for a year."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from jaxibl.resource.mast.findings import Finding, finding
from jaxibl.resource.mast.series import Floats, Mask, Times, when

# If more than this share of the records repeat a stamp with other values, the stamps are too coarse
# to tell records apart, as are dates without a time of day.
COARSE_STAMPS = 0.2

_HOUR, _DAY = 3600.0, 86400.0  # s
# A length of step is usual if at least this many steps, and this share of them, reach it.
_USUAL_COUNT, _USUAL_SHARE = 10, 0.02
_GOOD_COVERAGE, _POOR_COVERAGE = 0.9, 0.75
_UNEVEN = 0.04  # the share of the time that lies in the wrong months; a missing month gives 0.08

# A calendar month needs so many days of records to stand for the whole of it. With fewer, their
# weather would add about as much error as the month's right weight takes away.
_ENOUGH_DAYS = 10

# Periods in days, and the RMS difference in per cent between the mean wind of such a period and
# that of the year around it, at fifteen of KNMI's stations from 2011 to 2020.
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
    rank = max(_USUAL_COUNT, int(_USUAL_SHARE * steps.size))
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
    return np.bincount(_month(time[known]), values[known], 12).astype(float)


def usable(speed: Floats, direction: Floats) -> Mask:
    """The records that a climate counts: those with a speed and a direction, and calms."""
    return (speed == 0) | np.isfinite(speed + direction)


def weights(time: Times, speed: Floats, direction: Floats) -> Floats:
    """Each record's weight, with a mean of 1, given the speeds by anemometer.

    It is the time that the record stands for. If all twelve calendar months have enough records,
    it is then scaled so that each month weighs as much as its length.
    """
    each = durations(time, np.isfinite(np.fmax.reduce(speed)))
    factors = _month_factors(time, each * usable(speed, direction))
    if factors is not None:
        each = each * np.where(np.isnat(time), 1, factors[_month(time)])
    return each / each.mean()


def _month(time: Times) -> NDArray[np.int64]:
    return time.astype("datetime64[M]").astype(np.int64) % 12


def _month_lengths(time: Times) -> Floats:
    """In seconds. February has its mean length in these years, so whole years need no factor."""
    years = np.unique(time[~np.isnat(time) & (_month(time) == 1)].astype("datetime64[Y]"))
    following = years + np.timedelta64(1, "Y")
    days = (following.astype("datetime64[D]") - years.astype("datetime64[D]")).astype(float)
    february = days.mean() - 337 if years.size else 28
    return _DAY * np.array([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def _month_factors(time: Times, seconds: Floats) -> Floats | None:
    """The factor that gives each calendar month its share of a year, or None if there is none.

    `seconds` is the time that each anemometer has in each record. They share the factors, which
    come from the highest one that has enough of every month, and must suit all such anemometers.
    """
    months = np.array([by_month(time, own) for own in seconds])
    complete = months[months.min(axis=1) >= _ENOUGH_DAYS * _DAY]
    if not complete.size:
        return None
    lengths = _month_lengths(time)
    factors = lengths * complete[-1].sum() / (complete[-1] * lengths.sum())
    suit_all = all(_misplaced(own * factors, lengths) <= _UNEVEN for own in complete)
    return factors if suit_all else None


def _misplaced(months: Floats, lengths: Floats) -> float:
    """The share of the time that lies in the wrong months."""
    return float(np.abs(months / max(months.sum(), 1e-9) - lengths / lengths.sum()).sum() / 2)


def check_period(time: Times | None, used: Mask, height: float) -> Iterator[Finding]:
    """What the records that are `used` cover, and in what steps."""
    if time is None or not _has_period(time) or not used.any():
        return
    each, seconds = durations(time, used), to_seconds(time)
    first, last = int(np.nanargmin(seconds)), int(np.nanargmax(seconds))
    span, kept = _span(time, each), each[used]
    share = min(kept.sum() / span, 1)
    shortest, longest = np.quantile(kept, [0.02, 0.98], method="nearest") / 60
    steps = f"{longest:g} minutes"
    if longest > 1.1 * shortest:
        steps = f"{shortest:g} to {steps}; each record weighs as much as its step"
    yield finding(
        "Coverage",
        f"The records at {height:g} m cover {100 * share:.1f} % of the {span / _DAY:,.1f} days "
        f"from {when(time, first)} to {when(time, last)}, in steps of {steps}.",
        notable=bool(share < _GOOD_COVERAGE or longest > 1.1 * shortest),
        serious=bool(share < _POOR_COVERAGE),
    )
    yield from _check_steps(kept)


def _check_steps(kept: Floats) -> Iterator[Finding]:
    if kept[kept > 20 * _HOUR].sum() > 0.1 * kept.sum():
        text = (
            "Records lie a day or more apart. If they are daily means, they hide the strong winds, "
            "and the yield can be 15 % too low or more; use hourly or ten-minute means."
        )
        yield finding("Time step", text, serious=True)
    elif kept[kept > 6 * _HOUR].sum() > 0.1 * kept.sum():
        text = "Records lie over six hours apart. If they are means, the yield is a little low."
        yield finding("Time step", text)


def check_seasons(time: Times | None, speed: Floats, direction: Floats) -> Iterator[Finding]:
    """Whether the top anemometer's records stand for a year, once they have their `weights`."""
    if time is None or not _has_period(time):
        return
    each = durations(time, np.isfinite(np.fmax.reduce(speed)))
    seconds, lengths = each * usable(speed, direction), _month_lengths(time)
    months, factors = by_month(time, seconds[-1]), _month_factors(time, seconds)
    misplaced = _misplaced(months if factors is None else months * factors, lengths)
    thin = np.datetime64(int(np.argmin(months / lengths)), "M").item().strftime("%B")
    uneven = f"The months are unevenly covered in this period, {thin} least"
    if factors is not None and misplaced <= _UNEVEN:
        if not np.allclose(factors, 1):
            text = f"{uneven}, so each calendar month is weighted by its length."
            yield finding("Coverage", text, notable=_misplaced(months, lengths) > _UNEVEN)
        return
    days = _span(time, each) / _DAY
    if days < 360 or misplaced > _UNEVEN:
        what = f"The period of {days:,.0f} days is less than a year" if days < 360 else uneven
        error = np.interp(min(days, 365 * (1 - misplaced)), *_PERIOD_ERRORS)
        text = (
            f"{what}, so the season biases the yield. The mean wind typically differs from the "
            f"year's by {max(error, 1):.0f} %, and the yield by twice that."
        )
        yield finding("Coverage", text, serious=True)


def _has_period(time: Times) -> bool:
    return np.unique(time[~np.isnat(time)]).size > 1


def _span(time: Times, each: Floats) -> float:
    """The seconds from the first record's start to the last one's end."""
    seconds = to_seconds(time)
    return float(np.nanmax(seconds) - np.nanmin(seconds) + each[np.nanargmax(seconds)])
