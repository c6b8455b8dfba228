"""Checks on a mast's data, before anything is computed from them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from jaxibl.resource.climates.climate import Climate, bin_means, sector_means
from jaxibl.resource.climates.sectors import record_sectors, split_coarse_directions
from jaxibl.resource.mast.cups import NOTABLE, check_cups, fill_gaps
from jaxibl.resource.mast.findings import Finding, finding
from jaxibl.resource.mast.period import COARSE_STAMPS, check_period, check_seasons, usable
from jaxibl.resource.mast.series import Floats, Mask, Series, Times, as_arrays, when

_SHORTEST_STUCK = 12  # records
_MARGIN, _COARSE_MARGIN = 3.0, 8.0  # times the longest run of one value that chance would give
_COARSE_SENSOR = 64  # distinct values: a steady wind can hold such a sensor for days
_CALM, _BREEZE = 1.0, 3.0  # m/s: a cup may rest below the first, and must turn above the second
_LONGEST_CALM = 144  # records: a day of ten-minute means
_FALL, _RARE = 0.01, 0.01  # a fall with height that counts, and a sector that does not


def check_series(series: Series) -> tuple[Series, list[Finding]]:
    """Turn repeated records and faulty sensors into gaps, and say what is left out and why.

    A sensor is stuck where it repeats one value at least 12 times, and at least three times as
    often as chance would explain. For a sensor as coarse as whole m/s or steps of 10°, that factor
    is eight. A cup or a vane may rest in a calm. Each cup is also compared with its neighbours,
    record by record, which finds one that is dead, iced, drifting or in the tower's shadow.
    """
    return remove_faults(as_arrays(series))


def remove_faults(series: Series) -> tuple[Series, list[Finding]]:
    """`check_series`, for a series from `as_arrays`."""
    repeated, stamps = _repeats(series)
    whole = series._replace(
        speed={z: _without(u, repeated) for z, u in series.speed.items()},
        direction=_without(series.direction, repeated),
    )
    unstuck, stuck_sensors = _without_stuck(whole)
    faulty, cups = check_cups(unstuck)
    speed = {z: _without(u, faulty[z]) for z, u in unstuck.speed.items()}

    findings, used = [stamps, *stuck_sensors, *cups], {}
    stuck_vane = np.isnan(unstuck.direction) > np.isnan(whole.direction)
    for z, u in speed.items():
        used[z] = usable(u, unstuck.direction)
        stuck = np.isnan(unstuck.speed[z]) > np.isnan(whole.speed[z])
        stuck |= stuck_vane & ~used[z] & ~faulty[z]
        lost = {"a repeated stamp": repeated, "a stuck sensor": stuck, "a faulty cup": faulty[z]}
        findings.append(_count_records(z, used[z], lost))
    top = max(used, key=lambda z: (used[z].any(), z))
    findings += check_period(series.time, used[top], top)
    if sound := {z: u for z, u in speed.items() if used[z].any()}:
        filled, _ = fill_gaps(unstuck._replace(speed=sound))  # as a mast will have them
        findings += check_seasons(series.time, np.array([*filled.values()]), unstuck.direction)
    return unstuck._replace(speed=speed), findings


def check_profile(climates: Mapping[float, Climate]) -> list[Finding]:
    """Name the sectors in which the mean wind falls by over 1 % from one height to the next."""
    means = {z: sector_means(climates[z]) for z in sorted(climates)}
    return _check_rise(
        {(low, high): (means[low], means[high]) for low, high in itertools.pairwise(means)}
    )


def check_shared_records(series: Series, sectors: int) -> list[Finding]:
    """`check_profile`, with each two heights over the records that both have measured."""
    pairs = {}
    for (z1, low), (z2, high) in itertools.pairwise(series.speed.items()):
        rows = usable(low, series.direction) & usable(high, series.direction)
        if np.isfinite(direction := series.direction[rows]).any():
            pairs[z1, z2] = [_sector_means(u[rows], direction, sectors) for u in (low, high)]
    return _check_rise(pairs)


def _sector_means(speed: Floats, direction: Floats, sectors: int) -> tuple[Floats, Floats]:
    """Return each sector's mean speed and its frequency."""
    rows, direction, share = split_coarse_directions(direction, sectors)
    sector = record_sectors(speed[rows], direction, sectors)
    (mean,), (weight,) = bin_means(speed[rows], sector, (1, sectors), share)
    return mean, weight / weight.sum()


def _check_rise(
    pairs: Mapping[tuple[float, float], Sequence[tuple[Floats, Floats]]],
) -> list[Finding]:
    """Compare each two heights, given the mean speeds and the frequencies of their sectors."""
    findings = []
    for (z1, z2), ((below, often_below), (above, often_above)) in pairs.items():
        common = np.minimum(often_below, often_above) > _RARE * 12 / len(below)
        falls = common & (above < (1 - _FALL) * below)
        if (top := above @ often_above) < (bottom := below @ often_below):
            text = (
                f"The mean wind falls from {bottom:.2f} m/s at {z1:g} m to {top:.2f} m/s at "
                f"{z2:g} m; check the heights, the sensors, and that the periods agree."
            )
            findings.append(finding("Profile", text, serious=bool(top < (1 - _FALL) * bottom)))
        elif falls.any():
            directions = np.flatnonzero(falls) * 360 / falls.size
            text = (
                f"From {z1:g} to {z2:g} m the mean wind falls by up to "
                f"{100 * np.max(1 - above[falls] / below[falls]):.0f} % with wind from "
                f"{', '.join(f'{d:g}°' for d in directions)}; a wake, the mast's shadow "
                "or a slope may disturb those sectors. They are kept."
            )
            findings.append(finding("Profile", text))
    if pairs and not findings:
        findings.append(
            finding("Profile", "In no sector does the wind fall with height.", notable=False)
        )
    return findings


def _without(values: Floats, rows: Mask) -> Floats:
    return np.where(rows, np.nan, values)


def _repeats(series: Series) -> tuple[Mask, Finding]:
    """The records whose stamp an earlier record with a speed has."""
    check, repeated = "Time stamps", np.zeros(len(series.direction), bool)
    if series.time is None:
        text = "No time could be read, so repeats and coverage are unknown."
        return repeated, finding(check, text)
    values = np.nan_to_num([*series.speed.values(), series.direction], nan=-1)
    rows = np.flatnonzero(~np.isnat(series.time) & (values[:-1] >= 0).any(0))
    _, first, group = np.unique(series.time[rows], return_index=True, return_inverse=True)
    repeated[rows] = rows[first][group] != rows
    differing = np.count_nonzero((values[:, rows[first][group]] != values[:, rows]).any(0))
    if not repeated.any():
        return repeated, finding(check, "No stamp is repeated.", notable=False)
    start = f"{repeated.sum():,} records repeat an earlier stamp, the first at "
    start += when(series.time, int(repeated.argmax()))
    if differing > COARSE_STAMPS * rows.size:
        text = (
            f"{start}. Of those, {differing:,} have other values, so all are kept; check that the "
            "stamps hold the time of day, and that the records are from one mast."
        )
        return np.zeros_like(repeated), finding(check, text, serious=True)
    other = f" ({differing:,} with other values)" if differing else ""
    return repeated, finding(check, f"{start}{other}. They are left out.")


def _without_stuck(series: Series) -> tuple[Series, list[Finding]]:
    strongest = np.fmax.reduce(list(series.speed.values()))
    findings: list[Finding] = []

    def checked(sensor: str, values: Floats, is_cup: bool = False) -> Floats:
        stuck = _stuck(values, strongest, is_cup)
        serious = stuck.mean() > (NOTABLE if is_cup else 10 * NOTABLE)
        findings.extend(_sensor_findings(sensor, values, stuck, series.time, bool(serious)))
        return _without(values, stuck)

    series = series._replace(
        speed={z: checked(f"The cup at {z:g} m", u, True) for z, u in series.speed.items()},
        direction=checked("The vane", series.direction),
        std={z: checked(f"The standard deviation at {z:g} m", s) for z, s in series.std.items()},
        temperature={
            z: checked(f"The thermometer at {z:g} m", t) for z, t in series.temperature.items()
        },
    )
    return series, findings or [finding("Stuck sensors", "No sensor is stuck.", notable=False)]


def _stuck(values: Floats, strongest: Floats, is_cup: bool) -> Mask:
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
    sensor: str, values: Floats, stuck: Mask, time: Times | None, serious: bool
) -> Iterator[Finding]:
    known = values[np.isfinite(values)]
    if stuck.any():
        row = int(stuck.argmax())
        text = (
            f"{sensor} is stuck in {stuck.sum():,} records, the first time on the value "
            f"{values[row]:g} at {when(time, row)}. They are left out."
        )
        yield finding("Stuck sensors", text, serious=serious)
    elif known.size >= _SHORTEST_STUCK and np.ptp(known) == 0:
        text = f"{sensor} reads {known[0]:g} throughout. If it is stuck, the results are wrong."
        yield finding("Stuck sensors", text, serious=True)


def _count_records(height: float, used: Mask, lost: Mapping[str, Mask]) -> Finding:
    """Say how many of a cup's records are used, and for what reasons the others are not."""
    reasons = {"a gap": ~used & ~np.any(list(lost.values()), axis=0), **lost}
    counts = ", ".join(f"{rows.sum():,} for {why}" for why, rows in reasons.items() if rows.any())
    text = f"At {height:g} m, {used.sum():,} of {used.size:,} records are used."
    text += f" Left out: {counts}." if counts else ""
    return finding("Records", text, notable=bool(counts))
