"""Sectors of direction: equal, clockwise, and with the first centred on north."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_VANE_STEPS = (45.0, 30.0, 22.5, 15.0, 11.25, 10.0, 5.0)  # degrees, in which directions are logged


def sector_of(direction: Any, sectors: int) -> NDArray[np.intp]:
    """The sector of each direction in degrees, the clockwise one on a border; −1 for NaN."""
    known = np.isfinite(direction)
    turns = np.where(known, direction, 0) * sectors / 360
    return np.where(known, np.floor(turns + 0.5) % sectors, -1).astype(np.intp)


def record_sectors(speed: NDArray[Any], direction: NDArray[Any], sectors: int) -> NDArray[np.intp]:
    """Return each record's sector, or −1 in a gap.

    Calms without a direction are spread over the sectors in proportion to the other records.
    """
    sector = np.where(np.isnan(speed), -1, sector_of(direction, sectors))
    if not (known := np.sort(sector[sector >= 0])).size:
        raise ValueError("no record has both a speed and a direction")
    calm = np.flatnonzero((speed == 0) & (sector < 0))
    sector[calm] = known[(np.arange(calm.size) * 2 + 1) * known.size // max(2 * calm.size, 1)]
    return sector


def split_coarse_directions(
    direction: NDArray[np.float64], sectors: int
) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.float64]]:
    """Split records whose directions come in steps, such as compass points, that would alias.

    Such a record stands for all directions within half a step. Returns the row of each part, a
    direction in its sector, and its share of the record.
    """
    width, seen = 360 / sectors, np.unique(direction[np.isfinite(direction)] % 360)
    fitting = (s for s in _VANE_STEPS if np.all(np.abs(seen - s * np.round(seen / s)) <= 0.5))
    step = next(fitting, width) if seen.size >= 6 else width
    if np.isclose(width / step, round(width / step)):
        return np.arange(direction.size), direction, np.ones(direction.size)
    start = step * (np.round(direction / step) - 0.5)[:, None]
    centres = width * (np.floor(start / width + 0.5) + np.arange(np.ceil(step / width) + 1))
    overlap = np.minimum(start + step, centres + width / 2) - np.maximum(start, centres - width / 2)
    overlap[np.isnan(direction), 0] = step
    rows, part = np.nonzero(overlap > 1e-9)
    return rows, centres[rows, part], overlap[rows, part] / step


def sector_overlaps(
    given: int, wanted: int, turn: float = 0.0
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """For each wanted sector, the given sectors that overlap it, and the share of each that does.

    `turn` degrees are added to the given sectors' directions.
    """
    old, new = 360 / given, 360 / wanted
    apart = (old * np.arange(given) + turn - new * np.arange(wanted)[:, None] + 180) % 360 - 180
    overlap = sum(
        np.maximum(np.minimum(a + old / 2, new / 2) - np.maximum(a - old / 2, -new / 2), 0)
        for a in (apart - 360, apart, apart + 360)
    )
    share = np.round(overlap / old, 12)
    sources = np.argsort(-share, axis=1)[:, : np.count_nonzero(share, axis=1).max()]
    return sources, np.take_along_axis(share, sources, axis=1)


def mean_over_sectors(values: NDArray[Any], wanted: int) -> NDArray[np.float64]:
    """Average values[..., sector] over each wanted sector."""
    sources, share = sector_overlaps(values.shape[-1], wanted)
    return (values[..., sources] * share).sum(-1) / share.sum(-1)
