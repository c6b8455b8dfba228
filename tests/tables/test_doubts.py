"""Each kind of silent misreading, on the files that showed it and on others of the same kind."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxibl.calibration.observation_files import read_observations
from jaxibl.errors import InputError, Option, refusing, worded
from jaxibl.maps.turbines import read_turbines
from jaxibl.resource.mast.reading import read_series
from jaxibl.tables.options import TableOptions
from jaxibl.tables.table import read_table

REPORTED = Path(__file__).parents[1] / "inputs/reported"
GAP = np.nan
MPH, KNOT, FOOT = 1609.344 / 3600, 1852 / 3600, 0.3048
POINTS = "name,x,y,height\nT1,1000,0,80\nT2,1500,0,80\n"
LOGGER = ("WS_ms_S_WVT", "WindDir_D1_WVT")


@pytest.fixture
def file(tmp_path):
    """A reported file by its name, or a new one from its text."""

    def find(text):
        if "\n" not in text:
            return REPORTED / text
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return find


def winds(path, speed=None, direction=None, time=None, **keywords):
    """The speeds and the directions of a mast with one anemometer."""
    series = read_series(path, {80: speed}, direction, time=time, **keywords)
    return series.speed[80], series.direction


def series(speed="speed", direction="direction", top="", below="", end=""):
    rows = "2024-03-01 00:00,10,270\n2024-03-01 00:10,5,90\n"
    return f"{top}time,{speed},{direction}\n{below}{rows}{end}"


@pytest.mark.parametrize(
    ("name", "columns", "speed"),
    [
        ("unit_before_stat.csv", ("WS_mph_Avg",), [10, 5]),
        ("unit_mid_heading.csv", (), [10, 5]),
        ("unit_column.csv", (), [10, 5]),
        ("toa5_wind_vector.dat", ("WS_WVc(1)", "WS_WVc(2)"), [10, 5]),
        ("tenths_legend.txt", ("FH", "DD"), [4, 7, GAP, 12]),
        ("height_row.srw", (), [8, 6]),
        ("windpro_ts.txt", ("Mean wind speed",), [8, GAP, GAP]),
        ("windpro_ts.txt", ("MeanWindSpeedUID", "DirectionUID"), [8, GAP, GAP]),
        ("dir_minus99.csv", (), [GAP, GAP, 8, 8]),
        ("units_row_met.csv", (), [8, 6]),
        ("footer.csv", (), [8, 6]),
        ("toa5_joined.dat", LOGGER, [8, 6]),
        ("toa5_cut.dat", LOGGER, [8, 6]),
        ("deg_from_north.csv", (), [8, 6]),
        ("compass.csv", (), [8, 6]),
        ("buoy_MM.txt", (), [8, GAP, 0]),
        ("era5_uv.csv", (), [8, 6, 5]),
        ("era5_uv.csv", ("u10,v10",), [8, 6, 5]),
        ("dwd.txt", ("F", "D"), [8, GAP, GAP]),
    ],
)
def test_reported_series(file, name, columns, speed):
    found, direction = winds(file(name), *columns)
    assert_allclose(np.where(np.isfinite(direction) | (found == 0), found, GAP), speed, 5e-4)


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("windspeedmph", MPH),
        ("WindSpeedKnots", KNOT),
        ("ws_kt_80m_avg", KNOT),
        ("WS 10 m km/h", 1 / 3.6),
        ("Speed (miles per hour) mean", MPH),
        ("Speed [km h⁻¹]", 1 / 3.6),
        ("speed (mean) [kn]", KNOT),
        ("Speed (80 m) ft/s", FOOT),
        ("ff [0.1 m/s]", 0.1),
        ("ff (1/10 kt)", KNOT / 10),
        ("ff (tenths of a knot)", KNOT / 10),
        ("SPEEDKNOTSAVG", KNOT),
        ("Memphis", 1),
        ("WS_10m_ms", 1),
        ("ws 10 m (m/s)", 1),
        ("Speed [meter/s]", 1),
        ("Spd80mS", 1),
        ("Spd_260ft_S", 1),
        ("Spd80_W", 1),
        ("Speed (north)", 1),
        ("Speed [80 m a.g.l.]", 1),
    ],
)
def test_a_unit_anywhere_in_a_heading(file, heading, size):
    assert_allclose(winds(file(series(heading)), heading)[0], [10 * size, 5 * size])


@pytest.mark.parametrize(
    ("text", "size"),
    [
        (series(top="# speed = mean wind in knots\n"), KNOT),
        (series(end="\nSpeed: at 10 m (km/h)\n"), 1 / 3.6),
        (series(below="local,mph,compass\n"), MPH),
        ("time,speed,unit,direction\n0:00,10,kn,270\n0:10,5,kn,90\n", KNOT),
    ],
)
def test_a_unit_elsewhere_in_the_file(file, text, size):
    assert_allclose(winds(file(text))[0], [10 * size, 5 * size])


@pytest.mark.parametrize(
    "text",
    [
        series("speed [Bft]"),
        series("speed (km/std)"),
        series("speed [m/s*10]"),
        series("speed [10⁻¹ m/s]"),
        series("speed_mph", below="-,m/s,deg\n"),
        series(top="Anemometer: mph\n"),
        series(top="All winds are in mph\n"),
        "time,speed,speed_unit,direction\n0:00,10,kn,270\n0:10,5,mph,90\n",
    ],
)
def test_a_unit_in_doubt_is_asked_for(file, text):
    with pytest.raises(InputError, match=r"unit={'speed.*': 'UNIT'}"):
        winds(file(text))
    assert_allclose(winds(file(text), unit={"speed": "knots"})[0], [10 * KNOT, 5 * KNOT])


@pytest.mark.parametrize("heading", ["Height (m a.s.l.)", "height [m AMSL]"])
def test_a_height_above_the_sea_is_not_one_above_the_ground(file, heading):
    with pytest.raises(InputError, match="not a known unit of length"):
        read_turbines(file(POINTS.replace("height", heading)))


@pytest.mark.parametrize(
    ("heading", "cell", "kind", "value"),
    [
        ("T [°C]", 10, "temperature", 283.15),
        ("Temp_2m_F", 50, "temperature", 283.15),
        ("T (deg K)", 10, "temperature", 10),
        ("T", 10, "temperature", 283.15),
        ("T", 283.15, "temperature", 283.15),
        ("Power (kW)", 2, "power", 2e3),
        ("P_MW", 2, "power", 2e6),
        ("Dir (10s deg)", 27, "angle", 270),
        ("ti [%]", 12, "ratio", 0.12),
        ("z01_ft", 2, "length", 2 * FOOT),
        ("u_star1_ft_s", 2, "speed", 2 * FOOT),
    ],
)
def test_other_kinds_of_unit(file, heading, cell, kind, value):
    column = read_table(file(f"n,{heading}\n1,{cell}\n")).columns[1]
    assert column.numbers(kind) == pytest.approx([value])


def test_a_length_in_a_comment_is_no_unit(file):
    assert read_turbines(file("# x: from 0 to 1.5 km\n" + POINTS)).x.tolist() == [1000, 1500]


def test_an_error_bar_has_the_unit_of_its_value(file):
    assert_allclose(read_observations(file("sigma_unit.csv")).sigma, 0.002)
    long = "x,z01,z02,quantity,z,value [cm/s],sigma\n1,0.1,0.2,u,2,700,20\n"
    assert_allclose(read_observations(file(long)).sigma, 0.2)


@pytest.mark.parametrize(
    ("text", "option", "choice", "x", "height"),
    [
        ("points_hub_and_ground.csv", "column", {"height": "Hub height"}, [300, 900], 100),
        ("x,y,easting,height\n1,0,300,80\n", "column", {"x": "easting"}, [300], 80),
        ("x,y,height,height\n1,0,412,80\n", "column", {"height": "#4"}, [1], 80),
        ("two_blocks.csv", "block", "5-", [2000], 120),
        ("two_blocks.csv", "block", "1-4", [1000, 1500], 80),
        (POINTS + "name,y,x,height\nT3,0,2000,90\n", "block", "4-5", [2000], 90),
        (
            POINTS + "\nname,x,y,height\n-,ft,ft,ft\nT3,100,0,100\n",
            "block",
            "4-",
            [30.48],
            30.48,
        ),
        ("decimal_from_names.csv", "decimal", ",", [2000, 2500], 100),
        ("name;x;y;height;version\nA;2.000;0;90;1.5\n", "decimal", ",", [2000], 90),
    ],
)
def test_two_readings_are_a_question_that_an_option_settles(file, text, option, choice, x, height):
    with pytest.raises(InputError, match=f"{option}="):
        read_turbines(file(text))
    turbines = read_turbines(file(text), **{option: choice})
    assert_allclose(turbines.x, x)
    assert_allclose(turbines.height, height)


def test_two_sheets_are_a_question(file):
    with pytest.raises(InputError, match="'current' and 'old'; choose with sheet="):
        read_turbines(file("two_sheets.xlsx"))
    assert read_table(file("two_sheets.xlsx"), ["x"], sheet="Current").source.endswith(
        "(sheet current)"
    )


@pytest.mark.parametrize(
    "text",
    [
        "ditto_marks.csv",
        "Existing\n" + POINTS + "\nPlanned\nname,x,y,height\nT3,2000,0,90\n",
        POINTS + "name,x,y,height\nT3,2000,0,90\n",
        POINTS + "\nT3,2000,0,90\n\nSource: survey of 2023\nDrawn by,AB\n",
        POINTS + "T3,2000,0,90\nMean,1500,0,83\n",
        "name,x,y,height,easting\nT1,1,0,80,1\nT2,2,0,80,2\nT3,3,0,80,3\n",
    ],
)
def test_no_turbine_is_lost_or_invented(file, text):
    assert read_turbines(file(text)).names == ["T1", "T2", "T3"]


@pytest.mark.parametrize(
    ("end", "cause"),
    [
        ("T3,2000", "line 4: 2 cell"),
        ("\nT3;2000;0;90\n", "line 5: 1 cell"),
        ("T3,,,\n", "line 4, column x: needs a number"),
        ("Planned\nT3,2000,0,90\n", "line 4: 1 cell"),
        ('"T3,2000,0,90\nT4",2500,0,90\n', "line 4: a quote joins this row to the next"),
        ("T3,2000,0,9999\n", "line 4, column height: this marks a gap"),
    ],
)
def test_a_damaged_turbine_is_no_footer(file, end, cause):
    with pytest.raises(InputError, match=cause):
        read_turbines(file(POINTS + end))


@pytest.mark.parametrize(
    "text",
    [
        series(below="Height,80,78\n"),
        series(below="-,m/s,deg\n,80 m,78 m\n"),
        series(below="yyyy-mm-dd,m/s,deg\n,Avg,Avg\n"),
        series(end='"2024-03-01 00:2'),
        series(end="Mean,7.5,180\nMax,10,270\nCount,2,2\n"),
        series(below="Mean,7.5,180\n"),
        series(end="Records: 2\nExported 2024-03-02 by logger 7\n"),
        series(end="2024-03-01 00:20,7\ntime,speed,direction\n"),
        series(direction="direction (from true north)"),
    ],
)
def test_ordinary_layouts_give_just_their_records(file, text):
    assert_allclose(winds(file(text)), [[10, 5], [270, 90]])


@pytest.mark.parametrize("marker", ["99.9", "999", "-9999", "6999", "1e36", "MM", "---", "NAN"])
def test_a_gap_is_seen_before_its_unit_is_converted(file, marker):
    text = series("speed [km/h]", end=f"2024-03-01 00:20,{marker},90\n")
    assert_allclose(winds(file(text))[0], [10 / 3.6, 5 / 3.6, GAP])


def test_a_mark_among_its_like_is_a_number(file):
    assert_allclose(
        winds(file("speed [km/h],dir\n80,-120\n99,-99\n")),
        [[80 / 3.6, 27.5], [-120, -99]],
    )
    assert read_turbines(file("x,y,height\n0,9999,40\n999,0,99\n")).height.tolist() == [40, 99]


def test_the_user_says_what_is_a_gap(file):
    path = file(series(end="0:20,err,-1\n0:30,99,-1.0\n").replace("speed", "speed [km/h]"))
    with pytest.raises(InputError, match=r"'err' is not a number.*gap="):
        winds(path)
    speed, direction = winds(path, gap=["ERR", -1, "none"])
    assert_allclose([speed[2:], direction[2:]], [[GAP, 27.5], [GAP, GAP]])


def test_observations_hold_no_gap_as_a_value(file, caplog):
    caplog.set_level("INFO")
    assert read_observations(file("obs_9999.csv")).value.tolist() == [7.7, 6.4, 7.3, 8.2, 7, 8.7]
    assert "line 8, column u: 9999 is taken as a gap" in caplog.text
    wide = "x,z01,z02,delta_i [mm]\n1,0.1,0.2,40\n2,0.1,0.2,9999\n"
    assert read_observations(file(wide)).value.tolist() == [0.04]
    with pytest.raises(InputError, match="line 3, column value: is no wind"):
        read_observations(file("x,z,quantity,value\n9,,delta_i,500\n9,9,u,999\n9,5,u,7\n9,7,u,8\n"))


@pytest.mark.parametrize(("heading", "flags"), [("Excluded", "0 1"), ("valid", "yes no")])
def test_a_record_that_the_file_rules_out_is_a_gap(file, heading, flags):
    text = "speed,direction,{}\n8,270,{}\n6,90,{}\n".format(heading, *flags.split())
    assert_allclose(winds(file(text))[0], [8, GAP])


def test_directions_from_words_and_from_components(file):
    assert winds(file("compass.csv"))[1].tolist() == [270, 67.5]
    assert_allclose(winds(file("era5_uv.csv"))[1], [270, 90, 216.8699])
    found = winds(file("E [km/h],N [km/h]\n0,-36\n"), column={"speed": "E,N"})
    assert_allclose(found, [[10], [0]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "columns", "first"),
    [
        ("split_time.csv", (), "2024 3 1 0 30"),
        ("dwd.txt", ("F", "D"), "2024030100"),
        ("buoy_MM.txt", (), "2024 03 01 00 20"),
        ("tenths_legend.txt", ("FH", "DD"), "20240301 1"),
        ("station,Datum,Uhrzeit,ws,min,wd\n7,1.3.24,0:10,8,6,90\n", (), "1.3.24 0:10"),
        ("station,valid,ws,wd\nA,2024-03-01 00:54,8,90\n", (), "2024-03-01 00:54"),
        ("id,YR,DOY,HHMM,ws,wd\n7,2024,61,0010,8,90\n", (), "2024 61 0010"),
        ("a,b,c,ws,wd\n7,2024,61,8,90\n", (None, None, "b,c"), "2024 61"),
    ],
)
def test_the_whole_time_is_kept(file, text, columns, first):
    speed, direction, time = (*columns, None, None, None)[:3]
    stamps = read_series(file(text), {80: speed}, direction, time=time).stamps
    assert " ".join(cells[0] for cells in stamps.values()) == first


def test_an_implausible_series_is_questioned(file, caplog):
    with pytest.raises(InputError, match=r"median wind is 25 m/s.*unit="):
        winds(file("speed,direction\n" + "25,270\n" * 200))
    with pytest.raises(InputError, match=r"may not be in degrees.*unit="):
        winds(file("speed,direction\n" + "8,4.71\n" * 200))
    assert winds(file("speed [m/s],direction\n" + "25,270\n" * 200))[0][0] == 25
    assert "25 m/s, which is unusual" in caplog.text


def test_what_is_used_in_doubt_is_pointed_out(file, caplog):
    caplog.set_level("INFO")
    assert winds(file("speed\tdirection\n8.125\t-1\n80\t90\n7\t90\n"))[0][0] == 8.125
    assert "a point is the decimal mark" in caplog.text
    assert "line 3, column speed: 80 m/s is used" in caplog.text
    assert "1 negative direction(s)" in caplog.text


def test_a_long_list_of_columns_says_that_it_stops(file):
    table = read_table(file(",".join(f"c{n}" for n in range(70)) + "\n" + "1," * 69 + "1\n"))
    assert str(table.missing("x")).endswith("'c59' and 10 more")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"unit": {"hieght": "ft"}}, "unit={'hieght': 'ft'} fits nothing in"),
        ({"sheet": "2024"}, "sheet='2024' fits nothing in"),
        ({"block": "7"}, "block='7' needs FIRST-LAST"),
        ({"decimal": ";"}, "needs a point or a comma"),
    ],
)
def test_a_keyword_is_never_ignored(file, keywords, words):
    with pytest.raises(InputError, match=words):
        read_turbines(file(POINTS), **keywords)
    with pytest.raises(TypeError, match="no keyword 'units'"):
        read_turbines(file(POINTS), units={"x": "km"})


def test_options_for_several_files_say_where_they_were_used(file):
    options = [Option("unit", "km", "x", "table.csv"), Option("unit", "km", "y", "other.csv")]
    tables = TableOptions(tuple(options))
    assert read_turbines(file(POINTS), tables=tables).x.tolist() == [1e6, 1.5e6]
    assert [option.used for option in options] == [True, False]


def test_a_hint_is_spelt_by_whoever_shows_it(file):
    with pytest.raises(InputError) as caught, refusing("the layout"):
        read_turbines(file("two_sheets.xlsx"))
    assert str(caught.value).endswith("choose with sheet='NAME'")
    flagged = worded(caught.value.args, lambda option: f"--{option.option} {option.value}")
    assert flagged.startswith("the layout: ") and flagged.endswith("choose with --sheet NAME")
