import io
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from jaxibl import datasets
from jaxibl.assessment import report
from jaxibl.cli import app
from jaxibl.resource.climates.observed_files import read_climate

pytestmark = pytest.mark.slow

# All runs with points have the example's shapes, so that they share its compiled code.
EXAMPLE = datasets.path("example_site")
NAMES = ["Low", "Top", "<script>alert(1)</script>", "=1+1 $x^ 風/../a"]
PLACES = [(1000, 0), (1000, 0), (500, -1500), (6500, 1500)]
PLANE = "+proj=tmerc +lat_0=55 +lon_0=8 +x_0=1000 +ellps=WGS84"  # whose north is true at the mast
COAST = ["--edge", "0,0,270,0.0002,0.05", "--mast", "1000,0"]
GROUND = ["--map", EXAMPLE / "land_cover.grd", "--classes", EXAMPLE / "classes.csv", "--crs", PLANE]
GROUND += ["--mast", "1000,0", "--turbine", EXAMPLE / "power_curve.csv"]
SERIES = ["--series", "mast.csv", "--speed", "80:speed_80"]
POINTS = ["--points", "points.csv"]
GRID = ["--grid", "3x2", "--height", 90.0, "--extent", "-1000,-3000,8000,3000"]
ALL_HEIGHTS = [*SERIES, "--speed", "40:speed_40", "--speed", "60:speed_60", "--std", "80:std_80"]
FULL = ["--example", "--crs", PLANE, *ALL_HEIGHTS, *POINTS, *GRID, "--write-series"]

MAST = pd.read_csv(EXAMPLE / "mast.csv").rename(columns=lambda name: name.split()[0])
SOUND = MAST.drop(range(330, 354))  # without the frozen vane
_MONTH = pd.to_datetime(SOUND.time).dt.month
WEIGHT = pd.to_datetime(SOUND.time).dt.days_in_month / _MONTH.map(_MONTH.value_counts())
CURVE = pd.read_csv(EXAMPLE / "power_curve.csv").to_numpy().T


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assess")
    pd.concat([MAST, MAST[:300]]).to_csv(folder / "mast.csv", index=False)
    points = pd.DataFrame(PLACES, columns=["x", "y"]).assign(name=NAMES, height=[40, 80, 90, 90])
    points.to_csv(folder / "points.csv", index=False)
    (folder / "many.csv").write_text("x,y,height\n" + "0,0,90\n" * 5001)
    return folder


def run(folder, *arguments, code=0):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        result = CliRunner().invoke(app, ["assess", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.fixture(scope="module")
def full(inputs):
    return run(inputs, *FULL, "-o", "out")


@pytest.fixture
def out(inputs, full):
    return inputs / "out"


def test_at_each_anemometer_the_output_is_the_measurement(out, full):
    turbines = pd.read_csv(out / "turbines.csv")
    assert list(turbines) == [
        *("name", "height", "mean_speed", "weibull_a", "weibull_k", "power_density", "shear"),
        *("flags", "ti", "gross_yield", "speed_uncertainty", "yield_uncertainty", "air_density"),
        "warnings",
    ]
    pd.testing.assert_frame_equal(printed(full), turbines)
    speeds = SOUND[["speed_40", "speed_80"]].to_numpy()
    power = np.interp(speeds, *CURVE, left=0, right=0)
    assert_allclose(turbines.mean_speed[:2], np.average(speeds, 0, WEIGHT), rtol=1e-5)
    assert_allclose(
        turbines.power_density[:2], 0.6125 * np.average(speeds**3, 0, WEIGHT), rtol=1e-4
    )
    assert_allclose(turbines.gross_yield[:2], np.average(power, 0, WEIGHT) * 8.766, rtol=5e-4)
    windy = SOUND[SOUND.speed_80 >= 4]
    intensity = np.average(windy.std_80 / windy.speed_80, weights=WEIGHT[windy.index])
    assert turbines.ti[1] == pytest.approx(intensity, rel=1e-4)
    assert "300 records repeat an earlier stamp" in full.stderr


def test_sectors_series_and_tab_files_add_up_to_the_turbines(out):
    turbines, sectors = (pd.read_csv(out / f"{name}.csv") for name in ("turbines", "sectors"))
    assert " ".join(sectors) == "name direction frequency mean_speed weibull_a weibull_k"
    means = (sectors.frequency * sectors.mean_speed).groupby(sectors.name, sort=False).sum()
    assert_allclose(means, turbines.mean_speed, rtol=1e-5)
    series = pd.read_csv(out / "series.csv", index_col="time")
    assert_allclose(series.Top.dropna(), SOUND.speed_80, atol=1e-4)
    assert len(series) == len(MAST) + 300
    assert_allclose(np.average(series.dropna(), 0, WEIGHT), turbines.mean_speed, rtol=2e-4)
    assert len(list(out.glob("tab/*"))) == 4
    observed = read_climate(out / "tab/1_1_x_風_a.tab")
    assert observed[1:4] == pytest.approx((90, 55 + 1.5 / 111.3, 8 + 5.5 / 64), abs=1e-3)
    assert observed.climate.mean_speed() == pytest.approx(turbines.mean_speed[3], rel=1e-3)


def test_the_maps_hold_the_turbines_wind_in_their_places(out):
    expected = pd.read_csv(out / "turbines.csv")[2:]
    for name in (out / "map.tif", f"netcdf:{out / 'map.nc'}:mean_speed"):
        with rasterio.open(name) as raster:
            assert raster.crs.to_dict()["lat_0"] == 55
            assert raster.bounds == (-1000, -3000, 8000, 3000)
            found = [bands[0] for bands in raster.sample(PLACES[2:])]
            assert_allclose(found, expected.mean_speed, rtol=1e-4)
    with xarray.open_dataset(out / "map.nc") as grid:
        assert_allclose(np.diag(grid.gross_yield[:, ::2]), expected.gross_yield, rtol=1e-4)
    assert (out / "map.wrg").read_text().startswith("3 2 500 -1500 3000\n")


def test_each_height_is_checked_beside_the_log_law(out):
    check, means = (
        pd.read_csv(out / "check.csv"),
        WEIGHT @ SOUND.filter(like="speed") / WEIGHT.sum(),
    )
    assert_allclose(check.measured, means, rtol=1e-5)
    assert_allclose(check.log_law[2], means.speed_60 * np.log(80 / 0.03) / np.log(2000), rtol=1e-4)
    assert_allclose(
        check.jaxibl_error_percent, 100 * (check.jaxibl / check.measured - 1), atol=1e-3
    )


@pytest.mark.parametrize("name", ["decay", "z0 of class 5 (forest)"])
def test_sensitivities_foretell_another_run(inputs, out, full, name):
    classes = (EXAMPLE / "classes.csv").read_text().replace("0.8", "0.808")
    (inputs / "classes.csv").write_text(classes)
    change = ["--decay", 10_100] if name == "decay" else ["--classes", "classes.csv"]
    other = printed(run(inputs, *FULL, *change, "-o", "changed"))
    doubled = 100 * np.log(other.gross_yield / printed(full).gross_yield) * np.log(2) / np.log(1.01)
    table = pd.read_csv(out / "sensitivity.csv")
    assert_allclose(table.gross_yield_percent[table.input == name], doubled, rtol=0.03, atol=0.05)
    assert abs(doubled[3]) > 0.5  # ten times the tolerance


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_report_stands_alone_and_names_stay_text(out):
    page, turbines = Page(out / "report.html"), pd.read_csv(out / "turbines.csv")
    assert "script" not in page.tags and all(link.startswith(("data:", "#")) for link in page.links)
    assert {*NAMES, *(f"{value:,.0f}" for value in turbines.gross_yield)} <= set(page.text)
    text = " ".join(page.text)
    assert "The ground is flat" in text and "300 records repeat" in text
    assert str(EXAMPLE) not in text and "never measured" in text and "not a design value" in text
    assert turbines.name[3] == "'" + NAMES[3]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_failed_run_leaves_the_folder_whole(inputs, out, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before = contents(inputs)
    monkeypatch.setattr(report, "write_report", fail)
    assert "No space" in run(inputs, *FULL, "--air-density", 1.1, "-o", "out", code=2).stderr
    assert contents(inputs) == before


def test_a_series_and_its_own_histogram_agree_in_neutral_air(inputs):
    edges = np.arange(31) - 1e-9, np.arange(0, 361, 30)
    counts, *_ = np.histogram2d(SOUND.speed_80, (SOUND.direction + 15) % 360, edges)
    rows = np.c_[np.arange(1, 31), 1000 * counts / counts.sum(0)]
    shares = " ".join(f"{100 * count / len(SOUND):.2f}" for count in counts.sum(0))
    np.savetxt(
        inputs / "80.tab", rows, "%.2f", header=f"\n55.1 8 80\n12 1 0\n{shares}", comments=""
    )
    maps = []
    for wind in (SERIES, ["--climate", "80.tab"]):
        result = run(inputs, *GROUND, *GRID, *wind, "--neutral", "-o", "neutral")
        maps.append(xarray.load_dataset(inputs / "neutral/map.nc"))
    for name in ("mean_speed", "gross_yield"):
        assert_allclose(maps[0][name], maps[1][name], rtol=5e-3)
    assert "11.1 km from where it is used" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*COAST, *POINTS], "either --climate FILE or --series"),
        ([*COAST, *POINTS, *SERIES[:2]], "--speed HEIGHT:COLUMN"),
        ([*COAST, *POINTS, *SERIES[:2], "--speed", "top"], "such as 80:NAME"),
        ([*COAST, *POINTS, *SERIES, "--speed", "80.0:other"], "twice for 80 m"),
        ([*COAST, *POINTS, *SERIES, "--speed", "60:speed_80"], "'speed_80' is given for two"),
        ([*COAST, *POINTS, *SERIES, "--std", "60:other"], "needs --speed at that height"),
        ([*COAST, *POINTS, *SERIES, "--temperature", "2:T"], "at two heights"),
        ([*COAST, *POINTS, "--climate", "a.tab", "--speed", "80:top"], "needs --series"),
        ([*COAST, *SERIES, "--points", "many.csv"], "at most 5,000 rows"),
        ([*COAST, *SERIES], "--points FILE or --grid"),
        ([*COAST, *SERIES, "--grid", "9x9"], "needs --height"),
        ([*COAST, *SERIES, "--grid", "40001x2500", "--height", 80], "at most 100,000,000 nodes"),
        ([*COAST, *SERIES, "--grid", "250001x2", "--height", 80], "at most 250,000 columns"),
        ([*COAST, *SERIES, *GRID[:-1], "8.1,56.2,8.4,56.5"], "not in degrees"),
        ([*COAST, *SERIES, *POINTS, "--height", 80], "belong to --grid"),
        ([*COAST, *SERIES, *POINTS, "--air-density", 1225], "from 0.6 to 1.6"),
        ([*COAST, *SERIES, *GRID, "--write-series"], "needs --series and --points"),
        ([*COAST, *POINTS, *SERIES[:2], "--speed", "80:none"], "no column none"),
        (["--example", "--speed", "0.01:speed_80"], "the anemometer at 0.01 m"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_and_writes_nothing(inputs, arguments, words):
    assert words in run(inputs, *arguments, "-o", "refused", code=2).stderr
    assert not (inputs / "refused").exists()


def test_the_users_turbines_are_not_overwritten_and_options_need_no_jax(tmp_path):
    (tmp_path / "turbines.csv").write_text("name,x,y,height\n")
    code = "import sys, jaxibl.cli\ntry: jaxibl.cli.main()\nfinally: print('jax' in sys.modules)"
    arguments = "assess", "--example", "--points", tmp_path / "turbines.csv", "-o", tmp_path
    result = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout) == (2, "False\n") and "also uses it" in result.stderr


def test_the_tutorial_runs_without_a_warning_and_a_mast_narrows_its_error_bar(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    page = (Path(__file__).parents[2] / "docs/tutorials/yield.md").read_text("utf-8")
    commands = re.findall(r"```sh\njaxibl assess (.*?)```", page.replace("\\\n", ""), re.DOTALL)
    atlas, mast = (run(tmp_path, *command.split()) for command in commands[:2])
    for result in (atlas, mast):
        yields = printed(result).set_index("name").gross_yield
        assert (yields.idxmax(), yields.idxmin()) == ("Shore", "Woodside")
        assert "warning:" not in result.stderr
    assert (printed(mast).speed_uncertainty < printed(atlas).speed_uncertainty).all()
    shore = printed(atlas).iloc[0]
    assert (
        f"of {shore.mean_speed:.1f} m/s" in page and f"{round(shore.gross_yield, -2):,.0f}" in page
    )
    assert f"now {printed(mast).mean_speed[0]:.1f} m/s" in page
    # The made-up atlas is neutral, and stability moves a wind little from one place to the next.
    neutral = printed(run(tmp_path, *commands[0].split(), "--neutral"))
    assert_allclose(printed(atlas).mean_speed, neutral.mean_speed, rtol=0.03)
    assert "The vane is stuck in 24 records" in mast.stderr


def test_a_baseline_a_few_records_and_empty_sectors(tmp_path):
    (tmp_path / "few.csv").write_text("u,sd,dir\n4,1,270\n8,1,180\n0,0,\n")
    wind = "--series", "few.csv", "--speed", "10:u", "--std", "10:sd", "--sectors", 4, "--neutral"
    result = run(tmp_path, "--z0", 0.09, "--mast", "0,0", *wind, *GRID, "--model=wasp", "-o", "out")
    grid = xarray.load_dataset(tmp_path / "out/map.nc")
    assert_allclose(grid.mean_speed, 4 * np.log(1000) / np.log(10 / 0.09), rtol=1e-6)
    assert not grid.sector_frequency[:2].any() and "turbulence is left out" in result.stderr
