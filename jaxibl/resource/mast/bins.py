"""A mast's records or histograms, sorted once into the bins that are carried elsewhere."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxibl.resource.climates.climate import Climate, bin_means
from jaxibl.resource.climates.sectors import record_sectors, split_coarse_directions
from jaxibl.resource.mast.series import Floats, Mask, Series, speed_rows
from jaxibl.resource.mast.stratification import Stratification, stratification_of

LOWEST_TURBULENT_SPEED = 4.0  # m/s; in lighter winds σ/u is large and loads no turbine

_BIN_COUNT_STEP = 32  # Masts with about as many bins share their compiled code.
_RANKS = (np.arange(200) + 0.5) / 200  # the quantiles that are sampled, twenty in each decile
_CLASSES, _CLASS_WIDTH = 32, 0.6  # of stability, in the asinh of a scaled Richardson number


class Bins(NamedTuple):
    """The records sorted by sector, speed and stability: the axes are (anemometer, sector, bin)."""

    climate: Climate
    stratification: Stratification | None = None
    intensity: Any = None  # the mean of σ/u
    turbulent: Any = None  # the weight of the records in that mean


class Deciles(NamedTuple):
    """Each anemometer beside the top one, in the same records: (anemometer, sector, decile)."""

    own: Any  # the mean speed within each decile
    top: Any
    frequency: Any  # by anemometer and sector; 0 where either has nothing


class RecordIndex(NamedTuple):
    """How each record of a mast's `Series` counts in its bins. The last axis is the record."""

    sector: NDArray[np.intp]  # by anemometer; −1 in a gap
    unmeasured: Mask  # by anemometer: the gaps, whether or not another height has filled them
    weight: Floats  # in proportion to the part of a year that a record stands for; the mean is 1
    stratification: Stratification | None


def sort_records(
    series: Series, unmeasured: Mask, weight: Floats, sectors: int
) -> tuple[Bins, Deciles, RecordIndex]:
    """Sort a time series into sectors and bins."""
    sector = _sectors_by_height(series, slice(None), series.direction, sectors)
    stratification = stratification_of(series, sector)
    index = RecordIndex(sector, unmeasured, weight, stratification)

    rows, direction, share = split_coarse_directions(series.direction, sectors)
    if rows.size > series.direction.size:
        sector = _sectors_by_height(series, rows, direction, sectors)
    speed, weight = speed_rows(series)[:, rows], weight[rows] * share
    measured, intensity = np.where(unmeasured[:, rows], np.nan, speed), None
    if series.std:
        std = np.array([series.std.get(z, np.nan * u) for z, u in series.speed.items()])
        intensity = std[:, rows] / np.where(measured >= LOWEST_TURBULENT_SPEED, measured, np.nan)
    if stratification is not None:
        stratification = stratification._replace(value=stratification.value[rows])
    bins = _bins(np.nan_to_num(speed), sector, sectors, weight, stratification, intensity)
    return bins, _deciles(measured, sector[-1], sectors, weight), index


def _sectors_by_height(
    series: Series, rows: Any, direction: Floats, sectors: int
) -> NDArray[np.intp]:
    found = []
    for height, speed in series.speed.items():
        try:
            found.append(record_sectors(speed[rows], direction, sectors))
        except ValueError as error:
            raise ValueError(f"at {height:g} m, {error}") from None
    return np.array(found)


def sort_climates(climates: Sequence[Climate]) -> tuple[Bins, Deciles]:
    """The bins and the deciles of a histogram for each height."""
    parts = [np.broadcast_arrays(c.lower, c.upper, c.probability) for c in climates]
    means = np.array([_decile_means(_quantiles(*part)) for part in parts])
    frequency = np.array([probability.sum(-1) for *_, probability in parts])
    both = np.where(frequency > 0, frequency[-1], 0)
    return Bins(_stacked(climates)), Deciles(means, np.broadcast_to(means[-1], means.shape), both)


def _bins(
    speed: Floats,
    sector: NDArray[np.intp],
    sectors: int,
    weight: Floats,
    stratification: Stratification | None,
    intensity: Floats | None,
) -> Bins:
    """Sort the records into bins of 0.5 m/s, or of 1 m/s and a class of stability.

    Classes are even in the asinh of a Richardson number, in which the wind's profile changes
    about evenly, and a bin takes the mean of that.
    """
    if stratification is None:
        cells = (2 * speed).astype(np.intp)
    else:
        value, heights = stratification
        scale = 1e-3 if heights is None else 0.01 / heights[1]
        level = np.arcsinh(np.clip(value / scale, -1000, 1000))
        classes = np.nan_to_num(np.floor(level / _CLASS_WIDTH) + _CLASSES // 2)  # 0 is unknown
        cells = speed.astype(np.intp) * _CLASSES + classes.astype(np.intp)
    index, shape = _packed(sector, cells, sectors)
    cups = zip(speed, index, strict=True)
    bins = Bins(_stacked([Climate.from_bins(*cup, shape, weight=weight) for cup in cups]))

    def means(values: Floats) -> Floats:
        """The mean of the known values in each bin, and their weight."""
        rows = zip(np.broadcast_to(values, speed.shape), index, strict=True)
        return np.stack([bin_means(*row, shape, weight) for row in rows], axis=1)

    if stratification is not None:
        mean, count = means(level)
        value = np.where(count > 0, scale * np.sinh(mean), np.nan)
        bins = bins._replace(stratification=Stratification(value, heights))
    if intensity is not None:
        mean, count = means(intensity)
        bins = bins._replace(intensity=mean, turbulent=count)
    return bins


def _packed(
    sector: NDArray[np.intp], cells: NDArray[np.intp], sectors: int
) -> tuple[NDArray[np.intp], tuple[int, int]]:
    """Each record's flat index into (sectors, bins), where only occupied cells get a bin."""
    known, anemometer = sector >= 0, np.indices(sector.shape)[0]
    occupied = np.zeros((len(sector), sectors, cells.max() + 1), bool)
    occupied[anemometer[known], sector[known], cells[known]] = True
    place = occupied.cumsum(axis=-1) - 1
    bins = _padded(place.max() + 1)
    return np.where(known, sector * bins + place[anemometer, sector, cells], -1), (sectors, bins)


def _padded(bins: int) -> int:
    return -(-int(bins) // _BIN_COUNT_STEP) * _BIN_COUNT_STEP


def _stacked(climates: Sequence[Climate]) -> Climate:
    """One climate with an axis of anemometers, filled up with empty bins."""
    parts = [np.broadcast_arrays(c.lower, c.upper, c.probability) for c in climates]
    bins = _padded(max(part[0].shape[-1] for part in parts))
    padded = [np.pad(part, ((0, 0), (0, 0), (0, bins - part[0].shape[-1]))) for part in parts]
    return Climate(*np.stack(padded, axis=1, dtype=float))


def _deciles(speed: Floats, sector: NDArray[np.intp], sectors: int, weight: Floats) -> Deciles:
    ranked = np.zeros((2, len(speed), sectors, _RANKS.size))
    totals = np.zeros((len(speed), sectors))
    for s in range(sectors):
        rows = np.flatnonzero((sector == s) & ~np.isnan(speed[-1]))
        for h in range(len(speed)):
            if (both := rows[~np.isnan(speed[h, rows])]).size:
                totals[h, s] = weight[both].sum()
                ranked[:, h, s] = [_ranked(speed[cup, both], weight[both]) for cup in (h, -1)]
    own, top = _decile_means(ranked)
    return Deciles(own, top, totals / totals[-1].sum())


def _ranked(speed: Floats, weight: Floats) -> Floats:
    """The speeds at `_RANKS`."""
    order = np.argsort(speed)
    below = np.cumsum(weight[order])
    return speed[order[np.searchsorted(below, _RANKS * below[-1], "right")]]


def _quantiles(lower: Floats, upper: Floats, probability: Floats) -> Floats:
    """The speeds at `_RANKS` in each sector of a histogram; 0 in an empty one."""
    speeds = np.linspace(0, upper[probability > 0].max() + 0.1, 1000)
    found = np.zeros((len(lower), _RANKS.size))
    for s in np.flatnonzero(probability.sum(-1) > 0):
        part = np.clip((speeds[:, None] - lower[s]) / np.maximum(upper[s] - lower[s], 1e-6), 0, 1)
        found[s] = np.interp(_RANKS, part @ probability[s] / probability[s].sum(), speeds)
    return found


def _decile_means(ranked: Floats) -> Floats:
    return ranked.reshape(*ranked.shape[:-1], 10, -1).mean(axis=-1)
