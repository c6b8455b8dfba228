"""The estimate of the turbulence intensity, beside known values and the model's own stress."""

import numpy as np
import pandas as pd
import pytest

from jaxibl import TUNED, Site
from jaxibl.resource import Mast, Stability, carry
from jaxibl.resource.wakes.turbulence import ambient_intensity

pytestmark = pytest.mark.slow

RECORDS = {"speed": {100: np.full(12, 9.0)}, "direction": np.arange(12) * 30.0}


def estimate(site, x, z, **more):
    mast = Mast.from_records(-50_000, 0, **RECORDS | more)
    return ambient_intensity(carry(site, mast, x, 0, z, stability=Stability("neutral")))


def test_the_open_sea_has_six_to_seven_per_cent_at_100_m_from_either_kind_of_wind():
    sea = Site.from_uniform(0.0002)
    carried = estimate(sea, 0, 100)
    assert carried.shape == (12,) and np.all((carried > 0.06) & (carried < 0.07))
    speedups = sea.speedups(0, 0, 100, mast=(0, 0, 10))
    np.testing.assert_allclose(ambient_intensity(speedups), carried, rtol=0.01)


def test_it_agrees_with_strong_winds_from_the_plains_at_m5(shared):
    records = pd.read_csv(shared / "data/nrel_m5/m5.csv.gz").query("0 <= dir_87 <= 180")
    heights = np.array([10, 30, 80, 130])
    measured = [records[f"ti_{z}"][records[f"u_{z}"] >= 8].mean() / 100 for z in heights]
    found = estimate(Site.from_uniform(0.03), 0, heights)[:, 3]
    np.testing.assert_allclose(found, measured, rtol=0.08)


def test_behind_a_coast_it_follows_the_intensity_that_the_models_stress_carries():
    coast = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.05, params=TUNED)
    x = np.array([-3000.0, 300, 2000, 15_000])
    estimated = estimate(coast, x, 100)[:, 9]
    carried = estimate(coast, x, 100, std={100: np.full(12, 9 * 0.066)})[:, 9]
    assert carried[0] == pytest.approx(0.066, rel=0.01) and carried[-1] > 0.1
    np.testing.assert_allclose(estimated, carried, rtol=0.2)


def test_a_mast_whose_winds_are_too_light_to_tell_takes_the_estimate():
    sea, light = Site.from_uniform(0.0002), {"speed": {100: np.full(12, 3.0)}}
    found = estimate(sea, 0, 100, **light, std={100: np.ones(12)})
    np.testing.assert_allclose(found, estimate(sea, 0, 100))
