"""A mast's time series as arrays by anemometer, with each record's weight, sector and stability."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxibl.resource.climates.climate import bin_records
from jaxibl.resource.mast.period import from_seconds, to_seconds, weights
from jaxibl.resource.mast.series import Floats, Mask, Series

_GRAVITY = 9.81  # m/s²
_DRY_LAPSE_RATE = 0.0098  # K/m
_CALM = 0.01  # m/s; stands in for a speed of 0 in the Richardson number


class Stratification(NamedTuple):
    """What tells the stability of each record, or of each bin. NaN is unknown."""

    value: Any  # g Δθ/(T u²), or without `heights` the inverse Obukhov length; both in 1/m
    heights: Any  # of the lower thermometer, the upper one and the anemometer that gives u


class MastRecords(NamedTuple):
    """A mast's time series, with NaN in gaps. The last axis is the record."""

    speed: Floats  # by anemometer
    filled: Mask  # by anemometer: the speeds that come from another height
    direction: Floats
    weight: Floats  # in proportion to the part of a year that a record stands for; the mean is 1
    seconds: Floats | None = None  # since 1970
    std: Floats | None = None  # by anemometer
    temperature: Floats | None = None  # by thermometer
    thermometers: Floats | None = None  # their two heights
    inv_obukhov: Floats | None = None
    sector: Any = None  # by anemometer, −1 in a gap; like the next, it follows from those above
    stratification: Stratification | None = None

    @classmethod
    def of(cls, series: Series) -> Self:
        """From a series that `as_arrays` has seen, if its values are possible."""
        if (bad := series.direction[np.abs(series.direction) > 720]).size:
            raise ValueError(f"a direction is from 0 to 360°, or NaN in a gap; found {bad[0]:g}")
        for z, u in series.speed.items():
            if np.any(u < 0) or np.any(u > 200):
                raise ValueError(f"at {z:g} m, a speed is from 0 to 200 m/s; mark a gap with NaN")
        speed = np.array(list(series.speed.values()))
        records = cls(speed, np.zeros(speed.shape, bool), series.direction, np.ones(speed.shape[1]))
        if series.time is not None:
            weight = weights(series.time, speed, series.direction)
            records = records._replace(weight=weight, seconds=to_seconds(series.time))
        if series.std:
            records = records._replace(std=_deviations(series))
        if series.inv_obukhov is not None:
            return records._replace(inv_obukhov=_inverse_lengths(series.inv_obukhov))
        if series.temperature:
            thermometers, temperature = _thermometers(series)
            return records._replace(thermometers=thermometers, temperature=temperature)
        return records

    @property
    def measured(self) -> Floats:
        """The speeds, with gaps where they were filled."""
        return np.where(self.filled, np.nan, self.speed)

    def series(self, z: Floats) -> Series:
        """The inverse of `of`, for anemometers at the heights z."""

        def by_height(heights: Any, rows: Floats | None) -> dict[float, Floats]:
            return {} if rows is None else dict(zip(heights, rows, strict=True))

        return Series(
            by_height(z, self.measured),
            self.direction,
            None if self.seconds is None else from_seconds(self.seconds),
            by_height(z, self.std),
            by_height(self.thermometers, self.temperature),
            self.inv_obukhov,
        )

    def completed(self, z: Floats, sectors: int) -> Self:
        """With the sectors and the stability."""
        records = self._replace(sector=sectors_by_height(z, self.speed, self.direction, sectors))
        return records._replace(stratification=records._stratification(z))

    def _stratification(self, z: Floats) -> Stratification | None:
        if self.inv_obukhov is not None:
            return Stratification(np.clip(self.inv_obukhov, -1, 1), None)
        if self.thermometers is None or self.temperature is None:
            return None
        lower, upper = self.temperature + _DRY_LAPSE_RATE * self.thermometers[:, None]
        buoyancy = _GRAVITY * (upper - lower) / self.temperature.mean(axis=0)
        cup = _nearest(z, self.thermometers[1])
        value = buoyancy / np.maximum(self.speed[cup], _CALM) ** 2
        value[self.sector[cup] < 0] = np.nan
        return Stratification(value, np.r_[self.thermometers, z[cup]])


def sectors_by_height(
    z: Floats, speed: Floats, direction: Floats, sectors: int
) -> NDArray[np.intp]:
    """The sector of each record at each anemometer; −1 in a gap."""
    rows = []
    for height, own in zip(z, speed, strict=True):
        try:
            index, (_, bins) = bin_records(own, direction, sectors)
        except ValueError as error:
            raise ValueError(f"at {height:g} m, {error}") from None
        rows.append(index // bins)
    return np.array(rows)


def _nearest(z: Floats, height: float) -> int:
    return int(np.argmin(np.abs(np.log(z / height))))


def _deviations(series: Series) -> Floats:
    """A row for each anemometer, NaN where it has none or has no speed."""
    if alone := series.std.keys() - series.speed.keys():
        raise ValueError(
            f"the standard deviation at {min(alone):g} m needs the speed at that height"
        )
    rows = np.array([series.std.get(z, np.nan * u) for z, u in series.speed.items()])
    if np.any(rows < 0) or np.any(rows > 50):
        raise ValueError("a standard deviation is from 0 to 50 m/s; mark a gap with NaN")
    return rows


def _inverse_lengths(values: Floats) -> Floats:
    if np.sum(np.abs(values) > 1) > np.sum(np.abs(values) <= 1):
        raise ValueError(
            "most Obukhov lengths are under 1 m, so the length itself and its inverse seem to be "
            "mixed up; inv_obukhov is 1/Obukhov length in 1/m"
        )
    return values


def _thermometers(series: Series) -> tuple[Floats, Floats]:
    """The heights and the temperatures of the lowest and of the one nearest to the top cup."""
    z, kelvin = np.array(list(series.temperature)), np.array(list(series.temperature.values()))
    if z.size < 2:
        raise ValueError("stability needs temperatures at two heights; found one")
    if (bad := kelvin[(kelvin < 180) | (kelvin > 340)]).size:
        raise ValueError(f"air temperatures are in kelvin, from 180 to 340; found {bad[0]:g}")
    pair = [0, 1 + _nearest(z[1:], max(series.speed))]
    return z[pair], kelvin[pair]
