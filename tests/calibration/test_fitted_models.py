"""A fit's model, and a user's own closure, go into every function that takes `model=`."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxibl
from jaxibl import Observations, Site, baselines, calibration, fit, solve, transect, with_closure

X = np.geomspace(200, 5000, 6)
STEP = {"z01": 0.01, "z02": 0.2}


def observed(case="step", step=STEP, **options):
    sol = solve(X, **step, **options)
    return Observations.concatenate(
        Observations.from_columns(case=case, quantity=name, x=X, value=getattr(sol, name), **step)
        for name in ("delta_i", "stress_ratio")
    )


def lines(weights, strength):
    return {"a1": weights[0] + weights[1] * strength, "gamma": weights[2], "beta": 0.0}


@pytest.fixture(scope="module")
def result():
    return fit(observed(beta=0.08, a1=0.9))


@pytest.mark.slow
def test_the_default_fit_goes_into_solve_transect_and_site(result):
    truth = solve(X, **STEP, beta=0.08, a1=0.9).velocity(10.0)
    model = result.fitted()
    assert_allclose(solve(X, **STEP, model=model).velocity(10.0), truth, rtol=1e-6)
    assert_allclose(jaxibl.u_star_from_wind(truth, 10.0, x=X, **STEP, model=model), 1, rtol=1e-6)
    flow = transect(X, edges=[0], z0=[0.01, 0.2], model=model)
    assert_allclose(flow.velocity(10.0), truth, rtol=1e-6)

    def speed(**options):
        site = Site.from_edge((0, 0), 270, z0_beyond=0.01, z0=0.2, **options)
        return site.winds(900.0, 0.0, 40.0, only=["speed"]).speed

    assert_allclose(
        speed(model=result.fitted()), speed(params=jaxibl.DEFAULT, beta=0.08, a1=0.9), rtol=1e-6
    )


def heights_by(result, model):
    with jax.enable_x64():
        return result.predict("delta_i", X)[0], np.asarray(solve(X, **STEP, model=model).delta_i)


@pytest.mark.slow
def test_a_result_and_its_model_work_in_another_process(result):
    obs = observed(beta=0.0, a1=0.9)
    closed = fit(obs, model=with_closure(Partial(lines, np.array([0.6, 0.05, 1.0]))))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for each in result, closed, fit(obs, model="ghaisas"):
            there = pool.submit(heights_by, each, each.fitted()).result()
            assert_allclose(there, [each.predict("delta_i", X)[0]] * 2, rtol=1e-9)


def test_compare_and_the_plots_take_what_solve_takes(result):
    obs = observed(beta=0.08, a1=0.9)
    models = [result.fitted(), jaxibl.TUNED, jaxibl.Params(n=0.7), baselines.model("wood")]
    errors = jaxibl.compare(obs, models).scores.set_index("model").eps_delta
    names = ["jaxibl", "jaxibl calibrated", "tuned", "jaxibl calibrated 2", "wood"]
    assert list(errors.index) == names
    assert errors["jaxibl calibrated"] < 1e-4 < 1 < errors.drop("jaxibl calibrated").min()

    axes = jaxibl.plots.plot_stress(Figure().subplots(), obs, models=models)
    fitted, tuned, other = axes.lines[:3]
    assert fitted.get_label() == "Mondal & Ghaisas, calibrated"
    assert other.get_label() == "Mondal & Ghaisas, calibrated 2"
    assert len({line.get_color() for line in (fitted, tuned, other)}) == 3
    truth = solve(fitted.get_xdata(), **STEP, beta=0.08, a1=0.9).stress_ratio
    assert_allclose(fitted.get_ydata(), truth, rtol=1e-6)


@pytest.mark.parametrize("model", ["tuned", jaxibl.TUNED, baselines.model("tuned")])
def test_residuals_and_fits_take_what_solve_takes(model):
    obs = observed(params=jaxibl.TUNED)
    assert_allclose(jaxibl.residuals(obs, model=model), 0, atol=1e-6)
    assert fit(obs, "alpha", model=model).values["alpha"] == pytest.approx(jaxibl.TUNED.alpha)


def test_several_cases_need_a_name():
    both = fit(Observations.concatenate(observed(f"{a1}", beta=0.08, a1=a1) for a1 in (0.9, 0.4)))
    assert both.fitted("0.4").coefficients["a1"] == pytest.approx(0.4)
    with pytest.raises(ValueError, match="name a case"):
        both.fitted()


@pytest.mark.slow
def test_a_sweep_warns_of_an_optimum_on_its_edge(caplog):
    obs = observed(beta=0.08, a1=0.9)
    calibration.sweep(obs, [0.04, 0.08, 0.12], [0.8, 0.9, 1.0])
    assert not caplog.text
    calibration.sweep(obs, [0.08], [0.5, 0.6, 0.7])
    assert "best a1 of step is on the grid's edge at 0.7" in caplog.text
    assert "beta" not in caplog.text


def test_a_closure_gives_what_its_values_give_and_compiles_once():
    traced = []

    def counted(weights, strength):
        traced.append(strength)
        return lines(weights, strength)

    model = with_closure(Partial(counted, np.array([0.6, 0.05, 1.5])), jaxibl.TUNED)
    for scale in (1.0, 1.1):
        before = len(traced)
        closure = jax.tree.map(lambda w, scale=scale: scale * w, model.closure)
        sol = solve(X, **STEP, model=with_closure(closure.function, jaxibl.TUNED))
        params = jaxibl.TUNED.replace(gamma=1.5 * scale, gamma_rate=0.0)
        a1 = scale * (0.6 + 0.05 * np.log(20))
        assert_allclose(sol.velocity(9.0), solve(X, **STEP, a1=a1, params=params).velocity(9.0))
    assert len(traced) == before + 1  # by the check of what it returns


@pytest.mark.slow
def test_a_closures_weights_have_derivatives_along_a_transect_despite_a_bad_point():
    @jax.jit
    @jax.value_and_grad
    def wind(weights):
        z0 = np.array([[0.03, 0.8, 0.01], [0.03, 0, 0.01]])
        model = with_closure(Partial(lines, weights))
        return transect(900.0, edges=[0, 500], z0=z0, model=model).velocity(20.0)[0]

    weights = np.array([0.6, 0.05, 1.5])
    change = [(wind(weights + h)[0] - wind(weights - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(wind(weights)[1], change, rtol=1e-5)


@pytest.mark.slow
def test_a_fit_recovers_a_closures_weights(tmp_path):
    def truth(z02):
        a1, params = 0.6 - 0.05 * np.log(z02 / 0.01), jaxibl.Params(gamma=1.5)
        return observed(f"{z02}", {"z01": 0.01, "z02": z02}, beta=0.0, a1=a1, params=params)

    start = with_closure(Partial(lines, [np.float32(0.5), 0.0, jnp.ones(())]))
    result = fit(Observations.concatenate(map(truth, (0.001, 0.05, 0.4))), model=start)
    assert_allclose(result.fitted().closure.weights, [0.6, -0.05, 1.5], rtol=1e-6)
    assert_allclose(result.predict("delta_i", X, case="0.4")[0], truth(0.4).value[:6], rtol=1e-6)
    with pytest.raises(ValueError, match="cannot hold the function closure"):
        jaxibl.write_calibration(result, tmp_path / "fit.json")


@pytest.mark.parametrize(
    "function, message",
    [
        (lambda m: m, "a dict"),
        (lambda m: {"A1": m}, "a dict with any of beta, a1, gamma"),
        (lambda m: {"a1": jnp.ones(3)}, "one a1"),
    ],
)
def test_a_wrong_closure_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        with_closure(function)


def test_model_and_params_exclude_each_other():
    with pytest.raises(ValueError, match="either model or params"):
        solve(X, **STEP, model=baselines.model("wasp"), params=jaxibl.TUNED)


def test_a_model_of_ones_own_can_be_fitted():
    def wedge(step, *, slope):
        return baselines.Layer(*baselines.clear_of_roughness(slope * step.x, step.rougher))

    about = baselines.baseline("wedge", "A test", "C", wedge, defaults={"slope": 0.1})
    obs = Observations.from_columns(quantity="delta_i", x=X, value=0.07 * X, **STEP)
    fitted = fit(obs, model=baselines.StepModel.of(about)).fitted()
    assert_allclose(solve(X, **STEP, model=fitted).delta_i, 0.07 * X, rtol=1e-6)
    axes = jaxibl.plots.plot_ibl_height(Figure().subplots(), obs, models=fitted)
    assert axes.lines[0].get_label() == "after A test"
    assert_allclose(axes.lines[0].get_ydata(), 0.07 * axes.lines[0].get_xdata(), rtol=1e-6)
