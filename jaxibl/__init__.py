"""The wind behind a change in surface roughness, as a differentiable JAX solver.

Names load on first use, so that importing the package costs nothing.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from jaxibl._moved import Redirect

if TYPE_CHECKING:
    from jaxibl import baselines, calibration, datasets, mosaics, plots, resource, xarray
    from jaxibl.assessment.grid import Grid
    from jaxibl.assessment.result import Assessment
    from jaxibl.assessment.run import assess
    from jaxibl.calibration import FitResult, Observations, fit, ibl_height, residuals
    from jaxibl.io.calibration import read_calibration, write_calibration
    from jaxibl.io.export.exports import to_floris, to_pywake, to_xarray
    from jaxibl.io.maps.sites import read_site
    from jaxibl.io.maps.turbines import read_turbines
    from jaxibl.io.tables.observations import read_observations
    from jaxibl.io.tables.profiles import read_profiles
    from jaxibl.io.wind.climates import read_climate
    from jaxibl.io.wind.generalised import read_generalised
    from jaxibl.io.wind.power_curves import read_power_curve
    from jaxibl.io.wind.series import read_series
    from jaxibl.model import (
        DEEP,
        DEFAULT,
        PAPER,
        TUNED,
        Params,
        Solution,
        Status,
        fetch_for_height,
        solve,
        u_star_from_wind,
        with_closure,
    )
    from jaxibl.mosaics import effective_roughness
    from jaxibl.sites import Site, Speedups
    from jaxibl.sites.patches import patches_on_grid
    from jaxibl.transects import Transect, transect
    from jaxibl.workflows.comparing import compare
    from jaxibl.workflows.sensors import place_sensor
    from jaxibl.workflows.solving import solve_table
    from jaxibl.workflows.speedups import site_speedups

__version__ = "0.2.0"

sys.meta_path.append(Redirect())

__all__ = [
    "DEEP",
    "DEFAULT",
    "PAPER",
    "TUNED",
    "Assessment",
    "FitResult",
    "Grid",
    "Observations",
    "Params",
    "Site",
    "Solution",
    "Speedups",
    "Status",
    "Transect",
    "assess",
    "baselines",
    "calibration",
    "compare",
    "datasets",
    "effective_roughness",
    "fetch_for_height",
    "fit",
    "ibl_height",
    "mosaics",
    "patches_on_grid",
    "place_sensor",
    "plots",
    "read_calibration",
    "read_climate",
    "read_generalised",
    "read_observations",
    "read_power_curve",
    "read_profiles",
    "read_series",
    "read_site",
    "read_turbines",
    "residuals",
    "resource",
    "site_speedups",
    "solve",
    "solve_table",
    "to_floris",
    "to_pywake",
    "to_xarray",
    "transect",
    "u_star_from_wind",
    "with_closure",
    "write_calibration",
    "xarray",
]

_SUBMODULES = ("baselines", "calibration", "datasets", "mosaics", "plots", "resource", "xarray")
_HOMES = {  # all other names are in `model`
    **dict.fromkeys(("FitResult", "Observations", "fit", "ibl_height", "residuals"), "calibration"),
    **dict.fromkeys(("Transect", "transect"), "transects"),
    **dict.fromkeys(("Site", "Speedups"), "sites"),
    **dict.fromkeys(("read_calibration", "write_calibration"), "io.calibration"),
    **dict.fromkeys(("to_floris", "to_pywake", "to_xarray"), "io.export.exports"),
    "effective_roughness": "mosaics",
    "patches_on_grid": "sites.patches",
    "read_series": "io.wind.series",
    "read_turbines": "io.maps.turbines",
    "read_climate": "io.wind.climates",
    "read_generalised": "io.wind.generalised",
    "read_observations": "io.tables.observations",
    "read_power_curve": "io.wind.power_curves",
    "read_profiles": "io.tables.profiles",
    "read_site": "io.maps.sites",
    "assess": "assessment.run",
    "Assessment": "assessment.result",
    "Grid": "assessment.grid",
    "compare": "workflows.comparing",
    "place_sensor": "workflows.sensors",
    "solve_table": "workflows.solving",
    "site_speedups": "workflows.speedups",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'jaxibl' has no attribute {name!r}")
    if name in _SUBMODULES:
        return importlib.import_module(f"jaxibl.{name}")
    value = getattr(importlib.import_module(f"jaxibl.{_HOMES.get(name, 'model')}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return list(__all__)
