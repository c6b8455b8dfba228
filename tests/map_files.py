"""Writers of small map files for the tests."""

import jax.numpy as jnp
import numpy as np
import rasterio
import xarray

from jaxibl.sites.upwind import Resolution

# Forest in the north-east corner and water in the south-west one.
NORTH_UP = np.array([[0.03, 0.03, 0.8], [0, 0.03, 0.03]])
X, Y = np.array([500_500.0, 501_500, 502_500]), np.array([6_199_500.0, 6_198_500])
CORNERS = [500_500, 502_500], [6_198_500, 6_199_500]  # the water and the forest
UTM = (1e3, 0, 5e5, 0, -1e3, 62e5)


def geotiff(path, values=NORTH_UP, crs="EPSG:32632", grid=UTM, labels=(), **more):
    """`labels` are attributes of the bands, such as their scales or descriptions."""
    values = np.reshape(values, (-1, *np.shape(values)[-2:]))
    layout = dict(zip(("count", "height", "width"), values.shape, strict=True))
    layout |= {"dtype": values.dtype, "crs": crs, "transform": rasterio.Affine(*grid[:6])}
    with rasterio.open(path, "w", **{"driver": "GTiff"} | layout | more) as dataset:
        dataset.write(values)
        for name, label in dict(labels).items():
            setattr(dataset, name, label)
    return path


def netcdf(path, variables, coordinates=None):
    xarray.Dataset(variables, coordinates or {"x": X, "y": Y}).to_netcdf(path, engine="scipy")
    return path


def text(path, content):
    path.write_text(content, "utf-8", newline="")
    return path


def upwind(site, x, y, directions):
    """The distances of the changes and the z0 between them, along a thin wedge each way."""
    resolution = Resolution(site.reach, 0.125, 1e-6)
    at = (jnp.atleast_1d(value) for value in site._local(x, y))
    directions = jnp.atleast_1d(jnp.asarray(directions, float)) - site.grid_north
    rose = site._ground.prepared(resolution).rose(*at, directions, resolution)
    return rose.distance[0], jnp.exp(rose.log_z0[0])
