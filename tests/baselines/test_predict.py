import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxibl import Status, baselines
from jaxibl.baselines import NotPredictedError, describe, names, predict

GOOD = [  # x, z01, z02, u_star1, z
    (500, 2e-4, 0.03, 0.4, 10),
    (500, 0.3, 0.01, 0.4, 2),
    (2e5, 0.3, 0.01, 0.4, 80),
]
AWKWARD = [
    (500, 0.03, 0.03, 0.4, 10),
    (500, 2e-4, 0.03, 0.0, 0.03),
    (1e-6, 0.3, 0.01, 0.4, 0),
    (0, 0.3, 0.01, 0.4, 10),
    (-5, 0.3, 0.01, 0.4, 0.2),
]
BAD = [
    (np.nan, 0.3, 0.01, 0.4, 10),
    (np.inf, 0.3, 0.01, 0.4, 10),
    (500, 0, 0.01, 0.4, 10),
    (500, 0.3, -1, 0.4, 10),
    (500, 0.3, 0.01, -0.4, 10),
]
POINTS = np.array(GOOD + AWKWARD + BAD, float).T
good, valid = slice(len(GOOD)), slice(len(GOOD + AWKWARD))
bad = slice(valid.stop, None)


def outputs(name, points):
    x, z01, z02, u_star1, z = points
    options = dict.fromkeys(describe(name).required, 800.0)
    result = predict(name, x, z01=z01, z02=z02, u_star1=u_star1, **options)
    values = [result.delta_i]
    if "u" in describe(name).quantities:
        values += [result.u_star2, result.stress_ratio, result.velocity(z)]
    return jnp.stack(values), result.status


@pytest.mark.parametrize("name", names())
@pytest.mark.slow
def test_flags_values_and_gradients_element_by_element(name):
    def total(points):
        values, status = outputs(name, points)
        return values[:, valid].sum(), (values, status)

    run = jax.jit(jax.grad(total, has_aux=True))
    gradient, (values, status) = jax.tree.map(np.asarray, run(POINTS))

    assert (status[good] == 0).all()
    assert status[5] & (Status.TOO_CLOSE | Status.NEAR_FIELD)
    assert (status[6:8] == Status.UPSTREAM).all()
    assert (status[bad] == Status.INVALID).all()
    assert np.isfinite(values[:, valid]).all()
    assert np.isnan(values[:, bad]).all()
    assert (values[0, 6:8] == 0).all()
    if len(values) > 1:
        assert_allclose(values[1:3, 7], [0.4, 1])
        assert values[3, 6] == pytest.approx(0.4 / 0.41 * np.log(10 / 0.3), rel=1e-3)
        assert values[3, [4, 5, 7]].tolist() == [0, 0, 0]

    assert np.isfinite(gradient).all()
    assert (gradient[:, bad] == 0).all()
    for row in range(len(POINTS)):
        nudge = np.zeros_like(POINTS)
        nudge[row, good] = 1e-5 * POINTS[row, good]
        above, below = (np.asarray(run(POINTS + s * nudge)[1][0]) for s in (1, -1))
        change = (above - below).sum(axis=0)[good] / 2
        assert_allclose((gradient * nudge)[row, good], change, rtol=1e-5, atol=1e-11)

    if not describe(name).metres_only and not describe(name).required:
        in_mm = run(POINTS * np.array([1e3, 1e3, 1e3, 1, 1e3])[:, None])[1][0]
        assert_allclose(in_mm[0, good], 1e3 * values[0, good], rtol=1e-10)
        assert_allclose(in_mm[1:, good], values[1:, good], rtol=1e-10)


@pytest.mark.parametrize("name", ["diffusion", "ghaisas", "wasp"])
@pytest.mark.slow
def test_float32_stays_float32(name):
    single, _ = outputs(name, POINTS[:, good].astype(np.float32))
    assert single.dtype == np.float32
    assert_allclose(single, outputs(name, POINTS[:, good])[0], rtol=2e-5)


def test_a_prediction_out_of_vmap_keeps_its_methods():
    x, z = np.array([100.0, 1e3]), np.array([[2.0], [np.nan], [200.0]])
    mapped = jax.vmap(lambda x: predict("wasp", x, z01=2e-4, z02=0.03))(x)
    assert_allclose(mapped.velocity(z), predict("wasp", x, z01=2e-4, z02=0.03).velocity(z))
    assert np.isnan(mapped.velocity(z)).any(axis=1).tolist() == [False, True, False]


def test_second_derivatives_pass_through_the_root():
    def height(x):
        return predict("savelyev_taylor", x, z01=0.1, z02=0.1).delta_i

    d = float(height(1e3))
    log = np.log(d / 0.1)  # dδ/dx = 0.5/L
    assert jax.hessian(height)(1e3) == pytest.approx(-0.25 / (d * log**3))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("elliott", {"z01": 1e-13}),
        ("savelyev_taylor_2001", {"z01": 1.0, "z02": 1e-5}),
        ("wood", {"kappa": 0.0}),
        ("ghaisas", {"beta": -0.1}),
        ("wasp", {"decay_length": np.nan}),
    ],
)
def test_outside_a_models_range_is_invalid(name, change):
    result = predict(name, 500.0, **{"z01": 0.01, "z02": 0.1, **change})
    assert result.status == Status.INVALID
    assert not result.ok
    assert np.isnan(result.delta_i)
    assert "outside the range" in result.model.explain(result.status)


def test_a_missing_quantity_names_the_model_and_itself():
    result = predict("wood", 500.0, z01=0.01, z02=0.1)
    with pytest.raises(NotPredictedError, match="wood does not predict stress_ratio"):
        _ = result.stress_ratio
    with pytest.raises(NotPredictedError, match="wood does not predict velocity"):
        result.velocity(10.0)
    assert not hasattr(result, "u_star2")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ding", {}, "no model is named 'ding'; choose from elliott"),
        ("finite_thickness", {}, "finite_thickness needs delta0"),
        ("wood", {"beta": 0.1}, "wood does not take beta"),
        ("diffusion", {"steps": 0}, "steps must be a positive integer"),
        ("ghaisas", {"beta": np.zeros(3)}, r"shapes do not broadcast: .*beta \(3,\)"),
    ],
)
def test_mistakes_in_the_call_raise(name, options, message):
    with pytest.raises(ValueError, match=message):
        predict(name, np.ones(2), z01=0.01, z02=0.1, **options)


def test_a_given_kappa_outranks_the_models_even_if_it_is_the_default():
    def height(model, **options):
        return baselines.predict(model, 500.0, z01=0.01, z02=0.1, **options).delta_i

    own = baselines.model("panofsky_dutton", kappa=0.35)
    for kappa, found in ((0.41, height(own, kappa=0.41)), (0.35, height(own))):
        growth = found / 0.1 * (np.log(found / 0.1) - 1) + 1
        assert growth == pytest.approx(1.25 * kappa * 500 / 0.1)
