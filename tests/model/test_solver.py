import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pandas as pd
import pytest

import jaxibl
from jaxibl import Status, solve

TOLERANCE = {np.float64: 1e-10, np.float32: 2e-5}
COAST = {"z01": 2e-4, "z02": 0.03}

# u*2, z01, z02, β, A1
STATIONS = np.array(
    [
        (1.5, 2e-4, 0.03, 0.0665, 0.51),
        (2.4, 2e-4, 1.0, 0.15, 0.51),
        (1.1, 2.5e-4, 1.1e-3, 1e-4, 0.5),
        (1.2, 0.01, 0.1, 0.0, 0.7),
        (1.3, 0.01, 0.1, 1e-8, 0.7),
        (0.7, 6e-5, 3e-6, 0.03, 0.62),
        (0.45, 1.0, 2e-4, 0.15, 1.3),
        (0.3, 1.0, 2e-4, 0.0255, 5.0),
        (0.85, 0.1, 0.001, 1.0, 0.1),
    ]
)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("solver", ["newton", "jaxopt"])
def test_matches_quadrature(solver, dtype):
    flows = [oracle.flow(*station) for station in STATIONS]
    u2, z01, z02, beta, a1 = STATIONS.T.astype(dtype)
    x = np.array([flow.x for flow in flows], dtype)
    sol = solve(x, z01=z01, z02=z02, beta=beta, a1=a1, solver=solver)
    close = {"rtol": TOLERANCE[dtype]}

    assert sol.ok.all()
    assert {leaf.dtype for leaf in jax.tree.leaves(sol)} == {np.dtype(dtype), np.dtype("int32")}
    np.testing.assert_allclose(sol.u_star2, u2, **close)
    np.testing.assert_allclose(sol.stress_ratio, u2**2, **close)
    np.testing.assert_allclose(sol.delta_i, [flow.delta_i for flow in flows], **close)
    np.testing.assert_allclose(sol.w_at_delta_i, [f.w for f in flows], rtol=10 * TOLERANCE[dtype])
    for share in (0.2, 0.6, 0.999, 3):
        z = [share * flow.delta_i for flow in flows]
        expected = [flow.velocity(height) for flow, height in zip(flows, z, strict=True)]
        np.testing.assert_allclose(sol.velocity(z), expected, **close)


@pytest.mark.parametrize("solver", ["newton", "jaxopt"])
def test_every_constant_is_used(solver):
    constants = {"alpha": 0.05, "a2": 0.4, "n": 0.7, "c": 1.1, "kappa": 0.38}
    closure = {"beta_scale": 0.01, "beta_power": 2.0, "a1_intercept": 0.4, "a1_slope": 0.02}
    params = jaxibl.Params(**constants, **closure, m_max=10.0)
    flow = oracle.flow(0.21, 0.1, 0.002, 0.01 * np.log(50) ** 2, 0.6, u1=0.3, **constants)
    sol = solve(flow.x, z01=0.1, z02=0.002, u_star1=0.3, params=params, solver=solver)
    z = flow.delta_i / 2
    np.testing.assert_allclose(
        [sol.u_star2, sol.delta_e, sol.w_at_delta_i, sol.velocity(z), sol.eddy_viscosity(z)],
        [0.21, 0.05 * flow.delta_i, flow.w, flow.velocity(z), flow.viscosity(z)],
        rtol=1e-10,
    )


def test_newton_does_not_need_n_above_a2():
    flow = oracle.flow(0.75, 0.1, 0.01, 0.02, 0.6, n=0.6, a2=0.6)
    params = jaxibl.Params(n=0.6, a2=0.6)
    sol = solve(flow.x, z01=0.1, z02=0.01, beta=0.02, a1=0.6, params=params)
    assert sol.u_star2 == pytest.approx(0.75, rel=1e-10)


def test_default_closure_is_the_papers_until_m_max():
    m = np.array([1 / 150, 21, 125, 5000])
    default, paper = (
        solve(1e4, z01=1.0, z02=1 / m, params=p) for p in (jaxibl.DEFAULT, jaxibl.PAPER)
    )
    np.testing.assert_allclose(default.beta, 0.0053 * np.abs(np.log(m)) ** 1.57, rtol=1e-13)
    np.testing.assert_allclose(default.a1, [0.510044, 0.6486, 1.335, 1.335], rtol=1e-13)
    np.testing.assert_allclose(paper.a1, [0.510044, 0.6486, 1.335, 33.51], rtol=1e-13)


def test_no_step_changes_nothing_but_the_layer_still_grows():
    sol = solve(500.0, z01=0.03, z02=0.03)
    assert sol.u_star2 == pytest.approx(1, abs=1e-14)
    assert 0.8 * sol.delta_i * np.log(sol.delta_i / 0.03) == pytest.approx(
        0.5166 * 1.25 * 0.41 * 500
    )
    z = np.geomspace(0.04, 500, 20)
    np.testing.assert_allclose(sol.velocity(z), np.log(z / 0.03) / 0.41, rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, 0),
        ({"x": 0.0}, Status.UPSTREAM),
        ({"x": -5.0, "z02": 10.0}, Status.UPSTREAM),
        ({"x": 8.0}, Status.NEAR_FIELD),
        ({"x": 0.5}, Status.NEAR_FIELD | Status.TOO_CLOSE),
        ({"z02": 0.03002}, 0),
        ({"z02": 0.0301}, Status.EXTRAPOLATED),
        ({"z02": 1e-6}, Status.EXTRAPOLATED),
        ({"z02": 1e-6, "beta": 0.1}, Status.EXTRAPOLATED),
        ({"z02": 1e-6, "beta": 0.1, "a1": 1.0}, 0),
        ({"u_star1": 0.0}, 0),
        ({"x": 1e300}, Status.NOT_CONVERGED),
        *[({"x": bad}, Status.INVALID) for bad in (np.nan, np.inf, -np.inf)],
        *[({n: bad}, Status.INVALID) for n in COAST for bad in (0.0, -1.0, np.nan, np.inf)],
        ({"z01": -1.0, "z02": -2.0}, Status.INVALID),
        *[({n: bad}, Status.INVALID) for n in ("u_star1", "beta", "a1") for bad in (-0.1, np.inf)],
        ({"a1": 0.0}, Status.INVALID),
        *[({"params": jaxibl.Params(**{n: np.nan})}, Status.INVALID) for n in vars(jaxibl.DEFAULT)],
        *[
            ({"params": jaxibl.Params(**{n: -1.0})}, Status.INVALID)
            for n in ("alpha", "kappa", "c", "n", "a2", "m_max", "beta_scale", "a1_intercept")
        ],
        ({"params": jaxibl.Params(alpha=1.0)}, Status.INVALID),
    ],
)
def test_status(change, expected):
    sol = solve(**{"x": 1000.0, **COAST, **change})
    assert sol.status == expected
    assert sol.ok == (not expected & (Status.TOO_CLOSE | Status.NOT_CONVERGED | Status.INVALID))
    values = [sol.delta_i, sol.delta_e, sol.u_star2, sol.stress_ratio, sol.velocity(10.0)]
    values += [sol.w_at_delta_i, sol.friction_velocity(10.0), sol.eddy_viscosity(10.0)]
    assert (np.isnan(values) == bool(expected & (Status.NOT_CONVERGED | Status.INVALID))).all()


def test_each_flag_has_its_own_advice():
    assert len({flag.explain() for flag in Status} | {Status(0).explain()}) == len(Status) + 1
    assert Status.NEAR_FIELD.explain() in Status(6).explain()


def test_too_close_holds_the_values_at_x_c():
    x_c = (15 + 4 * np.log(20)) / (0.642 * 1.25 * 0.41)
    sol = solve(np.array([1e-9, 0.5, 1 - 1e-9, 1 + 1e-9]) * x_c, z01=1.0, z02=0.05)
    assert sol.ok.tolist() == [False, False, False, True]
    np.testing.assert_allclose(sol.delta_i, sol.delta_i[-1], rtol=1e-8)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.slow
def test_the_unit_of_length_does_not_matter(scale, dtype):
    x, z01, z02 = np.array([oracle.flow(*row).x for row in STATIONS]), *STATIONS.T[1:3]

    def run(unit):
        x_, z01_, z02_, z = (np.asarray(a * unit, dtype) for a in (x, z01, z02, x / 50))
        sol = solve(x_, z01=z01_, z02=z02_)
        return [sol.delta_i / unit, sol.u_star2, sol.velocity(z), sol.status]

    np.testing.assert_allclose(run(scale), run(1), rtol=TOLERANCE[dtype])


@pytest.mark.slow
def test_inputs_broadcast_and_take_lists_and_integers():
    sol = solve([[100], [1000]], z01=1, z02=[0.1, 1, 2], u_star1=np.ones((4, 1, 1)))
    for name in ("delta_i", "delta_e", "u_star2", "stress_ratio", "beta", "a1", "status", "ok"):
        assert getattr(sol, name).shape == (4, 2, 3)
    assert sol.delta_i.dtype == np.float64
    assert solve(pd.Series(range(5000)), z01=[0.1] * 5000, z02=1).ok.shape == (5000,)
    assert solve(np.zeros(0), **COAST).velocity(10).shape == (0,)


def test_precision_follows_x_and_the_roughness_lengths():
    params = jaxibl.Params(kappa=np.float64(0.4))
    with jax.numpy_dtype_promotion("strict"):
        sol = solve(np.float32(500), **COAST, u_star1=np.float64(1), params=params)
        assert sol.velocity(np.float64(10)).dtype == np.float32
    with jax.enable_x64(False):
        assert solve(500.0, **COAST).u_star2 == pytest.approx(float(sol.u_star2), rel=0.01)
    assert solve(jnp.bfloat16(500), **COAST).delta_i.dtype == np.float32


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"x": np.ones(3), "z02": np.ones(2)}, ValueError, r"x \(3,\), z02 \(2,\)"),
        ({"x": 1j}, TypeError, "x must be real"),
        ({"solver": "broyden"}, ValueError, "'newton', 'jaxopt'"),
        ({"params": {"alpha": 0.1}}, TypeError, "jaxibl.Params"),
    ],
)
def test_mistakes_of_shape_and_type_raise(change, error, words):
    with pytest.raises(error, match=words):
        solve(**{"x": 1000.0, **COAST, **change})


def test_results_and_constants_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        solve(1000.0, **COAST).delta_i = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        jaxibl.DEFAULT.alpha = 0.1
