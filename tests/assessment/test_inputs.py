"""Files as engineers have them, through the command. tests/inputs/assess says what each is."""

import io
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.windows import Window
from typer.testing import CliRunner

import jaxibl
from jaxibl.assessment import result
from jaxibl.assessment.study import Study
from jaxibl.cli import app
from jaxibl.maps.land_cover import load_classes

pytestmark = pytest.mark.slow

U = "assess --z0 0.03 --mast 0,0 --points at_mast.csv -o out"
S = f"{U} --turbine curve.csv --speed 80:speed --series"
C = f"{U} --climate mast80.tab --turbine"
M = "assess --climate westerly80.tab --turbine curve.csv -o out"
T = (
    "assess --z0 0.03 --latitude 55 --mast 0,0 --points hubs.csv --turbine curve_3mw.csv "
    "--speed 60:lo --speed 80:ws --std 80:sd -o out --series"
)
SHORE = "--classes water_zero_classes.csv --mast 56.0N,8.3E --points shore_point.csv"
MODIS = "--classes modis_classes.csv --mast 54.55N,18.0E --points coast_points.csv"


def own(speed):
    return S.replace("80:speed", speed)


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    """The files, the sensitivities and the checks between heights are slow, and tested apart."""
    folder = tmp_path_factory.mktemp("inputs")
    shutil.copytree(Path(__file__).parents[1] / "inputs/assess", folder, dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(Study, "sensitivity", lambda _: None)
        patch.setattr("jaxibl.assessment.run.cross_check", lambda *_: [])
        patch.setattr(result.Assessment, "write", lambda self, *_, **__: last.update(result=self))
        yield folder


last = {}


def run(line, code=0):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == code, done.stderr
    return done


def table(line):
    return pd.read_csv(io.StringIO(run(line).stdout))


def warnings(line):
    return "".join(text for text in run(line).stderr.splitlines() if text.startswith("warning:"))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{S} extra_reports.csv", 9696),
        (f"{own('80:WS')} flux_start_end.csv", 7526),
        (f"{S} week1.csv --series week2.csv", 9386),
        (f"{own('80:wind_speed')} eddypro_full.csv", 3346),
        (f"{C} curve_own_headings.csv --column power=#2", 11478),
        (f"{C} curve_thin_air.csv --air-density 1.06", 11478),
        (f"{C} curve_zero_tail.csv --air-density 1.0", 10160),
        (f"{C} curve_cut_out_twice.csv", 11478),
        (f"{C} curve_blank_cells.csv", 11478),
        (f"{C} curve_by_density.csv --air-density 1.06", 11478),
        (f"{U} --turbine curve.csv --climate weibull_sectors.csv", 11480),
    ],
)
def test_the_yield_is_right(line, expected):
    assert table(line).gross_yield[0] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("line", "sound", "tolerance"),
    [
        (f"{T} lower_summer.csv.gz", f"{T} good.csv.gz", 0.02),
        (f"{T} lower_iced.csv.gz", f"{T} good.csv.gz", 0.015),
        (
            f"{own('20:WS')} flux_L_gaps.csv --obukhov MO_LENGTH",
            f"{own('20:WS')} flux_L_gaps.csv --obukhov MO_LENGTH --gap -9999",
            1e-9,
        ),
        (f"{M} --map water_is_nodata.tif {SHORE}", f"{M} --map water_kept.tif {SHORE}", 1e-3),
        (f"{M} --map modis_sinusoidal.tif {MODIS}", f"{M} --map modis_utm.tif {MODIS}", 0.01),
        (
            f"{M} --edge 56.0N,8.1E,270,0.0002,0.1 --mast 56.0N,8.2E --points layout.geojson",
            f"{M} --edge 56.0N,8.1E,270,0.0002,0.1 --mast 56.0N,8.2E --points lat_lon.csv",
            1e-9,
        ),
    ],
)
def test_an_awkward_file_gives_what_a_sound_one_gives(line, sound, tolerance):
    np.testing.assert_allclose(table(line).gross_yield, table(sound).gross_yield, rtol=tolerance)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{S} daily_means.csv", "apart"),
        (f"{S} january_missing.csv", "January"),
        (f"{T} lower_dead.csv.gz", "60 m"),
        (f"{own('100:u100,v100')} era5.csv", "looks like a reanalysis"),
        (f"{C} curve.csv".replace("at_mast", "two_types"), "one power curve serves all"),
    ],
)
def test_a_doubt_is_a_warning_that_names_its_cause(line, cause):
    good = pd.read_csv("good.csv.gz")
    east, north = -good.ws * np.sin(np.deg2rad(good.dir)), -good.ws * np.cos(np.deg2rad(good.dir))
    good[["time"]].assign(u100=east, v100=north).to_csv("era5.csv", index=False)
    assert cause in warnings(line) and cause in " ".join(last["result"].warnings)
    assert last["result"].turbines.mean_speed.between(4, 10).all()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{C} curve.csv --turbine curve_3mw.csv", "--turbine is given twice"),
        (f"{C} curve.csv --z0 0.1", "--z0 is given twice"),
        (f"{own('80:north_cup,south_cup')} two_cups.csv", "components"),
        (f"{U} --climate here.tab --climate there.tab", "km apart"),
        (f"{U} --series percent.csv --speed 80:ws --std 80:sd", "turbulence intensity"),
        (f"{U} --series inverse_length.csv.gz --speed 80:ws --obukhov invL", "1/"),
        ("solve --z01 0.0002 --z02 0.03 --x 1000 --z 80 --obukhov1 0.005", "looks like 1/L"),
        (
            f"{M} --map water_kept.tif {SHORE}".replace("water_zero_classes", "classes_wasp"),
            "class",
        ),
        (f"{C} curve.csv --hub-height 100", "leave out --hub-height"),
        (f"{C} curve.pow", ".wtg"),
    ],
)
def test_what_cannot_be_told_is_asked(line, cause):
    good = pd.read_csv("good.csv.gz")[:500]
    good.rename(columns={"lo": "north_cup", "ws": "south_cup"}).to_csv("two_cups.csv", index=False)
    good.assign(sd=100 * good.sd / good.ws).to_csv("percent.csv", index=False)
    for name, place in (("here", "56 8 80"), ("there", "57 8 40")):
        Path(f"{name}.tab").write_text(Path("mast80.tab").read_text().replace("0 0 80", place))
    assert cause in run(line, code=2).stderr.splitlines()[-1]


def test_thousands_in_a_curve_are_read_or_asked_for():
    done = CliRunner().invoke(app, shlex.split(f"{C} curve_thousands.tsv"))
    if done.exit_code:
        assert "--decimal" in done.stderr
        run(f"{C} curve_thousands.tsv --decimal ,")
    speed, power = np.loadtxt(
        io.StringIO(Path("curve_thousands.tsv").read_text().replace(".", "")), skiprows=1
    ).T
    winds = 9 * np.sqrt(-np.log((np.arange(10_000) + 0.5) / 10_000))  # the mast's: A = 9, k = 2
    expected = 8.766 * np.interp(winds, speed, power, left=0, right=0).mean()
    assert last["result"].turbines.gross_yield[0] == pytest.approx(expected, rel=0.003)


def test_a_deviation_takes_its_speeds_unit():
    assert table(f"{U} --series kmh_std.csv.gz --speed 80:ws --std 80:sd").ti[0] == pytest.approx(
        0.1, rel=0.02
    )


def test_sixteen_compass_points_fill_twelve_sectors_evenly():
    run(f"{S} compass16.csv")
    np.testing.assert_allclose(last["result"].sectors.frequency, 1 / 12, atol=0.002)


@pytest.mark.parametrize("form", ["gap", "%d/%m/%y %H:%M", "unix"])
def test_the_time_is_read_however_it_is_written(form):
    records = pd.read_csv("extra_reports.csv", parse_dates=["time"])
    if form == "gap":
        records.loc[len(records) // 2, "time"] = pd.NaT
    elif form == "unix":
        records["time"] = records.time.to_numpy().astype("datetime64[s]").astype(int)
    records.to_csv("stamps.csv", index=False, date_format=form if "%" in form else None)
    assert table(f"{S} stamps.csv").gross_yield[0] == pytest.approx(9696, rel=0.01)


def test_a_cup_in_the_towers_shadow_is_not_taken_for_shear():
    records = pd.read_csv("good.csv.gz")
    records.loc[records.dir.between(255, 285), "lo"] *= 0.88
    records.to_csv("shadow.csv", index=False)
    assert "shadow" in warnings(f"{T} shadow.csv")
    shaded = last["result"].sectors.query("name == 'C' and direction == 270").mean_speed.item()
    run(f"{T} good.csv.gz")
    sound = last["result"].sectors.query("name == 'C' and direction == 270").mean_speed.item()
    assert shaded == pytest.approx(sound, rel=0.01)


def test_the_power_of_a_stalling_turbine_scales_with_the_density():
    points = "".join(
        f'<DataPoint WindSpeed="{u}" PowerOutput="{1000 * kw}" ThrustCoEfficient="0.5"/>'
        for u, kw in pd.read_csv("curve.csv").values
    )
    Path("stall.wtg").write_text(
        '<WindTurbineGenerator Description="S" RotorDiameter="100" ControlSystem="Stall">'
        '<PerformanceTable AirDensity="1.225">'
        '<StartStopStrategy LowSpeedCutIn="3" HighSpeedCutOut="25"/>'
        f"<DataTable>{points}</DataTable></PerformanceTable></WindTurbineGenerator>"
    )
    thin = table(f"{C} stall.wtg --air-density 1.0").gross_yield[0]
    assert thin == pytest.approx(11478 / 1.225, rel=1e-3)


def test_files_that_need_only_be_read():
    assert jaxibl.read_climate("tab_title_xml.tab").height == 40
    assert load_classes("classes_d0.csv").d[2] == 12
    x = np.arange(6) * 100.0 + 4.2e6
    place = {"crs": "EPSG:3035", "transform": rasterio.Affine(100, 0, x[0] - 50, 0, -100, 3.7e6)}
    with rasterio.open("corine.tif", "w", "GTiff", 6, 6, 1, dtype="int16", **place) as tile:
        tile.write(np.array([[211, 49, 50, 255, 990, 995], *[[211] * 6] * 5], "int16"), 1)
    z0 = jaxibl.read_site("corine.tif", classes="corine").roughness(x, 3.7e6 - 50)
    assert list(np.isnan(z0)) == [False] + [True] * 5


def test_each_type_has_its_own_curve():
    curve = pd.read_csv("curve.csv")
    curve.iloc[:, 1] //= 10
    curve.to_csv("small.csv", index=False)
    line = f"{C} 'Big 3.0 MW=curve.csv'".replace("at_mast", "two_types")
    assert "no power curve is given for the type 'Small 0.85 MW'" in run(line, code=2).stderr
    line += " --turbine 'Small 0.85 MW=small.csv'"
    assert list(table(line).gross_yield) == pytest.approx([11478, 1147.8], rel=1e-3)
    assert not last["result"].warnings
    layout = pd.read_csv("two_types.csv").assign(curve=["small.csv", "curve.csv"])
    layout.to_csv("named.csv", index=False)
    found = table(f"{U} --climate mast80.tab".replace("at_mast", "named"))
    assert list(found.gross_yield) == pytest.approx([1147.8, 11478], rel=1e-3)


def test_two_tiles_are_one_map():
    with rasterio.open("water_kept.tif") as whole:
        half = whole.width // 2
        for name, start, width in (("west", 0, half), ("east", half, whole.width - half)):
            window = Window(start, 0, width, whole.height)
            a, b, west, *rest = whole.transform[:6]
            place = rasterio.Affine(a, b, west + a * start, *rest)
            about = whole.profile | {"width": width, "transform": place}
            with rasterio.open(f"{name}.tif", "w", **about) as tile:
                tile.write(whole.read(window=window))
    tiled, whole = (
        f"{M} {SHORE} --map {maps}" for maps in ("west.tif --map east.tif", "water_kept.tif")
    )
    assert table(tiled).gross_yield[0] == pytest.approx(table(whole).gross_yield[0], rel=1e-4)


def test_cf_grid_mappings_give_one_site():
    line = "site --mast 56.48N,8.18E,40 --points cf_points.csv --map"
    utm, degrees, km = (table(f"{line} cf_{name}.nc").speedup for name in ("utm", "degrees", "km"))
    np.testing.assert_allclose(km, utm, rtol=1e-6)
    np.testing.assert_allclose(degrees, utm, rtol=0.03)
