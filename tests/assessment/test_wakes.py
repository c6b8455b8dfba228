"""Wake losses of layouts and curves as users have them. The right ones are PyWake's alone."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxibl

pytest.importorskip("py_wake")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]  # PyWake's own

CASES = Path(__file__).parents[1] / "inputs" / "cases"
WITH_MAST = pd.read_csv(CASES / "with_mast.csv")


def assess(layout, curve="turbine.wtg"):
    files = [CASES / each if isinstance(each, str) else each for each in (layout, curve)]
    climate = CASES / "climate.csv"
    return jaxibl.assess(0.03, climate, *files, 50, position=(0, 0), wakes=True, ti=0.1)


@pytest.mark.parametrize(
    "layout",
    ["with_mast.csv", WITH_MAST.assign(x=[480, 500, 1000], diameter=[None, 110, 110])],
    ids=["a diameter of 0", "none, and close to a turbine"],
)
def test_a_mast_casts_no_wake_and_has_no_yield(layout, tmp_path):
    result = assess(layout)
    assert_allclose(result.turbines.wake_loss, [0, 0.55, 7.26], atol=0.1)
    assert any("gives no diameter for 'mast2'" in text for text in result.warnings)
    assert list(result.turbines.gross_yield.isna()) == [True, False, False]
    result.write(tmp_path)
    total = 2 * result.turbines.gross_yield[1] / 1000  # The ground is uniform.
    report = (tmp_path / "report.html").read_text("utf-8")
    assert f"{total:.1f} GWh" in report and "2 turbines" in report


@pytest.mark.parametrize("curve", ["curve_ct_heading.csv", "curve_ct_gap.csv"])
def test_a_curves_own_thrust_is_used(curve):
    assert_allclose(assess("row.csv", curve).turbines.wake_loss, [0.5, 6.0, 6.57], atol=0.1)


def test_wakes_that_add_up_to_more_than_the_wind_are_no_error():
    close = assess(WITH_MAST.assign(x=[0, 115, 230], diameter=110)).turbines.wake_loss
    assert (close > assess("row.csv").turbines.wake_loss).all() and close.max() < 100


def test_generic_thrust_is_a_warning():
    curve = pd.read_csv(CASES / "curve_ct_gap.csv").drop(columns="ct")
    assert any("no thrust coefficients" in text for text in assess("row.csv", curve).warnings)


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("listed_twice.csv", "'T2' and 'T2 as built' stand 2.24 m apart"),
        (WITH_MAST.assign(x=[0, 0.5, 1]), "0.5 m apart.*unit of the positions"),
        (WITH_MAST.drop(columns="diameter").assign(height=50), "would reach the ground"),
    ],
    ids=["listed twice", "in kilometres", "too low"],
)
def test_an_impossible_farm_is_refused(layout, cause):
    with pytest.raises(jaxibl.InputError, match=cause):
        assess(layout)
