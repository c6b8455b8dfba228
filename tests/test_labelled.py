import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

from jaxibl import Params, baselines, solve, to_xarray, transect

X, Z02 = np.array([100.0, 1000, 5000]), np.array([0.001, 0.03])


def test_a_solution_is_labelled_by_its_inputs(tmp_path):
    sol = solve(X, z01=0.5, z02=Z02[:, None], u_star1=0.41)
    to_xarray(sol, z=[2, 10, 5000]).to_netcdf(tmp_path / "flow.nc", engine="scipy")
    table = xarray.load_dataset(tmp_path / "flow.nc", engine="scipy")
    assert table.velocity.dims == ("z02", "x", "z") and table.z01 == 0.5
    assert_allclose(table.delta_i.sel(x=1000, z02=0.03), sol.delta_i[1, 1])
    assert_allclose(table.velocity.sel(z=10), sol.velocity(10))
    assert_allclose(table.velocity.sel(z=5000), np.log(5000 / 0.5))  # above the IBL
    assert "NEAR_FIELD" in table.status.flag_meanings and table.model == "jaxibl"


def test_dimensions_take_a_coefficients_name_or_the_users():
    params = Params(a1_intercept=np.array([[0.4], [0.6]]))
    sol = solve(X, z01=0.5, z02=0.03, beta=np.array([0, 0.1, 0.2]), params=params)
    assert list(to_xarray(sol).beta) == [0, 0.1, 0.2]
    assert to_xarray(sol).delta_i.dims == ("a1_intercept", "x")
    table = to_xarray(sol, ["member", "station"])
    assert table.x.dims == ("station",) and table.a1_intercept.dims == ("member",)
    with pytest.raises(ValueError, match="2 dimensions"):
        to_xarray(sol, ["member"])


def test_a_baseline_has_only_what_it_predicts():
    table = to_xarray(baselines.predict("wood", 100.0, z01=0.5, z02=0.03), z=10)
    assert table.delta_i == pytest.approx(0.28 * 0.5 * 200**0.8)
    assert not {"velocity", "u_star2", "delta_e"} & set(table)


@pytest.mark.slow
def test_a_transect_keeps_its_edges_and_patches():
    flow = transect(X - 500, edges=[0, 800], z0=[0.03, 0.8, 0.1])
    table = to_xarray(flow, z=[10])
    assert list(table.local_z0) == list(table.z0) == [0.03, 0.8, 0.1]
    assert table.edges.dims == ("edge",) and table.velocity.dims == ("x", "z")
    assert_allclose(table.velocity.sel(x=-400), np.log(10 / 0.03) / 0.41)


def test_other_things_are_refused():
    with pytest.raises(TypeError, match="not a dict"):
        to_xarray({})


@pytest.mark.slow
def test_a_transects_displacement_runs_along_its_patches():
    flow = transect(X - 500, edges=[0, 800], z0=[0.03, 0.8, 0.1], d=[0, 10, 0])
    table = to_xarray(flow)
    assert table.d.dims == ("patch",) and table.d.values.tolist() == [0, 10, 0]
    assert table.displacement.dims == ("x",) and table.displacement.sel(x=-400) == 0
