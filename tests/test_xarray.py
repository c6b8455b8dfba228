"""`jaxibl.xarray` gives each labelled point what the plain functions give for that point."""

import dask
import jax
import numpy as np
import pytest
import xarray as xr

import jaxibl
from jaxibl.xarray import effective_roughness, solve

GRID = {"a": [1, 2], "b": [10, 20]}
X = xr.DataArray([[100.0, 300.0], [1000.0, 3000.0]], GRID)
Z02 = xr.DataArray([[0.01, 0.03], [0.1, 0.5]], GRID)
PATCHES = xr.Dataset(
    {
        "z0": ("patch", [0.03, 1.0], {"units": "m"}),
        "fraction": (("patch", "cell"), [[0.5, 0.9], [0.5, 0.1]]),
        "length": ("cell", [500.0, 2000.0]),
    },
    {"patch": ["grass", "forest"], "cell": ("cell", [7, 8], {"long_name": "number"})},
)


def never(*_, **__):
    raise AssertionError("a lazy input was computed")


def test_inputs_are_paired_by_name_and_label():
    flow = solve(X, z01=2e-4, z02=Z02.T.isel(a=[1, 0]), u_star1=0.3, z=[2, 10])
    point, expected = flow.sel(a=2, b=10), jaxibl.solve(1000.0, z01=2e-4, z02=0.1, u_star1=0.3)
    for name in ("delta_i", "stress_ratio", "u_star2", "delta_e", "status"):
        assert point[name].item() == pytest.approx(float(getattr(expected, name)))
    np.testing.assert_allclose(point.velocity, expected.velocity(np.array([2.0, 10.0])))
    assert (flow.delta_i.dims, flow.velocity.dims) == (("a", "b"), ("a", "b", "z"))
    assert flow.delta_i.attrs == jaxibl.to_xarray(expected).delta_i.attrs
    assert "INVALID" in flow.status.flag_meanings


def test_upstream_of_the_change_a_field_of_heights_has_the_log_law():
    flow = solve(-1.0, z01=Z02, z02=0.1, u_star1=0.41, z=X.T)
    xr.testing.assert_allclose(flow.velocity, np.log(X / Z02))


@pytest.mark.parametrize("x64", [True, False])
def test_lazy_inputs_stay_lazy_and_keep_the_precision_of_the_call(x64):
    with jax.enable_x64(x64), dask.config.set(scheduler=never):
        lazy = solve(X.chunk(a=1), z01=2e-4, z02=Z02.T, z=[10])
        cells = effective_roughness(PATCHES.chunk(1), z=10)
        eager = solve(X, z01=2e-4, z02=Z02, z=[10]), effective_roughness(PATCHES, z=10)
    for result, expected in zip((lazy, cells), eager, strict=True):
        assert all(values.chunks for values in result.data_vars.values())
        computed = result.compute(scheduler="threads")
        assert result.velocity.dtype == computed.velocity.dtype == ("float64" if x64 else "float32")
        xr.testing.assert_allclose(computed, expected, rtol=1e-11 if x64 else 1e-4)


def test_a_baseline_gives_only_what_it_predicts():
    flow = solve(90.0, z01=3e-6, z02=0.03, model="elliott")
    depth = 0.03 * (0.75 - 0.03 * np.log(0.03 / 3e-6)) * (90 / 0.03) ** 0.8
    assert flow.delta_i.item() == pytest.approx(depth)
    assert "beta" not in flow


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"z02": Z02.assign_coords(a=[2, 3])}, "labels along 'a' that another input lacks"),
        ({"z02": Z02.values}, "z02 must be a number or a DataArray"),
        ({"x": X.assign_attrs(units="km")}, "x is in km"),
        ({"params": jaxibl.Params(alpha=np.array([0.02, 0.03]))}, "alpha must be one number"),
    ],
)
def test_what_cannot_be_paired_is_refused(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**{"x": X, "z01": 2e-4, "z02": Z02} | given)


def test_cells_take_their_patches_along_any_axis():
    cells = effective_roughness(PATCHES, z=[10, 40], u_star=0.3)
    found = cells.sel(cell=8, z=40)
    expected = jaxibl.effective_roughness([0.03, 1.0], [0.9, 0.1], 2000.0)
    np.testing.assert_allclose(found.z0, expected.z0)
    np.testing.assert_allclose(found.stress_ratio, expected.stress_ratio)
    np.testing.assert_allclose(found.velocity, expected.velocity(40.0, 0.3))
    mean_wind = (cells.velocity * PATCHES.fraction).sum("patch")
    xr.testing.assert_allclose(cells.drag_coefficient, (0.3 / mean_wind) ** 2)
    assert (cells.z0.dims, cells.z0.units, cells.cell.long_name) == (("cell",), "m", "number")
    with pytest.raises(ValueError, match="no dimension 'patch'"):
        effective_roughness(PATCHES.rename(patch="tile"))


def test_the_patches_of_a_map_give_a_dataset_that_can_be_saved(tmp_path):
    axis = np.arange(25, 2000, 50)
    cover = np.tile(axis // 100 % 2, (40, 1))
    site = jaxibl.Site.from_classes(cover, {0: 0.03, 1: 1.0}, x=axis, y=axis)
    patches = jaxibl.patches_on_grid(site, x=[600, 1400], y=[600, 1400], direction=[270, 0])
    effective_roughness(patches).to_netcdf(tmp_path / "cells.nc")
    z0 = xr.load_dataset(tmp_path / "cells.nc").z0.sel(direction=270)
    np.testing.assert_allclose(z0, jaxibl.effective_roughness([0.03, 1.0], 0.5, 100.0).z0)
