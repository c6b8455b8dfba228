"""An assessment computes in float32, and loses nothing that matters by it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxibl
from jaxibl.resource import Climate, Mast, PowerCurve, Stability, carry, sensitivities

pytestmark = pytest.mark.slow

EAST, NORTH = 4_206_872.13, 6_705_648.27  # float32 would move these by decimetres.
CURVE = PowerCurve.from_table([3, 13, 25], [0, 2e6, 2e6])


def test_a_site_in_float64_is_assessed_in_float32_with_the_same_results():
    site = jaxibl.Site.from_edge((EAST - 300, NORTH), 270, z0_beyond=0.0002, z0=0.1)
    measured = Climate.from_weibull(np.ones(12), 8, 2)
    mast = Mast.from_climates(EAST, NORTH, {40: measured})
    points = EAST + np.array([0, -280.3, 900]), np.full(3, NORTH), np.array([40.0, 10, 100])
    layout = pd.DataFrame(dict(zip(("x", "y", "height"), points, strict=True)))
    result = jaxibl.assess(site, mast, layout, CURVE)

    assert result.wind.origin.anemometers.speed.dtype == np.float32
    assert_array_equal(result.wind.x, points[0])
    assert_allclose(result.turbines.mean_speed[0], measured.mean_speed(), rtol=1e-6)
    exact = carry(site, mast, *points, stability=Stability("mean")).map(Climate.mean_speed)
    assert_allclose(result.turbines.mean_speed, exact, rtol=2e-5)
    slope = sensitivities(site, mast, *points, stability=Stability("mean"), curve=CURVE).land
    found = result.sensitivity.query("input == 'z0 of all land'").gross_yield_percent
    assert_allclose(found, 100 * np.log(2) * slope["gross_yield"], rtol=3e-3, atol=0.01)
