"""Every function takes arrays in any byte order, under strict promotion and under a mesh."""

import pickle
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path

import jax
import numpy as np
import pytest
from array_calls import CALLS, OPTIONAL
from scipy.io import netcdf_file

import jaxibl

pytestmark = pytest.mark.slow


def explicit_mesh():
    axes = (jax.sharding.AxisType.Explicit,)
    return jax.set_mesh(jax.make_mesh((1,), ("rows",), axis_types=axes))


def sharded(values):
    return jax.device_put(np.array(values, float), jax.P("rows"))


WAYS = {
    "big-endian": (nullcontext, partial(np.array, dtype=">f8")),
    "strict promotion": (
        partial(jax.numpy_dtype_promotion, "strict"),
        partial(np.array, dtype=float),
    ),
    "mesh": (explicit_mesh, sharded),
}


@cache
def plainly(name):
    return jax.device_get(CALLS[name](partial(np.array, dtype=float)))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", CALLS)
def test_the_result_is_that_of_plain_arrays(name, way):
    if name in OPTIONAL:
        pytest.importorskip(OPTIONAL[name])
    expected, (context, make) = plainly(name), WAYS[way]
    with context():
        found = jax.device_get(CALLS[name](make))
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-5), found, expected)


@pytest.mark.parametrize("way", ["strict promotion", "mesh"])
@pytest.mark.parametrize("name", ["solve", "transect", "winds"])
def test_so_is_the_gradient_of_a_compiled_call(name, way):
    def slope(make):
        def total(factor):
            results = CALLS[name](lambda values: factor * make(values))
            return sum(result.sum() for result in jax.tree.leaves(results))

        return float(jax.grad(jax.jit(total))(1.0))

    expected, (context, make) = slope(partial(np.array, dtype=float)), WAYS[way]
    with context():
        assert slope(make) == pytest.approx(expected, rel=1e-5)


def test_cells_as_scipy_reads_them_from_netcdf():
    path = Path(__file__).parent / "inputs" / "cases" / "surface_classic.nc"
    with netcdf_file(path, mmap=False) as file:
        z0, fraction = (file.variables[name][:] for name in ("z0", "fraction"))
    np.testing.assert_allclose(jaxibl.effective_roughness(z0, fraction, 500.0).z0, [0.03, 1], 1e-3)


def test_mixed_types_under_strict_promotion():
    with jax.numpy_dtype_promotion("strict"):
        cell = jaxibl.effective_roughness(np.float32([0.03, 1]), np.int32([1, 0]), np.float32(500))
    assert cell.z0 == pytest.approx(0.03, 1e-3)


def test_a_sharded_transect_has_the_upstream_wind_above_its_layers():
    with explicit_mesh():
        flow = jaxibl.transect(sharded([300, 1000]), edges=[0, 200], z0=[2e-4, 0.03, 0.5])
        wind = np.asarray(flow.velocity(400.0))
    np.testing.assert_allclose(wind, np.log(400 / 2e-4) / 0.41)


def test_a_pickled_solution_keeps_its_arrays():
    solution = pickle.loads(pickle.dumps(jaxibl.solve(1000.0, z01=2e-4, z02=0.03, u_star1=0.3)))
    assert solution.velocity(100.0) == pytest.approx(0.3 / 0.41 * np.log(100 / 2e-4))
