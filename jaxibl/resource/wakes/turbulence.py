"""The ambient turbulence intensity: that carried from a mast, or else an estimate."""

import math

import numpy as np
from numpy.typing import ArrayLike

from jaxibl.core.surface import sigma_u_ratio
from jaxibl.resource.carried import CarriedWind, neutral_flow_of
from jaxibl.resource.mast.series import Floats
from jaxibl.sites import Speedups

# In a neutral surface layer σu is 2.4 u*, and u* is κ (z − d) ∂u/∂z with κ = 0.4.
_SIGMA_PER_GRADIENT = 2.4 * 0.4

# σu falls off with height as exp(−z / this), in metres. It brings the open sea's intensity at 100 m
# from the surface layer's 0.073 to 0.066, where masts measure 0.06 to 0.07.
_DEPTH = 1000.0

# The estimate is held between these, since the shear can vanish or leap just behind an edge.
_LIMITS = 0.03, 0.5


def ambient_intensity(wind: CarriedWind | Speedups) -> Floats:
    """Return σu/u with the shape (*points, sectors): the mast's where known, else an estimate."""
    height = np.asarray(wind.height)[..., None]
    if isinstance(wind, Speedups):
        return _estimate(height, wind.shear)
    places = neutral_flow_of(wind)
    estimate = _estimate(height, places.shear, places.upwind.displacement, places.upwind.far_z0)
    if wind._mast.bins.intensity is None:
        return estimate
    carried = np.asarray(wind.turbulence_intensity(by_sector=True), float)
    return np.where(np.isnan(carried), estimate, carried)


def _estimate(
    height: Floats, shear: ArrayLike, d: ArrayLike = 0.0, far_z0: ArrayLike | None = None
) -> Floats:
    """Return σu/u in neutral air, from the exponent of the shear that the ground gives at a height.

    Over uniform ground this is 0.96 exp(−z / 1 km) / ln((z − d)/z0). Behind a change the large
    eddies keep the strength that they have over `far_z0`, if that is known.
    """
    above = np.maximum(height - np.asarray(d, float), 0)
    gradient = np.asarray(shear, float) * above / height
    if far_z0 is not None:
        far = 1 / np.log(np.maximum(above / np.asarray(far_z0, float), math.e))
        gradient = far * np.asarray(sigma_u_ratio(gradient / far), float)
    return np.clip(_SIGMA_PER_GRADIENT * np.exp(-height / _DEPTH) * gradient, *_LIMITS)
