"""Each anemometer beside its neighbours, record by record: faults, and gaps that they can fill."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxibl.resource.climates.sectors import sector_of
from jaxibl.resource.mast.findings import Finding, finding
from jaxibl.resource.mast.series import Floats, Mask, Series, when

NOTABLE = 0.005  # a share of the records, or of the mean wind

_CHECK = "Cups side by side"
_FEWEST = 24  # shared records from which a ratio means something
_TURNING, _WINDY = 3.0, 6.0  # m/s: from the first a cup must turn; from the second shear is small
_USUAL_WIND = 9.0  # m/s, the mean of windy records where a mast gives none
_WEDGES = 36  # narrow sectors, in which the tower's shadow is looked for
_BLOCKS = 24  # stretches of the series, which are compared with each other

# The following are thresholds on ln(one cup's speed / the other's). Shear changes with direction
# and season, so some grow with a pair's span, which is ln(upper height / lower height).
_WINDY_SCATTER, _LIGHT_SCATTER = 0.25, 0.7  # in one record, beyond any shear
_OVERREADING = 0.4  # by how much farther from its usual speed the faster cup must be, to be blamed
_SHADOW, _HISTOGRAM_SHADOW, _SHADOW_PER_SPAN = 0.04, 0.08, 0.12  # between directions
_DRIFT, _DRIFT_PER_SPAN = 0.03, 0.3  # between stretches of the series


class _Pair(NamedTuple):
    """Two neighbouring anemometers."""

    z: tuple[float, float]
    low: Floats
    high: Floats

    @property
    def span(self) -> float:
        return float(np.log(self.z[1] / self.z[0]))

    def above(self, speed: float) -> Mask:
        """The records in which both have a value, and one reads at least `speed`."""
        return np.maximum(self.low, self.high) >= speed

    def log_ratio(self) -> Floats:
        return np.log(np.maximum(self.high, 0.01) / np.maximum(self.low, 0.01))


def check_cups(series: Series) -> tuple[dict[float, Mask], list[Finding]]:
    """The records in which each cup is dead, iced or in the tower's shadow, and what to say."""
    faulty = {z: np.zeros(u.size, bool) for z, u in series.speed.items()}
    findings = []

    def pairs() -> Iterator[_Pair]:
        """Without the faults found so far, and without cups that have nothing left."""
        sound = {z: np.where(faulty[z], np.nan, u) for z, u in series.speed.items()}
        left = [z for z, u in sound.items() if np.isfinite(u).any()]
        return (_Pair(z, sound[z[0]], sound[z[1]]) for z in itertools.pairwise(left))

    for fault in (_failures, _failures, _shadows):  # A dead cup's neighbours meet the second time.
        for pair in pairs():
            for z, rows, found in fault(pair, series):
                # A fault that the cup's other neighbour has shown is not reported again.
                if (rows & ~faulty[z]).sum() > rows.sum() / 2:
                    findings.append(found)
                faulty[z] |= rows
    for pair in pairs():
        findings += [*_drift(pair, series)] or _outliers(pair)
    findings += [
        finding(_CHECK, f"The cup at {z:g} m has no sound record, so it is left out.", serious=True)
        for z, u in series.speed.items()
        if np.isnan(u).all()
    ]
    if len(series.speed) > 1 and not findings:
        findings.append(finding(_CHECK, "Each cup agrees with its neighbours.", notable=False))
    return faulty, findings


def _failures(pair: _Pair, series: Series) -> Iterator[tuple[float, Mask, Finding]]:
    """Records in which two cups differ by more than shear explains, if they move a cup's mean.

    A few such records are weather: a front, or a jet at night.
    """
    ratio, windy = pair.log_ratio(), pair.above(_WINDY)
    turning = pair.above(_TURNING) & ~np.isnan(series.direction)
    slack = np.where(windy, _WINDY_SCATTER, _LIGHT_SCATTER)
    low_slower, high_slower = (
        turning & (ratio > slack + pair.span),
        turning & (ratio < -slack - pair.span / 2),
    )
    agreeing = windy & ~low_slower & ~high_slower
    blamed = np.zeros((2, ratio.size), bool)
    for slower, rows in enumerate((low_slower, high_slower)):
        if rows.any():
            slow, fast = (pair.high, pair.low) if slower else (pair.low, pair.high)
            blamed[1 - slower if _faster_cup_overreads(slow, fast, rows, agreeing) else slower] |= (
                rows
            )
    apart, total = np.nan_to_num(np.abs(pair.high - pair.low)), np.maximum(pair.low, pair.high)
    for cup in np.flatnonzero(blamed @ apart > NOTABLE / 2 * np.nansum(total)):
        z, own = pair.z[cup], (pair.low, pair.high)[cup]
        rows, share = (
            _extend_fault_over_calms(blamed[cup], turning) & ~np.isnan(own),
            blamed[cup][turning].mean(),
        )
        text = (
            f"The cup at {z:g} m disagrees with that at {pair.z[1 - cup]:g} m in {rows.sum():,} "
            f"records from {when(series.time, int(rows.argmax()))}, as an iced or faulty one would."
        )
        if share > 0.5 and turning.sum() >= _FEWEST:
            text += " It seems dead, or has another unit or height, so it is left out altogether."
            yield z, ~np.isnan(own), finding(_CHECK, text, serious=True)
        else:
            yield z, rows, finding(_CHECK, f"{text} They are left out.", serious=True)


def _faster_cup_overreads(slower: Floats, faster: Floats, rows: Mask, agreeing: Mask) -> bool:
    """Return whether the faster cup is the faulty one in these `rows`.

    Cups mostly fail by slowing, so the faster one must be much farther from its usual speed.
    """

    def departure(speed: Floats) -> float:
        usual = speed[agreeing].mean() if agreeing.sum() >= _FEWEST else _USUAL_WIND
        return float(np.log(max(speed[rows].mean(), 0.01) / usual))

    return departure(faster) > abs(departure(slower)) + _OVERREADING


def _extend_fault_over_calms(faulty: Mask, turning: Mask) -> Mask:
    """Return the faulty records, with the calms and gaps that lie between two of them."""
    rows, verdicts = np.arange(faulty.size), faulty[turning].astype(float)
    return np.interp(rows, rows[turning], verdicts) == 1


def _shadows(pair: _Pair, series: Series) -> Iterator[tuple[float, Mask, Finding]]:
    """Directions in which one cup reads less, beside the other, than in the directions around."""
    wedge = sector_of(series.direction, _WEDGES)
    rows = pair.above(_TURNING) & (wedge >= 0)
    mean, error = _group_means(pair.log_ratio()[rows], wedge[rows], _WEDGES)
    known = np.flatnonzero(~np.isnan(mean))
    if known.size < 5:
        return
    reach = min(_WEDGES // 4, known.size // 2)
    around = sliding_window_view(np.pad(mean[known], reach, "wrap"), 2 * reach + 1)
    excess = np.zeros(_WEDGES)
    excess[known] = mean[known] - np.median(around, axis=-1)
    limit = _SHADOW + _SHADOW_PER_SPAN * pair.span + 2 * np.nan_to_num(error)
    for cup, deficit in enumerate((excess, -excess)):
        deep = deficit > limit
        shaded = deep | (deficit > limit / 3) & (np.roll(deep, 1) | np.roll(deep, -1))
        if deep.any():
            z, own = pair.z[cup], (pair.low, pair.high)[cup]
            text = _in_shadow(pair, cup, shaded, deficit.max()) + " Those records are left out."
            lost = shaded[wedge] & (wedge >= 0) & ~np.isnan(pair.low + pair.high)
            serious = lost.sum() > NOTABLE * np.isfinite(own).sum()
            yield z, lost, finding(_CHECK, text, serious=bool(serious))


def shaded_sectors(z: Floats, means: Floats) -> tuple[Mask, list[Finding]]:
    """Where a histogram's mean, by height and sector, is far too low beside the next one above."""
    shaded, findings = np.zeros(means.shape, bool), []
    for h in range(len(z) - 1):
        pair = _Pair((z[h], z[h + 1]), *np.where(means > 0, means, np.nan)[h : h + 2])
        if np.isfinite(ratio := pair.log_ratio()).sum() < 5:
            continue
        deficit = ratio - np.nanmedian(ratio)
        shaded[h] = deficit > _HISTOGRAM_SHADOW + _SHADOW_PER_SPAN * pair.span
        if shaded[h].any():
            text = _in_shadow(pair, 0, shaded[h], np.nanmax(deficit))
            findings.append(
                finding(_CHECK, f"{text} The shear is fitted without it.", serious=True)
            )
    return shaded, findings


def _in_shadow(pair: _Pair, cup: int, wedges: Mask, deficit: float) -> str:
    return (
        f"With wind from {_arcs(wedges)} the cup at {pair.z[cup]:g} m reads up to "
        f"{-100 * np.expm1(-deficit):.0f} % low beside that at {pair.z[1 - cup]:g} m, as in the "
        "tower's shadow or a wake."
    )


def _arcs(wedges: Mask) -> str:
    starts, ends = (np.flatnonzero(wedges & ~np.roll(wedges, step)) for step in (1, -1))
    ends = np.roll(ends, -int(ends[0] < starts[0]))
    degrees = (np.c_[starts - 0.5, ends + 0.5] * 360 / wedges.size) % 360
    return " and ".join(f"{start:g} to {end:g}°" for start, end in degrees)


def _drift(pair: _Pair, series: Series) -> Iterator[Finding]:
    """A stretch in which the ratio of two cups, in strong winds, is not what it is otherwise."""
    sector = sector_of(series.direction, 12)
    rows = np.flatnonzero(pair.above(_WINDY) & (sector >= 0))
    if rows.size < 4 * _FEWEST:
        return
    ratio = pair.log_ratio()[rows]
    ratio -= np.nan_to_num(_group_means(ratio, sector[rows], 12)[0], nan=ratio.mean())[sector[rows]]
    blocks = min(_BLOCKS, rows.size // (2 * _FEWEST))
    block = np.arange(rows.size) * blocks // rows.size
    mean, _ = _group_means(ratio, block, blocks)
    if (change := np.ptp(mean)) > _DRIFT + _DRIFT_PER_SPAN * pair.span:
        start = rows[np.argmax(block == np.argmax(np.abs(mean - np.median(mean))))]
        text = (
            f"The ratio of the cups at {pair.z[0]:g} and {pair.z[1]:g} m changes by "
            f"{100 * change:.0f} % over time, most after {when(series.time, int(start))}. One may "
            "drift, drag or have been moved, which spoils the shear. All records are kept."
        )
        yield finding(_CHECK, text, serious=True)


def _outliers(pair: _Pair) -> Iterator[Finding]:
    """Records far outside the usual scatter of two cups' ratio, where they move the mean."""
    rows = pair.above(_TURNING)
    if rows.sum() < 4 * _FEWEST:
        return
    apart = pair.log_ratio()[rows] - np.median(pair.log_ratio()[rows])
    stray = np.abs(apart) > max(6 * np.median(np.abs(apart)), 0.05)
    if abs(shift := np.average(stray * apart, weights=pair.high[rows] + 0.01)) > 2 * NOTABLE:
        text = (
            f"In {100 * stray.mean():.0f} % of the records the cups at {pair.z[0]:g} and "
            f"{pair.z[1]:g} m differ far more than they usually do, which moves the ratio of their "
            f"means by {100 * abs(shift):.1f} %. One may be faulty. All records are kept."
        )
        yield finding(_CHECK, text, serious=True)


def _group_means(values: Floats, group: np.ndarray, groups: int) -> tuple[Floats, Floats]:
    """Each group's mean and its standard error; NaN with fewer than eight values."""
    count = np.bincount(group, minlength=groups)
    count = np.where(count >= 8, count, np.nan)
    mean = np.bincount(group, values, groups) / count
    return mean, np.sqrt(np.bincount(group, (values - mean[group]) ** 2, groups)) / count


def fill_gaps(series: Series) -> tuple[dict[float, Floats], list[Finding]]:
    """Give all cups one period, where their gaps matter, from the nearest cup that has a record.

    A cup that shares too little with the others, and has under half as many records, is dropped.
    """
    known = {z: ~np.isnan(u) for z, u in series.speed.items()}
    most = max(rows.sum() for rows in known.values())
    speeds, findings = {}, []
    for z, own in series.speed.items():
        others = {h: u for h, u in series.speed.items() if h != z}
        missing = ~known[z] & np.any([known[h] for h in others], axis=0)
        if not missing.any():
            speeds[z] = own
            continue
        filled = _filled(z, own, others, series.direction)
        share, added = missing.sum() / (missing | known[z]).sum(), missing & ~np.isnan(filled)
        start = f"The cup at {z:g} m lacks {100 * share:.1f} % of the records that others have"
        if added.sum() < missing.sum() / 2 and share > 0.1:
            kept = known[z].sum() >= most / 2
            speeds |= {z: own} if kept else {}
            result = "the heights stand for different periods" if kept else "it is left out"
            text = f"{start}, and shares too few with them, so {result}."
            findings.append(finding("Gaps", text, serious=True))
            continue
        shift = np.nanmean(filled) / np.maximum(np.nanmean(own), 0.01) - 1
        speeds[z] = filled if share > 4 * NOTABLE or abs(shift) > NOTABLE else own
        if speeds[z] is filled:
            text = (
                f"{start}. They are filled from the nearest cup, by the ratio in the records that "
                f"both have, which changes its mean wind by {100 * shift:+.1f} %."
            )
            findings.append(finding("Gaps", text, serious=bool(share > 0.25)))
    return speeds, findings


def _filled(z: float, own: Floats, others: Mapping[float, Floats], direction: Floats) -> Floats:
    """The ratio to another cup is a function of that cup's speed times one of the sector."""
    filled, sector = own.copy(), sector_of(direction, 12) + 1
    for height in sorted(others, key=lambda height: abs(np.log(height / z))):
        other = others[height]
        shared = np.flatnonzero(~np.isnan(own) & (other > 0))
        if shared.size < _FEWEST:
            continue
        classes = np.array_split(shared[np.argsort(other[shared])], min(shared.size // _FEWEST, 10))
        theirs, ours = np.array([(other[rows].mean(), own[rows].mean()) for rows in classes]).T
        guess = other * np.interp(other, theirs, ours / theirs)
        prior = _FEWEST * theirs.mean() / 4  # holds a sector with few records near a factor of 1
        measured, guessed = (
            prior + np.bincount(sector[shared], u[shared], 13) for u in (own, guess)
        )
        filled = np.where(np.isnan(filled), guess * (measured / guessed)[sector], filled)
    return filled
