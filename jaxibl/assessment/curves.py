"""Which power curve each turbine has, in its own air."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.turbines import Turbines
from jaxibl.resource import PowerCurve
from jaxibl.resource.climates.climate import AIR_DENSITY
from jaxibl.resource.mast.series import Floats
from jaxibl.resource.turbines.curve_files import note_shift, read_curves_by_density
from jaxibl.resource.turbines.power import in_air
from jaxibl.tables.options import TableOptions

CurveSource: TypeAlias = PowerCurve | pd.DataFrame | str | Path


class TurbineType(NamedTuple):
    """Power curves for ascending air densities, and the density to use if the site's is unknown."""

    curves: list[PowerCurve]
    usual_density: float
    source: str | Path | None = None  # its file


def load_curves(
    given: CurveSource | Mapping[str, CurveSource] | None,
    turbines: Turbines | None,
    table: int | None,
    tables: TableOptions,
) -> tuple[list[TurbineType], NDArray[np.intp]]:
    """Return the types of turbine, and the index of each turbine's. `table` is a .wtg file's."""
    sources, index = _assign_curves(given, turbines)
    if table and not sources:
        raise InputError(Option("turbine_table"), " needs ", Option("curve"))
    return [_load_type(source, table, tables) for source in sources], index


def _assign_curves(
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


def _load_type(source: CurveSource, table: int | None, tables: TableOptions) -> TurbineType:
    """A file's curves, or the one that is given."""
    if isinstance(source, PowerCurve):
        source.check()
        return TurbineType([source], float(source.air_density))
    curves = read_curves_by_density(source, table, {"tables": tables})
    return TurbineType(curves, AIR_DENSITY, source if isinstance(source, str | Path) else None)


def curves_in_air(
    types: Sequence[TurbineType], index: NDArray[np.intp], density: Floats
) -> list[PowerCurve]:
    """Each turbine's curve, at its `density` or, where that is NaN, at its type's usual one."""
    density = np.where(np.isnan(density), [types[i].usual_density for i in index], density)
    for i in np.unique(index):
        note_shift(types[i].curves, density[index == i])
    return [in_air(types[i].curves, own) for i, own in zip(index, density.tolist(), strict=True)]
