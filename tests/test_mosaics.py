"""Most calls have eight cells of three patches, so that each program compiles once."""

import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from jaxibl import DEFAULT, TUNED, Status, effective_roughness, mosaics, solve

# Bou-Zeid, Parlange & Meneveau 2007, table 2, at second hand.
SMOOTH = np.array([0.07, 0.12, 0.25, 0.33, 0.67, 0.75, 0.88, 0.93])
LES = np.array([0.090, 0.080, 0.063, 0.058, 0.028, 0.023, 0.017, 0.014])
FRACTION = np.stack([SMOOTH, 1 - SMOOTH, 0 * SMOOTH], axis=-1)
STRIPES = np.tile([0.01, 0.1, np.nan], (8, 1)), FRACTION, 2 * 3140 * FRACTION


def random_cells(count=8, seed=0):
    rng = np.random.default_rng(seed)
    z0 = np.exp(rng.uniform(np.log(2e-4), np.log(2), (count, 3)))
    return z0, rng.dirichlet(np.ones(3), count), 10 ** rng.uniform(1, 4.5, (count, 3))


def test_bou_zeids_stripes_are_met_with_nothing_fitted():
    cell = effective_roughness(*STRIPES)
    assert np.sqrt(np.mean(np.log(cell.z0 / LES) ** 2)) <= 0.04
    assert not cell.status.any()


def test_the_patches_stresses_are_means_of_solve_and_average_to_one():
    cell, (z0, fraction, length) = effective_roughness(*STRIPES), STRIPES
    x = length[:, :2, None] * (np.arange(4000) + 0.5) / 4000
    stress = solve(x, z01=cell.z0[:, None, None], z02=z0[:, :2, None]).stress_ratio.mean(axis=-1)
    assert_allclose(cell.stress_ratio[:, :2], stress, rtol=5e-3)  # from two nodes
    assert_allclose((fraction * cell.stress_ratio).sum(axis=-1), 1, rtol=1e-12)


def test_equal_patches_give_their_own_roughness():
    z0, fraction, length = random_cells()
    cell = effective_roughness(z0[:, [0, 0, 0]], fraction, length)
    assert_allclose(cell.z0, z0[:, 0], rtol=1e-12)
    assert_allclose(cell.stress_ratio, 1, rtol=1e-12)


def test_a_patch_of_no_area_changes_nothing_and_neither_does_splitting_one():
    z0, fraction, length = STRIPES
    expected = effective_roughness(*STRIPES).z0
    forest = effective_roughness(np.nan_to_num(z0, nan=2), fraction, np.maximum(length, 50))
    split = effective_roughness(
        z0[:, [0, 1, 1]], fraction[:, [0, 1, 1]] * [1, 0.3, 0.7], length[:, [0, 1, 1]]
    )
    assert_allclose([forest.z0, split.z0], [expected] * 2, rtol=1e-12)


def assert_bounded(z0, fraction, length):
    cell, slack = effective_roughness(z0, fraction, length), 20 * np.finfo(z0.dtype).eps
    assert cell.z0.dtype == z0.dtype
    assert np.all(cell.z0 >= np.exp((fraction * np.log(z0)).sum(axis=-1)) * (1 - slack))
    assert np.all(cell.z0 <= z0.max(axis=-1))
    assert_allclose((fraction * cell.stress_ratio).sum(axis=-1), 1, rtol=slack)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_random_cells_lie_between_the_log_mean_and_the_roughest_patch(dtype):
    assert_bounded(*map(dtype, random_cells(int(os.environ.get("JAXIBL_TEST_POINTS", 5000)))))


def test_bad_cells_are_flagged_and_harm_no_other():
    z0, fraction, length = random_cells()
    expected = effective_roughness(z0, fraction, length).z0
    z0[0, 0], z0[1, 1], length[2, 0], fraction[3, 0] = 0, np.nan, -1, np.nan
    fraction[4], fraction[5] = [50, 30, 20], [1.5, -0.5, 0]
    cell = effective_roughness(z0, fraction, length)
    assert_array_equal(cell.status[:6], Status.INVALID)
    assert np.isnan(cell.z0[:6]).all() and np.isnan(cell.stress_ratio[:6]).all()
    assert_array_equal(cell.z0[6:], expected[6:])


def test_patches_too_short_for_the_model_are_flagged():
    z0, fraction, length = STRIPES
    assert not effective_roughness(z0, fraction, length / 5000).ok.any()


def belts(width):
    """Water with a tenth of forest."""
    z0, fraction = np.tile([2e-4, 1.0, np.nan], (8, 1)), np.tile([0.9, 0.1, 0], (8, 1))
    return effective_roughness(z0, fraction, np.asarray(width)[:, None] * 10 * fraction)


def test_thin_belts_keep_their_drag_and_flag_the_cell():
    cell = belts([3000, 1000, 300, 100, 50, 30, 10, 1])
    assert np.all(np.diff(np.log(cell.z0)) > -1e-9)
    assert cell.ok.tolist() == [True] * 4 + [False] * 4


@pytest.mark.slow
@pytest.mark.parametrize("params", [DEFAULT, TUNED])
@pytest.mark.parametrize(("longest", "fall"), [(100, 0.02), (3000, 0.04)])
def test_a_cell_hardly_gets_smoother_as_all_its_patches_shrink(params, longest, fall):
    """`longest` is the most by which the lengths in a cell differ."""
    z0, fraction, _ = random_cells(1000)
    length = longest ** np.random.default_rng(1).uniform(size=z0.shape)
    found = effective_roughness(
        z0, fraction, np.geomspace(1e4, 0.1, 40)[:, None, None] * length, params
    ).z0
    assert np.all(found > (1 - fall) * np.maximum.accumulate(found))


def test_a_cell_that_is_held_at_the_log_mean_is_flagged():
    z0, fraction, _ = STRIPES
    cell = effective_roughness(z0**0.3 / 10, fraction, np.tile([20.0, 20_000, 1], (8, 1)))
    assert_array_equal(cell.status, Status.LOG_MEAN)
    assert_allclose(cell.z0, mosaics.log_mean(z0**0.3 / 10, fraction))
    assert cell.ok.all()


def test_each_patchs_wind_is_the_mean_of_solve_and_gives_the_drag_coefficient():
    cell, (z0, fraction, length) = effective_roughness(*STRIPES), STRIPES
    x = length[:, :2, None] * (np.arange(4000) + 0.5) / 4000
    flow = solve(x, z01=cell.z0[:, None, None], z02=z0[:, :2, None], u_star1=0.4)
    z = np.array([2.0, 10.0, 40.0, 5000.0])[:, None]
    expected, winds = flow.velocity(z[..., None, None]).mean(axis=-1), cell.velocity(z, 0.4)
    assert_allclose(winds[..., :2], expected, rtol=1e-3)
    assert_allclose(winds[..., 2], 0.4 / 0.41 * np.log(z / cell.z0), rtol=1e-5)  # the padding
    drag = cell.drag_coefficient(z)
    assert_allclose(drag, (0.4 / (fraction[:, :2] * expected).sum(axis=-1)) ** 2, rtol=2e-3)
    assert_allclose(drag[-1], (0.41 / np.log(5000 / cell.z0)) ** 2, rtol=1e-5)


def test_a_bad_cell_or_height_has_no_wind():
    z0, fraction, length = random_cells()
    z0[0, 0] = -1
    z = np.array([10, np.nan, 1e-5, 10, 10, 10, 10, 10])
    cell = effective_roughness(z0, fraction, length)
    assert np.isnan(cell.drag_coefficient(z)).tolist() == [True] * 3 + [False] * 5
    assert_array_equal(cell.velocity(z)[2], 0)


def roughness_of(formula):
    return formula if formula is not effective_roughness else lambda *cell: formula(*cell).z0


def slopes(formula, dtype, z0, fraction, length):
    """The derivatives of ln ze in each patch's ln z0, area and ln ℓ."""

    def total(log_z0, fraction, log_length):
        return jnp.log(roughness_of(formula)(jnp.exp(log_z0), fraction, jnp.exp(log_length))).sum()

    return np.array(jax.grad(total, (0, 1, 2))(*map(dtype, (np.log(z0), fraction, np.log(length)))))


def differences(formula, z0, fraction, length, step=1e-9):
    """The same by forward differences, in float64."""
    start = np.array([np.log(z0), fraction, np.log(length)])

    def at(values):
        return np.log(roughness_of(formula)(np.exp(values[0]), values[1], np.exp(values[2])))

    moves = step * np.eye(9).reshape(9, 3, 1, 3)
    found = np.array([(at(start + move) - at(start)) / step for move in moves])
    return found.reshape(3, 3, -1).swapaxes(1, 2)


BOTH = pytest.mark.parametrize("formula", [effective_roughness, mosaics.mason])
PRECISIONS = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@pytest.mark.slow
@BOTH
@PRECISIONS
def test_at_equal_patches_the_slopes_are_the_fractions(formula, dtype):
    z0, fraction, length = random_cells(300)
    cells = z0[:, [0, 0, 0]], fraction, length
    found = slopes(formula, dtype, *cells)
    assert_allclose(found, [fraction, 0 * fraction, 0 * fraction], atol=1e-4)
    assert_allclose(found, differences(formula, *cells), atol=1e-4)


@pytest.mark.slow
@BOTH
@PRECISIONS
@pytest.mark.parametrize("areas", [[1, 0, 0], [1, 1, 0], [1, 1, 1]])
def test_slopes_match_differences_with_and_without_area(formula, dtype, areas):
    z0, fraction, length = random_cells(300)
    fraction = fraction * areas / (fraction * areas).sum(axis=-1, keepdims=True)
    if formula is mosaics.mason:  # whose blending height must be above every z0
        length = np.maximum(length, 1000)
    expected = differences(formula, z0, fraction, length)
    assert_allclose(slopes(formula, dtype, z0, fraction, length), expected, rtol=0.01, atol=3e-3)


@pytest.mark.slow
def test_derivatives_match_differences():
    z0, fraction, length = STRIPES
    rng = np.random.default_rng(1)
    z0, shift = z0.copy(), rng.normal(size=(2, 8, 3))
    z0[7, 0] = -1  # a bad cell

    def total(step, alpha):
        area = fraction + step * np.array([0.1, -0.1, 0])
        params = DEFAULT.replace(alpha=alpha)
        cell = effective_roughness(
            z0 + step * np.nan_to_num(z0) * shift[0], area, length * (1 + step * shift[1]), params
        )
        return (cell.z0 + cell.stress_ratio[:, 0])[:7].sum()

    run = jax.jit(jax.value_and_grad(total, (0, 1)))
    by_step = (run(1e-6, 0.03)[0] - run(-1e-6, 0.03)[0]) / 2e-6
    by_alpha = (run(0.0, 0.03 + 1e-7)[0] - run(0.0, 0.03 - 1e-7)[0]) / 2e-7
    assert_allclose(run(0.0, 0.03)[1], (by_step, by_alpha), rtol=1e-5)


@pytest.mark.parametrize(
    "formula, balance",
    [
        (mosaics.mason, lambda h, log, mean: h / mean * log**2 - 2 * 0.4**2),
        (mosaics.claussen, lambda h, log, mean: h / mean * log - 1.75 * 0.4),
        (mosaics.bou_zeid, lambda h, log, mean: h * (log - 1) - 1.7 * 0.4 * mean),
    ],
)
def test_the_published_formulas_match_bracketing(formula, balance):
    def bracketed(z0, fraction, length):
        def log(h):
            return np.sum(fraction / np.log(h / z0) ** 2) ** -0.5

        mean = 1 / np.sum(fraction / length)
        h = brentq(lambda h: balance(h, log(h), mean), z0.max() * 1.000001, 1e6)
        return h / np.exp(log(h))

    for seed in range(20):
        cells = random_cells(seed=seed)
        assert_allclose(formula(*cells), list(map(bracketed, *cells)), rtol=1e-8)


def test_the_log_mean():
    assert_allclose(mosaics.log_mean(*STRIPES), 0.01**SMOOTH * 0.1 ** (1 - SMOOTH))
