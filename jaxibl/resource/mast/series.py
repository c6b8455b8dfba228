"""A mast's time series and the checks on its shape and its values."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.batches import numpy_for
from jaxibl.core.labels import paired
from jaxibl.resource import limits

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Times = NDArray[np.datetime64]


class Series(NamedTuple):
    """A mast's records, with the sensors by their height in m. A gap is NaN, or NaT in `time`.

    Speeds and their standard deviations are in m/s, directions in degrees, temperatures in K and
    the inverse Obukhov length in 1/m. `stamps` holds a file's time columns as they were written.
    Lists and pandas objects serve as arrays.
    """

    speed: Mapping[float, Floats]
    direction: Floats
    time: Times | None = None
    std: Mapping[float, Floats] = {}
    temperature: Mapping[float, Floats] = {}
    inv_obukhov: Floats | None = None
    stamps: Mapping[str, Sequence[str]] = {}


def as_arrays(series: Series) -> Series:
    """The series as NumPy arrays of one length, with the sensors in the order of their heights."""
    paired(**_columns(series))
    direction = np.asarray(series.direction, float)
    if direction.ndim != 1:
        raise ValueError("direction needs one value for each record")
    count = direction.size
    speed = _by_height("speed", series.speed, count)
    heights("speed", speed)
    return series._replace(
        speed=speed,
        direction=direction,
        time=None if series.time is None else _times(series.time, count),
        std=_by_height("std", series.std, count),
        temperature=_by_height("temperature", series.temperature, count),
        inv_obukhov=None if series.inv_obukhov is None else _each(series.inv_obukhov, count),
    )


def refuse_impossible(series: Series) -> None:
    """Raise an error if a series from `as_arrays` holds what no mast can have measured."""
    limits.DIRECTION.require(series.direction)
    for z, speed in series.speed.items():
        limits.SPEED.require(speed, z)
    for z, std in series.std.items():
        if z not in series.speed:
            raise ValueError(f"the standard deviation at {z:g} m needs the speed at that height")
        limits.DEVIATION.require(std, z)
    if series.inv_obukhov is not None:
        if np.sum(np.abs(series.inv_obukhov) > 1) > np.sum(np.abs(series.inv_obukhov) <= 1):
            raise ValueError(
                "most Obukhov lengths are under 1 m, so the length itself and its inverse seem to "
                "be mixed up; inv_obukhov is 1/Obukhov length in 1/m"
            )
    elif len(series.temperature) == 1:
        raise ValueError("stability needs temperatures at two heights; found one")
    else:
        for z, kelvin in series.temperature.items():
            limits.TEMPERATURE.require(kelvin, z)


def speed_rows(series: Series, records: Any = slice(None)) -> Floats:
    """Return the speeds of all or some `records`, with a row for each anemometer."""
    return numpy_for(series.speed).stack([u[records] for u in series.speed.values()])


def _columns(series: Series) -> dict[str, Any]:
    """Each series of values, by a name for messages."""
    columns = {name: getattr(series, name) for name in ("direction", "time", "inv_obukhov")}
    for name in ("speed", "std", "temperature"):
        if (sensors := getattr(series, name)) is not None:
            columns |= {f"{name}[{height}]": values for height, values in sensors.items()}
    return columns


def heights(name: str, given: Mapping[float, Any]) -> Floats:
    """The sensors' heights, ascending."""
    z = np.sort(np.array([height for height, _ in given.items()], float))
    if not (z.size and np.all((z > 0) & (z < np.inf)) and np.all(np.diff(z) > 0)):
        raise ValueError(f"{name} needs one or more distinct heights above 0 m; found {z.tolist()}")
    return z


def when(time: Times | None, row: int) -> str:
    """A record's time to the minute, or else its number."""
    if time is None or np.isnat(time[row]):
        return f"record {row + 1:,}"
    return str(time[row].astype("datetime64[m]")).replace("T", " ")


def _by_height(name: str, given: Mapping[float, Any] | None, count: int) -> dict[float, Floats]:
    if given is None or not dict(given):
        return {}
    rows = {float(height): np.asarray(values, float) for height, values in given.items()}
    for height, row in rows.items():
        if row.shape != (count,):
            raise ValueError(
                f"{name} at {height:g} m has {row.size:,} values, but direction has {count:,}"
            )
    return {height: rows[height] for height in heights(name, given).tolist()}


def _each(inv_obukhov: ArrayLike, count: int) -> Floats:
    if np.shape(inv_obukhov) not in ((), (count,)):
        raise ValueError("inv_obukhov needs one value, or one for each record")
    return np.full(count, np.asarray(inv_obukhov, float))


def _times(given: Any, count: int) -> Times | None:
    """Stamps with a time zone become UTC. Without one readable stamp there is no time."""
    import pandas as pd

    if np.shape(given) != (count,):
        raise ValueError(f"time has {np.size(given):,} values, but direction has {count:,}")
    index = pd.Index(given)
    if pd.api.types.is_numeric_dtype(index):
        raise ValueError("time holds numbers; give dates and times, as pandas.to_datetime does")
    time = pd.to_datetime(index, utc=True, format="ISO8601").tz_localize(None)
    return None if time.isna().all() else time.to_numpy("datetime64[ms]")
