import numpy as np
import pytest
from masts import CURVE, Z0, Weather, logger_series, serious

from jaxibl import Site
from jaxibl.resource import Mast, Stability, carry, choose_stability, cross_check, gross_yield

WEATHER, NEUTRAL_WEATHER = Weather(), Weather(stratified=False)
GRASS = Site.from_uniform(Z0)
THERMOMETERS = WEATHER.temperature(2, 80)


def said(choice):
    return "\n".join(choice.notices)


def test_one_height_says_that_it_assumes_flat_land(caplog):
    caplog.set_level("INFO", "jaxibl")
    choice = choose_stability(GRASS, WEATHER.mast(80))
    assert choice.stability.source == "mean"
    assert "assumes flat land" in said(choice)
    assert caplog.messages == list(choice.notices)


def test_anemometers_side_by_side_are_not_fitted():
    choice = choose_stability(GRASS, WEATHER.mast(78, 80))
    assert choice.stability.source == "mean"
    assert "at or below 64 m" in said(choice)


@pytest.mark.slow
def test_thermometers_that_pass_the_check_come_first():
    choice = choose_stability(GRASS, WEATHER.mast(40, 80, temperature=THERMOMETERS))
    assert (choice.stability.source, choice.trust, choice.clamped) == ("records", 1, 0)
    assert "thermometers at 2 and 80 m" in said(choice)


@pytest.mark.slow
def test_trust_is_the_factor_on_the_inverse_obukhov_length():
    choice = choose_stability(GRASS, WEATHER.mast(40, 80, inv_obukhov=WEATHER.s / 1.5))
    assert choice.trust == pytest.approx(1.5)


@pytest.mark.slow
def test_a_mast_that_contradicts_the_corrections_is_trusted():
    choice = choose_stability(GRASS, NEUTRAL_WEATHER.mast(40, 80, temperature=THERMOMETERS))
    assert (choice.stability.source, choice.trust) == ("fitted", 0)
    assert abs(choice.extra_shear) < 0.04
    assert "contradicts stability from the thermometers" in said(choice)
    assert "contradicts the mean stability correction" in said(choice)


@pytest.mark.slow
def test_gaps_and_limits_are_counted():
    s = WEATHER.s.copy()
    s[:300], s[300:390] = np.nan, 0.2
    choice = choose_stability(GRASS, WEATHER.mast(80, inv_obukhov=s))
    assert choice.clamped == pytest.approx(0.1, abs=1e-3)
    assert "300 of 1,200 records have no stability" in said(choice)
    assert "no lower anemometer checks it" in said(choice)
    s[:900] = np.nan
    choice = choose_stability(GRASS, WEATHER.mast(80, inv_obukhov=s))
    assert choice.stability.source == "mean"
    assert "only 25 % of the records" in said(choice)


@pytest.mark.parametrize(
    ("temperature", "reason"),
    [
        (WEATHER.temperature(70, 80), "twice as high"),
        ({2: THERMOMETERS[2] - 30, 80: THERMOMETERS[80]}, "as a faulty one would"),
    ],
)
def test_doubtful_thermometers_are_not_used(temperature, reason):
    choice = choose_stability(GRASS, WEATHER.mast(80, temperature=temperature))
    assert choice.stability.source == "mean"
    assert reason in said(choice)


@pytest.mark.parametrize("factor", [1.25, 0.6])
@pytest.mark.slow
def test_an_absurd_shear_is_not_fitted(factor, caplog):
    mast = WEATHER.mast(speed={40: factor * WEATHER.speed(40), 80: WEATHER.speed(80)})
    choice = choose_stability(GRASS, mast)
    assert choice.stability.source == "mean"
    assert "not believed" in choice.warnings[0] and "check the anemometers'" in choice.warnings[0]
    assert caplog.messages == list(choice.warnings)
    fit = carry(GRASS, mast, 0, 0, 80, stability=Stability("fitted")).origin.measured
    assert abs(fit.roughness_shift) <= np.log(30)


def test_a_shear_that_the_ground_cannot_give_is_doubted():
    mast = WEATHER.mast(speed={40: 0.9 * WEATHER.speed(40), 80: WEATHER.speed(80)})
    choice = choose_stability(GRASS, mast)
    assert choice.stability.source == "fitted" and "in strong winds" in choice.warnings[0]
    assert not choose_stability(GRASS, WEATHER.mast(40, 80)).warnings


def yields(series):
    """At 69, 70 and 120 m, and whether anything was warned of."""
    mast = Mast.from_series(0, 0, series)
    choice = choose_stability(GRASS, mast)
    wind = carry(GRASS, mast, 0, 0, [69, 70, 120], stability=choice.stability)
    return np.asarray(wind.map(gross_yield, CURVE)), bool(serious(mast) or choice.warnings)


@pytest.mark.slow
def test_no_damage_to_a_lower_cup_moves_a_yield_by_three_per_cent_unnoticed():
    """A steady error of a few per cent is left out here: nothing can tell it from shear."""
    good, random = logger_series(exponent=0.17), np.random.default_rng(0)
    (expected, warned), speed, hours = yields(good), good.speed[60], np.arange(8760)
    assert not warned
    for _ in range(60):
        start, share = random.uniform(), random.choice([0.01, 0.05, 0.2, 0.5, 1])
        order = [hours / 8760, good.direction / 360, random.random(8760), speed / speed.max()]
        rows = (order[random.integers(4)] - start) % 1 < share
        values = [
            np.nan,
            random.uniform(0, 8),
            random.uniform(0.2, 0.4, 8760),
            speed * (1 + random.choice([-1, 1]) * random.uniform(0.1, 0.5)),
            speed + random.choice([-1, 1]) * random.uniform(1, 3),
            np.roll(speed, random.integers(1, 200)),
        ][random.integers(6)]
        damaged = good.speed | {60: np.where(rows, np.maximum(values, 0), speed)}
        found, warned = yields(good._replace(speed=damaged))
        assert warned or np.abs(found / expected - 1).max() < 0.03


@pytest.mark.slow
def test_every_lower_height_counts_in_the_fit():
    def aloft(factor):
        mast = WEATHER.mast(speed={z: WEATHER.speed(z) * factor ** (z == 40) for z in (40, 60, 80)})
        return carry(GRASS, mast, 0, 0, 140, stability=Stability("fitted")).climate().mean_speed()

    assert aloft(0.97) > 1.005 * aloft(1)


def test_an_anemometer_in_the_roughness_is_refused():
    with pytest.raises(ValueError, match="the anemometer at 1 m"):
        choose_stability(Site.from_uniform(2.0), WEATHER.mast(1))


@pytest.mark.slow
def test_the_cross_check_knows_each_law_and_compares_the_same_records():
    speed = {z: WEATHER.u_star * 10 * z**0.2 for z in (20, 40, 100)}
    speed[100][WEATHER.u_star > 0.5] = speed[20][WEATHER.u_star < 0.2] = np.nan
    checks = cross_check(GRASS, WEATHER.mast(speed=speed), Stability("neutral"))
    assert [(check.height, check.reference) for check in checks] == [(20, 40), (40, 20), (100, 40)]
    for check in checks:
        z, start = check.height, check.reference
        expected = np.log(z / Z0) / np.log(start / Z0) / (z / start) ** 0.2 - 1
        assert check.rms("power_law") < 1e-9
        assert check.error("log_law") == pytest.approx(expected)
        if z != 40:  # which blends the heights on both sides
            assert check.rms("jaxibl") == pytest.approx(abs(expected))
    share = np.log(40 / 20) / np.log(100 / 20)
    below, above = (np.log(40 / Z0) / np.log(z / Z0) / (40 / z) ** 0.2 - 1 for z in (20, 100))
    assert checks[1].error("jaxibl") == pytest.approx((1 - share) * below + share * above)


@pytest.mark.slow
def test_the_cross_check_does_not_see_the_height_that_it_predicts():
    def top(scale):
        speed = {40: WEATHER.speed(40), 80: scale * WEATHER.speed(80)}
        mast = WEATHER.mast(speed=speed, temperature=THERMOMETERS)
        return cross_check(GRASS, mast, Stability("records"))[-1]

    assert top(1).rms("jaxibl") < 2e-3
    assert top(1.25).error("jaxibl") == pytest.approx(-0.2, abs=2e-3)
    assert np.isnan(top(1).error("power_law"))


def test_two_heights_leave_nothing_to_fit_and_one_nothing_to_check():
    checks = cross_check(GRASS, WEATHER.mast(40, 80), Stability("fitted"))
    assert [check.source for check in checks] == ["mean"] * 2
    assert cross_check(GRASS, WEATHER.mast(80)) == []
