import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from scripts import make_example_site
from scripts.benchmarks import sites as benchmark_site
from scripts.examples import roughness
from scripts.validation import sites as validate_sites


def test_the_example_map_is_what_its_script_draws(tmp_path, monkeypatch):
    shipped = make_example_site.FOLDER / "land_cover.grd"
    monkeypatch.setattr(make_example_site, "FOLDER", tmp_path)
    make_example_site.write_map()
    assert (tmp_path / shipped.name).read_text() == shipped.read_text()


@pytest.mark.parametrize("case", ["patch", "stripes"])
def test_transects_on_the_les(case):
    errors = validate_sites.les_errors(case)
    assert np.all(np.array(errors["`transect`"]) < 0.7 * np.array(errors["upstream log law"]))
    assert errors["`transect` with `DEEP`"][0] <= 0.35


def test_station_pairs_count_windy_hours_by_the_first_stations_sector():
    stations = pd.DataFrame({"station": [1, 2, 3], "x": [0, 9000, 90_000], "y": 0})
    direction = np.tile(np.arange(12) * 30.0, 3)
    first = np.repeat([6, 10, 3], 12)  # the last twelve hours are too calm
    second = np.where(direction == 90, 2, 1) * np.repeat([4, 4, 3], 12)
    hours = pd.DataFrame({"u_1": first, "dir_1": direction, "u_2": second})
    pairs = validate_sites.station_pairs(stations, hours)
    assert (pairs.first.tolist(), pairs.second.tolist()) == ([0], [1])
    assert_allclose(np.exp(pairs.log_ratio[0]), np.where(np.arange(12) == 3, 1, 0.5))
    assert_allclose(pairs.weight, 1 / 12)


def test_the_masts_give_back_the_roughness_of_each_class():
    site = roughness.example_site(model="wasp")  # it compiles soonest
    fitted = roughness.fit(site, roughness.MASTS, roughness.made_up_pairs(site), [3, 4, 5])
    for code, z0 in roughness.TRUTH.items():
        assert_allclose(fitted.classes[code], z0, rtol=0.15)


def test_the_benchmark_gives_each_points_time():
    wall, cpu = benchmark_site.time_grid(None, 2)
    assert 0 < wall < 1e4 and cpu > 0
