"""Which power curve each turbine has."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxibl.io.errors import InputError, Option, quoted
from jaxibl.io.maps.turbines import Turbines
from jaxibl.io.wind.power_curves import read_power_curve
from jaxibl.resource import PowerCurve
from jaxibl.resource.climate import AIR_DENSITY

CurveSource: TypeAlias = PowerCurve | pd.DataFrame | str | Path


def assign_curves(
    given: CurveSource | Mapping[str, CurveSource] | None, turbines: Turbines | None
) -> tuple[list[CurveSource], NDArray[np.intp]]:
    """The distinct curves, and the index of each turbine's."""
    if turbines and turbines.curves:
        if given is not None:
            raise InputError(
                "the layout names each turbine's curve, so leave out ", Option("curve")
            )
        files, index = np.unique(list(map(str, turbines.curves)), return_inverse=True)
        return list(map(Path, files)), index
    if not isinstance(given, Mapping):
        count = len(turbines.names) if turbines else 0
        return [] if given is None else [given], np.zeros(count, np.intp)
    if not turbines:
        raise InputError("a curve for each type needs a layout with the column type")
    keys = turbines.types or turbines.names
    if missing := [key for key in keys if key not in given]:
        what = "type" if turbines.types else "turbine"
        raise InputError(f"no power curve is given for the {what} {quoted(missing[0])}")
    used = list(dict.fromkeys(keys))
    return [given[key] for key in used], np.array([used.index(key) for key in keys])


def load_curve(curve: CurveSource, air_density: float | None, table: int | None) -> PowerCurve:
    """The curve in the site's air. Without a density, a `PowerCurve` stays as it is."""
    if not isinstance(curve, PowerCurve):
        return read_power_curve(curve, air_density or AIR_DENSITY, table=table)
    curve.check()
    return curve if air_density is None else curve.at_density(air_density)
