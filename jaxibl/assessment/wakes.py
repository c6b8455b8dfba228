"""Each turbine's loss to the wakes of the others, from PyWake."""

from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from jaxibl.assessment.study import Study
from jaxibl.errors import InputError, Option
from jaxibl.notes import note
from jaxibl.resource import CarriedWind, PowerCurve

MAX_TURBINES = 300

_SPEEDS = np.arange(1.0, 31.0)  # m/s, at which the wakes are solved
_TABLE = np.arange(0, 40, 0.1)  # m/s, at which a curve is handed over


def rotor_diameters(study: Study) -> NDArray[np.float64]:
    """From the layout, or else from the curves. This refuses what wakes cannot be found for."""
    turbines = study.turbines
    if not find_spec("py_wake"):
        raise InputError(Option("wakes"), ' needs PyWake: pip install "jaxibl[wake]"')
    if not (turbines and study.curves and len(turbines.names) <= MAX_TURBINES):
        raise InputError(Option("wakes"), f" needs a power curve, and 1 to {MAX_TURBINES} turbines")
    own = np.array([curve.diameter or 0.0 for curve in study.curves])
    diameter = (
        own if turbines.diameter is None else np.where(turbines.diameter, turbines.diameter, own)
    )
    if not diameter.all():
        raise InputError(Option("wakes"), " needs each rotor's diameter, as a column of the layout")
    return diameter


def wake_loss(
    study: Study, wind: CarriedWind, diameter: NDArray[np.float64]
) -> NDArray[np.float64]:
    """In per cent of the gross yield, by the model of Niayifar & Porté-Agel (2016).

    Without the study's `ti`, the turbulence intensity is that which `to_pywake` chooses.
    """
    from py_wake.literature.gaussian_models import Niayifar_PorteAgel_2016
    from py_wake.wind_turbines import WindTurbines
    from py_wake.wind_turbines.power_ct_functions import PowerCtNDTabular

    from jaxibl.resource.wakes.inflow import to_pywake

    if study.ti is None and study.mast.bins.intensity is None:
        note("the wakes take a turbulence intensity estimated from the ground and the height")
    if any(curve.thrust is None for curve in study.curves):
        note("a power curve without thrust coefficients takes PyWake's generic ones")
    # One table with a column for each turbine is much faster than a type for each.
    rows = [_tabulated(curve, size) for curve, size in zip(study.curves, diameter, strict=True)]
    power, thrust = np.stack([*rows, rows[-1]], axis=-1)  # PyWake needs two columns at least.
    columns = np.arange(len(rows) + 1.0)
    table = PowerCtNDTabular(["ws", "column"], [_TABLE, columns], power, "W", thrust)
    sizes, kind = np.unique(diameter, return_inverse=True)
    turbines = WindTurbines(list(map(str, sizes)), sizes, sizes, [table] * sizes.size)
    farm = Niayifar_PorteAgel_2016(to_pywake(wind, ti=study.ti), turbines)
    own = columns[:-1, None, None]
    flow = farm(wind.x, wind.y, h=wind.height, type=kind, ws=_SPEEDS, column=own)
    net, gross = (flow.aep(with_wake_loss=on).sum(("wd", "ws")).values for on in (True, False))
    return np.round(100 * (gross - net) / np.maximum(gross, 1e-30), 6) + 0.0


def _tabulated(curve: PowerCurve, diameter: float) -> NDArray[np.float64]:
    """Return the power and the thrust coefficient at each speed of `_TABLE`."""
    from py_wake.utils.generic_power_ct_curves import standard_power_ct_curve

    speed, thrust, power = curve.speed, curve.thrust, np.asarray(curve(_TABLE))
    if thrust is None:
        rated, density = power.max() / 1000, float(curve.air_density)
        speed, _, thrust = standard_power_ct_curve(rated, diameter, rho=density)
    return np.array([power, np.interp(_TABLE, speed, thrust) * (power > 0)])
