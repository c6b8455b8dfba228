import numpy as np
import pytest
from mutations import damaged

from jaxibl.errors import InputError
from jaxibl.resource.turbines.curve_files import read_power_curve

SPEEDS = np.array([3.9, 4, 8, 18, 24, 24.1])
WATTS = np.array([0, 1e5, 1.05e6, 2e6, 2e6, 0])
TABLE = "speed [m/s],power [kW]\n4,100\n12,2000\n24,2000\n"


def wtg(*tables):
    parts = "".join(
        f'<PerformanceTable AirDensity="{density}">\n<StartStopStrategy LowSpeedCutOut="3" '
        'LowSpeedCutIn="4" HighSpeedCutIn="20" HighSpeedCutOut="24"/>\n<DataTable>\n'
        + "".join(
            f'<DataPoint WindSpeed="{speed}" PowerOutput="{factor * watts}"/>\n'
            for speed, watts in ((4, 1e5), (12, 2e6), (25, 2e6))
        )
        + "</DataTable>\n</PerformanceTable>\n"
        for density, factor in tables or [(1.225, 1)]
    )
    start = '<WindTurbineGenerator Description="Æ 2" RotorDiameter="90">'
    return f"{start}\n{parts}</WindTurbineGenerator>"


@pytest.fixture
def read(tmp_path):
    def read(text, *args, encoding="utf-8", **options):
        path = tmp_path / ("curve.WTG" if "Table" in text or "<" in text[:3] else "curve.csv")
        path.write_bytes(text.encode(encoding))
        return read_power_curve(path, *args, **options)

    return read


FORMS = {
    "table": TABLE,
    "megawatts, falling": "Wind speed (m/s);Power (MW)\n24;2,0\n12;2,0\n4;0,1\n",
    "units in a row": "Type\n\nSPEED POWER Ct\nkm/h W -\n14.4 1e5 .8\n43.2 2e6 .5\n86.4 2e6 .1",
    "a repeated row": TABLE + "12,2000\n",
    "wtg": wtg(),
    "wtg with a declaration": '<?xml version="1.0" encoding="UTF-8"?>\r\n' + wtg(),
    "wtg in lower case": wtg().lower(),
    "wtg with a namespace": wtg().replace(" Description", ' xmlns="urn:wasp" Description'),
    "wtg with the density last": wtg((1.1, 0.9), (1.3, 1.1), (1.225, 1)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_curve_is_read_however_it_was_saved(read, form, encoding):
    curve = read(FORMS[form], encoding=encoding)
    np.testing.assert_allclose(curve(SPEEDS * [1, 1 + 1e-12, 1, 1, 1 - 1e-12, 1]), WATTS)


def test_air_density_is_interpolated_between_tables_and_shifts_the_curve_beyond(read, caplog):
    text = wtg((1.225, 1), (1.025, 0.8))
    np.testing.assert_allclose(read(text, 1.175)(SPEEDS), 0.95 * WATTS)
    assert not caplog.text
    caplog.set_level("INFO")
    assert read(text, 1.025 / 1.1**3)(8.8) == pytest.approx(0.8 * 1.05e6)
    assert read(TABLE, 1.225 / 1.1**3)(8.8) == pytest.approx(1.05e6)
    assert "curve for 1.025 kg/m³ is shifted" in caplog.text


def test_noise_modes_are_not_chosen_in_silence(read, caplog):
    text = wtg((1.225, 1), (1.225, 0.5))
    assert read(text, table=2)(18) == 1e6 and not caplog.text
    assert read(text)(18) == 2e6 and "table= picks" in caplog.text
    with pytest.raises(InputError, match="has tables 1 to 2"):
        read(text, table=3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TABLE.replace(" [kW]", ""), "unit"),
        (TABLE.replace("kW", "MW"), "no turbine gives"),
        (TABLE.replace("24,", "86,"), "no turbine runs"),
        (TABLE + "24,1500\n", "two powers at 24 m/s"),
        (TABLE.replace("12,2000", "12,"), "needs a number"),
        (wtg((1.225, 1e-3)), "PowerOutput is in watts"),
        (wtg((0, 1)), "AirDensity must be from"),
        (wtg().replace("100000.0", "100,000"), "not a number with a decimal point"),
        (wtg().replace("WindSpeed", "Speed"), "has no WindSpeed"),
        (wtg()[:-30], "cut short"),
        ("<Map/>", "not one turbine"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_curve_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("text", [TABLE, wtg((1.1, 0.9), (1.3, 1.1))], ids=["table", "wtg"])
def test_damage_gives_an_error_or_a_possible_curve(read, text):
    for copy in damaged(text, 300):
        try:
            curve = read(copy)
        except InputError:
            continue
        assert 0 <= curve.cut_in < curve.cut_out and np.all(np.diff(np.asarray(curve.speed)) >= 0)
        assert 50 <= np.asarray(curve.power).max() <= 5e7


def test_a_real_file_agrees_with_windkit(shared):
    windkit = pytest.importorskip("windkit")
    path = shared / "data/wasp_files/Vestas_V112_3.0MW.wtg"
    try:
        theirs = windkit.read_wtg(path)
    except ValueError as error:  # windkit 2.2 on Python 3.13.0 cannot look up its own enum
        if "RegulationType" not in str(error):
            raise
        pytest.skip("windkit cannot read .wtg files on this Python")
    for mode in (0, 3):
        table = theirs.isel(mode=mode).sel(wind_speed=slice(3, 25))
        curve = read_power_curve(path, table.air_density.item())
        np.testing.assert_allclose(curve(table.wind_speed.values), table.power_output)
        np.testing.assert_allclose(curve.thrust, table.thrust_coefficient)
    between = read_power_curve(path, 1.11)
    assert between.diameter == 112 and between.thrust.shape == between.speed.shape
