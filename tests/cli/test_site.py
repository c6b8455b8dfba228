import io
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray
from map_files import geotiff
from numpy.testing import assert_allclose
from rich.console import Console
from typer.testing import CliRunner

from jaxibl import DEFAULT, TUNED, Site, read_site, site_speedups
from jaxibl.assessment import speedups
from jaxibl.calibration import loading as inputs
from jaxibl.cli import app
from jaxibl.errors import InputError
from jaxibl.maps.land_cover import load_classes
from jaxibl.progress import progress_bar

COAST = ["--edge", "0,0,270,0.0002,0.03", "--latitude", "56", "--mast", "150000,0,10"]
INLAND = np.log(100 / 0.03) / np.log(10 / 0.03)
GAPS = """time,speed,direction
01/02/2024 00:00,8.0,270
01/02/2024 00:10,9999,270
01/02/2024 00:20,8.0,-9999
01/02/2024 00:30,,
01/02/2024 00:40,0,0
01/02/2024 00:50,8.0,360
01/02/2024 01:00,8.0,0
01/02/2024 01:10,8.0,-90
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text(
        "name,x,y,height,diameter\nShore,500,0,100,120\n$Inland^,140000,0,100,\n"
    )
    (tmp_path / "mast.csv").write_text(GAPS)
    return tmp_path


def run(*arguments, code=0):
    result = CliRunner().invoke(app, ["site", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.mark.slow
def test_the_example_runs_and_plots(folder):
    result = run("--example", "--plot", "site.svg")
    rows = table(result).set_index(["name", "direction"])
    assert list(rows) == ["speedup", "rotor_speedup", "shear", "log_law", "flags"]
    assert len(rows) == 48 and "made up" in result.stderr
    assert rows.speedup["Woodside", 300] < 1 < rows.speedup["Shore", 300]  # behind the forest
    assert "A made-up site" in (folder / "site.svg").read_text()


@pytest.mark.slow
def test_far_inland_is_the_log_law(folder):
    rows = table(run(*COAST, "--points", "points.csv", "--plot", "coast.png"))
    assert list(rows.direction[:12]) == list(range(0, 360, 30))
    assert_allclose(rows[["speedup", "log_law"]][12:], INLAND)
    assert list(rows.rotor_speedup.isna()) == [False] * 12 + [True] * 12
    assert rows.speedup[9] > 1.1 * INLAND


def test_python_gives_the_commands_table():
    with jax.enable_x64(False):
        result = site_speedups(0.03, (0, 0), 10, pd.read_csv("points.csv"), params="tuned")
    options = "--z0", 0.03, "--mast", "0,0,10", "--points", "points.csv", "--params", "tuned"
    pd.testing.assert_frame_equal(
        result.table, table(run(*options)).assign(flags=""), check_dtype=False
    )
    assert_allclose(result.table.speedup, INLAND)


@pytest.mark.slow
def test_a_rose_carries_the_mast_upwards(folder):
    (folder / "rose.csv").write_text("direction,distance,z0\n90,0,0.03\n270,0,0.1\n")
    result = run(
        "--rose", "rose.csv", "--mast", "0,0,10", "--points", "points.csv", "--plot", "a.png"
    )
    assert_allclose(table(result).speedup[[3, 9]], [INLAND, 1.5])
    assert "share its view" in result.stderr


@pytest.mark.slow
def test_series_with_gaps(monkeypatch):
    monkeypatch.setattr(speedups, "_CHUNK_VALUES", 6)
    result = run(*COAST, "--points", "points.csv", "--series", "mast.csv")
    rows = table(result)
    assert list(rows) == ["time", "Shore", "$Inland^"]
    assert list(rows.time) == [line[:16] for line in GAPS.splitlines()[1:]]
    assert_allclose(rows["$Inland^"], INLAND * np.r_[8, [np.nan] * 3, 0, 8, 8, 8], rtol=1e-5)
    assert rows.Shore[0] == rows.Shore[7] > rows.Shore[5] == rows.Shore[6]


@pytest.mark.slow
def test_rotor_equivalent_series():
    sectors = table(run(*COAST, "--points", "points.csv"))
    series = table(run(*COAST, "--points", "points.csv", "--series", "mast.csv", "--rotor"))
    assert series.Shore[0] == pytest.approx(8 * sectors.rotor_speedup[9], rel=1e-5)


@pytest.mark.slow
def test_params_reach_the_model_unless_they_belong_to_one_step(monkeypatch):
    Path("fit.json").touch()

    def with_fit(code=0, **fitted):
        monkeypatch.setattr(inputs, "load_params", lambda *_, **__: {"params": DEFAULT} | fitted)
        return run(*COAST, "--points", "points.csv", "--params", "fit.json", code=code)

    default, deeper = with_fit(), with_fit(params=DEFAULT.replace(a1_intercept=5.0), z01=0.1)
    assert table(deeper).speedup[9] < table(default).speedup[9] - 0.01  # the IBL reaches the hub
    assert "not the fitted z01" in deeper.stderr
    assert "fits beta to one change" in with_fit(code=2, beta=0.1).stderr


@pytest.mark.slow
def test_netcdf():
    run(*COAST, "--points", "points.csv", "-o", "out.nc")
    assert_allclose(xarray.load_dataset("out.nc", engine="scipy").speedup[1], INLAND)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ([], "exactly one of --map"),
        (COAST, "--points FILE"),
        (["--example", "--mast", "1,2"], "--mast needs 3 numbers"),
        (["--example", "--mast", "4800,1500,0.5"], "not above the local roughness length of 0.8"),
        (["--example", "--points", "points.csv"], "'$Inland^' at x = 140000, y = 0 is off the map"),
        (["--example", "--z0", "0.1"], "exactly one of --example and --z0"),
        (["--example", "--mast", "56N,8E,40"], "no projection, which degrees need; give --crs"),
        (["--example", "--true-north"], "--true-north needs the projection"),
        (["--example", "--tree-height", "20"], "--tree-height needs a map of land cover"),
        ([*COAST, "--points", "points.csv", "--tree-height", "20"], "the ground is none"),
        (["--example", "--decay", "0"], "--decay must be a positive"),
        (["--example", "--model", "elliott"], "--model: elliott predicts only delta_i"),
        (["--example", "--model", "wasp", "--params", "paper"], "of the coupled model"),
        (["--z0", "0.1", "--mast", "56N,8E,40", "--points", "points.csv"], "with --crs"),
        (["--example", "--rotor"], "need --series"),
        (["--example", "--latitude", "100"], "latitude is from -90 to 90"),
        (["--example", "--series", "mast.csv", "--speed", "U"], "has no column U"),
        (["--edge", "0,0,270,0,0.03", "--mast", "0,0,9", "--points", "points.csv"], "open water"),
    ],
)
@pytest.mark.slow
def test_refusals_leave_the_output_alone(folder, arguments, message):
    (folder / "out.csv").write_text("kept")
    assert message in run(*arguments, "-o", "out.csv", code=2).stderr
    assert (folder / "out.csv").read_text() == "kept"


@pytest.mark.parametrize(
    "raster, x, y, series",
    [
        ("hovsore/rough.tif", 4206872, 3705648, "campbell_scientific_demo_data1.csv"),
        ("formats/osterild_z0.grd", 492767, 6322834, "windographer_demo_data1.txt"),
        ("formats/osterild_z0.grd", 492767, 6322834, "mast_demo_1000.csv"),
    ],
)
@pytest.mark.slow
def test_public_maps_and_mast_files(shared, folder, raster, x, y, series):
    (folder / "points.csv").write_text(f"name,x,y,height,d\nsame,{x},{y},80,50\nup,{x},{y},120,\n")
    rows = table(
        run(
            *("--map", shared / "data" / raster, "--mast", f"{x},{y},80", "--points", "points.csv"),
            *("--series", shared / "data/formats" / series),
            *("--speed", "Spd80mN", "--direction", "Dir78mS"),
        )
    )
    assert list(rows.same[:2]) == [8.37, 8.25] and "15:30:00" in rows.iloc[0, 0]
    assert len(rows) > 100 and (rows.up / rows.same).between(1.02, 1.15).all()


@pytest.mark.slow
def test_decay_and_model_reach_the_site():
    """With next to no decay, only the ground under each place counts."""
    Path("points.csv").write_text("x,y,height,d\n3000,0,100,120\n140000,0,100,")
    default, near, wasp = (
        table(run(*COAST, "--points", "points.csv", *options)).speedup
        for options in ([], ["--decay", "0.01"], ["--model", "wasp"])
    )
    site = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.03, latitude=56, model="wasp")
    expected = site.speedups([3000, 140000], 0, 100, diameter=[120, 0], mast=(150000, 0, 10))
    assert_allclose(near, INLAND)
    assert_allclose(wasp, expected.speedup.ravel())
    assert not np.allclose(wasp, default, rtol=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, params",
    [([], TUNED), (["--model", "jaxibl"], TUNED), (["--params", "default"], DEFAULT)],
)
def test_the_closure_is_tuned_unless_another_is_named(options, params):
    site = Site.from_edge(
        (0, 0), 270, z0_beyond=0.0002, z0=0.03, latitude=56, params=params, reach=100_000
    )
    expected = site.speedups([500, 140000], 0, 100, diameter=[120, 0], mast=(150000, 0, 10))
    found = table(run(*COAST, "--points", "points.csv", *options)).speedup
    assert_allclose(found, expected.speedup.ravel(), rtol=1e-6)


@pytest.mark.slow
def test_a_path_a_site_and_the_command_agree_for_a_mast_in_a_clearing():
    """The map lies at 60°N and 6°E, where the grid is turned by 2.6°."""
    codes = np.random.default_rng(0).choice([10, 30, 80], (40, 40)).repeat(5, 0).repeat(5, 1)
    codes[20:40, 20:40] = 10
    codes[30, 30] = 30
    path = geotiff("map.tif", np.uint8(codes), grid=(50, 0, 330_000, 0, -50, 6_660_000))
    Path("points.csv").write_text("x,y,height\n337000,6653000,100\n")
    mast, cover = (331_525, 6_658_475), {"classes": "worldcover", "tree_height": 25}
    by_path = site_speedups(path, mast, 10, "points.csv", **cover).table.speedup
    by_site = site_speedups(read_site(path, **cover), mast, 10, "points.csv").table.speedup
    options = "--map", path, "--classes", "worldcover", "--tree-height", 25
    options += "--mast", "331525,6658475,10", "--points", "points.csv"
    assert (by_path > 1).all()
    assert_allclose(by_site, by_path, rtol=1e-4)
    for north in [], ["--true-north"]:
        assert_allclose(table(run(*options, *north)).speedup, by_path, rtol=1e-6)
    assert not np.allclose(table(run(*options, "--map-north")).speedup, by_path, rtol=1e-3)


def test_a_preset_is_written_out_for_a_height_of_the_trees():
    written = CliRunner().invoke(app, ["classes", "worldcover", "--tree-height", "24"])
    rows = table(written).set_index("class")[["z0", "d"]]
    assert_allclose(rows.loc[[10, 50]], [[2.4, 16], [0.5, 0]])


def test_uniform_ground_in_degrees(folder):
    (folder / "points.csv").write_text("lat,lon,height,d\n56,8,100,120\n56.1,8,100,\n")
    result = run("--z0", "0.03", "--mast", "56N,8.1E,10", "--points", "points.csv")
    assert_allclose(table(result).speedup, INLAND, rtol=1e-6)
    assert "latitude is taken" not in result.stderr


@pytest.mark.slow
def test_an_edge_in_degrees_faces_true_west(folder):
    """At 60°N, 6.01°E the UTM grid is turned by 2.6°. The coast runs along the meridian."""
    east = 6.01 + np.array([500, 40_000, 50_000]) / 55_800
    (folder / "degrees.csv").write_text(
        f"lat,lon,height,d\n60,{east[0]},100,120\n60,{east[1]},100,"
    )
    options = "--edge", "60N,6.01E,270,0.0002,0.03", "--mast", f"60N,{east[2]}E,10"
    found = table(run(*options, "--points", "degrees.csv"))
    Path("points.csv").write_text("x,y,height,d\n500,0,100,120\n40000,0,100,")
    metres = "--mast", "50000,0,10", "--latitude", "60", "--points", "points.csv"
    expected = table(run(*COAST[:2], *metres))
    assert_allclose(found.speedup, expected.speedup, rtol=1e-3)


REPORTED = Path(__file__).parents[1] / "inputs" / "maps"


@pytest.mark.parametrize(
    "options, expected",
    [
        (["z0_in_cm.nc"], [1.255, 1.299, 1.275, 1.224]),
        (
            [
                "cover.tif",
                "--classes",
                REPORTED / "classes_id_and_value.csv",
                "--column",
                "class=Value",
            ],
            [1.099, 1.230, 1.275, 1.220],
        ),
    ],
)
@pytest.mark.slow
def test_reported_maps(folder, options, expected):
    (folder / "points.csv").write_text("name,x,y,height\nT1,447000,6257000,60\n")
    place = "--mast", "445000,6253000,10", "--points", "points.csv", "--sectors", 4
    place += "--params", "default", "--reach", 20_000, "--map-north"  # those of the expected values
    rows = table(run(*place, "--map", REPORTED / options[0], *options[1:]))
    assert_allclose(rows.speedup, expected, rtol=0.004)


@pytest.mark.parametrize("preset, name", [("worldcover", "a.csv"), ("corine", "a.xlsx")])
def test_a_preset_that_is_written_out_reads_the_same(preset, name):
    assert CliRunner().invoke(app, ["classes", preset, "-o", name]).exit_code == 0
    assert load_classes(name) == load_classes(preset)
    assert CliRunner().invoke(app, ["classes", "modis"]).exit_code == 2


def test_the_progress_bar_shows_only_in_a_terminal(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    for terminal in (False, True):
        monkeypatch.setattr(Console, "is_terminal", terminal)
        with progress_bar("points") as report:
            report(1, 4)
        output = capsys.readouterr()
        assert ("25%" in output.err) == terminal and not output.out


def test_table_options_reach_the_points_the_classes_and_the_rose():
    Path("odd.csv").write_text("name,x,y,Nabe\nA,501000,6199000,328.084\n")
    Path("classes.csv").write_text("class,rough\n1,3\n")
    Path("rose.csv").write_text("direction,distance,rough\n0,0,3\n")
    cover, mast = geotiff("cover.tif", np.ones((20, 30), "uint8")), (501_500, 6_199_000)
    column, unit = {"height": "Nabe", "z0": "rough"}, {"height": "ft", "z0": "cm"}
    found = site_speedups(
        cover, mast, 10, "odd.csv", classes="classes.csv", column=column, unit=unit
    )
    assert_allclose(found.table.speedup, INLAND, rtol=1e-6)
    flags = "--column height=Nabe --column z0=rough --unit height=ft --unit z0=cm"
    line = f"site --rose rose.csv --mast 0,0,10 --points odd.csv {flags}"
    table = pd.read_csv(io.StringIO(CliRunner().invoke(app, line.split()).stdout))
    assert_allclose(table.speedup, INLAND, rtol=1e-6)


def test_advice_names_keywords_that_site_speedups_has():
    cover, mast = geotiff("cover.tif", np.full((20, 30), 40, "uint8")), (501_500, 6_199_000)
    points = pd.DataFrame({"x": [501_000], "y": [6_199_000], "height": [100]})
    with pytest.raises(InputError, match=r"their unit with map_unit=$"):
        site_speedups(cover, mast, 10, points)
    with pytest.raises(InputError, match=r"give column={'height': 'HEADING'}$"):
        site_speedups(0.03, mast, 10, points[["x", "y"]])
    with pytest.raises(InputError, match="sheet='2024' fits no table"):
        site_speedups(0.03, mast, 10, points, sheet="2024")
