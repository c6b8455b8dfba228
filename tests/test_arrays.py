"""Every function takes arrays in any byte order, under strict promotion and under a mesh."""

from contextlib import nullcontext
from functools import cache, partial

import jax
import numpy as np
import pytest
from array_calls import CALLS, OPTIONAL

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
