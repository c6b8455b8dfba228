import numpy as np
import pandas as pd
import pytest

from jaxibl.resource import Stability
from jaxibl.resource.crosscheck import check_height
from jaxibl.resource.stability.corrections import MEAN_CONSTANTS
from scripts.validation import left_out, mast_data, masts, sites


@pytest.mark.slow
def test_turbulence_is_within_seven_per_cent_of_the_les():
    for model, unchanged in masts.les_intensity().values():
        assert sites.rms(model) < 0.07 < sites.rms(unchanged)


@pytest.mark.slow
def test_turbulence_is_within_seven_per_cent_of_the_wind_tunnel(shared):
    assert sites.rms(masts.tunnel_intensity(shared / "data")[0]) < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("case", ["patch", "stripes"])
def test_transects_on_the_les(case):
    errors = sites.les_errors(case)
    tuned, papers = errors["`transect`, which has `TUNED`"], errors["`transect` with `DEFAULT`"]
    assert np.all(np.array([tuned, papers]) < 0.7 * np.array(errors["upstream log law"]))
    assert tuned[0] < papers[0]


def test_station_pairs_count_windy_hours_by_the_first_stations_sector():
    stations = pd.DataFrame({"station": [1, 2, 3], "x": [0, 9000, 90_000], "y": 0})
    direction = np.tile(np.arange(12) * 30.0, 3)
    first = np.repeat([6, 10, 3], 12)  # the last twelve hours are too calm
    second = np.where(direction == 90, 2, 1) * np.repeat([4, 4, 3], 12)
    hours = pd.DataFrame({"u_1": first, "dir_1": direction, "u_2": second})
    pairs = sites.station_pairs(stations, hours)
    assert (pairs.first.tolist(), pairs.second.tolist()) == ([0], [1])
    np.testing.assert_allclose(np.exp(pairs.log_ratio[0]), np.where(np.arange(12) == 3, 1, 0.5))
    np.testing.assert_allclose(pairs.weight, 1 / 12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "source", "most"),
    [
        (mast_data.Test("Høvsøre", (10,), 100), "mean", 0.060),
        (mast_data.Test("Høvsøre", (40,), 100), "mean", 0.039),
        (mast_data.Test("Cabauw", (40,), 140, (2, 40)), "records", 0.042),
        (mast_data.Test("M5", (55, 80), 130), "fitted", 0.030),
    ],
    ids=lambda value: getattr(value, "mast", None),
)
def test_real_masts(shared, test, source, most):
    data, sectors = shared / "data", mast_data.sectors_of(test.mast)
    site, mast = mast_data.site_of(data, test.mast), mast_data.mast_of(data, test)
    check = check_height(site, mast, test.height, test.start, Stability(source))
    assert check.rms("jaxibl", sectors) < min(most, check.rms("log_law", sectors))


@pytest.mark.slow
def test_the_mean_correction_has_the_constants_that_the_masts_give(shared):
    data = shared / "data"
    np.testing.assert_allclose(MEAN_CONSTANTS, left_out.fit_mean_correction(data), rtol=0.02)
    means = left_out.all_means(data)["oh_woodville"]
    _, _, site, mast = means.case
    check = check_height(site, mast, 144, [28], Stability("mean"))
    assert means.error(0, MEAN_CONSTANTS) == pytest.approx(100 * check.error("jaxibl"), abs=1e-3)


@pytest.mark.slow
def test_tall_masts_on_flat_land_are_predicted_without_their_site(shared):
    data, names = (
        shared / "data",
        ["in_newport", "ks_meridianway7", "oh_greenville", "oh_woodville"],
    )
    masts = [left_out.all_means(data)[name] for name in names]
    errors = [
        means.error(0, left_out.fit_mean_correction(data, means.case.place)) for means in masts
    ]
    assert abs(np.mean(errors)) < 3
