"""`model=` means the same in every function, and models and results can go to another process."""

import io
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
import pandas as pd
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxibl
from jaxibl import TUNED, baselines, fetch_for_height, solve
from jaxibl.cli import app

STEP = {"z01": 2e-4, "z02": 0.03}


def command(*arguments):
    return pd.read_csv(io.StringIO(CliRunner().invoke(app, arguments).stdout))


def wedge(step, *, slope):
    return baselines.two_laws_meeting(step, slope * step.x)


def wedge_profile(step, layer, *, slope):
    return baselines.two_log_laws(step, layer)


def line(slope, strength):
    return {"a1": 0.5 - slope * strength}


OPTIONS = {"defaults": {"slope": 0.1}, "ranges": {"slope": baselines.POSITIVE}}
WEDGE = baselines.StepModel.of(
    baselines.baseline("wedge", "A test", "C", wedge, wedge_profile, **OPTIONS)
)
CLOSURE = jaxibl.with_closure(Partial(line, 0.02))

USES = {
    "solve": lambda **m: solve(500.0, **STEP, **m).delta_i,
    "u_star_from_wind": lambda **m: jaxibl.u_star_from_wind(8.0, 10.0, x=500.0, **STEP, **m),
    "fetch_for_height": lambda **m: fetch_for_height(10.0, **STEP, **m),
    "place_sensor": lambda **m: jaxibl.place_sensor(z=3, **STEP, **m).x[0],
    "solve_table": lambda **m: jaxibl.solve_table(x=500, **STEP, **m).results["delta_i"],
    "transect": lambda **m: jaxibl.transect(500.0, edges=[0], z0=[2e-4, 0.03], **m).u_star2,
    "effective_roughness": lambda **m: jaxibl.effective_roughness([0.03, 1], 0.5, 500, **m).z0,
    "xarray": lambda **m: jaxibl.xarray.solve(500.0, **STEP, **m).delta_i,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", USES)
def test_every_function_takes_every_kind_of_model(name):
    use = USES[name]
    tuned, wasp = use(params=TUNED), use(model="wasp")
    for same in "tuned", TUNED, baselines.model("tuned"):
        assert_allclose(use(model=same), tuned, rtol=1e-12)
    assert_allclose(use(model=baselines.model("wasp")), wasp, rtol=1e-12)
    assert np.isfinite(wasp) and not np.isclose(wasp, tuned)
    with pytest.raises(ValueError, match="params"):
        use(model="wasp", params=TUNED)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["elliott", "wasp", "diffusion", "ghaisas", WEDGE, CLOSURE])
def test_the_fetch_for_a_height_inverts_any_model(model):
    z = np.array([2.0, 30.0, 300.0])
    x = fetch_for_height(z, **STEP, model=model)
    assert_allclose(solve(x, **STEP, model=model).delta_i, z, rtol=1e-7)
    assert np.isnan(fetch_for_height(np.array([0.01, -1, np.nan]), **STEP, model=model)).all()


def test_the_fetch_of_a_wedge_and_its_derivative_are_exact():
    def fetch(model):
        return fetch_for_height(20.0, **STEP, model=model)

    x, slopes = jax.value_and_grad(fetch)(WEDGE)
    assert_allclose([x, slopes.coefficients["slope"]], [20 / 0.1, -20 / 0.1**2])
    with pytest.raises(baselines.NotPredictedError, match="wedge does not predict delta_e"):
        fetch_for_height(20.0, **STEP, model=WEDGE, layer="equilibrium")


def test_a_baseline_places_a_sensor_by_the_criteria_that_it_can_judge():
    rows = jaxibl.place_sensor(z=3, **STEP, model="elliott")
    assert list(rows.criterion) == ["ibl", "100:1 rule"]
    assert_allclose(solve(rows.x[0], **STEP, model="elliott").delta_i, 3, rtol=1e-6)
    flags = ["--z01", "2e-4", "--z02", "0.03", "--z", "3", "--model", "elliott"]
    assert_allclose(command("fetch", *flags).x, rows.x, rtol=1e-3)


def test_a_table_is_read_with_the_options_that_its_errors_advise(tmp_path):
    table = pd.DataFrame({"along": [1.0, 2.0]})
    with pytest.raises(jaxibl.InputError, match="column="):
        jaxibl.solve_table(table, **STEP, model="wood")
    options = {"column": {"x": "along"}, "unit": {"x": "km"}}
    assert list(jaxibl.solve_table(table, **STEP, model="wood", **options).table.x) == [1e3, 2e3]
    with pytest.raises(jaxibl.InputError, match="column= is for a table"):
        jaxibl.solve_table(x=1, **STEP, column={"x": "along"})

    table.to_csv(path := tmp_path / "rows.csv", index=False)
    flags = ["--z01", "2e-4", "--z02", "0.03", "--column", "x=along", "--unit", "x=km"]
    assert list(command("solve", str(path), "--model", "wood", *flags).x) == [1e3, 2e3]


@pytest.mark.parametrize("name", ["jaxibl", *baselines.names()])
def test_a_listed_model_comes_out_of_a_pickle_as_itself(name):
    assert pickle.loads(pickle.dumps(baselines.model(name))) == baselines.model(name)


def use_float64():
    jax.config.update("jax_enable_x64", True)


def winds(results, models):
    return [np.asarray(result.velocity(10.0)) for result in results] + [
        np.asarray(solve(500.0, **STEP, model=model).velocity(10.0)) for model in models
    ]


@pytest.mark.slow
def test_results_and_models_work_in_another_process():
    obs = jaxibl.Observations.from_columns(quantity="delta_i", x=[100, 900], value=[7, 45], **STEP)
    models = [jaxibl.fit(obs, ["a1"]).fitted(), baselines.model("wasp"), WEDGE, CLOSURE]
    results = [
        solve(500.0, **STEP),
        solve(500.0, **STEP, model=WEDGE),
        jaxibl.transect(700.0, edges=[0, 500], z0=[0.03, 0.8, 0.03]),
        jaxibl.effective_roughness([0.03, 1.0], 0.5, 500.0, model=CLOSURE),
    ]
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, use_float64) as pool:
        there = pool.submit(winds, results, models).result()
    for found, expected in zip(there, winds(results, models), strict=True):
        assert np.all(expected > 0)
        assert_allclose(found, expected, rtol=1e-9)
