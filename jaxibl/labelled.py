"""Results as xarray datasets, with names and units."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.inputs import INPUTS
from jaxibl.core.interface import Description, NotPredictedError
from jaxibl.core.solution import Solution
from jaxibl.core.status import Status
from jaxibl.sites import Speedups
from jaxibl.transects import Transect

_SPEEDUPS = ("speedup", "rotor_speedup", "shear", "log_law", "status")
FLOW = {
    "delta_i": "depth of the internal boundary layer",
    "delta_e": "depth of the equilibrium layer",
    "u_star2": "friction velocity at the surface",
    "stress_ratio": "surface stress over its upstream value",
    "displacement": "displacement height",
    "beta": "bulge of the eddy viscosity in the transition layer",
    "a1": "weight of turbulent diffusion in the growth law",
    "w_at_delta_i": "mean vertical wind at the top of the internal boundary layer",
    "local_z0": "roughness length under the point",
    "status": "flags",
}
PROFILES = {
    "velocity": "mean wind speed",
    "friction_velocity": "root of the kinematic shear stress",
    "eddy_viscosity": "eddy viscosity",
}
CELL = {
    "z0": "effective roughness length",
    "stress_ratio": "mean surface stress of the patch over that of the cell",
    "velocity": "mean wind speed over the patch",
    "drag_coefficient": "square of the friction velocity over the mean wind speed of the cell",
}
_INPUTS = {
    "x": "distance along the wind",
    "z": "height above the ground",
    "z01": "upstream roughness length",
    "z02": "downstream roughness length",
    "u_star1": "upstream friction velocity",
    "edges": "position of the change in roughness",
    "z0": "roughness length",
    "d": "displacement height of the patch",
}
_LABELS = {
    "x": ("east", "m"),
    "y": ("north", "m"),
    "h": ("height above the ground", "m"),
    "height": ("height above the ground", "m"),
    "wd": ("direction that the wind comes from", "degree"),
    "direction": ("direction that the wind comes from", "degree"),
    "wd_grid": ("direction that the wind comes from, counted from the y axis", "degree"),
    "diameter": ("rotor diameter", "m"),
    "speedup": ("wind speed over that at the mast", "1"),
    "rotor_speedup": ("rotor-equivalent wind speed over the wind speed at the mast", "1"),
    "shear": ("exponent of the power law of the wind with height", "1"),
    "log_law": ("speed-up by the log law over the roughness under the mast", "1"),
    "mean_speed": ("mean wind speed", "m s-1"),
    "weibull_a": ("Weibull scale A", "m s-1"),
    "weibull_k": ("Weibull shape k", "1"),
    "power_density": ("mean wind power density", "W m-2"),
    "gross_yield": ("energy yield without wakes or losses", "MW h year-1"),
    "frequency": ("share of the time", "1"),
    "local_z0": ("roughness length under the point", "m"),
    "grid_north": ("direction of the y axis", "degree"),
    "ti": ("turbulence intensity", "1"),
}


def describe(name: str) -> dict[str, Any]:
    """The CF attributes of a result or a coordinate."""
    if name == "status":
        meanings = " ".join(str(flag.name) for flag in Status)
        return {"flag_masks": np.array(list(Status), np.int32), "flag_meanings": meanings}
    return dict(zip(("long_name", "units"), _LABELS.get(name, (name,)), strict=False))


def describe_flow(
    name: str, labels: Mapping[str, str] = FLOW | PROFILES | _INPUTS
) -> dict[str, Any]:
    """The CF attributes of a model's input or result, whose units are the caller's."""
    if name == "status":
        return describe(name)
    return {"long_name": labels[name]} if name in labels else {}


def describe_model(model: Description) -> dict[str, str]:
    """The attributes of a dataset that holds a model's results."""
    return {"source": "jaxibl", "model": model.name, "references": model.source}


def to_xarray(
    speedups: Speedups | Solution | Transect,
    names: Sequence[str] | None = None,
    *,
    z: ArrayLike | None = None,
) -> Any:
    """A site's speed-ups, a `Solution` or a `Transect` as an `xarray.Dataset` in float64.

    Speed-ups on a grid, from `x[:, None, None]`, `y[:, None]` and `height`, have the dimensions
    (x, y, h, wd). Any other points are flattened to (i, wd), and may be given `names`. Where the
    site's y axis is not north, `wd_grid` holds the same directions as counted from that axis.

    A solution or a transect has its inputs as coordinates, and its units are theirs. A dimension
    takes its name from `names`, or else from the input that varies along it alone. The heights
    `z` add the profiles, along a last dimension.

    Example:
        >>> from jaxibl import solve
        >>> table = to_xarray(solve(np.array([100.0, 1000]), z01=0.5, z02=0.03), z=[2, 10, 50])
        >>> table.velocity.dims
        ('x', 'z')
    """
    if isinstance(speedups, Solution | Transect):
        return _flow(speedups, names, z)
    if not isinstance(speedups, Speedups):
        kind = type(speedups).__name__
        raise TypeError(f"to_xarray takes a Speedups, a Solution or a Transect, not a {kind}")
    if z is not None:
        raise ValueError("z is for a Solution or a Transect; speed-ups have their points' heights")
    results = {name: getattr(speedups, name) for name in (*_SPEEDUPS, "diameter")}
    dataset = at_points(speedups, results, speedups.direction, names)
    return dataset.assign_attrs(sector_width=speedups.width)


def _flow(flow: Solution | Transect, names: Sequence[str] | None, z: Any) -> xarray.Dataset:
    shape = flow.status.shape
    own = {"edges": ["edge"], "z0": ["patch"], "d": ["patch"]} if isinstance(flow, Transect) else {}
    inputs = {name: np.array(flow.inputs[name], float) for name in sorted(flow.inputs, key=_rank)}
    varies = {  # along which of the result's axes
        name: [i for i, n in enumerate(a.shape[::-1][len(own.get(name, [])) :], 1) if n != 1][::-1]
        for name, a in inputs.items()
    }
    dims = [
        next((n for n in inputs if varies[n] == [i] and n not in own), f"dim_{len(shape) - i}")
        for i in range(len(shape), 0, -1)
    ]
    if names is not None:
        if len(set(names)) != len(shape):
            raise ValueError(f"names needs one for each of the result's {len(shape)} dimensions")
        dims = list(names)
    dataset = xarray.Dataset(attrs={"source": "jaxibl"})
    if isinstance(flow, Solution):
        dataset.attrs |= describe_model(flow.model)
    for name in FLOW:
        if name not in inputs and (values := getattr(flow, name, None)) is not None:
            dataset[name] = dims, np.array(values, np.int32 if name == "status" else float)
    for name, values in inputs.items():
        along = [dims[-i] for i in varies[name]] + own.get(name, [])
        sizes = [shape[-i] for i in varies[name]] + [-1] * (name in own)
        dataset.coords[name] = along, values.reshape(sizes)
    if z is not None:
        if (z := np.atleast_1d(np.asarray(z, float))).ndim != 1:
            raise ValueError("z is a list of heights")
        for name in PROFILES:
            with suppress(NotPredictedError):
                values = getattr(flow, name)(z.reshape(-1, *[1] * len(shape)))
                dataset[name] = [*dims, "z"], np.moveaxis(np.array(values, float), 0, -1)
        dataset.coords["z"] = z
    for name in map(str, dataset.variables):
        dataset[name].attrs.update(describe_flow(name))
    return dataset


def _rank(name: str) -> int:
    """Inputs name a dimension in this order, and coefficients after them."""
    return list(INPUTS).index(name) if name in INPUTS else len(INPUTS)


def at_points(
    points: Any, results: Mapping[str, Any], direction: Any, names: Sequence[str] | None = None
) -> xarray.Dataset:
    """Results that have the shape of `points.x`, and then perhaps the axes wd and ws."""
    x, y, h = (np.array(values, float) for values in (points.x, points.y, points.height))
    coordinates: dict[str, Any] = {"wd": np.asarray(direction, float)}
    if turn := float(points.grid_north):
        coordinates["wd_grid"] = "wd", (coordinates["wd"] - turn) % 360
    if (axes := _grid_axes(x, y, h)) and names is None:
        dims, shape = ["x", "y", "h"], [len(axis) for axis in axes]
        coordinates |= dict(zip(dims, axes, strict=True))
    else:
        dims, shape = ["i"], [x.size]
        coordinates |= {"x": ("i", x.ravel()), "y": ("i", y.ravel()), "h": ("i", h.ravel())}
        coordinates |= {} if names is None else {"name": ("i", np.array(names, object))}
    dataset = xarray.Dataset(coords=coordinates, attrs={"source": "jaxibl", "grid_north": turn})
    for name, values in results.items():
        values = np.array(values, np.int32 if name == "status" else float)
        more = values.shape[x.ndim :]
        dataset[name] = [*dims, *("wd", "ws")[: len(more)]], values.reshape(*shape, *more)
    for name in map(str, dataset.variables):
        dataset[name].attrs.update(describe(name))
    return dataset


def _grid_axes(*positions: NDArray[np.float64]) -> list[NDArray[np.float64]] | None:
    """The axes, if x, y and the height each vary along their own one."""
    if positions[0].ndim not in (2, 3) or min(positions[0].shape[:2]) < 2:
        return None
    x, y, h = map(np.atleast_3d, positions)
    axes = [x[:, 0, 0], y[0, :, 0], h[0, 0, :]]
    return axes if np.array_equal(np.meshgrid(*axes, indexing="ij"), (x, y, h)) else None
