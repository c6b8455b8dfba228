"""The model for labelled arrays: `DataArray`s go in, paired by name, and a `Dataset` comes out.

The result is lazy if an input is backed by Dask. It is computed in the precision that JAX has when
the function is called, on whichever thread or worker that happens. For derivatives, use
`jaxibl.solve` and `jaxibl.effective_roughness`.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray
from jax import Array
from numpy.typing import ArrayLike

from jaxibl import mosaics, solving
from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.core.inputs import INPUTS
from jaxibl.core.interface import NotPredictedError, StepModel
from jaxibl.labelled import CELL, FLOW, PROFILES, describe_flow, describe_model
from jaxibl.model.params import Params
from jaxibl.tables.headings import metres_in

__all__ = ["effective_roughness", "solve"]

Field = xarray.DataArray | float
Fields = dict[str, xarray.DataArray]

_PATCHES = ("z0", "fraction", "length")
_LENGTHS = {"z", "z0", "length", *(n for n in INPUTS if INPUTS[n].dimension == "length")}


def solve(
    x: Field | ArrayLike,
    *,
    z01: Field,
    z02: Field,
    u_star1: Field = 1.0,
    d1: Field | None = None,
    d2: Field | None = None,
    inv_obukhov1: Field | None = None,
    inv_obukhov2: Field | None = None,
    z_top: Field | None = None,
    beta: Field | None = None,
    a1: Field | None = None,
    z: Field | ArrayLike | None = None,
    params: Params | None = None,
    model: Model | None = None,
    solver: str = "newton",
) -> xarray.Dataset:
    """`jaxibl.solve` for numbers and `DataArray`s, whose dimensions may come in any order.

    A dimension that several inputs share must have the same labels in each, in any order. `x` and
    `z` may also be lists, which become dimensions of those names. The heights `z` add the profiles
    `velocity`, `friction_velocity` and `eddy_viscosity`, as far as the model predicts them.

    Example:
        >>> z02 = xarray.DataArray([0.03, 0.5], coords={"cover": ["grass", "forest"]})
        >>> flow = solve([100, 1000], z01=2e-4, z02=z02, u_star1=0.3, z=[10, 50])
        >>> print(f"{flow.velocity.sel(x=1000, cover='grass', z=10).item():.1f} m/s")
        7.3 m/s
    """
    given = {"x": x, "z01": z01, "z02": z02, "u_star1": u_star1, "d1": d1, "d2": d2}
    given |= {"inv_obukhov1": inv_obukhov1, "inv_obukhov2": inv_obukhov2, "z_top": z_top}
    inputs = _aligned(given | {"beta": beta, "a1": a1, "z": z})
    chosen = _one_model(resolve(model, params))
    flow = partial(_flow, chosen, solver)
    results = _apply(flow, {name: a for name, a in inputs.items() if name != "z"})
    if z is not None:
        if chosen.description.profile is None:
            raise NotPredictedError(f"{chosen.description.name} predicts no wind; leave out z")
        results |= _apply(flow, inputs)
    labelled = {name: a.assign_attrs(describe_flow(name)) for name, a in results.items()}
    return xarray.Dataset(labelled, attrs=describe_model(chosen.description))


def effective_roughness(
    patches: xarray.Dataset,
    *,
    z: Field | ArrayLike | None = None,
    u_star: Field = 1.0,
    dim: str = "patch",
    params: Params | None = None,
    model: Model | None = None,
) -> xarray.Dataset:
    """`jaxibl.effective_roughness` for a dataset of patches, such as that of `patches_on_grid`.

    Args:
        patches: Has the variables `z0`, `fraction` and `length`, with dimensions in any order.
        z: Heights: a number, a list, or a `DataArray` such as a host's lowest level.
        u_star: The cells' friction velocity, which scales `velocity`.
        dim: The dimension along which the patches run.
        params: The coupled model's constants; by default `DEFAULT`.
        model: In place of `params`: any model that predicts the stress, as in `jaxibl.solve`.

    Returns:
        Each cell's `z0` and `status`, and each patch's `stress_ratio`. With `z`, it also has the
        cell's `drag_coefficient` and each patch's `velocity`.

    Example:
        >>> stripes = {"z0": ("patch", [0.03, 1.0]), "fraction": 0.5, "length": 500.0}
        >>> print(f"{effective_roughness(xarray.Dataset(stripes)).z0.item():.2f} m")
        0.33 m
    """
    if not isinstance(patches, xarray.Dataset):
        raise TypeError(f"patches must be an xarray.Dataset, not a {type(patches).__name__}")
    if missing := [name for name in _PATCHES if name not in patches]:
        raise ValueError(f"patches needs z0, fraction and length, and lacks {', '.join(missing)}")
    if not any(dim in patches[name].dims for name in _PATCHES):
        raise ValueError(f"the patches have no dimension {dim!r}; name theirs with dim=")
    inputs = _aligned({name: patches[name] for name in _PATCHES} | {"z": z, "u_star": u_star})
    if any(dim in inputs[name].dims for name in inputs.keys() - set(_PATCHES)):
        raise ValueError(f"z and u_star are those of a cell, so they cannot vary along {dim!r}")
    for name in _PATCHES:
        a = inputs[name]
        a = a if dim in a.dims else a.expand_dims({dim: patches.sizes[dim]})
        inputs[name] = a.chunk({dim: -1}) if a.chunks else a
    chosen = _one_model(resolve(model, params, needs="stress_ratio"))
    cell = partial(_cell, chosen)
    own = dict.fromkeys((*_PATCHES, "stress_ratio", "velocity"), dim)
    results = _apply(cell, {name: inputs[name] for name in _PATCHES}, own, ("z0",))
    if z is not None:
        results |= _apply(cell, inputs, own)
    labelled = {name: a.assign_attrs(describe_flow(name, CELL)) for name, a in results.items()}
    if unit := patches["z0"].attrs.get("units"):
        labelled["z0"].attrs["units"] = unit
    return _on_the_grid(xarray.Dataset(labelled, attrs=describe_model(chosen.description)), patches)


def _on_the_grid(cells: xarray.Dataset, patches: xarray.Dataset) -> xarray.Dataset:
    """The cells with what the patches say of their grid by CF: its bounds and its projection."""

    def named(array: xarray.DataArray, key: str) -> list[str]:
        name = array.attrs.get(key) or array.encoding.get(key)
        return [str(name)] if name in patches.variables else []

    bounds = [name for axis in cells.coords.values() for name in named(axis, "bounds")]
    mappings = named(patches["z0"], "grid_mapping")
    cells = cells.assign_coords({name: patches[name] for name in bounds + mappings})
    for name in mappings:
        for result in cells.data_vars.values():
            result.attrs["grid_mapping"] = name
    if "standard_name" in patches["z0"].attrs:
        cells["z0"].attrs["standard_name"] = patches["z0"].attrs["standard_name"]
    return cells.assign_attrs({k: v for k, v in patches.attrs.items() if k == "Conventions"})


def _flow(model: StepModel, solver: str, z: Any = None, **inputs: Any) -> dict[str, Array]:
    """What the model predicts: the profiles if there are heights, and otherwise the rest."""
    solution = solving.solve(**inputs, model=model, solver=solver)
    if z is None:
        found = {name: getattr(solution, name, None) for name in FLOW if name not in inputs}
        return {name: values for name, values in found.items() if values is not None}
    profiles = {}
    for name in PROFILES:
        with suppress(NotPredictedError):
            profiles[name] = getattr(solution, name)(z)
    return profiles


def _cell(model: StepModel, z: Any = None, u_star: Any = 1.0, **patches: Any) -> dict[str, Array]:
    cell = mosaics.effective_roughness(**patches, model=model)
    if z is None:
        return {"z0": cell.z0, "stress_ratio": cell.stress_ratio, "status": cell.status}
    return {"velocity": cell.velocity(z, u_star), "drag_coefficient": cell.drag_coefficient(z)}


def _one_model(model: StepModel) -> StepModel:
    if arrays := [name for name, value in model.coefficients.items() if np.ndim(value)]:
        raise ValueError(f"the model's {arrays[0]} must be one number, since it has no labels")
    return model


def _labelled(name: str, value: Any) -> xarray.DataArray:
    if isinstance(value, xarray.DataArray):
        return value
    values = np.asarray(value, float)
    if name in ("x", "z") and values.ndim == 1 and not hasattr(value, "iloc"):
        return xarray.DataArray(values, {name: (name, values, describe_flow(name))}, [name])
    if values.ndim:
        raise TypeError(f"{name} must be a number or a DataArray, to be paired by name")
    return xarray.DataArray(values)


def _aligned(given: Mapping[str, Any]) -> Fields:
    """The inputs that are given, with each dimension's labels in one order, and none dropped."""
    inputs = {name: _labelled(name, value) for name, value in given.items() if value is not None}
    _check_units(inputs)
    aligned = dict(zip(inputs, xarray.align(*inputs.values(), copy=False), strict=True))
    for name, array in inputs.items():
        for dim, size in array.sizes.items():
            if aligned[name].sizes[dim] != size:
                raise ValueError(
                    f"{name} has labels along {dim!r} that another input lacks; "
                    "select or interpolate them to the same labels first"
                )
    return aligned


def _check_units(inputs: Fields) -> None:
    """Refuse lengths that may be in different units. One that states none counts as in metres."""
    units = {n: str(a.attrs.get("units", "m")) for n, a in inputs.items() if n in _LENGTHS}
    sizes = {name: size for name, unit in units.items() if (size := metres_in(unit))}
    if len(set(sizes.values())) > 1:
        name = next(name for name, size in sizes.items() if size != 1)
        raise ValueError(f"{name} is in {units[name]}, unlike other lengths; give all in metres")


def _apply(
    function: Callable[..., dict[str, Array]],
    inputs: Fields,
    own: Mapping[str, str] = {},
    reduced: tuple[str, ...] = (),
) -> Fields:
    """Apply a JAX function that broadcasts, block by block if an input is lazy.

    The inputs and results in `own` have that dimension as their last axis, but for the results
    that are `reduced`.
    """
    # A number stays a Python float, so that the precision follows the arrays.
    numbers = {n: float(a) for n, a in inputs.items() if not (a.ndim or a.chunks is not None)}
    function = partial(function, **numbers)
    core = {name: [own[name]] if name in own else [] for name in inputs}
    shapes = {
        name: jax.ShapeDtypeStruct(tuple(a.sizes[d] for d in core[name]), _dtype(a))
        for name, a in inputs.items()
        if name not in numbers
    }
    expected = jax.eval_shape(function, **shapes)
    dims = {name: [own[name]] if name in own and name not in reduced else [] for name in expected}
    x64 = jax.dtypes.canonicalize_dtype(float) == np.float64
    kernel = partial(_block, function, core, set(numbers), dims, x64)
    results = xarray.apply_ufunc(
        kernel,
        *inputs.values(),
        input_core_dims=list(core.values()),
        output_core_dims=list(dims.values()),
        dask="parallelized",
        output_dtypes=[result.dtype for result in expected.values()],
        keep_attrs=True,  # of the coordinates
    )
    results = results if isinstance(results, tuple) else (results,)
    for result in results:
        result.attrs = {}
    return dict(zip(dims, results, strict=True))


def _dtype(array: xarray.DataArray) -> np.dtype:
    return jax.dtypes.canonicalize_dtype(array.dtype.newbyteorder("="))


def _block(
    function: Callable[..., dict[str, Array]],
    core: Mapping[str, list[str]],
    numbers: set[str],
    outputs: Mapping[str, list[str]],
    x64: bool,
    *blocks: Any,
) -> Any:
    """One block's results. JAX's precision is a setting of each thread, so it is set here."""
    arrays = {name: np.asarray(block) for name, block in zip(core, blocks, strict=True)}
    shape = np.broadcast_shapes(*(a.shape[: a.ndim - len(core[n])] for n, a in arrays.items()))
    native = {n: a.astype(a.dtype.newbyteorder("="), copy=False) for n, a in arrays.items()}
    with jax.enable_x64(x64):
        found = function(**{name: a for name, a in native.items() if name not in numbers})
    results = tuple(
        np.broadcast_to(a := found[name], shape + a.shape[a.ndim - len(dims) :]).copy()
        for name, dims in outputs.items()
    )
    return results if len(results) > 1 else results[0]
