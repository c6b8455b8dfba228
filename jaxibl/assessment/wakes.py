"""Each turbine's loss to the wakes of the others, from PyWake."""

import logging
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxibl.assessment.study import Study
from jaxibl.io.errors import InputError, Option
from jaxibl.io.export.exports import to_pywake
from jaxibl.resource import CarriedWind, PowerCurve

MAX_TURBINES = 300
USUAL_TI = 0.1

_SPEEDS = np.arange(1.0, 31.0)  # m/s, at which the wakes are solved
_TABLE = np.arange(0, 40, 0.1)  # m/s, at which a curve is handed over

_log = logging.getLogger(__name__)


def rotor_diameters(study: Study) -> NDArray[np.float64]:
    """From the layout, or else from the curves. This refuses what wakes cannot be found for."""
    turbines = study.layout.turbines
    if not find_spec("py_wake"):
        raise InputError(Option("wakes"), ' needs PyWake: pip install "jaxibl[wake]"')
    if not (turbines and study.curves and len(turbines.names) <= MAX_TURBINES):
        raise InputError(Option("wakes"), f" needs a power curve, and 1 to {MAX_TURBINES} turbines")
    own = np.array([curve.diameter or 0.0 for curve in study.curves])[study.curve_index]
    diameter = (
        own if turbines.diameter is None else np.where(turbines.diameter, turbines.diameter, own)
    )
    if not diameter.all():
        raise InputError(Option("wakes"), " needs each rotor's diameter, as a column of the layout")
    return diameter


def wake_loss(
    study: Study, wind: CarriedWind, diameter: NDArray[np.float64]
) -> NDArray[np.float64]:
    """In per cent of the gross yield, by the model of Niayifar & Porté-Agel (2016)."""
    from py_wake.literature.gaussian_models import Niayifar_PorteAgel_2016
    from py_wake.wind_turbines import WindTurbines

    kinds, kind = np.unique(np.c_[study.curve_index, diameter], axis=0, return_inverse=True)
    curves = [_with_thrust(study.curves[int(index)], size) for index, size in kinds]
    turbines = WindTurbines(list(map(str, kinds)), kinds[:, 1], kinds[:, 1], curves)
    ti: Any = USUAL_TI
    if study.mast.bins.intensity is None:
        _log.info(f"no turbulence was measured, so wakes take an intensity of {USUAL_TI:g}")
    else:
        ti = np.nan_to_num(wind.turbulence_intensity(by_sector=True), nan=USUAL_TI)
    farm = Niayifar_PorteAgel_2016(to_pywake(wind, ti=ti), turbines)
    flow = farm(wind.x, wind.y, h=wind.height, type=kind.ravel(), ws=_SPEEDS)
    net, gross = (flow.aep(with_wake_loss=on).sum(("wd", "ws")).values for on in (True, False))
    return np.round(100 * (gross - net) / np.maximum(gross, 1e-30), 6) + 0.0


def _with_thrust(curve: PowerCurve, diameter: float) -> Any:
    from py_wake.utils.generic_power_ct_curves import standard_power_ct_curve
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    speed, thrust, power = curve.speed, curve.thrust, np.asarray(curve(_TABLE))
    if thrust is None:
        _log.info("a power curve without thrust coefficients takes PyWake's generic ones")
        speed, _, thrust = standard_power_ct_curve(power.max() / 1000, diameter)
    return PowerCtTabular(_TABLE, power, "W", np.interp(_TABLE, speed, thrust) * (power > 0))
