"""What `jaxibl site` writes: speed-ups by sector, or a time series."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxibl.cli.common import explain_status, status_names
from jaxibl.io.errors import InputError, quoted
from jaxibl.io.export.output import write_table
from jaxibl.io.files import atomic_write
from jaxibl.io.maps.turbines import Turbines
from jaxibl.model import Status
from jaxibl.resource import Series
from jaxibl.sites import Speedups

_SERIES_DIGITS = 6
_CHUNK_VALUES = 2_000_000
_ADVICE = {
    Status.NEAR_FIELD: (
        "The wind at the point or the mast depends on a change whose equilibrium layer is still "
        "inside the roughness, as within some 400 m of a forest's edge; winds higher up are safer."
    ),
    Status.TOO_CLOSE: (
        "The wind at the point or the mast depends on a change too close for the model, within "
        "about 100 roughness lengths; do not rely on this sector."
    ),
    Status.EXTRAPOLATED: (
        "The wind at the point or the mast depends on a change in z0 by more than the factor of "
        "125 to 150 for which the model was fitted, as at many coasts; treat it as an estimate."
    ),
}


def check(turbines: Turbines, records: Series | None, rotor: bool) -> None:
    """Refuse, before the work starts, what could not be written."""
    if rotor and turbines.diameter is None:
        raise InputError("--rotor needs a column diameter in --points")
    if records and (clash := set(records.stamps) & set(turbines.names)):
        raise InputError(f"{quoted(min(clash))} names both a point and the time; rename the point")


def advice(flag: Status) -> str:
    """What a flag means at a site."""
    return _ADVICE.get(flag, flag.explain())


def explain(result: Speedups) -> None:
    """Explain once each flag that occurs."""
    explain_status(result.status, "pairs of point and sector", advice)


def write(
    result: Speedups,
    turbines: Turbines,
    records: Series | None,
    rotor: bool,
    output: Path | None,
    crs: str | None,
) -> None:
    """Write the time series if there are records, and else the speed-ups."""
    if records:
        parts = series_parts(result, turbines.names, records, rotor)
        write_table(parts, output, digits=_SERIES_DIGITS, rows=len(records.direction))
    elif output and output.suffix.lower() == ".nc":
        from jaxibl.io.export.labelled import to_xarray

        dataset = to_xarray(result, turbines.names).assign_attrs({"crs": crs} if crs else {})
        with atomic_write(output) as temporary:
            dataset.to_netcdf(temporary, engine="scipy")
    else:
        write_table(_rows(result, turbines), output)


def series_parts(
    result: Speedups, names: list[str], records: Series, rotor: bool
) -> Iterator[dict[str, Any]]:
    """The table of winds in pieces, so that memory does not grow with records × points."""
    (speed,) = records.speed.values()
    size = max(_CHUNK_VALUES // len(names), 1)
    for start in range(0, len(records.direction), size):
        rows = slice(start, start + size)
        winds = result.series(speed[rows], records.direction[rows], rotor=rotor)
        time = {heading: stamps[rows] for heading, stamps in records.stamps.items()}
        yield time | dict(zip(names, winds.T, strict=True))


def _rows(result: Speedups, turbines: Turbines) -> dict[str, Any]:
    sectors = len(result.direction)
    table = {
        "name": np.repeat(np.array(turbines.names, object), sectors),
        "direction": np.tile(result.direction, len(turbines.names)),
        "speedup": np.ravel(result.speedup),
    }
    if turbines.diameter is not None:
        has_rotor = turbines.diameter[:, None] > 0
        table["rotor_speedup"] = np.where(has_rotor, result.rotor_speedup, np.nan).ravel()
    return table | {
        "shear": np.ravel(result.shear),
        "log_law": np.ravel(result.log_law),
        "flags": status_names(np.ravel(result.status)),
    }
