import numpy as np
import pytest
from masts import logger_series, serious

from jaxibl.resource import Climate, Mast, check_series

GOOD = logger_series()
HOURS = np.arange(8760)
WEST = np.abs(GOOD.direction - 270) < 15
NOISE = np.random.default_rng(1).uniform(0.2, 0.4, 8760)


def damaged(height, rows, values):
    speed = GOOD.speed | {height: np.where(rows, values, GOOD.speed[height])}
    return Mast.from_series(0, 0, GOOD._replace(speed=speed))


def test_sound_cups_are_left_as_they_are():
    mast = Mast.from_series(0, 0, GOOD)
    assert not any(finding.warning for finding in mast.findings)
    np.testing.assert_array_equal([*mast.records.speed.values()], [*GOOD.speed.values()])


@pytest.mark.parametrize("height", [60, 80])
@pytest.mark.parametrize(
    ("rows", "factor", "offset", "words"),
    [
        (np.abs(HOURS - 4380) > 2190, np.nan, 0, "lacks 50.0 %"),
        (HOURS < 260, 0, NOISE, "as an iced or faulty one"),
        (HOURS % 50 == 0, 1, 25, "as an iced or faulty one"),
        (WEST, 0.88, 0, "255 to 285°"),
    ],
    ids=["summer only", "iced", "spikes", "shadow"],
)
def test_a_faulty_cup_is_named_and_mended_from_its_neighbour(height, rows, factor, offset, words):
    mast = damaged(height, rows, factor * GOOD.speed[height] + offset)
    assert words in serious(mast) and f"cup at {height} m" in serious(mast)
    for z, speed in GOOD.speed.items():
        truth = Climate.from_records(speed, GOOD.direction).mean_speed(by_sector=True)
        np.testing.assert_allclose(mast.climate(z).mean_speed(by_sector=True), truth, rtol=0.005)
    assert mast.index.unmeasured[mast.heights.index(height)].any()


@pytest.mark.parametrize(
    ("height", "values"),
    [(60, NOISE), (80, NOISE), (60, 0), (60, np.nan), (60, 3.6 * GOOD.speed[60])],
)
def test_a_dead_cup_is_left_out(height, values):
    mast = damaged(height, True, values)
    assert mast.heights == (140 - height,)
    assert f"The cup at {height} m" in serious(mast)


def test_a_dead_cup_between_two_others_spoils_neither():
    speed = GOOD.speed | {70: NOISE}
    mast = Mast.from_series(0, 0, GOOD._replace(speed=speed, std={70: NOISE}))
    np.testing.assert_array_equal([*mast.records.speed.values()], [*GOOD.speed.values()])
    assert sum(finding.serious for finding in mast.findings) == 1


def test_a_cup_that_drags_for_months_is_named():
    assert "changes by 13 % over time" in serious(damaged(60, HOURS > 6000, 0.88 * GOOD.speed[60]))


def test_a_cup_that_jumps_now_and_then_is_named():
    assert "In 20 % of the records" in serious(damaged(60, HOURS % 5 == 0, 1.1 * GOOD.speed[60]))


def test_cups_that_never_ran_together_are_named():
    speed = {z: np.where((HOURS < 4000) == (z == 60), u, np.nan) for z, u in GOOD.speed.items()}
    assert "different periods" in serious(Mast.from_series(0, 0, GOOD._replace(speed=speed)))


def test_filled_records_are_not_taken_for_measurements():
    mast = damaged(60, HOURS < 4000, np.nan)
    shared = mast.select([80], during=[60]).climate(80)
    assert shared.mean_speed() == pytest.approx(GOOD.speed[80][4000:].mean())
    assert mast.deciles.frequency[0].sum() == pytest.approx(4760 / 8760)


def test_a_histogram_that_is_shaded_in_one_sector_is_not_fitted_there():
    shaded = np.where(WEST, 0.88, 1) * GOOD.speed[60]
    climates = {z: Climate.from_records(u, GOOD.direction) for z, u in GOOD.speed.items()}
    assert not serious(Mast.from_climates(0, 0, climates).checked())
    climates[60] = Climate.from_records(shaded, GOOD.direction)
    mast = Mast.from_climates(0, 0, climates).checked()
    assert "255 to 285° the cup at 60 m reads up to 12 % low" in serious(mast)
    assert np.flatnonzero(mast.deciles.frequency[0] == 0).tolist() == [9]


def test_thermometers_and_deviations_can_be_stuck_too():
    varying = np.where(HOURS < 900, 0.5, NOISE.round(3))
    checked, _ = check_series(GOOD._replace(std={80: varying}, temperature={2: 280 + varying}))
    for values in (checked.std[80], checked.temperature[2]):
        np.testing.assert_array_equal(np.isnan(values), HOURS < 900)
