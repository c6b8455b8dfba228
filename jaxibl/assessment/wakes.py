"""Each turbine's loss to the wakes of the others, from PyWake."""

from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from jaxibl.assessment.study import Study
from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.turbines import Turbines
from jaxibl.notes import note, warn
from jaxibl.resource import CarriedWind, PowerCurve

MAX_TURBINES = 300

_SPEEDS = np.arange(1.0, 31.0)  # m/s, at which the wakes are solved
# The speeds in m/s at which a curve is handed over. Close wakes can add up to more than the wind.
_TABLE = np.r_[-1000, np.arange(0, 40, 0.1)]


def rotor_diameters(study: Study) -> NDArray[np.float64]:
    """Return them from the layout, or else from the curves. A point without a rotor has 0.

    This refuses a farm that wakes cannot be found for.
    """
    turbines = study.turbines
    if not find_spec("py_wake"):
        raise InputError(Option("wakes"), ' needs PyWake: pip install "jaxibl[wake]"')
    if not (turbines and study.curves and len(turbines.names) <= MAX_TURBINES):
        raise InputError(Option("wakes"), f" needs a power curve, and 1 to {MAX_TURBINES} turbines")
    diameter = turbines.diameter
    if diameter is None:
        diameter = np.array([curve.diameter or 0.0 for curve in study.curves])
        if not diameter.all():
            raise InputError(Option("wakes"), " needs each rotor's diameter, as a layout's column")
    _refuse_impossible(turbines, diameter)
    return diameter


def _refuse_impossible(turbines: Turbines, diameter: NDArray[np.float64]) -> None:
    """No rotor may reach the ground, or another rotor as the two turn into the wind."""
    names, radius = list(map(quoted, turbines.names)), diameter / 2
    for i in np.flatnonzero(radius >= turbines.height):
        size = f"a rotor of {diameter[i]:g} m on a hub at {turbines.height[i]:g} m"
        raise InputError(f"{names[i]} has {size}, which would reach the ground")
    apart = np.hypot(*(np.subtract.outer(axis, axis) for axis in (turbines.x, turbines.y)))
    overlap = (apart < np.add.outer(radius, radius)) & (np.outer(radius, radius) > 0)
    for i, j in np.argwhere(np.triu(overlap, 1)):
        raise InputError(
            f"{names[i]} and {names[j]} stand {apart[i, j]:.3g} m apart, so their rotors overlap; "
            "list each turbine of one layout once, and check the unit of the positions"
        )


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
    real, loss = np.flatnonzero(diameter), np.zeros(diameter.size)
    if any(study.curves[i].thrust is None for i in real):
        text = "a power curve has no thrust coefficients, so the wakes take PyWake's generic ones"
        warn(text, "; name their column with ", Option("column", "HEADING", "ct"))
    # One table with a column for each turbine is much faster than a type for each.
    rows = [_tabulated(study.curves[i], diameter[i]) for i in real]
    power, thrust = np.stack([*rows, rows[-1]], axis=-1)  # PyWake needs two columns at least.
    columns = np.arange(len(rows) + 1.0)
    table = PowerCtNDTabular(["ws", "column"], [_TABLE, columns], power, "W", thrust)
    sizes, kind = np.unique(diameter[real], return_inverse=True)
    turbines = WindTurbines(list(map(str, sizes)), sizes, sizes, [table] * sizes.size)
    farm = Niayifar_PorteAgel_2016(to_pywake(wind, ti=study.ti), turbines)
    own = columns[:-1, None, None]
    x, y, height = (np.asarray(values)[real] for values in (wind.x, wind.y, wind.height))
    flow = farm(x, y, h=height, type=kind, ws=_SPEEDS, column=own)
    net, gross = (flow.aep(with_wake_loss=on).sum(("wd", "ws")).values for on in (True, False))
    loss[real] += np.round(100 * (gross - net) / np.maximum(gross, 1e-30), 6)
    return loss


def _tabulated(curve: PowerCurve, diameter: float) -> NDArray[np.float64]:
    """Return the power and the thrust coefficient at each speed of `_TABLE`."""
    from py_wake.utils.generic_power_ct_curves import standard_power_ct_curve

    speed, thrust, power = curve.speed, curve.thrust, np.asarray(curve(_TABLE))
    if thrust is None:
        rated, density = power.max() / 1000, float(curve.air_density)
        speed, _, thrust = standard_power_ct_curve(rated, diameter, rho=density)
    return np.array([power, np.interp(_TABLE, speed, thrust) * (power > 0)])
