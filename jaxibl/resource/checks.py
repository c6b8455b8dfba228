"""Checks on a mast's data, before anything is computed from them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxibl.resource.climate import Climate

Values = NDArray[np.float64]

_SHORTEST_STUCK = 12  # records
_MARGIN, _COARSE_MARGIN = 3.0, 8.0  # times the longest run of one value that chance would give
_COARSE_SENSOR = 64  # distinct values: a steady wind can hold such a sensor for days
_CALM, _BREEZE = 1.0, 3.0  # m/s: a cup may rest below the first, and must turn above the second
_LONGEST_CALM = 144  # records: a day of ten-minute means
_COARSE_STAMPS = 0.2  # where more records than this share differ under one stamp
_GOOD_COVERAGE, _SEASONAL_BIAS = 0.9, 0.1
_FALL, _RARE = 0.01, 0.01  # a fall with height that counts, and a sector that does not
_DAY = np.timedelta64(1, "D")


class Series(NamedTuple):
    """A mast's records, with the sensors by their height in m. A gap is NaN, or NaT in `time`.

    Speeds and their standard deviations are in m/s, directions in degrees, temperatures in K and
    the inverse Obukhov length in 1/m.
    """

    speed: Mapping[float, Values]
    direction: Values
    time: NDArray[np.datetime64] | None = None
    std: Mapping[float, Values] = {}
    temperature: Mapping[float, Values] = {}
    inv_obukhov: Values | None = None
    stamps: Mapping[str, Sequence[str]] = {}


class Finding(NamedTuple):
    """What one check found, and whether it deserves the user's attention."""

    check: str
    text: str
    warning: bool = True


def check_series(series: Series) -> tuple[Series, list[Finding]]:
    """Turn repeated records and stuck sensors into gaps, and say what is left out and why.

    A sensor is stuck where it repeats one value at least 12 times, and three times as often as
    chance would allow; eight times if it is as coarse as whole m/s or steps of 10°. A cup or a vane
    may rest in a calm.
    """
    repeated, stamps = _repeats(series)
    speeds = {height: np.where(repeated, np.nan, u) for height, u in series.speed.items()}
    vane = np.where(repeated, np.nan, series.direction)
    sensors = [f"the cup at {height:g} m" for height in speeds] + ["the vane"]
    strongest = np.fmax.reduce(list(speeds.values()))
    masks = [_stuck(u, strongest, is_cup=True) for u in speeds.values()]
    masks.append(_stuck(vane, strongest, is_cup=False))

    findings = [stamps]
    for sensor, values, stuck in zip(sensors, [*speeds.values(), vane], masks, strict=True):
        findings += _sensor_findings(sensor, values, stuck, series.time)
        values[stuck] = np.nan
    if len(findings) == 1:
        findings.append(Finding("Stuck sensors", "No cup or vane is stuck.", False))
    usable = {h: (u == 0) | (np.isfinite(u) & np.isfinite(vane)) for h, u in speeds.items()}
    for height, used in usable.items():
        lost = [repeated, masks[-1] | masks[list(speeds).index(height)]]
        findings.append(_account(height, used, *lost))
    findings += _coverage(series.time, usable[max(usable)], max(usable))
    return series._replace(speed=speeds, direction=vane), findings


def check_profile(climates: Mapping[float, Climate]) -> list[Finding]:
    """Name the sectors in which the mean wind falls by over 1 % from one height to the next."""
    findings = []
    for (z1, low), (z2, high) in itertools.pairwise(sorted(climates.items())):
        below, above = (np.asarray(climate.mean_speed(by_sector=True)) for climate in (low, high))
        common = np.minimum(low.frequency, high.frequency) > _RARE * 12 / len(below)
        falls = common & (above < (1 - _FALL) * below)
        if (top := float(high.mean_speed())) < (bottom := float(low.mean_speed())):
            text = (
                f"The mean wind falls from {bottom:.2f} m/s at {z1:g} m to {top:.2f} m/s at "
                f"{z2:g} m; check the heights, the sensors, and that the periods agree."
            )
        elif falls.any():
            text = (
                f"From {z1:g} to {z2:g} m the mean wind falls by up to "
                f"{100 * np.max(1 - above[falls] / below[falls]):.0f} % with wind from "
                f"{', '.join(f'{d:g}°' for d in low.direction[falls])}; a wake, the mast's shadow "
                "or a slope may disturb those sectors. They are kept."
            )
        else:
            continue
        findings.append(Finding("Profile", text))
    if len(climates) > 1 and not findings:
        findings.append(Finding("Profile", "In no sector does the wind fall with height.", False))
    return findings


def _repeats(series: Series) -> tuple[NDArray[np.bool_], Finding]:
    """The records whose stamp an earlier record with a speed has."""
    check, repeated = "Time stamps", np.zeros(len(series.direction), bool)
    if series.time is None:
        return repeated, Finding(
            check, "No time could be read, so repeats and coverage are unknown."
        )
    values = np.nan_to_num([*series.speed.values(), series.direction], nan=-1)
    rows = np.flatnonzero(~np.isnat(series.time) & (values[:-1] >= 0).any(0))
    _, first, group = np.unique(series.time[rows], return_index=True, return_inverse=True)
    repeated[rows] = rows[first][group] != rows
    differing = np.count_nonzero((values[:, rows[first][group]] != values[:, rows]).any(0))
    if not repeated.any():
        return repeated, Finding(check, "No stamp is repeated.", False)
    start = f"{repeated.sum():,} records repeat an earlier stamp, the first at "
    start += _stamp(series.time[repeated][0])
    if differing > _COARSE_STAMPS * rows.size:
        text = f"{start}. Most differ, so all are kept; is the time complete, and the mast one?"
        return np.zeros_like(repeated), Finding(check, text)
    other = f" ({differing:,} with other values)" if differing else ""
    return repeated, Finding(check, f"{start}{other}. They are left out.")


def _stuck(values: Values, strongest: Values, is_cup: bool) -> NDArray[np.bool_]:
    rows = np.flatnonzero(np.isfinite(values))
    stuck = np.zeros(values.size, bool)
    if not rows.size:
        return stuck
    starts = np.flatnonzero(np.diff(values[rows], prepend=np.nan) != 0)
    lengths = np.diff(starts, append=rows.size)
    again = np.mean(lengths > 1)  # the chance that a value comes a second time
    if starts.size == 1:  # Only another cup can show that this one should have varied.
        stuck[rows] = is_cup and rows.size >= _SHORTEST_STUCK and np.ptp(strongest[rows]) > 0
    if not 0 < again < 1:
        return stuck
    margin = _MARGIN if np.unique(values[rows]).size > _COARSE_SENSOR else _COARSE_MARGIN
    longest = max(_SHORTEST_STUCK, margin * math.log(rows.size) / -math.log(again))
    windy = np.add.reduceat(np.nan_to_num(strongest[rows]), starts) > _BREEZE * lengths
    if is_cup:
        windy |= (values[rows[starts]] > _CALM) | (lengths > _LONGEST_CALM)
    stuck[rows] = np.repeat((lengths >= longest) & windy, lengths)
    return stuck


def _sensor_findings(
    sensor: str, values: Values, stuck: NDArray[np.bool_], time: NDArray[np.datetime64] | None
) -> Iterator[Finding]:
    known = values[np.isfinite(values)]
    name = sensor.capitalize()
    if stuck.any():
        row = int(stuck.argmax())
        when = f"record {row + 1:,}" if time is None else _stamp(time[row])
        text = f"{name} is stuck in {stuck.sum():,} records, first at {values[row]:g} from {when}."
        yield Finding("Stuck sensors", text + " They are left out.")
    elif known.size >= _SHORTEST_STUCK and np.ptp(known) == 0:
        text = f"{name} reads {known[0]:g} throughout. If it is stuck, the results are wrong."
        yield Finding("Stuck sensors", text)


def _account(
    height: float, used: NDArray[np.bool_], repeated: NDArray[np.bool_], stuck: NDArray[np.bool_]
) -> Finding:
    """Records used and records left out add up to those present."""
    reasons = {
        "a gap": ~used & ~repeated & ~stuck,
        "a repeated stamp": repeated,
        "a stuck sensor": ~used & stuck,
    }
    lost = ", ".join(f"{rows.sum():,} for {why}" for why, rows in reasons.items() if rows.any())
    text = f"At {height:g} m, {used.sum():,} of {used.size:,} are used"
    return Finding("Records", f"{text}; left out are {lost}." if lost else f"{text}.", bool(lost))


def _coverage(
    time: NDArray[np.datetime64] | None, used: NDArray[np.bool_], height: float
) -> Iterator[Finding]:
    if time is None or (every := np.unique(time[~np.isnat(time)])).size < 2:
        return
    step = np.median(np.diff(every))
    kept = np.unique(time[used & ~np.isnat(time)])
    span = every[-1] - every[0] + step
    share = min(kept.size / (span / step), 1)
    yield Finding(
        "Coverage",
        f"The records at {height:g} m cover {100 * share:.1f} % of the {span / _DAY:,.1f} days "
        f"from {_stamp(every[0])} to {_stamp(every[-1])}, in steps of "
        f"{step / np.timedelta64(1, 'm'):g} minutes.",
        bool(share < _GOOD_COVERAGE),
    )
    months = np.bincount(kept.astype("datetime64[M]").astype(int) % 12, minlength=12)
    if span / _DAY < 360:
        yield Finding("Coverage", "That is less than a year, so the season biases the yield.")
    elif np.abs(months / max(months.sum(), 1) - 1 / 12).sum() / 2 > _SEASONAL_BIAS:
        yield Finding(
            "Coverage", "The months are unevenly covered, so the season biases the yield."
        )


def _stamp(time: np.datetime64) -> str:
    return str(time.astype("datetime64[m]")).replace("T", " ")
