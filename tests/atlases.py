"""Made-up generalised climates whose mean wind is known."""

import numpy as np
import xarray
from pyproj import CRS

from jaxibl.resource import GeneralisedClimate

Z0, HEIGHT = np.array([0, 0.03, 0.4]), np.array([10, 50, 100.0])
ROSE = np.arange(1.0, 13)
PROFILES = np.log(HEIGHT / np.maximum(Z0, 2e-4)[:, None]) * np.array([[0.75], [1], [1.2]])
MEAN_SPEED = np.log(100 / 0.03) * np.sqrt(np.pi) / 2  # at 100 m over 0.03 m, for a scale of 1


def atlas(scale=1.0, east=0.0, north=0.0, **more):
    """Rayleigh winds, whose A is `scale` times `PROFILES` in every sector."""
    a = scale * PROFILES[..., None].repeat(12, axis=-1)
    parts = {"frequency": np.tile(ROSE, (3, 1)), "a": a, "k": 2 + 0 * a} | more
    return GeneralisedClimate(Z0, HEIGHT, north=north, east=east, **parts)


def gridded(scale, east, north, crs=32632):
    """A dataset in windkit's layout, from scale[north, east]."""
    table = ("gen_roughness", "gen_height", "sector")
    a = xarray.DataArray(atlas().a, dims=table) * xarray.DataArray(
        scale, dims=("south_north", "west_east")
    )
    coords = {"gen_roughness": Z0, "gen_height": HEIGHT, "sector": np.arange(0, 360, 30.0)}
    coords |= {"west_east": east, "south_north": north, "crs": ((), 0, CRS(crs).to_cf())}
    return xarray.Dataset({"A": a, "k": 2 + 0 * a, "wdfreq": ("sector", ROSE / 78)}, coords)
