"""The figures that an assessment reports of each point, and how they depend on its inputs."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxibl.core.batches import is_traced, numpy_for
from jaxibl.core.labels import paired
from jaxibl.resource.carried import CarriedWind, PerPoint, carry
from jaxibl.resource.climates.climate import AIR_DENSITY, Climate
from jaxibl.resource.mast.mast import Mast
from jaxibl.resource.stability.choice import default_stability
from jaxibl.resource.stability.corrections import Stability
from jaxibl.resource.turbines.power import PowerCurve, gross_yield
from jaxibl.sites import Site
from jaxibl.sites.build import HIGHEST_Z0

Figures = dict[str, Array]

# The steps in the logarithm of an input, which are long enough to keep a slope clear of rounding.
_STEP_IN_FLOAT32, _STEP_IN_FLOAT64 = 1e-2, 1e-5


class Sensitivities(NamedTuple):
    """∂ ln(figure)/∂ ln(input) at each point, for `mean_speed` and, with a curve, `gross_yield`.

    Attributes:
        classes: For the z0 of each class, by its code.
        land: For the z0 of all land at once.
        decay: For the site's `decay`.
        stability: For the strength of the stability correction.
    """

    classes: dict[int, Figures]
    land: Figures
    decay: Figures
    stability: Figures


def summarise(
    climate: Climate, curve: PowerCurve | None = None, air_density: ArrayLike = AIR_DENSITY
) -> tuple[Figures, Figures]:
    """A climate's usual figures, for all sectors together and for each. It suits `CarriedWind.map`.

    Both hold `mean_speed`, `weibull_a` (m/s), `weibull_k` and `power_density` (W/m²). The first
    adds `gross_yield` (MWh a year) if there is a curve, and the second `frequency`.
    """

    def figures(by_sector: bool) -> Figures:
        a, k = climate.weibull(by_sector=by_sector)
        return {
            "mean_speed": climate.mean_speed(by_sector=by_sector),
            "weibull_a": a,
            "weibull_k": k,
            "power_density": climate.power_density(air_density, by_sector=by_sector),
        }

    return figures(False) | speed_and_yield(climate, curve), figures(True) | {
        "frequency": climate.frequency
    }


def all_figures(
    wind: CarriedWind, curve: PowerCurve | None, air_density: float | PerPoint
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of `summarise` in NumPy, with each point's `shear`, `status` and, if known, `ti`."""
    overall, by_sector = jax.device_get(wind._figures(summarise, curve, air_density))
    overall["shear"] = np.asarray(wind.shear)
    if wind._mast.bins.intensity is not None:
        overall["ti"] = np.asarray(wind.turbulence_intensity())
    overall["status"] = np.bitwise_or.reduce(np.asarray(wind.status), axis=-1)
    return overall, by_sector


def sensitivities(
    site: Site,
    mast: Mast,
    x: ArrayLike,
    y: ArrayLike,
    height: ArrayLike,
    *,
    stability: Stability | None = None,
    curve: PowerCurve | PerPoint | None = None,
) -> Sensitivities:
    """How the mean wind and the gross yield at points depend on the model's inputs.

    A change acts at the mast too, and on anything that is fitted to it, so what the mast and a
    point share cancels. The stability is by default that of `carry`.
    """
    stability = stability or default_stability(site, mast)
    paired(x=x, y=y, height=height)
    points = [numpy_for(values).asarray(values, float) for values in (x, y, height)]

    def results(logs: Array) -> Figures:
        *classes, _, decay, _ = numpy_for(logs).exp(logs)
        changed = site.replace(land_shift=site.land_shift + logs[-3], decay=site.decay * decay)
        if classes:
            pairs = zip(site.classes.items(), classes, strict=True)
            most = numpy_for(logs, site).minimum
            table = {code: most(z0 * factor, HIGHEST_Z0) for (code, z0), factor in pairs}
            changed = changed.replace(classes=table)
        air = replace(stability, strength=stability.strength * (1 + logs[-1]))
        return carry(changed, mast, *points, stability=air)._figures(speed_and_yield, curve)

    # Differences use the code that `carry` has compiled, where a derivative would compile anew.
    # Each input takes one run, and the last run changes nothing.
    count = len(site.classes) + 3
    step = _STEP_IN_FLOAT32 if jnp.result_type(float) == np.float32 else _STEP_IN_FLOAT64
    steps = step * np.eye(count + 1, count)
    if is_traced(site, mast, stability, curve, points):
        found = jax.lax.map(results, steps)
    else:
        found = jax.tree.map(lambda *rows: np.stack(rows), *map(results, steps))
    *classes, land, decay, strength = (
        {name: _slope(rows[i], rows[-1], step) for name, rows in found.items()}
        for i in range(count)
    )
    return Sensitivities(dict(zip(site.classes, classes, strict=True)), land, decay, strength)


def speed_and_yield(climate: Climate, curve: PowerCurve | None) -> Figures:
    """A climate's `mean_speed` and, with a curve, its `gross_yield`."""
    energy = {} if curve is None else {"gross_yield": gross_yield(climate, curve)}
    return {"mean_speed": climate.mean_speed()} | energy


def _slope(changed: Array, unchanged: Array, step: float) -> Array:
    mean = (changed + unchanged) / 2
    return jax.device_put((changed - unchanged) / step / numpy_for(mean).where(mean == 0, 1, mean))
