"""The air's density at the hubs and on a grid, from what is known of their elevations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.turbines import Turbines
from jaxibl.resource.mast.series import Floats
from jaxibl.resource.turbines.air import Atmosphere
from jaxibl.sites import Site

_ELEVATIONS = (-500.0, 6000.0)  # m, from below the Dead Sea to above the highest turbines


class Air(NamedTuple):
    """The air over a site. Without a density or an atmosphere, each power curve keeps its own."""

    source: str  # where the density comes from, as a sentence
    given: float | None = None
    atmosphere: Atmosphere | None = None
    elevation: float = 0.0  # of the site as a whole, which a grid takes
    elevations: Floats | float = 0.0  # of each turbine

    def at_turbines(self, height: ArrayLike) -> Floats:
        """The density in kg/m³ at each hub, or NaN if nothing is known of it."""
        return self._density(np.add(self.elevations, height))

    def over_site(self, height: ArrayLike) -> Floats:
        """The same at a height above the site as a whole."""
        return self._density(np.add(self.elevation, height))

    def _density(self, altitude: Floats) -> Floats:
        if self.atmosphere is None:
            return np.full(np.shape(altitude), self.given or np.nan)
        return self.atmosphere.density(altitude)


def site_air(
    site: Site,
    position: tuple[float, float],
    turbines: Turbines | None,
    given: float | None,
    own: Atmosphere | None,
    at_mast: float | None,
) -> Air:
    """A `given` density holds. Otherwise the climate's `own` atmosphere does, or the standard one.

    A turbine's elevation is the layout's, or else the contours', or else that `at_mast`.
    """
    if given is not None:
        return Air("the density was given", float(given))
    relief = site.relief
    elevations = np.full(len(turbines.names) if turbines else 0, np.nan)
    if turbines and turbines.elevation is not None:
        elevations = turbines.elevation
    if turbines and relief:
        contours = relief.elevation(turbines.x, turbines.y)
        elevations = np.where(np.isnan(elevations), contours, elevations)
    if at_mast is None and relief:
        at_mast = float(relief.elevation(*position))
    atmosphere = "the standard atmosphere" if own is None else "the wind climate's own air data"
    if at_mast is None and np.isnan(elevations).all():
        if own is None:
            return Air(
                "no elevation is known, so the density is the power curve's, or that at sea level"
            )
        at_mast, atmosphere = own.pressure_altitude, f"{atmosphere} and elevation"
    if at_mast is not None:
        elevations = np.where(np.isnan(elevations), at_mast, elevations)
    elif turbines and (blank := np.flatnonzero(np.isnan(elevations))).size:
        raise InputError(
            f"the layout gives no elevation for {quoted(turbines.names[blank[0]])}, which the "
            "air's density needs; fill it in, or give ",
            *(Option("mast_elevation"), " or ", Option("air_density")),
        )
    elevation = float(np.median(elevations)) if at_mast is None else at_mast
    _check_elevations(np.append(elevations, elevation))
    return Air(
        f"the density comes from {atmosphere}", None, own or Atmosphere(), elevation, elevations
    )


def _check_elevations(values: Floats) -> None:
    if (bad := values[~((values >= _ELEVATIONS[0]) & (values <= _ELEVATIONS[1]))]).size:
        limits = "an elevation is from {:g} to {:g} m; found {:g}".format(*_ELEVATIONS, bad[0])
        raise InputError(f"{limits}. Correct it, or give ", Option("air_density"))
