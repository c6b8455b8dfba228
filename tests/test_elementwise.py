"""For every model function, input and coefficient: a batch equals a loop, and a bad element harms
no other element's value or gradient."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxibl
from jaxibl import Params, baselines
from jaxibl.core.inputs import INPUTS

pytestmark = pytest.mark.slow

COUNT = 2  # as many as the transect has edges, so that a wrong axis would broadcast
CONSTANTS = vars(jaxibl.TUNED) | {"beta_scale": 0.005}
STEP = {"z": 9.0, "z01": 0.01, "z02": 0.2}
AIR = {"inv_obukhov1": 0.004, "inv_obukhov2": -0.01, "z_top": 500.0}
POINT = STEP | {"x": 900.0, "d1": 0.5, "d2": 2.0}


def with_params(function):
    def run(**values):
        return function(params=Params(**{name: values.pop(name) for name in CONSTANTS}), **values)

    return run


def solve(z, upstream_intensity, **values):
    sol = jaxibl.solve(**values)
    fields = sol.delta_i + sol.delta_e + sol.u_star2 + sol.w_at_delta_i + sol.displacement
    profiles = sol.velocity(z) + sol.friction_velocity(z) + sol.eddy_viscosity(z)
    return fields + profiles + sol.turbulence_intensity(z, upstream_intensity)


def along_edges(z, first, second, ahead, between, behind, **values):
    def stack(*parts):
        return jnp.stack(jnp.broadcast_arrays(*parts), axis=-1)

    flow = jaxibl.transect(edges=stack(first, second), z0=stack(ahead, between, behind), **values)
    return flow.u_star2 + flow.velocity(z) + flow.friction_velocity(z) + flow.eddy_viscosity(z)


def predict(name, z, **values):
    flow = baselines.predict(name, **values)
    return flow.delta_i + (
        flow.u_star2 + flow.velocity(z) if hasattr(flow, "u_star2") else 0 * z.size
    )


def baseline(name):
    about = baselines.describe(name)
    options = {key: min(value, 1e4) for key, value in about.defaults.items()}
    options |= dict.fromkeys(about.required, 800.0) | {"kappa": 0.4, "u_star1": 0.4}
    return partial(predict, name), POINT | options


FLOW = POINT | CONSTANTS | {"u_star1": 0.4, "upstream_intensity": 0.1}
EDGES = {"first": 10.0, "second": 300.0, "ahead": 0.01, "between": 0.5, "behind": 0.1}
CALLS = {
    "solve": (with_params(solve), FLOW),
    "stratified": (with_params(solve), FLOW | AIR | {"beta": 0.1, "a1": 0.6}),
    "u_star_from_wind": (with_params(jaxibl.u_star_from_wind), POINT | CONSTANTS | {"u": 8.0}),
    "fetch_for_height": (with_params(jaxibl.fetch_for_height), STEP | CONSTANTS),
    "transect": (
        with_params(along_edges),
        EDGES | CONSTANTS | {"x": 700.0, "z": 9.0, "u_star1": 1},
    ),
} | {name: baseline(name) for name in baselines.names()}


def test_the_calls_cover_every_input():
    assert set(INPUTS) <= {name for _, values in CALLS.values() for name in values}


@pytest.mark.parametrize("call", CALLS)
def test_elements_are_independent(call):
    function, typical = CALLS[call]
    rng = np.random.default_rng(0)
    batch = {name: value * rng.uniform(0.8, 1.2, COUNT) for name, value in typical.items()}

    @jax.jit
    @partial(jax.grad, has_aux=True)
    def first(values):
        result = function(**values)
        return result[0], result

    slopes, together = jax.device_get(first(batch))
    alone = jax.jit(lambda values: function(**values))
    assert np.isfinite(together).all()
    assert_allclose(
        together, [alone({n: a[i] for n, a in batch.items()}) for i in range(COUNT)], 1e-9
    )
    assert all(np.isfinite(own) and other == 0 for own, other in slopes.values())

    for name, values in batch.items():
        for bad in (np.nan, np.inf, -np.inf, -1.0, 0.0):
            after, result = jax.device_get(first(batch | {name: np.r_[values[0], bad]}))
            assert result[0] == together[0], (name, bad)
            assert np.isnan(result[1]) or not np.isnan(bad) or not slopes[name][0], name
            # The other element's slopes stay 0, so a value that they share is unharmed too.
            assert np.array_equal([*after.values()], [*slopes.values()]), (name, bad, after)


def test_coefficients_broadcast_over_a_transects_points_not_its_edges():
    def wind(x, a1_intercept):
        params = Params(a1_intercept=np.array(a1_intercept))
        return jaxibl.transect(x, edges=[0, 300], z0=[0.01, 0.5, 0.1], params=params).velocity(10)

    one_by_one = [wind(700, 0.4), wind(700, 0.6)]
    assert one_by_one[0] > 1.02 * one_by_one[1]
    assert_allclose(wind([700, 700], [0.4, 0.6]), one_by_one, rtol=1e-9)
    assert_allclose(wind(700, [[0.4], [0.6]])[:, 0], one_by_one, rtol=1e-9)
