"""A mast's records or histograms, sorted once into the bins that are carried elsewhere."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxibl.resource.climates.climate import Climate, bin_means, shared_out
from jaxibl.resource.mast.records import MastRecords, Stratification, sectors_by_height
from jaxibl.resource.mast.series import Floats

LOWEST_TURBULENT_SPEED = 4.0  # m/s; in lighter winds σ/u is large and loads no turbine

_BIN_COUNT_STEP = 32  # Masts with about as many bins share their compiled code.
_RANKS = (np.arange(200) + 0.5) / 200  # twenty to a decile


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


def sort_records(z: Floats, records: MastRecords, sectors: int) -> tuple[Bins, Deciles]:
    """The bins and the deciles of a time series."""
    rows, direction, share = shared_out(records.direction, sectors)
    speed, weight, sector = records.speed[:, rows], records.weight[rows] * share, records.sector
    if rows.size > records.direction.size:
        sector = sectors_by_height(z, speed, direction, sectors)
    measured, given = records.measured[:, rows], records.stratification
    intensity = None
    if records.std is not None:
        windy = np.where(measured >= LOWEST_TURBULENT_SPEED, measured, np.nan)
        intensity = records.std[:, rows] / windy
    stratification = None if given is None else given._replace(value=given.value[rows])
    return (
        _bins(np.nan_to_num(speed), sector, sectors, weight, stratification, intensity),
        _deciles(measured, sector[-1], sectors, weight),
    )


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
        classes = np.nan_to_num(np.floor(level / 0.6), nan=-16).astype(np.intp) + 16
        cells = speed.astype(np.intp) * 32 + classes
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
