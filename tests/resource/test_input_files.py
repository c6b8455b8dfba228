"""Logger files, power curves and climates as wind engineers have them, and others of each kind."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gamma

from jaxibl.errors import InputError, Option
from jaxibl.maps.turbines import read_turbines
from jaxibl.resource import Mast
from jaxibl.resource.climates import wasp_xml
from jaxibl.resource.climates.observed_files import read_climate, read_climates
from jaxibl.resource.mast.reading import read_series
from jaxibl.resource.turbines.curve_files import read_power_curve
from jaxibl.tables.options import TableOptions

INPUTS = Path(__file__).parents[1] / "inputs" / "assess"
SPEEDS, KILOWATTS = [3, 4, 6, 8, 10, 12, 14, 25], [0, 90, 480, 1200, 2250, 2950, 3000, 3000]
ROWS = "".join(f"{u},{p}\n" for u, p in zip(SPEEDS, KILOWATTS, strict=True))
WIND = np.arange(0.05, 30, 0.25)


@pytest.fixture
def file(tmp_path):
    """One of the inputs by its name, or a new file from its text."""

    def find(text, name="table.csv"):
        if "\n" not in text:
            return INPUTS / text
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return find


def records(count=300, seed=0):
    random = np.random.default_rng(seed)
    speed = (8 * random.weibull(2, count)).round(2)
    columns = {"speed": speed, "sd": (0.1 * speed).round(3), "dir": random.integers(0, 360, count)}
    return pd.DataFrame(columns, pd.date_range("2023-04-03", periods=count, freq="h", name="time"))


@pytest.mark.parametrize(
    ("name", "speed", "step"),
    [("flux_start_end.csv", "WS", 30), ("eddypro_full.csv", "wind_speed", 30)],
)
def test_flux_towers_files(name, speed, step):
    series = read_series(INPUTS / name, {20: speed})
    table = pd.read_csv(INPUTS / name, skiprows=[0, 2] if "eddypro" in name else None)
    assert_array_equal(series.speed[20], table[speed].replace(-9999, np.nan))
    assert series.time[0] == np.datetime64("2023-06-01")
    assert np.median(np.diff(series.time)) == np.timedelta64(step, "m")


@pytest.mark.parametrize("seed", range(6))
def test_a_series_is_the_same_however_it_is_split_over_files(tmp_path, seed):
    """In any order, with other units and columns, and with dates that one day leaves in doubt."""
    random, whole = np.random.default_rng(seed), records(seed=seed)
    form = ["%d/%m/%Y %H:%M", "%m/%d/%y %H:%M", "%Y-%m-%d %H:%M"][seed % 3]
    cuts = [0, *np.sort(random.choice(np.arange(1, 300), 14, replace=False)), 300]
    paths = []
    for number in random.permutation(15):
        part = whole.iloc[cuts[number] : cuts[number + 1]]
        if random.random() < 0.5:
            part = part.assign(speed=part.speed * 3.6, sd=part.sd * 3.6)
            part = part.rename(columns={"speed": "speed [km/h]"}).iloc[:, ::-1]
        paths.append(tmp_path / f"{number}.csv")
        part.to_csv(paths[-1], date_format=form)
    series = read_series(paths, 80, std={80: "sd"})
    assert_array_equal(series.time, whole.index)
    assert_allclose([series.speed[80], series.std[80], series.direction], whole.T)
    assert series.stamps == {"time": list(whole.index.strftime(form))}


@pytest.mark.parametrize(
    ("name", "speed"), [("wrf_times.csv", {10: "U10,V10"}), ("forecast_steps.csv", 100)]
)
def test_a_weather_models_times(name, speed):
    time = read_series(INPUTS.parent / "cases" / name, speed).time
    assert_array_equal(time, pd.date_range("2021-01-04", periods=240, freq="h"))


def test_one_forecast_has_its_valid_times():
    table = records(48).rename_axis("valid").reset_index()
    table.insert(0, "init_time", "2023-04-02_12:00:00")
    assert_array_equal(read_series(table, 80).time, table.valid)


def test_one_days_file_needs_the_order_of_its_dates(file):
    day = records(24)
    path = file(day.to_csv(date_format="%m/%d/%Y %H:%M"))
    for source in (path, [path, path]):
        with pytest.raises(InputError, match=r"2023-03-04 or 2023-04-03.*dates="):
            read_series(source, 80)
    assert_array_equal(read_series(path, 80, dates="mdy").time, day.index)


@pytest.mark.parametrize("text", ["Day,Month,Year,ws,wd\n4,3,24", "month,day,year,ws,wd\n3,4,2024"])
def test_the_parts_of_a_date_in_any_order(file, text):
    assert read_series(file(text + ",5,10\n"), 80).time == np.datetime64("2024-03-04")


def test_times_that_cannot_be_read_are_pointed_out(file, caplog):
    assert read_series(file("time,ws,wd\nJan 24,5,10\nFeb 24,6,20\n"), 80).time is None
    assert "such as 'Jan 24' cannot be read" in caplog.text


def test_files_from_two_loggers(file):
    first = file("Date,Time,ws,wd\n28.02.2023,23:00,5,10\n", "a.csv")
    second = file("timestamp,ws,wd\n2023-02-28T22:00,6,20\n", "b.csv")
    series = read_series([first, second], 80)
    assert series.speed[80].tolist() == [6, 5]
    assert series.stamps == {"time": ["2023-02-28T22:00", "28.02.2023 23:00"]}


def test_one_stormy_day_among_others_is_no_doubt():
    storm = records(144).assign(speed=20.0, dir=10)
    assert read_series([records(), storm], 80).speed[80].size == 444


@pytest.mark.parametrize("columns", ["north_cup,south_cup", "ws_east,ws_north"])
def test_two_cups_are_no_components(columns):
    table = records()
    first, second = columns.split(",")
    table[first], table[second] = table.speed, table.speed.where(table.speed > 2, -1)
    with pytest.raises(InputError, match="no pair of wind components"):
        read_series(table, {80: columns})
    table[second] = -table.speed
    assert_allclose(read_series(table, {80: columns}).speed[80], np.sqrt(2) * table.speed)


def test_a_marker_among_obukhov_lengths_is_a_gap():
    length = pd.read_csv(INPUTS / "flux_L_gaps.csv").MO_LENGTH
    series = read_series(INPUTS / "flux_L_gaps.csv", {20: "WS"}, obukhov="MO_LENGTH")
    assert_allclose(series.inv_obukhov, 1 / length.replace(-9999, np.nan))
    table = records(6).assign(L=[9999, 52_000, 9999, -80, 9999, -70_000])
    assert np.isnan(read_series(table, 80, obukhov="L").inv_obukhov).tolist() == [1, 0] * 3


def test_an_inverse_obukhov_length_needs_its_unit():
    path = INPUTS / "inverse_length.csv.gz"
    with pytest.raises(InputError, match=r"If they are 1/L, give unit=\{'invL': '1/m'\}"):
        read_series(path, 80, obukhov="invL")
    series = read_series(path, 80, obukhov="invL", unit={"invL": "1/m"})
    assert_allclose(series.inv_obukhov, pd.read_csv(path).invL)
    table = records(2).assign(**{"stability [m-1]": [0.01, -0.02]})
    assert read_series(table, 80, obukhov="stability").inv_obukhov.tolist() == [0.01, -0.02]


def test_a_standard_deviation_has_the_unit_of_its_speed():
    table = pd.read_csv(INPUTS / "kmh_std.csv.gz")
    series = read_series(INPUTS / "kmh_std.csv.gz", 80, std={80: "sd"})
    assert_allclose(series.std[80], table.sd / 3.6)
    series = read_series(records(), 80, std={80: "sd"}, unit={"speed": "mph"})
    assert_allclose(series.std[80], records().sd * 0.44704)


@pytest.mark.parametrize(("name", "value"), [("sd", 11.0), ("sd", 0.11), ("TI_80", 0.3)])
def test_turbulence_intensity_is_no_standard_deviation(name, value):
    with pytest.raises(InputError, match="seems to be a turbulence intensity"):
        read_series(records().assign(**{name: value}), 80, std={80: name})


def test_a_column_chosen_for_one_file_stays_in_the_others():
    tables = TableOptions((Option("column", "#2", "power"),))
    assert read_turbines(INPUTS / "at_mast.csv", tables=tables).x == [0]
    assert read_power_curve(INPUTS / "curve_own_headings.csv", tables=tables)(8) == 1.2e6


@pytest.mark.parametrize(
    ("text", "density"),
    [
        ("curve_cut_out_twice.csv", 1.225),
        ("curve_blank_cells.csv", 1.225),
        ("curve_thin_air.csv", 1.06),
        ("curve_by_density.csv", 1.06),
        ("speed,power [kW]\n25,0\n" + ROWS + "26,0\n", 1.225),
        ("speed,power [kW]\n0,-\n" + ROWS + "30,n/a\n", 1.225),
        ("Air density: 1,1 kg/m³\nspeed,power [kW]\n" + ROWS, 1.1),
        ("speed,power [kW],rho [kg/m3]\n" + ROWS.replace("\n", ",1.1\n"), 1.1),
        ("speed,Power at rho=1.0 [kW]\n" + ROWS, 1.0),
        ("Power [kW] by density\nv,0.95,1.225\n" + ROWS.replace("\n", ",3000\n"), 0.95),
        ("v,P_1.1 [kW],Ct (1.1 kg/m3)\n" + ROWS.replace("\n", ",0.8\n"), 1.1),
        ("Luftdichte 1,15 (Bereich 1,0 bis 1,3)\nspeed,power [kW]\n" + ROWS, 1.15),
        ("Density 1.2, 1.3 MW\nspeed,power [kW]\n" + ROWS, 1.2),
        ("rho = 1.225 or 1.1\nspeed,power (1.1 kg/m3) [kW]\n" + ROWS, 1.1),
        ("Type 1.5 MW, version 1.1\nspeed,power [kW]\n" + ROWS, 1.225),
    ],
    ids=lambda value: str(value)[:24],
)
def test_one_curve_in_its_own_air(file, text, density):
    curve = read_power_curve(file(text), density)
    assert_allclose(curve(WIND), 1e3 * np.interp(WIND, SPEEDS, KILOWATTS, 0, 0))


def test_a_curves_thrust_follows_its_speeds(file, caplog):
    text = "speed,power [kW],Ct\n25,2000,0.1\n12,2000,0.5\n4,100,0.8\n3,0,\n"
    assert read_power_curve(file(text)).thrust.tolist() == [0, 0.8, 0.5, 0.1]
    for spoilt in ("50", "x"):
        caplog.clear()
        assert read_power_curve(file(text.replace("0.5", spoilt))).thrust is None
        assert "the thrust is not used" in caplog.text
    filled = read_power_curve(file(text.replace("0.5", ""))).thrust
    assert filled[2] == pytest.approx(0.8 - 0.7 * 8 / 21) and "1 gap(s) in the thr" in caplog.text


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Schubbeiwert", "0.6"),
        ("C_T [%]", "60"),
        ("Thrust [MN],Cp,Thrust coef.", "0.3,0.4,0.6"),
        ("Ct_1.1,Ct_1.225", "0.7,0.6"),
        ("Direction,Ct (1.225 kg/m3)", "1,0.6"),
    ],
)
def test_thrust_under_any_heading(file, headings, cells):
    text = f"speed,power [kW],{headings}\n" + ROWS.replace("\n", f",{cells}\n")
    assert_allclose(read_power_curve(file(text)).thrust, 0.6)


def test_two_columns_of_thrust_are_not_chosen_between(file, caplog):
    path = file("speed,power [kW],Ct mode 0,Ct mode 1\n" + ROWS.replace("\n", ",0.8,0.6\n"))
    assert read_power_curve(path).thrust is None and "column={'ct'" in caplog.text
    assert_allclose(read_power_curve(path, column={"ct": "Ct mode 1"}).thrust, 0.6)


@pytest.mark.parametrize(
    "title", [None, "Valid for densities of 0.95–1.275 kg/m³", "rho 1120 g/m3"]
)
def test_a_title_without_one_density_leaves_the_curve_as_it_stands(file, caplog, title):
    text = f"{title}\nspeed,power [kW]\n3,35\n8,1520\n25,3600\n"
    assert (
        read_power_curve(file(text if title else "../cases/curve_density_range.csv"))(8) == 1.52e6
    )
    assert "no single air density" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "../cases/curve_two_densities.csv",
        "Air density 1,225 / 1,10\nspeed,power [kW]\n" + ROWS,
        "speed,power [kW],Site density\n3,0,1.1\n8,900,1.225\n25,2000,1.1\n",
    ],
    ids=range(3),
)
def test_two_densities_for_one_curve_are_asked_about(file, text):
    with pytest.raises(InputError, match=r"densities 1\.1 and 1\.225"):
        read_power_curve(file(text))


def test_a_step_at_the_cut_in(file):
    curve = read_power_curve(file("speed,power [kW]\n0,0\n4,100\n4,0\n12,2000\n25,2000\n"))
    assert_allclose(curve(np.array([3.99, 8])), [0, 1.05e6])


def test_between_two_columns_of_density(file, caplog):
    assert read_power_curve(INPUTS / "curve_by_density.csv", 1.105)(8) == pytest.approx(1242e3)
    assert "taken as kW" in caplog.text
    text = "3 MW turbine, in kW\nspeed,1.1,1.2\n4,0,0\n12,2800,3000\n25,2800,3000\n25,0,0\n30,0,0\n"
    assert_allclose(read_power_curve(file(text), 1.15)(np.array([24.9, 25.1])), [2.9e6, 0])
    in_watts = read_power_curve(INPUTS / "curve_by_density.csv", 1.06, unit={"power": "W"})
    assert in_watts(8) == 1200


def test_thousands_in_a_curve_are_asked_about():
    path = INPUTS / "curve_thousands.tsv"
    with pytest.raises(InputError, match=r"falls from 950 to 1\.45 kW.*decimal="):
        read_power_curve(path)
    assert read_power_curve(path, decimal=",")(8) == 1.45e6


def test_a_stall_turbines_power_follows_the_density(file):
    points = "".join(
        f'<DataPoint WindSpeed="{u}" PowerOutput="{p}e3"/>\n'
        for u, p in zip(SPEEDS, KILOWATTS, strict=True)
    )
    table = f'<PerformanceTable AirDensity="1.25">{points}</PerformanceTable>'
    text = f'<WindTurbineGenerator ControlSystem="Stall">{table}</WindTurbineGenerator>'
    curve = read_power_curve(file(text, "stall.wtg"), 1.0)
    assert_allclose(curve(np.array([8, 20])), [0.96e6, 2.4e6])


@pytest.mark.parametrize(
    ("read", "name", "content", "words"),
    [
        (read_power_curve, "curve.pow", None, r"a \.pow power curve; save it as a \.wtg.*CSV"),
        (read_power_curve, "iea.yaml", b"power:\n- 1\n", r"a YAML file; save it as a \.wtg"),
        (read_climate, "mast.nc", b"CDF\x01\0\0", r"a netCDF .* a \.tab or \.omwc file"),
        (read_climate, "farm.wrg", b"2 2 0 0 100\n", "a resource grid"),
        (read_turbines, "layout.ods", b"PK\x03\x04", "a workbook that is not xlsx"),
        (lambda path: read_series(path, 80), "era5", b"\x89HDF\r\n", "a netCDF or HDF5"),
        (lambda path: read_series(path, 80), "a.dat", b'"TOB1","mast"', "a Campbell logger's"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, read, name, content, words):
    (tmp_path / name).write_bytes(content or (INPUTS / name).read_bytes())
    with pytest.raises(InputError, match=f"{name} is {words}"):
        read(tmp_path / name)


def test_a_table_of_weibull_sectors(caplog):
    with pytest.raises(InputError, match=r"no column height.*height="):
        read_climate(INPUTS / "weibull_sectors.csv")
    observed = read_climate(INPUTS / "weibull_sectors.csv", height=80)
    assert observed.height == 80 and "taken to hold at 80 m" in caplog.text
    assert observed.climate.mean_speed() == pytest.approx(9 * gamma(1.5), rel=1e-3)


@pytest.mark.parametrize(
    "sectors", [("90", "180", "270", "360"), ("E", "S", "W", "N"), ("2", "3", "4", "1")]
)
def test_weibull_sectors_in_any_order(file, sectors):
    rows = "{};20;21,6;2;60\n{};30;25,2;2;60\n{};40;28,8;2;60\n{};10;18;2;60\nAll;100;25;2;\n"
    text = "Sector;Freq [%];Weibull A [km/h];Weibull k;Height\n" + rows.format(*sectors)
    observed = read_climate(file(text))
    assert observed.height == 60
    assert_allclose(observed.climate.frequency, [0.1, 0.2, 0.3, 0.4])
    means = observed.climate.mean_speed(by_sector=True)
    assert_allclose(means, gamma(1.5) * np.arange(5, 9), rtol=1e-3)
    with pytest.raises(InputError, match="divide the circle evenly"):
        read_climate(file(text.replace(f"\n{sectors[1]};30;25,2;2;60", "")))


def test_twelve_sectors_under_their_nearest_compass_points():
    table = pd.read_csv(path := INPUTS / "../cases/weibull_compass.csv")
    for source in (path, table[::-1].assign(direction=table.direction.str.lower())):
        means = read_climate(source).climate.mean_speed(by_sector=True)
        assert_allclose(means, gamma(1.5) * table.A, rtol=1e-3)


def test_sectors_between_two_limits():
    table = pd.read_csv(path := INPUTS / "../cases/weibull_from_to.csv")
    share = table.frequency / table.frequency.sum()
    assert_allclose(read_climate(path).climate.frequency, (share + np.roll(share, 1)) / 2)
    limits = {"Dir. min [°]": (table.pop("from") - 15) % 360, "Dir. max [°]": table.pop("to") - 15}
    assert_allclose(read_climate(table.assign(**limits)[::-1]).climate.frequency, share)


@pytest.mark.parametrize("title", ["<T1 hub=90>, predicted by jaxibl", '<mast id="7"/>', "<a><b>"])
def test_a_title_like_xml(file, title):
    text = (INPUTS / "tab_title_xml.tab").read_text().split("\n", 1)[1]
    observed = read_climate(file(f"{title}\n{text}", "mast.txt"))
    assert (observed.title, observed.height) == (title, 40)


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        ("56.44 8.15 40", "56.4401 8.1501 80", None),
        ("0 0 40", "56.44 8.15 80", None),
        ("56.44 8.15 40", "56.44 8.2 80", "3.1 km apart"),
        ("6255400 447600 40", "6256400 447600 80", "1.0 km apart"),
        ("56.44 8.15 40", "56.44 8.15 40", "both for 40 m"),
    ],
)
def test_the_files_of_one_mast(file, low, high, words):
    text = (INPUTS / "mast80.tab").read_text()
    paths = [file(text.replace("0 0 80", at, 1), f"{n}.tab") for n, at in enumerate((low, high))]
    if words is None:
        assert [observed.height for observed in read_climates(paths)] == [40, 80]
    else:
        with pytest.raises(InputError, match=words):
            read_climates(paths)


@pytest.mark.parametrize("read", [read_climate, read_power_curve])
def test_the_limits_of_xml(file, tmp_path, read):
    def nested(depth):
        return file("<a>\n" * depth + "</a>" * depth, "deep.xml")

    with pytest.raises(InputError, match="is XML, but not one"):
        read(nested(wasp_xml.MAX_DEPTH))
    with pytest.raises(InputError, match="over the limit of 32 nested elements"):
        read(nested(wasp_xml.MAX_DEPTH + 1))
    with pytest.raises(InputError, match="entities"):
        read(file('<!DOCTYPE a [<!ENTITY b "c">]>\n<a>&b;</a>', "deep.xml"))
    (tmp_path / "large.xml").write_bytes(gzip.compress(b"<a>" + b" " * wasp_xml.MAX_BYTES, 1))
    with pytest.raises(InputError, match="over the limit of 10 MB"):
        read(tmp_path / "large.xml")


def test_what_is_read_goes_straight_into_a_mast():
    weeks = [INPUTS / "week2.csv", INPUTS / "week1.csv"]
    mast = Mast.from_series(0, 0, read_series(weeks, 80))
    mean = pd.concat(map(pd.read_csv, weeks)).speed.mean()
    assert mast.climate(80).mean_speed() == pytest.approx(mean)
    assert Mast.from_climates(0, 0, read_climate(INPUTS / "mast80.tab")).heights == (80,)


def test_a_tables_keyword_is_refused_for_other_files():
    with pytest.raises(InputError, match="unit= is for a table"):
        read_climate(INPUTS / "mast80.tab", unit={"speed": "mph"})
