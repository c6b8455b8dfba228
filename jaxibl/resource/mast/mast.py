"""`Mast`: the wind that is known at one place, at any number of heights."""

import itertools
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxibl.resource.climates.atlas import Atlas
from jaxibl.resource.climates.climate import Climate, sector_means
from jaxibl.resource.mast.bins import Bins, Deciles, sort_climates, sort_records
from jaxibl.resource.mast.checks import check_neighbours, check_profile, check_series
from jaxibl.resource.mast.cups import fill_gaps, shaded_sectors
from jaxibl.resource.mast.period import by_month, from_seconds
from jaxibl.resource.mast.records import MastRecords
from jaxibl.resource.mast.series import Finding, Floats, Series, Times, as_arrays, heights

WATER = 0.0002  # m, the roughness length that files give as 0

_log = logging.getLogger(__name__)


class AtHeight(Protocol):
    """A climate with its height in m, such as `read_climate` returns."""

    @property
    def climate(self) -> Climate: ...

    @property
    def height(self) -> float: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Mast:
    """The wind measured at one place, at any number of heights. Build it with a `from_` method.

    Attributes:
        x, y: The position, in the site's metres.
        z: The anemometers' heights in metres, ascending.
        z0: None for a real mast. Otherwise the wind stands for uniform ground with this roughness
            length in each sector, as that of a reanalysis does, and the position does not matter.
        findings: What the checks found; empty until they have run.
        atlas: For a generalised climate, its whole table, from which each point takes its own wind.

    Example:
        >>> mast = Mast.from_records(0, 0, speed={80: [6, 8], 40: [5, 7]}, direction=[270, 90])
        >>> print(mast.heights, mast.climate(80).mean_speed())
        (40.0, 80.0) 7.0
    """

    x: float
    y: float
    z: Floats
    bins: Bins = field(repr=False)
    deciles: Deciles = field(repr=False)
    records: MastRecords | None = field(repr=False, default=None)
    z0: Floats | None = field(repr=False, default=None)
    findings: tuple[Finding, ...] = field(repr=False, default=(), metadata={"static": True})
    atlas: Atlas | None = field(repr=False, default=None)

    @classmethod
    def from_series(
        cls, x: float, y: float, series: Series, *, sectors: int = 12, z0: ArrayLike | None = None
    ) -> Self:
        """A checked mast from what `read_series` returns, as `jaxibl assess` builds it.

        `check_series` turns faulty records into gaps, and a cup without sound records is left out.
        Where a cup's gaps matter, they are filled from its neighbours, so that all heights stand
        for one period. What was found is logged, and kept in `findings`.

        Args:
            sectors: How many sectors the records are sorted into.
            z0: For a reanalysis, the roughness length in m that its wind stands for.
        """
        series = as_arrays(series)
        MastRecords.of(series)  # refuses impossible values before a check takes them for faults
        series, findings = check_series(series)
        _tell(findings)
        if sound := {z: u for z, u in series.speed.items() if np.isfinite(u).any()}:
            speed, gaps = fill_gaps(series._replace(speed=sound))
        else:
            raise ValueError("no anemometer has a sound record")
        std = {z: values for z, values in series.std.items() if z in speed}
        records = MastRecords.of(series._replace(speed=speed, std=std))
        records = records._replace(filled=np.isnan([sound[z] for z in speed]))
        mast = cls._sorted(x, y, heights("speed", speed), records, sectors, z0)
        _tell(later := gaps + mast._check_shared_records())
        return replace(mast, findings=(*findings, *later))

    @classmethod
    def from_records(
        cls,
        x: float,
        y: float,
        *,
        speed: Mapping[float, ArrayLike],
        direction: ArrayLike,
        std: Mapping[float, ArrayLike] | None = None,
        temperature: Mapping[float, ArrayLike] | None = None,
        inv_obukhov: ArrayLike | None = None,
        time: ArrayLike | None = None,
        sectors: int = 12,
        z0: ArrayLike | None = None,
    ) -> Self:
        """An unchecked mast from concurrent time series, in which NaN marks a gap.

        Args:
            speed: The mean speeds in m/s, by height in metres.
            direction: In degrees. It serves all heights.
            std: The speeds' standard deviations in m/s, at some of their heights.
            temperature: Air temperatures in kelvin, by height. The lowest is used, and the one
                nearest to the top anemometer.
            inv_obukhov: 1/Obukhov length in 1/m, for each record or for all. It is used in place
                of the thermometers.
            time: The records' stamps. With them, a record weighs as much as the time until the
                next one, unless a gap follows it. If every calendar month has enough records, each
                month weighs as its length.
            sectors: How many sectors the records are sorted into.
            z0: For a reanalysis, the roughness length in m that its wind stands for.
        """
        given: Any = speed, direction, time, std, temperature, inv_obukhov
        series = as_arrays(Series(*given))
        return cls._sorted(x, y, heights("speed", speed), MastRecords.of(series), sectors, z0)

    @classmethod
    def from_climates(
        cls,
        x: float,
        y: float,
        climates: Mapping[float, Climate | AtHeight] | AtHeight | Iterable[AtHeight],
        *,
        sectors: int | None = None,
        z0: ArrayLike | None = None,
    ) -> Self:
        """An unchecked mast from a histogram for each height.

        Args:
            climates: What `read_climate` returns, a list of those, or climates by height in m.
            sectors: Shares all climates out among so many sectors. By default they keep their own
                number, which must be the same.
            z0: For a climate over uniform ground, the roughness length in m that it stands for.
        """
        by_height = _climates_by_height(climates)
        ordered = [by_height[z] for z in sorted(by_height)]
        if any(climate.lower.ndim != 2 for climate in ordered):
            raise ValueError("each height needs the climate of a single point")
        if sectors is not None:
            ordered = [climate.regrouped(_count(sectors)) for climate in ordered]
        z = heights("climate", by_height)
        if len(counts := {len(climate.lower) for climate in ordered}) > 1:
            raise ValueError(f"all heights need the same number of sectors; found {sorted(counts)}")
        return cls(*_position(x, y), z, *sort_climates(ordered), None, _z0(z0, z, counts.pop()))

    @classmethod
    def _sorted(
        cls, x: float, y: float, z: Floats, records: MastRecords, sectors: int, z0: ArrayLike | None
    ) -> Self:
        sectors = _count(sectors)
        records = records.completed(z, sectors)
        bins, deciles = sort_records(z, records, sectors)
        return cls(*_position(x, y), z, bins, deciles, records, _z0(z0, z, sectors))

    @property
    def heights(self) -> tuple[float, ...]:
        """The anemometers' heights in metres, ascending."""
        return tuple(map(float, self.z))

    @property
    def sectors(self) -> int:
        """The number of sectors."""
        return int(self.deciles.frequency.shape[-1])

    @property
    def time(self) -> Times | None:
        """The records' stamps, if they have any."""
        seconds = None if self.records is None else self.records.seconds
        return None if seconds is None else from_seconds(seconds)

    def climate(self, height: float) -> Climate:
        """What the anemometer at this height measured."""
        return self.bins.climate[self._index(height)]

    def monthly_means(self, height: float | None = None) -> Floats | None:
        """The mean wind in each calendar month, at the top by default; None without stamps.

        A month without records has NaN.
        """
        if self.records is None or (time := self.time) is None:
            return None
        h = -1 if height is None else self._index(height)
        weight = np.where(self.records.sector[h] >= 0, self.records.weight, np.nan)
        total = by_month(time, weight)
        return by_month(time, weight * self.records.speed[h]) / np.where(total > 0, total, np.nan)

    def checked(self) -> Self:
        """The mast after the checks of `from_series`, or of `check_profile` for histograms."""
        if self.findings or self.atlas is not None:
            return self
        if self.records is not None:
            series = self.records.series(self.z)
            return self.from_series(self.x, self.y, series, sectors=self.sectors, z0=self.z0)
        means, frequency = sector_means(self.bins.climate)
        shaded, findings = shaded_sectors(self.z, means * (frequency > 0.1 / self.sectors))
        findings += check_profile({z: self.climate(z) for z in self.heights})
        _tell(findings)
        deciles = self.deciles._replace(frequency=np.where(shaded, 0, self.deciles.frequency))
        return replace(self, deciles=deciles, findings=tuple(findings))

    def select(self, heights: Iterable[float], *, during: Iterable[float] = ()) -> Self:
        """The mast with only these anemometers, and all its thermometers.

        Of a time series, only those records are kept that were measured at each height in `during`.
        """
        if self.records is None:
            climates = {h: self.climate(h) for h in heights}
            mast = self.from_climates(self.x, self.y, climates, z0=self.z0)
            return replace(mast, atlas=self.atlas and self.atlas.select(mast.z))
        kept, records = sorted({self._index(height) for height in heights}), self.records
        gap = np.isnan(records.measured[[self._index(height) for height in during]]).any(axis=0)
        has_std = records.std is not None and np.isfinite(records.std[kept]).any()
        records = records._replace(
            speed=np.where(gap, np.nan, records.speed[kept]),
            filled=records.filled[kept],
            std=records.std[kept] if records.std is not None and has_std else None,
        )
        mast = self._sorted(self.x, self.y, self.z[kept], records, self.sectors, self.z0)
        return replace(mast, findings=self.findings)

    def _check_shared_records(self) -> list[Finding]:
        """`check_profile`, with each two heights over the records that both have measured."""
        assert self.records is not None
        speed = np.where(self.records.sector >= 0, self.records.measured, np.nan)
        direction, pairs = self.records.direction, {}
        for h, z in enumerate(itertools.pairwise(self.heights)):
            rows = ~np.isnan(speed[h] + speed[h + 1])
            if np.isfinite(direction[rows]).any():
                low, high = (
                    Climate.from_records(own[rows], direction[rows], self.sectors)
                    for own in speed[h : h + 2]
                )
                pairs[z] = low, high
        return check_neighbours(pairs)

    def _index(self, height: float) -> int:
        if height not in self.heights:
            found = ", ".join(f"{z:g}" for z in self.heights)
            raise ValueError(f"the mast has no anemometer at {height:g} m, only at {found} m")
        return self.heights.index(height)


def without_turbulence(mast: Mast) -> Mast:
    """The mast without its standard deviations, for a model that predicts no stress."""
    records = mast.records and mast.records._replace(std=None)
    return replace(mast, bins=Bins(*mast.bins[:2]), records=records)


def _tell(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.warning:
            _log.log(logging.WARNING if finding.serious else logging.INFO, finding.text)


def _climates_by_height(given: Any) -> dict[float, Climate]:
    if isinstance(given, Climate):
        raise ValueError("a climate needs its height: give {height: climate}")
    if hasattr(given, "items"):
        pairs = list(given.items())
    else:
        pairs = [(each.height, each) for each in ([given] if hasattr(given, "height") else given)]
    found: dict[float, Climate] = {}
    for height, each in pairs:
        if float(height) in found:
            raise ValueError(f"two climates are for {float(height):g} m; choose one")
        found[float(height)] = getattr(each, "climate", each)
    return found


def _position(x: float, y: float) -> tuple[float, float]:
    if not np.isfinite([x, y]).all():
        raise ValueError(f"a mast needs a finite position; found x = {x}, y = {y}")
    return float(x), float(y)


def _count(sectors: int) -> int:
    if sectors != int(sectors) or sectors < 1:
        raise ValueError(f"sectors is a whole number from 1; found {sectors}")
    return int(sectors)


def _z0(given: ArrayLike | None, z: Floats, sectors: int) -> Floats | None:
    if given is None:
        return None
    z0 = np.asarray(given, float)
    if z0.shape not in ((), (sectors,)):
        raise ValueError(f"z0 is one number, or {sectors}: one for each sector")
    if (bad := z0[~((z0 >= 0) & (3 * z0 <= z[0]))]).size:
        raise ValueError(
            f"the z0 that a wind at {z[0]:g} m stands for is from 0, for water, to a third of that "
            f"height; found {bad[0]:g}"
        )
    return np.full(sectors, np.where(z0 == 0, WATER, z0))
