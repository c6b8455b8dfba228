"""Each thing that puts an assessment in doubt is said, and marks its turbines."""

import logging
import pickle
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxibl
from jaxibl.assessment.grid import Grid
from jaxibl.notes import Level
from jaxibl.resource import Mast, PowerCurve

RNG = np.random.default_rng(0)
TIME = pd.date_range("2030-01-01", "2031-01-01", freq="3h", inclusive="left")
SPEED, DIRECTION = 9 * RNG.weibull(2, TIME.size), RNG.uniform(0, 360, TIME.size)
CURVE = PowerCurve.from_table([3, 6, 9, 12, 25], [0, 5e5, 2e6, 3e6, 3e6])
LAYOUT = pd.DataFrame({"name": ["A", "B"], "x": [0, 3000], "y": 0, "height": 100, "diameter": 110})


def series(rows=slice(None), **lower):
    speed = {80: SPEED} | {float(z[1:]): values for z, values in lower.items()}
    return jaxibl.resource.Series(
        {z: u[rows] for z, u in speed.items()}, DIRECTION[rows], TIME[rows]
    )


def assess(ground=0.03, wind=None, turbines=LAYOUT, **options):
    mast = Mast.from_series(0, 0, wind or series())
    return jaxibl.assess(ground, mast, turbines, CURVE, 55, **options)


@pytest.mark.slow
def test_a_plain_site_gets_none_and_an_error_bar_that_grows_with_distance():
    result = assess(turbines=LAYOUT.assign(elevation=[500, 510]))
    assert result.warnings == [] and list(result.turbines.warnings) == ["", ""]
    near, far = result.turbines.speed_uncertainty
    assert 0 < near <= far < 5 and (result.turbines.yield_uncertainty > [near, far]).all()
    parts = result.uncertainty.set_index("name")
    np.testing.assert_allclose(np.linalg.norm(parts, axis=1), [near, far], atol=0.006)


@pytest.mark.parametrize(
    ("options", "words", "marks"),
    [
        ({"turbines": LAYOUT.assign(elevation=[0, 60])}, "60 m above that at 'A'", ["", "relief"]),
        (
            {"turbines": LAYOUT.assign(elevation=[190, 50]), "mast_elevation": 200},
            "150 m below that at the mast, but is taken as flat. The wind there may be 8 to 15 %",
            ["", "relief"],
        ),
        ({"turbines": LAYOUT.assign(x=[0, 169_000])}, "'B' is up to 169 km", ["", "distance"]),
        ({"wind": series(slice(700))}, "less than a year", ["mast"] * 2),
        ({"wind": series(TIME.month != 7)}, "July", ["mast"] * 2),
        (
            {"wind": series(z60=np.where(RNG.random(TIME.size) < 0.05, 0.3, 0.95) * SPEED)},
            "60 m",
            ["mast"] * 2,
        ),
    ],
)
@pytest.mark.slow
def test_a_doubt_is_logged_listed_and_marked(options, words, marks, caplog):
    result = assess(**options)
    assert any(words in text for text in result.warnings), result.warnings
    assert list(result.turbines.warnings) == marks
    assert {r.getMessage() for r in caplog.records if r.levelno == logging.WARNING} == {
        *result.warnings
    }


@pytest.mark.slow
def test_an_absurd_fit_is_not_trusted():
    result = assess(wind=series(z60=0.72 * SPEED), turbines=LAYOUT.assign(height=160))
    assert result.warnings and all(result.turbines.warnings)
    assert (result.turbines.mean_speed < SPEED.mean() * 2**0.6).all()


@pytest.mark.slow
def test_a_forest_without_displacement_is_said_with_its_size():
    def forest(d):
        return jaxibl.Site.from_edge((1500, 0), 90, z0_beyond=1.0, z0=0.03, d_beyond=d)

    bare, displaced = assess(forest(0)), assess(forest(15))
    assert list(bare.turbines.warnings) == ["", "forest"] and not displaced.warnings
    excess = 100 * (bare.turbines.mean_speed[1] / displaced.turbines.mean_speed[1] - 1)
    stated = float(bare.warnings[0].split("up to ")[1].split(" % too high")[0])
    assert excess / 2 < stated < 2 * excess


@pytest.mark.slow
def test_a_maps_contours_give_the_relief_and_the_report_starts_with_it(tmp_path):
    lines = ["0.03 0.1 2", "-9000 -9000 -9000 9000", "0.1 0.1 2", "9000 -9000 9000 9000"]
    for east, elevation in ((-2500, 200), (2100, 200), (2900, 50), (6000, 50)):
        lines += [f"{elevation} 2", f"{east} -9000 {east} 9000"]
    (tmp_path / "hill.map").write_text(
        "\n".join(["A hill", "0 0 0 0", "1 0 1 0", "1 0", *lines, ""])
    )
    result = assess(tmp_path / "hill.map")
    assert list(result.turbines.warnings) == ["", "relief"]
    by_site = assess(jaxibl.read_site(tmp_path / "hill.map")).turbines
    assert by_site.air_density.tolist() == result.turbines.air_density.tolist()
    assert by_site.air_density[0] < by_site.air_density[1] < 1.225  # The first stands higher.
    result.write(tmp_path / "out", title="Hill <farm>")
    page = (tmp_path / "out/report.html").read_text("utf-8").split("<body>")[1]
    parts = "Hill &lt;farm&gt;", "150 m below", "GWh", "B&nbsp;<sup"
    order = [page.index(text) for text in parts]
    assert order == sorted(order) and "A&nbsp;<sup" not in page and str(tmp_path) not in page


@pytest.mark.slow
def test_the_results_serve_a_caller_in_single_precision(tmp_path):
    with jax.enable_x64(False):
        result = assess()
        means, z0 = result.wind.climate().mean_speed(), result.site.roughness(0, 0)
        result.write(tmp_path, series=True)
    np.testing.assert_allclose([*means, z0], [*result.turbines.mean_speed, 0.03], rtol=1e-5)
    records = pd.read_csv(tmp_path / "series.csv", index_col="time", parse_dates=True)
    assert (records.index == TIME).all()
    np.testing.assert_allclose(records.mean(), result.turbines.mean_speed, rtol=1e-3)


@pytest.mark.slow
def test_tables_in_memory_serve_as_files_do():
    sectors = pd.DataFrame({"direction": range(0, 360, 30), "frequency": 100 / 12, "A": 9, "k": 2})
    curve = pd.DataFrame({"speed [m/s]": CURVE.speed, "power [W]": CURVE.power})
    result = jaxibl.assess(0.03, sectors, LAYOUT, curve, position=(0, 0), climate_height=100)
    np.testing.assert_allclose(result.turbines.mean_speed, 9 * np.sqrt(np.pi) / 2, rtol=1e-3)


@pytest.mark.slow
def test_a_reanalysis_gives_the_same_wind_wherever_it_is_put():
    coast = jaxibl.Site.from_edge((-500, 0), 270, z0_beyond=0.0002, z0=0.1)
    winds = [
        jaxibl.assess(coast, series(), LAYOUT, CURVE, climate_z0=0.03, position=at).turbines
        for at in (None, (-5000, 0))
    ]
    pd.testing.assert_series_equal(winds[0].gross_yield, winds[1].gross_yield)
    assert winds[0].mean_speed[0] > winds[0].mean_speed[1]


@pytest.mark.filterwarnings("ignore")  # PyWake's own
@pytest.mark.slow
def test_only_the_turbine_downwind_loses_to_a_wake():
    pytest.importorskip("py_wake")
    westerly = series()._replace(direction=RNG.uniform(256, 284, TIME.size))
    row = LAYOUT.assign(x=[0, 550])
    found = assess(wind=westerly, turbines=row, wakes=True).turbines
    # Jensen's wake at five diameters, 13° wide in a sector of 30°, takes some 15 % of the yield.
    assert found.wake_loss[0] == pytest.approx(0, abs=0.01) and 8 < found.wake_loss[1] < 25
    np.testing.assert_allclose(found.net_yield, found.gross_yield * (1 - found.wake_loss / 100))
    with pytest.raises(ValueError, match="diameter"):
        assess(turbines=row.drop(columns="diameter"), wakes=True)


@pytest.mark.parametrize(
    ("extent", "distance"),
    [(None, None), ((10_000, -1000, 12_000, 1000), 12), ((-20e3, -20e3, 20e3, 20e3), 25)],
)
@pytest.mark.slow
def test_a_grid_far_from_the_mast_is_warned_of_and_marks_no_turbine(extent, distance):
    result = assess(grid=Grid(8, 8, 100, extent))
    assert list(result.turbines.warnings) == ["", ""] and len(result.warnings) == bool(distance)
    assert all(f"the map of the wind is up to {distance} km" in text for text in result.warnings)


@pytest.mark.slow
def test_the_default_grid_holds_a_turbine_beyond_its_square():
    grid = assess(turbines=LAYOUT.assign(x=[0, 30_000]), grid=Grid(64, 32, 100)).grid
    assert grid.x[0] < -9000 and grid.x[-1] > 30_000


@pytest.mark.filterwarnings("ignore")  # PyWake's own
@pytest.mark.slow
def test_each_turbine_casts_the_wake_of_its_own_curve():
    pytest.importorskip("py_wake")
    mast = Mast.from_series(0, 0, series()._replace(direction=RNG.uniform(256, 284, TIME.size)))
    row, idle = LAYOUT.assign(x=[0, 550], diameter=[110, 90]), replace(CURVE, thrust=np.zeros(5))

    def losses(layout, **curves):
        return jaxibl.assess(0.03, mast, layout, curves, 55, wakes=True).turbines.wake_loss

    assert losses(row, A=idle, B=CURVE).max() < 0.01 < 8 < losses(row, A=CURVE, B=idle)[1]
    assert list(losses(row[:1], A=CURVE)) == [0]


@pytest.mark.slow
def test_warnings_and_notes_do_not_depend_on_the_loggers_level(caplog):
    caplog.set_level(logging.ERROR, "jaxibl")
    short = pd.DataFrame({"speed [m/s]": [3, 9, 15], "power [W]": [0, 2e6, 3e6]})
    layout = LAYOUT.assign(elevation=[0, 60])
    result = jaxibl.assess(0.03, series(slice(700)), layout, short, 55, position=(0, 0))
    doubts = {each.topic: each for each in result.notes if each.level == Level.WARNING}
    assert {topic: each.turbines for topic, each in doubts.items()} == {
        "relief": (1,),
        "mast": None,
        "input": (),
    }
    assert result.warnings == [each.text for each in doubts.values()] and not caplog.records
    assert "ends at 15 m/s" in doubts["input"].text
    assert any(each.topic == "stability" and "one height" in each.text for each in result.notes)


@pytest.mark.slow
def test_table_options_reach_the_layout_the_climate_and_the_curve():
    sectors = pd.DataFrame({"direction": range(0, 360, 30), "frequency": 100 / 12, "A": 9, "k": 2})
    curve = pd.DataFrame({"speed [m/s]": CURVE.speed, "power [W]": CURVE.power})
    options = {"position": (0, 0), "climate_height": 100}
    expected = jaxibl.assess(0.03, sectors, LAYOUT, curve, **options).turbines
    renamed = (
        sectors.rename(columns={"frequency": "Anteil"}),
        LAYOUT.rename(columns={"height": "Turm"}),
        pd.DataFrame({"speed [m/s]": CURVE.speed, "Ertrag": CURVE.power / 1000}),
    )
    column = {"frequency": "Anteil", "height": "Turm", "power": "Ertrag"}
    found = jaxibl.assess(0.03, *renamed, column=column, unit={"power": "kW"}, **options)
    pd.testing.assert_frame_equal(found.turbines, expected)
    with pytest.raises(jaxibl.errors.InputError, match="fits no table"):
        jaxibl.assess(0.03, sectors, LAYOUT, curve, unit={"rain": "mm"}, **options)


IN_ANOTHER_PROCESS = """
import pickle, sys
result, wind = pickle.load(sys.stdin.buffer)
result.write(sys.argv[1])
found = result.warnings, result.grid.mean_speed.values, wind.climate().mean_speed().tolist()
pickle.dump(found, sys.stdout.buffer)
"""


@pytest.mark.slow
def test_an_assessment_and_its_wind_serve_in_another_process(tmp_path):
    result = assess(turbines=LAYOUT.assign(elevation=[0, 60]), grid=Grid(8, 8, 100))
    wind = jaxibl.resource.carry(result.site, result.mast, LAYOUT.x, LAYOUT.y, 100)
    command = [sys.executable, "-c", IN_ANOTHER_PROCESS, tmp_path]
    done = subprocess.run(command, input=pickle.dumps((result, wind)), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    warnings, grid, means = pickle.loads(done.stdout)
    assert warnings == result.warnings != [] and (tmp_path / "map.nc").exists()
    np.testing.assert_array_equal(grid, result.grid.mean_speed.values)
    np.testing.assert_allclose(means, result.turbines.mean_speed, rtol=1e-5)
