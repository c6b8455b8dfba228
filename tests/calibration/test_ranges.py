"""The fetches that a fit uses, and the steps for which its closure then holds."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import synthetic
from jax.tree_util import Partial
from numpy.testing import assert_allclose, assert_array_equal

import jaxibl
from jaxibl import Params, Status, calibration, datasets, fit, solve, transect, with_closure

X = np.array([-1, 0.1, 0.3, 0.4, 1, 3, 9, 16, 17, 40])  # in δ0, with five rows at each
OUTSIDE = "outside the window of x/delta0, 0.4 to 16"
TRUTH = {"beta": 0.06, "a1": 0.9}


@pytest.fixture(scope="module")
def spoilt():
    """Exact values upstream and within the window, and values 30 % too high beyond it."""
    obs = synthetic.observations(1e-4, 1e-5, x=X, **TRUTH)
    return replace(obs, value=np.where(np.isin(obs.x, [0.1, 0.3, 17, 40]), 1.3, 1) * obs.value)


def test_by_default_a_fit_ignores_fetches_where_the_model_fails(spoilt, caplog):
    result = fit(spoilt)
    assert {name: v[0] for name, v in result.values.items()} == pytest.approx(TRUTH, rel=1e-6)
    assert result.left_out == {OUTSIDE: 20}
    assert f"20 of 50 observations are left out: {OUTSIDE}" in caplog.text


def test_every_fetch_counts_if_asked_for_or_without_delta0(spoilt):
    everywhere, unknown = fit(spoilt, window=None), fit(replace(spoilt, delta0=np.array([np.nan])))
    assert everywhere.left_out == unknown.left_out == {} and everywhere.values["a1"][0] > 0.95
    assert_allclose(everywhere.values["a1"], unknown.values["a1"])


def test_a_given_window_picks_the_rows_that_it_picks_in_compare(spoilt):
    assert sum(fit(spoilt, window=(1, 9)).left_out.values()) == 35
    assert jaxibl.compare(spoilt, "jaxibl", window=(1, 9)).scores.rows[0] == 15
    assert jaxibl.compare(spoilt, "jaxibl", window="auto").scores.rows[0] == 30


def test_residuals_and_sweep_use_the_fits_rows(spoilt):
    assert_allclose(jax.jit(jaxibl.residuals)(spoilt, **TRUTH), 0, atol=1e-8)
    assert np.count_nonzero(abs(jaxibl.residuals(spoilt, **TRUTH, window=None)) > 1e-3) == 20
    assert calibration.sweep(spoilt, [0.06], [0.9]).loss.item() == pytest.approx(0, abs=1e-15)
    assert calibration.sweep(spoilt, [0.06], [0.9], window=None).loss.item() > 1


def test_a_case_wholly_outside_the_default_window_keeps_its_rows(caplog):
    result = fit(synthetic.observations(1e-4, 1e-5, x=np.array([0.1, 0.2, 0.3]), **TRUTH))
    assert result.left_out == {} and result.values["a1"][0] == pytest.approx(0.9)
    assert "no observation of c0 has x/delta0 from 0.4 to 16" in caplog.text


@pytest.mark.parametrize(
    "window, delta0, words",
    [
        ((16, 0.4), 1, "lower first"),
        ("some", 1, "two limits"),
        ((50, 60), 1, "no observation"),
        ((1, 9), np.nan, "needs a delta0"),
    ],
)
def test_a_wrong_window_is_refused(spoilt, window, delta0, words):
    with pytest.raises(ValueError, match=words):
        fit(replace(spoilt, delta0=np.array([delta0], float)), window=window)


@pytest.mark.slow
def test_the_tunnels_fit_is_that_of_its_stations_at_moderate_fetch(shared):
    obs = jaxibl.read_observations(shared / "data" / "li2021" / "Re21ks16")
    moderate = obs.subset((obs.x > 0.4 * obs.delta0) & (obs.x < 16 * obs.delta0))
    assert_allclose(fit(obs).values["beta"], fit(moderate, window=None).values["beta"])
    assert fit(obs).values["beta"][0] == pytest.approx(0.032, abs=0.001)


@pytest.mark.slow
def test_the_default_sweep_gives_the_optima_in_the_manual(pytestconfig):
    best = calibration.sweep(datasets.load("les/LI-RS1")).optima
    page = (pytestconfig.rootpath / "docs" / "accuracy.md").read_text("utf-8")
    cells = next(line for line in page.splitlines() if line.startswith("| LI-RS1 | 15 |")).split(
        "|"
    )
    assert_allclose([best["beta"][0], best["a1"][0]], [float(cells[4]), float(cells[6])])


RATIOS = np.array([1e-3, 0.2, 0.25, 1, 9, 10, 11, 100, 1000, 2000])


def unflagged(**options):
    status = solve(1e4, z01=0.01, z02=0.01 / RATIOS, **options).status
    return RATIOS[status & Status.EXTRAPOLATED == 0].tolist()


def steps(*ratios):
    return synthetic.observations(1e-3, 1e-3 / np.array(ratios))


def line(weights, strength):
    return {"beta": 0.02, "a1": weights[0] + weights[1] * strength}


def test_a_fitted_closure_is_flagged_beyond_the_steps_that_it_saw():
    model = with_closure(Partial(line, [0.6, 0.0]))
    result = fit(steps(0.25, 4, 10, 100), model=model, hold_out="c3")
    assert unflagged(model=result.fitted()) == [0.25, 1, 9, 10]
    assert result.flagged["EXTRAPOLATED"] == 50  # the rows of the case that was held out


def test_an_unfitted_closure_has_the_range_of_its_params():
    function = Partial(line, [0.6, 0.0])
    assert unflagged(model=with_closure(function)) == [0.2, 0.25, 1, 9, 10, 11, 100]
    own = Params(least_fitted_m=10, greatest_fitted_m=1000)
    assert unflagged(model=with_closure(function, own)) == [1, 10, 11, 100, 1000]


@pytest.mark.parametrize(
    "free, expected",
    [
        (("beta_scale", "a1_intercept"), [1, 10, 11, 100, 1000]),
        ("a1_intercept", [1, 10, 11, 100]),  # β is still the paper's, which ends at 125
        ("alpha", [0.2, 0.25, 1, 9, 10, 11, 100]),
    ],
)
def test_fitted_constants_keep_their_range_in_a_file(tmp_path, free, expected):
    result = fit(steps(10, 1000), free)
    jaxibl.write_calibration(result, tmp_path / "fit.json")
    assert unflagged(model=result.fitted()) == expected
    assert unflagged(**jaxibl.read_calibration(tmp_path / "fit.json")) == expected


def test_closures_through_optima_have_the_range_of_the_optima():
    found = calibration.fit_closures([0.25, 4, 10], [0.01, 0.01, 0.02], [0.5, 0.53, 0.58])
    assert unflagged(params=found.params) == [0.25, 1, 9, 10]


@pytest.mark.slow
def test_one_edge_within_a_one_sided_range_is_not_flagged():
    model = with_closure(Partial(line, [0.6, 0.0]), Params(least_fitted_m=10, greatest_fitted_m=20))
    flow = transect(1e4, edges=[0], z0=[[0.15, 0.01], [0.05, 0.01]], model=model)
    assert_array_equal(flow.status, [0, Status.EXTRAPOLATED])
