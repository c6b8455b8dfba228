import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxibl
from jaxibl import solve
from jaxibl.core.roots import implicit_root

COAST = {"z01": 2e-4, "z02": 0.03}


def outputs(given, solver="newton"):
    given = dict(given)
    z = given.pop("z")
    sol = solve(**given, solver=solver)
    fields = [sol.delta_i, sol.delta_e, sol.u_star2, sol.stress_ratio, sol.w_at_delta_i]
    return jnp.stack([*fields, sol.velocity(z), sol.friction_velocity(z), sol.eddy_viscosity(z)])


def central_differences(function, at):
    steps = 1e-5 * np.eye(len(at))
    return np.stack([(function(at + h) - function(at - h)) / 2e-5 for h in steps], axis=-1)


@pytest.mark.slow
def test_first_and_second_derivatives_in_every_input_and_constant():
    points = [
        {"x": 700.0, "z": 8.0, "z01": 2e-4, "z02": 0.03, "u_star1": 0.3},
        {"x": 900.0, "z": 1.0, "z01": 0.1, "z02": 0.02, "u_star1": 0.5},
        {"x": 300.0, "z": 20.0, "z01": 0.5, "z02": 2e-4, "u_star1": 0.5},
    ]
    flat = [ravel_pytree(point | {"params": jaxibl.DEFAULT}) for point in points]

    def relative(factors, at):  # every input and output is of order 1
        return jnp.log(jnp.abs(outputs(flat[0][1](factors * at))))

    def total(factors, at):
        return relative(factors, at) @ jnp.linspace(1, 2, 8)

    value, forward = jax.jit(relative), jax.jit(jax.jacfwd(relative))
    gradient, hessian = jax.jit(jax.grad(total)), jax.jit(jax.hessian(total))
    for at, _ in flat:
        one = np.ones(len(at))
        expected = central_differences(lambda f, at=at: value(f, at), one)
        np.testing.assert_allclose(forward(one, at), expected, atol=1e-6)
        np.testing.assert_allclose(gradient(one, at), np.linspace(1, 2, 8) @ expected, atol=1e-5)
        expected = central_differences(lambda f, at=at: gradient(f, at), one)
        np.testing.assert_allclose(hessian(one, at), expected, atol=1e-5, rtol=1e-6)


@pytest.mark.parametrize(
    ("outer", "inner", "solver"),
    [
        (jax.jacrev, jax.jacrev, "newton"),
        (jax.jacfwd, jax.jacfwd, "newton"),
        (jax.jacrev, jax.jacfwd, "jaxopt"),
    ],
)
@pytest.mark.slow
def test_modes_compose_for_beta_and_a1(outer, inner, solver):
    def wind(p):
        return solve(500.0, **COAST, beta=p[0], a1=p[1], solver=solver).velocity(5.0)

    value = jax.jit(wind)
    for at in (np.array([0.01, 0.6]), np.array([0.4, 1.1])):  # the series, and the logarithm
        steps = 1e-4 * np.eye(2)
        expected = [
            [
                value(at + a + b) - value(at + a - b) - value(at - a + b) + value(at - a - b)
                for a in steps
            ]
            for b in steps
        ]
        np.testing.assert_allclose(
            jax.jit(outer(inner(wind)))(at), np.array(expected) / 4e-8, rtol=1e-4
        )


@pytest.mark.slow
def test_first_derivatives_are_finite_at_the_kinks():
    edge = solve(1000.0, **COAST)
    changes = [{"z02": 2e-4}, {"x": 0.0}, {"x": -1.0}, {"x": 1e-9}, {"u_star1": 0.0}]
    changes += [{"z": z} for z in (0.0, -1.0, 0.03, 2e-4, edge.delta_e, edge.delta_i)]
    changes += [{"params": jaxibl.Params(beta_scale=0.0)}, {"z01": 3.75}]
    gradient = jax.jit(jax.grad(lambda given: outputs(given).sum()))
    for change in changes:
        given = {"x": 1000.0, "z": 10.0, "u_star1": 0.3, "params": jaxibl.DEFAULT, **COAST} | change
        slopes = gradient(jax.tree.map(np.float64, given))
        assert np.isfinite(ravel_pytree(slopes)[0]).all(), change


def test_a_bad_element_harms_no_other_value_or_gradient():
    names = ("x", "z", "z01", "z02", "u_star1", "beta", "a1")
    good = dict(zip(names, np.outer([900, 9, 2e-4, 0.03, 0.3, 0.1, 0.5], [1, 1.1]), strict=True))

    @jax.jit
    @jax.value_and_grad
    def first(both):
        own, params = both
        return outputs(own | {"params": params})[:, 0].sum()

    def visible(own):
        return ravel_pytree(first((own, jaxibl.DEFAULT)))[0]

    expected = visible(good)
    for name in names:
        for bad in (np.nan, np.inf, -1.0, 0.0):
            np.testing.assert_array_equal(
                visible(good | {name: np.r_[good[name][0], bad]}), expected
            )
    np.testing.assert_array_equal(visible(good | {"x": np.array([900, 1e60])}), expected)


@pytest.mark.slow
def test_a_solution_out_of_vmap_or_scan_keeps_its_methods():
    x, alphas = np.array([100.0, 400.0, 900.0]), np.array([0.02, 0.04])

    def one(alpha):
        return solve(x, **COAST, params=jaxibl.Params(alpha=alpha))

    direct = one(alphas[:, None])
    for stacked in (jax.vmap(one)(alphas), jax.lax.map(one, alphas)):
        np.testing.assert_allclose(stacked.velocity(3.0), direct.velocity(3.0), rtol=1e-12)
        np.testing.assert_allclose(stacked.delta_e, alphas[:, None] * direct.delta_i, rtol=1e-12)


def test_new_values_need_no_new_trace():
    traces = []

    @jax.jit
    def run(x, params):
        traces.append(x)
        return solve(x, **COAST, params=params)

    assert run(100.0, jaxibl.DEFAULT).delta_i < run(200.0, jaxibl.PAPER).delta_i
    assert len(traces) == 1


def test_the_rule_survives_second_derivatives_of_a_scan():
    def cube_root(x):  # from a search that has no derivative at all
        def search(x):
            return (jnp.cbrt(jax.lax.stop_gradient(x)),), jnp.array(True)

        return implicit_root(lambda y, x: (y[0] ** 3 - x,), search, x)[0][0]

    def scanned(x):
        return jax.lax.map(jax.jit(cube_root), x[None])[0]

    for second in (jax.hessian(scanned), jax.grad(jax.grad(scanned))):
        assert jax.jit(second)(8.0) == pytest.approx(-2 / 9 / 32)


def test_derivatives_do_not_pass_through_the_iterations():
    def loops(function):
        return str(jax.make_jaxpr(function)(500.0)).count("scan[")

    def height(x):
        return solve(x, **COAST, beta=0.1).delta_i

    assert loops(jax.grad(height)) == loops(jax.hessian(height)) == loops(height) == 1
