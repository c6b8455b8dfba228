import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from scripts.validation import cells, coasts
from scripts.validation.models import PAGE


def winds(**stations):
    return pd.DataFrame(stations, coasts.DIRECTIONS).T


def test_a_pairs_error_is_split_into_its_mean_and_its_pattern():
    faster = np.where(np.isin(coasts.DIRECTIONS, [350, 0, 10]), np.exp(0.3), 1)
    measured = {"first": "a", "second": "b", "sector": [0, 90], "log_ratio": [0.2, -0.3]}
    measured = pd.DataFrame(measured | {"weight": [0.75, 0.25]})  # the errors are 0.1 and 0.3
    squares = coasts.pair_squares(winds(a=8.0, b=8 * faster), measured).iloc[0]
    assert_allclose(squares, [0.75 * 0.1**2 + 0.25 * 0.3**2, 0.75 * 0.05**2 + 0.25 * 0.15**2])


def test_deficits_count_from_the_open_sea_in_classes_of_fetch():
    wind = winds(sea=10.0, mast=9.0).rename({"sea": coasts.REFERENCE})
    fetches = {"fetch_m": [500, 2000, 2500, np.inf], "log_ratio": np.log([0.1, 0.5, 0.8, 1])}
    fetches = pd.DataFrame(fetches | {"station": "mast", "direction": 90, "hours": [9, 1, 3, 9]})
    nearest = 100 * (1 - 0.5**0.25 * 0.8**0.75)
    assert_allclose(coasts.deficits(wind, fetches).iloc[[0, -1]], [[nearest, 10], [0, 10]])


def test_a_site_has_no_say_in_the_setting_that_scores_it():
    pairs = pd.MultiIndex.from_tuples([("a", "b"), ("c", "d")], names=coasts.ENDS)
    choices, squares = coasts.left_out(pd.DataFrame({"short": [0, 2], "long": [9, 1]}, pairs))
    assert choices.to_dict() == {"a": "long", "b": "long", "c": "short", "d": "short"}
    assert squares.tolist() == [9, 2]


@pytest.mark.slow
def test_the_model_halves_the_error_at_the_masts_in_water_and_young_waves_gain(shared):
    data = shared / "data"
    site, places, measured = coasts.ground(data), coasts.stations(data), coasts.ratios(data)
    ours, plain = (coasts.speeds(site.replace(young_waves=on), places) for on in (True, False))
    ours, plain, none = (
        coasts.pair_squares(wind, measured["In water"]).mean() ** 0.5
        for wind in (ours, plain, ours**0)
    )
    assert (ours < 0.5 * none).all() and (ours < 0.95 * plain).all()


def test_tiles_meet_the_cells_log_law_at_the_blending_height():
    z0, fraction, height = np.array([1.0, 0.001]), np.array([0.25, 0.75]), 50.0
    effective = height * np.exp(-((fraction @ np.log(height / z0) ** -2) ** -0.5))
    found = cells.tiles(effective, z0, fraction, np.array([1.0, 49.999, 80]))
    assert_allclose(found.stress, (np.log(height / effective) / np.log(height / z0)) ** 2)
    assert_allclose(found.wind[1:].T, [np.log([50, 80] / effective) / 0.41] * 2, rtol=1e-4)
    assert found.wind[0, 0] == 0  # at the rough patch's z0


@pytest.mark.slow
def test_the_page_has_the_table_of_the_stripes():
    remade, page = cells.stripes_report(), PAGE.read_text("utf-8")
    shown = page[page.index(remade.splitlines()[0]) :].partition("\n\n")[0]
    for new, old in zip(*(re.findall(r"\d+\.\d+", text) for text in (remade, shown)), strict=True):
        assert float(new) == pytest.approx(float(old), abs=1.1 / 10 ** len(old.split(".")[1]))
