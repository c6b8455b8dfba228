import pickle
from dataclasses import replace

import jax
import numpy as np
import pytest
import synthetic
from scipy.optimize import least_squares

import jaxibl
from jaxibl import Params, calibration, datasets, fit

CLOSURE = ("beta_scale", "a1_intercept")
SITE = ("z01", "z02", "u_star1")


@pytest.fixture(scope="module")
def obs():
    return synthetic.observations(
        1e-3, [1e-5, 1e-4, 3e-3], beta=[0.07, 0.03, 0.01], a1=[1.1, 0.6, 0.5]
    )


def noisy(obs, seed, share=0.02):
    noise = np.random.default_rng(seed).standard_normal(len(obs))
    return replace(obs, value=obs.value * (1 + share * noise))


@pytest.mark.parametrize("start", [(1.0, 5.0), (0.0, 0.1), (0.9, 0.1), (1e-6, 4.0)])
def test_the_twelve_cases_come_back_from_far_off(start):
    cases = datasets.table("paper/cases")
    beta = np.r_[datasets.table("paper/optima")["beta"], 0.06, 0.05, 0.04, 0.3, 1e-4, 0.02]
    a1 = np.r_[datasets.table("paper/optima")["a1"], 0.5, 0.45, 0.6, 0.5, 0.65, 0.8]
    obs = synthetic.observations(cases["z01"], cases["z01"] / cases["m"], beta=beta, a1=a1)
    result = fit(obs, beta=start[0], a1=start[1])
    assert result.converged and not result.undetermined
    np.testing.assert_allclose(result.values["beta"], beta, rtol=1e-6)
    np.testing.assert_allclose(result.values["a1"], a1, rtol=1e-6)


@pytest.mark.parametrize("noise", ["stated", "proportional", "constant"])
@pytest.mark.slow
def test_the_intervals_cover_the_truth(noise):
    truth = {"beta": 0.2, "a1": 0.8}
    clean = synthetic.observations(1e-3, 2e-5, **truth)
    if noise == "stated":
        clean = replace(clean, sigma=0.02 * clean.value)
    share = (
        np.where(clean.quantity == "u", 0.2, 0.005) / clean.value if noise == "constant" else 0.02
    )
    hits = []
    for seed in range(150):
        result = fit(noisy(clean, seed, share))
        value, error = result.predict("stress_ratio", clean.x[1])
        hits.append(
            [abs(result.values[k][0] - truth[k]) < 1.96 * result.stderr[k][0] for k in truth]
            + [abs(value - clean.value[1]) < 1.96 * error]
        )
    coverage = np.mean(hits, axis=0)
    assert ((coverage >= 0.9) & (coverage <= 0.99)).all(), coverage


@pytest.mark.slow
def test_scipy_on_the_public_residuals_finds_the_same_minimum(obs):
    data = noisy(obs, 0)
    result = fit(data)
    found = least_squares(
        lambda p: jaxibl.residuals(data, beta=p[:3], a1=p[3:]),
        [0.1] * 3 + [1.0] * 3,
        bounds=(0, np.inf),
        gtol=1e-13,
        ftol=1e-13,
    )
    assert result.loss == pytest.approx(np.mean(found.fun**2), rel=1e-8)
    np.testing.assert_allclose(
        np.r_[result.values["beta"], result.values["a1"]], found.x, atol=1e-5
    )
    assert result.history[-1] == result.history.min()
    np.testing.assert_allclose(np.diag(result.correlation), 1)
    assert abs(result.correlation[0, 1]) < 1e-9 < abs(result.correlation[0, 3])


@pytest.mark.slow
def test_many_cases_at_the_bound_converge_in_few_steps():
    z02 = np.geomspace(2e-3, 5e-3, 60)
    data = noisy(synthetic.observations(1e-4, z02, beta=np.zeros(60), a1=np.full(60, 0.5)), 0)
    result = fit(data)
    assert result.converged and len(result.history) < 12
    assert 10 < np.count_nonzero(result.values["beta"] == 0) < 50
    alone = fit(data.select("c7"))
    for found, expected in ((result.values, alone.values), (result.stderr, alone.stderr)):
        assert found["a1"][7] == pytest.approx(expected["a1"][0], rel=1e-5)


def test_a_reported_false_alarm_is_converged(shared):
    result = fit(jaxibl.read_observations(shared / "inputs/reported/fit_false_alarm.csv"))
    assert result.converged and (result.values["beta"] == 0).any()


def test_beta_reaches_zero_and_stops():
    clean = synthetic.observations(1e-3, 2e-5, beta=0.0, a1=0.8)
    pushed = replace(clean, value=clean.value * np.where(clean.quantity == "stress_ratio", 0.95, 1))
    result = fit(pushed)
    assert result.values["beta"][0] == 0 and result.converged
    assert (result.path["beta"] >= 0).all() and (result.path["a1"] > 0).all()


@pytest.mark.slow
def test_shared_constants_are_fitted_end_to_end():
    truth = Params(
        beta_scale=0.01, beta_power=1.2, a1_intercept=0.4, a1_slope=0.004, alpha=0.05, n=0.7
    )
    obs = synthetic.observations(1e-3, [1e-5, 4e-5, 2e-4, 4e-3], params=truth)
    result = fit(
        obs,
        ("beta_scale", "beta_power", "a1_intercept", "a1_slope", "alpha", "a2"),
        params=Params(n=0.7),
    )
    seen = truth.replace(least_fitted_m=0.25, greatest_fitted_m=100)
    assert result.fitted().coefficients == pytest.approx(vars(seen), rel=1e-6)
    assert np.ndim(result.values["alpha"]) == np.ndim(result.stderr["alpha"]) == 0


@pytest.mark.parametrize("guess", [np.nan, 0.005])
def test_a_site_is_found_from_its_profiles(guess):
    x, z = np.array([300.0, 1500.0]), (2, 5, 10, 20, 40, 80, 160)
    obs = synthetic.observations([2e-4, 0.4], 0.03, u_star1=0.35, x=x, z=z)
    unknown = np.full(2, np.nan)
    obs = replace(
        obs, z01=np.full(2, guess), z02=np.full(2, guess), u_star1=unknown, delta0=unknown
    )
    result = fit(obs.subset(obs.quantity == "u"), SITE)
    np.testing.assert_allclose(
        list(result.values.values()), [[2e-4, 0.4], [0.03] * 2, [0.35] * 2], rtol=1e-6
    )


def test_winds_from_above_the_log_layer_give_a_warning(caplog):
    z = tuple(np.geomspace(0.005, 0.9, 30))
    clean = synthetic.observations(1e-3, 1e-4, x=np.array([1.0, 4.0]), z=z)
    clean = replace(clean.subset(clean.quantity == "u"), delta0=np.array([np.nan]))
    assert not fit(clean, SITE).systematic
    assert not any(fit(noisy(clean, seed, 0.003), SITE).systematic for seed in range(20))
    assert not caplog.text

    wake = 2 * 0.5 / 0.41 * np.sin(np.pi / 2 * clean.z) ** 2  # Coles's, with Π = 0.5
    measured = noisy(replace(clean, value=clean.value + wake), 0, 0.003)
    result = fit(measured, SITE)
    assert result.values["u_star1"][0] > 1 + 5 * result.stderr["u_star1"][0]
    assert result.systematic == ("c0",)
    assert "cannot be trusted" in caplog.text and "give delta0" in caplog.text


def test_a_fitted_roughness_above_a_sensor_gives_a_warning(caplog):
    obs = synthetic.observations(1e-4, 1e-2, x=np.array([2.0, 6.0]), z=(0.005, 0.03, 0.08, 0.15))
    result = fit(replace(obs, z02=np.array([np.nan])), "z02")
    assert result.values["z02"][0] == pytest.approx(1e-2)
    assert "2 of the observations used are at or below the roughness length" in caplog.text


def test_a_height_alone_is_fitted_to_the_heights(obs):
    x = np.array([1.0, 2, 4, 8])
    heights = 0.28 * 2e-3 * (x / 2e-3) ** 0.8  # Wood's law
    columns = {"z01": np.nan, "z02": 1e-5, "x": x[:, None], "quantity": ["delta_i", "stress_ratio"]}
    data = jaxibl.Observations.from_columns(value=np.c_[heights, x], **columns)
    result = fit(data, "z01", model="wood")
    assert result.values["z01"][0] == pytest.approx(2e-3)
    assert result.left_out == {"not predicted by wood": 4}
    assert pickle.loads(pickle.dumps(result)).fitted() == jaxibl.baselines.model("wood")
    with pytest.raises(ValueError, match="predicts only delta_i"):
        fit(obs.subset(obs.quantity == "u"), "z01", model="wood")
    with pytest.raises(ValueError, match="no delta0, which finite_thickness needs"):
        fit(replace(obs, delta0=np.full(3, np.nan)), model="finite_thickness")


@pytest.mark.slow
def test_stratification_is_used_and_can_be_fitted(obs, tmp_path):
    air = {"inv_obukhov1": np.array([0, 0.5, -1]), "inv_obukhov2": np.array([-2.0, 2, 1])}
    air["z_top"] = np.array([0.6, np.inf, 2])
    given = replace(obs, **air)
    params, conditions = Params(buoyancy=3.0), given.columns()
    sol = jaxibl.solve(obs.x, params=params, **{k: conditions[k] for k in ("z01", "z02", *air)})
    fields = [sol.delta_i, sol.stress_ratio]
    kinds = [obs.quantity == name for name in ("delta_i", "stress_ratio")]
    data = replace(given, value=np.select(kinds, fields, sol.velocity(np.nan_to_num(obs.z))))
    assert fit(data, "buoyancy").values["buoyancy"] == pytest.approx(3, rel=1e-6)

    found = fit(replace(data, inv_obukhov2=None), "inv_obukhov2", params=params)
    jaxibl.write_calibration(found, tmp_path / "fit.json")
    saved = jaxibl.read_calibration(tmp_path / "fit.json", "c0")
    assert saved == {"params": params, "inv_obukhov2": pytest.approx(-2, rel=1e-6)}
    lid = fit(replace(data.select("c0"), z_top=np.array([1.0])), "z_top", params=params)
    assert lid.values["z_top"][0] == pytest.approx(0.6, rel=1e-6)
    with pytest.raises(ValueError, match="z_top needs a finite value"):
        fit(data, "z_top")


def test_a1_and_c_cannot_both_be_fixed(obs, caplog):
    result = fit(noisy(obs, 1), ("beta", "a1", "c"))
    assert result.undetermined == ("a1[c0]", "a1[c1]", "a1[c2]", "c")
    assert np.isinf(result.stderr["a1"]).all() and np.isfinite(result.stderr["beta"]).all()
    assert "cannot fix a1[c0]" in caplog.text


def test_sensors_above_the_ibl_fix_nothing():
    obs = synthetic.observations(1e-5, 1e-4, x=np.array([0.1, 0.2, 0.3]), z=(0.1, 0.15))
    result = fit(noisy(obs.subset(obs.quantity == "u"), 0))
    assert result.undetermined == ("beta[c0]", "a1[c0]")


def test_two_rows_give_no_error_bars_for_two_values(obs):
    assert len(fit(noisy(obs.subset(np.arange(len(obs)) < 2), 0)).undetermined) == 2


def test_a_held_out_case_is_scored_but_not_seen(obs):
    held = fit(obs, CLOSURE, hold_out="c2")
    assert held.values == pytest.approx(fit(obs.select(["c0", "c1"]), CLOSURE).values, rel=1e-6)
    unseen = calibration.leave_one_out(obs, CLOSURE)
    assert unseen["delta_i"][2] == pytest.approx(held.errors["delta_i"][2])
    assert unseen["delta_i"][2] > fit(obs, CLOSURE).errors["delta_i"][2]


def test_rows_out_of_range_are_counted_and_have_no_effect(obs):
    case = obs.select("c1")
    extra = jaxibl.Observations.from_columns(
        case="c1",
        quantity="u",
        x=[1e-3, 2, 2, 2],
        z=[0.01, 1e-4, 0.3, 0.9],
        value=99,
        z01=1e-3,
        z02=1e-4,
    )
    result = fit(jaxibl.Observations.concatenate([case, extra]))
    assert list(result.left_out.values()) == [1, 1, 2]
    assert result.values["a1"][0] == pytest.approx(0.6, rel=1e-8)


def test_a_fit_is_in_float64_whatever_the_setting(obs):
    with jax.enable_x64(False):
        result = fit(obs)
        assert not jax.config.jax_enable_x64
        assert result.predict("delta_i", 2.0, case="c0")[0].dtype == np.float64
    assert isinstance(result.values["a1"], np.ndarray)
    np.testing.assert_allclose(result.values["a1"], [1.1, 0.6, 0.5], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"free": ("delta",)}, "cannot fit 'delta'"),
        ({"free": ()}, "nothing is free"),
        ({"beta": [0.1, 0.2]}, "each of the 3 cases"),
        ({"a1": -1.0}, "no solution at the start"),
        ({"hold_out": "c0"}, "values of its own"),
        ({"free": CLOSURE, "hold_out": "c9"}, "no case 'c9'"),
        ({"free": CLOSURE, "hold_out": ["c0", "c1", "c2"]}, "nothing to fit"),
        ({"max_height": 0}, "max_height"),
    ],
)
def test_bad_options_are_named(obs, options, words):
    with pytest.raises(ValueError, match=words):
        fit(obs, **options)


def test_u_star1_is_never_assumed(obs):
    with pytest.raises(ValueError, match="'c0' has no u_star1"):
        fit(replace(obs, u_star1=np.full(3, np.nan)))


@pytest.mark.slow
def test_on_the_tunnel_data_the_descent_beats_a_sweep(shared):
    obs = jaxibl.read_observations(shared / "data" / "li2021")
    grid = calibration.sweep(obs, np.linspace(0, 0.5, 50), np.linspace(0.1, 2, 50))
    assert fit(obs).loss <= grid.loss.min(axis=(0, 1)).sum()
