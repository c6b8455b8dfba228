from dataclasses import replace

import jax
import numpy as np
import oracle
import pytest
import synthetic

import jaxibl
from jaxibl import Observations, calibration, datasets

FLOW = oracle.flow(0.45, 2e-4, 0.03, 0.07, 0.5, u1=0.3)
EXACT = np.array([FLOW.delta_i, 1.5**2, 0.45, FLOW.velocity(10), FLOW.velocity(20)])
OBS = Observations.from_columns(
    quantity=["delta_i", "stress_ratio", "u_star2", "u", "u"],
    x=FLOW.x,
    z=[np.nan, np.nan, np.nan, 10, 20],
    value=EXACT - [1, 0.2, 0.03, 0.4, -0.5],
    sigma=[1, 0.1, 0.01, 0.1, 0.1],
    z01=2e-4,
    z02=0.03,
    u_star1=0.3,
    delta0=500,
)


def test_residuals_are_differences_over_sigma():
    plain = jaxibl.residuals(OBS, beta=0.07, a1=0.5, balance=False)
    np.testing.assert_allclose(plain, [1, 2, 3, 4, -5], rtol=1e-7)
    balanced = jaxibl.residuals(OBS, beta=0.07, a1=0.5)
    np.testing.assert_allclose((balanced / plain) ** 2, 1.25 / np.array([1, 1, 1, 2, 2]))


@pytest.mark.slow
def test_residuals_are_pure():
    def residuals(a1):
        return jaxibl.residuals(OBS, beta=0.07, a1=a1)

    slope = (residuals(0.5 + 1e-6) - residuals(0.5 - 1e-6)) / 2e-6
    found = jax.jit(jax.vmap(jax.jacrev(residuals)))(np.array([0.5]))
    np.testing.assert_allclose(found[0], slope, rtol=1e-6)


@pytest.mark.slow
def test_observations_are_a_pytree():
    def total(obs):
        return jaxibl.residuals(obs, beta=0.07, a1=0.5, balance=False).sum()

    value, slopes = jax.jit(jax.value_and_grad(total))(OBS)
    assert value == pytest.approx(1 + 2 + 3 + 4 - 5)
    np.testing.assert_allclose(slopes.value, -1 / OBS.sigma)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))

    unstated = replace(OBS, sigma=np.full(5, np.nan), delta0=np.array([60.0]))  # drops a wind
    both = jax.tree.map(lambda *leaves: np.stack(leaves), OBS, unstated)
    expected = [jaxibl.residuals(obs) for obs in (OBS, unstated)]
    np.testing.assert_allclose(jax.jit(jax.vmap(jaxibl.residuals))(both), expected, rtol=1e-9)


def test_cases_without_stratification_are_neutral():
    columns = OBS.columns() | {"case": "night", "inv_obukhov2": [np.nan, 0.01, 0.01, 0.01, 0.01]}
    both = Observations.concatenate([OBS, Observations.from_columns(**columns, z_top=300)])
    assert (both.inv_obukhov1, OBS.z_top) == (None, None)
    assert both.inv_obukhov2.tolist() == [0, 0.01] and both.z_top.tolist() == [np.inf, 300]
    np.testing.assert_array_equal(jaxibl.residuals(both.select("case")), jaxibl.residuals(OBS))
    for name, value in (("z_top", 0), ("inv_obukhov1", np.inf), ("inv_obukhov2", np.arange(5))):
        with pytest.raises(ValueError, match=f"column {name}"):
            Observations.from_columns(**columns | {name: value})


def test_the_papers_norms():
    norms = calibration.error_norms(OBS, EXACT)
    upstream = 0.3 / 0.41 * np.log(np.array([10, 20]) / 2e-4)
    assert norms["delta_i"] == pytest.approx(100 / 500)
    assert norms["stress_ratio"] == pytest.approx(100 * np.hypot(0.2, 2.25 - 1.4**2) / 2**0.5)
    assert norms["u"] == pytest.approx(100 * np.hypot(*([0.4, 0.5] / upstream)) / 2**0.5)
    relative = calibration.error_norms(replace(OBS, delta0=np.array([np.nan])), EXACT)
    assert relative["delta_i"] == pytest.approx(100 / (FLOW.delta_i - 1))
    assert np.isnan(calibration.error_norms(OBS, [1, 1, 1, np.nan, np.nan])["u"]).all()


@pytest.mark.slow
def test_the_composite_error_has_its_minimum_at_the_truth():
    obs = synthetic.observations(1e-3, [1e-5, 1e-4], beta=[0.06, 0.02], a1=[1.1, 0.6])
    grid = calibration.sweep(obs, [0, 0.02, 0.04, 0.06], [0.6, 0.8, 1.1])
    np.testing.assert_array_equal(list(grid.optima.values()), [[0.06, 0.02], [1.1, 0.6]])
    shares = [norm / norm.max(axis=(0, 1)) for norm in grid.errors.values()]
    np.testing.assert_allclose(grid.composite, sum(shares))
    loss = np.mean(jaxibl.residuals(obs, beta=0.04, a1=0.8) ** 2)
    assert grid.loss[2, 1].sum() == pytest.approx(float(loss))


def test_refitting_the_papers_optima():
    optima = datasets.table("paper/optima")
    params, r2_beta, r2_a1 = calibration.fit_closures(optima["m"], optima["beta"], optima["a1"])
    assert (round(params.beta_scale, 4), round(params.beta_power, 3)) == (0.0058, 1.594)
    assert (round(params.a1_intercept, 3), round(params.a1_slope, 4)) == (0.501, 0.0063)
    assert (round(r2_beta, 3), round(r2_a1, 3)) == (0.957, 0.977)
