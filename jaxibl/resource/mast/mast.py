"""`Mast`: the wind that is known at one place, at any number of heights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxibl.notes import tell
from jaxibl.resource.climates.atlas import Atlas
from jaxibl.resource.climates.climate import Climate, sector_means
from jaxibl.resource.mast.bins import Bins, Deciles, RecordIndex, sort_climates, sort_records
from jaxibl.resource.mast.checks import check_profile, check_shared_records, remove_faults
from jaxibl.resource.mast.cups import fill_gaps, shaded_sectors
from jaxibl.resource.mast.findings import Finding
from jaxibl.resource.mast.period import by_month, from_seconds, to_seconds, weights
from jaxibl.resource.mast.series import (
    Floats,
    Mask,
    Series,
    Times,
    as_arrays,
    heights,
    refuse_impossible,
    speed_rows,
)
from jaxibl.resource.mast.stratification import used_thermometers
from jaxibl.sites.build import WATER_Z0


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
        records: The time series with its gaps filled, or None for histograms. Its stamps are
            in the mast's `time`.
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
    records: Series | None = field(repr=False, default=None)
    z0: Floats | None = field(repr=False, default=None)
    findings: tuple[Finding, ...] = field(repr=False, default=(), metadata={"static": True})
    atlas: Atlas | None = field(repr=False, default=None)
    index: RecordIndex | None = field(repr=False, default=None)
    _seconds: Floats | None = field(repr=False, default=None)  # the time, in a form that JAX takes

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
        refuse_impossible(series)
        series, findings = remove_faults(series)
        tell(findings)
        sound = {z: u for z, u in series.speed.items() if np.isfinite(u).any()}
        if not sound:
            raise ValueError("no anemometer has a sound record")
        speed, gaps = fill_gaps(series._replace(speed=sound))
        std = {z: values for z, values in series.std.items() if z in speed}
        measured = series._replace(speed={z: sound[z] for z in speed}, std=std)
        unmeasured = np.isnan(speed_rows(measured))
        mast = cls._binned(x, y, measured._replace(speed=speed), unmeasured, sectors, z0)
        tell(later := gaps + check_shared_records(measured, mast.sectors))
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
                month is weighted by its length.
            sectors: How many sectors the records are sorted into.
            z0: For a reanalysis, the roughness length in m that its wind stands for.
        """
        given: Any = speed, direction, time, std, temperature, inv_obukhov
        series = as_arrays(Series(*given))
        refuse_impossible(series)
        return cls._binned(x, y, series, np.isnan(speed_rows(series)), sectors, z0)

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
    def _binned(
        cls,
        x: float,
        y: float,
        series: Series,
        unmeasured: Mask,
        sectors: int,
        z0: ArrayLike | None,
    ) -> Self:
        """Weigh the records of a valid series, and sort them."""
        z, sectors = heights("speed", series.speed), _count(sectors)
        weight, seconds = np.ones(series.direction.size), None
        if series.time is not None:
            weight = weights(series.time, speed_rows(series), series.direction)
            seconds = to_seconds(series.time)
        records = series._replace(time=None, stamps={}, temperature=used_thermometers(series))
        records = jax.tree.map(np.array, records)  # The caller may change their arrays later.
        bins, deciles, index = sort_records(records, unmeasured, weight, sectors)
        z0 = _z0(z0, z, sectors)
        return cls(*_position(x, y), z, bins, deciles, records, z0, index=index, _seconds=seconds)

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
        return None if self._seconds is None else from_seconds(self._seconds)

    def climate(self, height: float) -> Climate:
        """What the anemometer at this height measured."""
        return self.bins.climate[self._row(height)]

    def monthly_means(self, height: float | None = None) -> Floats | None:
        """The mean wind in each calendar month, at the top by default; None without stamps.

        A month without records has NaN.
        """
        if self.records is None or self.index is None or (time := self.time) is None:
            return None
        h = -1 if height is None else self._row(height)
        weight = np.where(self.index.sector[h] >= 0, self.index.weight, np.nan)
        total, speed = by_month(time, weight), speed_rows(self.records)[h]
        return by_month(time, weight * speed) / np.where(total > 0, total, np.nan)

    def checked(self) -> Self:
        """The mast after the checks of `from_series`, or of `check_profile` for histograms."""
        if self.findings or self.atlas is not None:
            return self
        if self.records is not None:
            series = self.records._replace(time=self.time)
            return self.from_series(self.x, self.y, series, sectors=self.sectors, z0=self.z0)
        means, frequency = sector_means(self.bins.climate)
        shaded, findings = shaded_sectors(self.z, means * (frequency > 0.1 / self.sectors))
        findings += check_profile({z: self.climate(z) for z in self.heights})
        tell(findings)
        deciles = self.deciles._replace(frequency=np.where(shaded, 0, self.deciles.frequency))
        return replace(self, deciles=deciles, findings=tuple(findings))

    def select(self, heights: Iterable[float], *, during: Iterable[float] = ()) -> Self:
        """The mast with only these anemometers, and all its thermometers.

        Of a time series, only those records are kept that were measured at each height in `during`.
        """
        if self.records is None or self.index is None:
            climates = {h: self.climate(h) for h in heights}
            mast = self.from_climates(self.x, self.y, climates, z0=self.z0)
            return replace(mast, atlas=self.atlas and self.atlas.select(mast.z))
        kept, unmeasured = sorted({self._row(height) for height in heights}), self.index.unmeasured
        gap = unmeasured[[self._row(height) for height in during]].any(axis=0)
        cups = [list(self.records.speed.items())[h] for h in kept]
        speed = {z: np.where(gap, np.nan, u) for z, u in cups}
        std = {z: s for z, s in self.records.std.items() if z in speed and np.isfinite(s).any()}
        records = self.records._replace(speed=speed, std=std)
        bins, deciles, index = sort_records(
            records, unmeasured[kept] | gap, self.index.weight, self.sectors
        )
        return replace(
            self, z=self.z[kept], bins=bins, deciles=deciles, records=records, index=index
        )

    def _row(self, height: float) -> int:
        if height not in self.heights:
            found = ", ".join(f"{z:g}" for z in self.heights)
            raise ValueError(f"the mast has no anemometer at {height:g} m, only at {found} m")
        return self.heights.index(height)


def without_turbulence(mast: Mast) -> Mast:
    """The mast without its standard deviations, for a model that predicts no stress."""
    records = mast.records and mast.records._replace(std={})
    return replace(mast, bins=Bins(*mast.bins[:2]), records=records)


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
    return np.full(sectors, np.where(z0 == 0, WATER_Z0, z0))
