"""Labelled arrays are paired by name or refused, and never by a position that they contradict."""

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxibl
from jaxibl import Observations, Site, baselines, mosaics, solve
from jaxibl.resource import Climate, Mast, PowerCurve, carry, sensitivities

GRID = {"a": [1, 2], "b": [10, 20]}
FIELD = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], GRID)
SITE = Site.from_uniform(0.03)
REFUSED = "jaxibl.xarray"


def patches(p):
    return p.expand_dims(patch=2, axis=-1) / 10


def mast():
    return Mast.from_records(0, 0, speed={10: [4, 8]}, direction=[270, 90])


CALLS = {
    "solve": lambda p, q: solve(100 * p, z01=q / 100, z02=0.3),
    "an option": lambda p, q: solve(100 * p, z01=0.01, z02=0.3, a1=q),
    "velocity": lambda p, q: solve(100 * p, z01=0.01, z02=0.3).velocity(q),
    "friction": lambda p, q: solve(100 * p, z01=0.01, z02=0.3).friction_velocity(q),
    "viscosity": lambda p, q: solve(100 * p, z01=0.01, z02=0.3).eddy_viscosity(q),
    "intensity": lambda p, q: solve(100 * p, z01=0.01, z02=0.3).turbulence_intensity(2.0, q),
    "u_star_from_wind": lambda p, q: jaxibl.u_star_from_wind(q, 9, x=p, z01=0.01, z02=0.3),
    "fetch_for_height": lambda p, q: jaxibl.fetch_for_height(p, z01=q, z02=0.3),
    "predict": lambda p, q: baselines.predict("elliott", p, z01=q, z02=0.3),
    "cell": lambda p, q: jaxibl.effective_roughness(patches(p), 0.5, patches(q)),
    "drag": lambda p, q: jaxibl.effective_roughness(patches(p), 0.5, 500).drag_coefficient(q),
    "mason": lambda p, q: mosaics.mason(patches(p), 0.5, patches(q)),
    "log_mean": lambda p, q: mosaics.log_mean(patches(p), patches(q)),
    "winds": lambda p, q: SITE.winds(p, q, 10),
    "speedups": lambda p, q: SITE.speedups(p, 0, q, mast=(0, 0, 10)),
    "roughness": lambda p, q: SITE.roughness(p, q),
    "check": lambda p, q: SITE.check(p, q, 10),
    "from_sectors": lambda p, q: Site.from_sectors(p, 0, q),
    "transect": lambda p, q: jaxibl.transect(p, edges=[0], z0=patches(q)),
    "along": lambda p, q: jaxibl.transect(p, edges=[0], z0=[0.01, 0.3]).velocity(q),
    "ibl_height": lambda p, q: jaxibl.ibl_height([1, 2], p, q),
    "closures": lambda p, q: jaxibl.calibration.fit_closures(p, q, p),
    "records": lambda p, q: Mast.from_records(0, 0, speed={10: p}, direction=q),
    "climate": lambda p, q: Climate.from_records(p, q),
    "weibull": lambda p, q: Climate.from_weibull(p, q, 2),
    "curve": lambda p, q: PowerCurve.from_table(p, q),
    "sensitivities": lambda p, q: sensitivities(SITE, mast(), p, q, 10),
    "carry": lambda p, q: carry(SITE, mast(), p, q, 10),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_labels_that_disagree_are_refused(call):
    for other in (FIELD.T, FIELD.isel(b=[1, 0]), FIELD.isel(b=0), FIELD.rename(b="c")):
        with pytest.raises(ValueError, match=REFUSED):
            call(FIELD, other)


def test_labels_that_agree_give_what_plain_arrays_give():
    row = FIELD.isel(a=0, drop=True)
    single = row.assign_coords(b=np.float32([10, 20]))
    expected = solve(100 * FIELD.values, z01=row.values / 100, z02=0.3)
    for z01 in (row, single, row.drop_vars("b"), row.values, pd.Series(row.values)):
        found = solve(100 * FIELD, z01=z01 / 100, z02=0.3)
        np.testing.assert_array_equal(found.velocity(FIELD), expected.velocity(FIELD.values))
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    heights = xr.DataArray([2.0, 5.0], dims="z").expand_dims(["a", "b"], axis=(1, 2))
    np.testing.assert_allclose(found.velocity(heights)[1], expected.velocity(5.0), rtol=1e-13)


def test_series_need_one_index():
    table = pd.DataFrame({"x": [300.0, 100.0], "z01": [0.01, 0.02]})
    ordered = table.sort_values("x")
    with pytest.raises(ValueError, match="x and z01 have different indexes"):
        solve(ordered.x, z01=table.z01, z02=0.3)
    found = solve(ordered.x, z01=ordered.z01, z02=0.3).delta_i
    np.testing.assert_array_equal(found, solve([100.0, 300.0], z01=[0.02, 0.01], z02=0.3).delta_i)


def test_patches_along_another_axis_are_refused():
    z0 = xr.DataArray([[0.03, 0.1], [1.0, 0.5]], dims=("patch", "cell"))
    with pytest.raises(ValueError, match="'patch' must be the last of z0"):
        jaxibl.effective_roughness(z0, 0.5, 500.0)


def test_a_square_field_gives_each_wind_its_place():
    x, z = (xr.DataArray(v, {n: v}) for n, v in {"x": [100, 200], "z": [1, 2]}.items())
    u, rest = x + z, {"quantity": "u", "z01": 0.01, "z02": 0.3}
    for value in (u, u.T):
        found = Observations.from_columns(x=x, z=z, value=value, **rest)
        assert sorted(found.value) == [101, 102, 201, 202]
        np.testing.assert_array_equal(found.value, found.x + found.z)
    runs = xr.concat([u, u + 1], pd.Index(["low", "high"], name="case")).T
    found = Observations.from_columns(case=runs.case, x=x, z=z, value=runs, **rest).select("high")
    np.testing.assert_array_equal(found.value, found.x + found.z + 1)
    table = u.to_pandas()
    for columns in (
        {"x": x[::-1], "z": z, "value": u},
        {"x": x.values, "z": z, "value": u},
        {"x": x, "z": 1, "value": z},
        {"x": table.index, "z": table.columns, "value": table},
    ):
        with pytest.raises(ValueError, match=REFUSED):
            Observations.from_columns(**columns, **rest)


def test_a_square_map_may_have_its_dimensions_in_either_order():
    axis = [50.0, 150.0]
    z0 = xr.DataArray([[0.1, 0.2], [0.3, 0.4]], {"y": axis, "x": axis})
    codes, table = (10 * z0).round(), {1: 0.1, 2: 0.2, 3: 0.3, 4: 0.4}
    odd = z0.rename(x="i", y="j")
    for site in (
        Site.from_array(z0, x=z0.x, y=z0.y),
        Site.from_array(z0.T, x=z0.x, y=z0.y, d=z0),
        Site.from_array(z0.T, x=axis, y=axis),
        Site.from_array(odd.T, x=odd.i, y=odd.j),
        Site.from_classes(codes.T, table, x=z0.x, y=z0.y, d={2: 5.0}),
    ):
        np.testing.assert_allclose(site.roughness([150, 50], [50, 150]), [0.2, 0.3])
    with pytest.raises(ValueError, match="different coordinates along 'y'"):
        Site.from_array(z0, x=z0.x, y=z0.y[::-1])
    with pytest.raises(ValueError, match="y runs against the labels of the map"):
        Site.from_array(z0, x=axis, y=axis[::-1])
