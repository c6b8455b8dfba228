import re

import numpy as np
import pytest
from mutations import damaged

from jaxibl.errors import InputError
from jaxibl.resource import Climate
from jaxibl.resource.climates.observed_files import Observed, read_climate, write_tab

TAB = """Høj mast, 2030
56.44 8.15 40.0
4 1.0 0.0
     10.0 20.0 0.0 70.0
.5   100.0 0.0 0.0 200.0
4.0  900.0 500.0 0.0 300.0
10.0 0.0 500.0 0.0 500.0
"""
SECTOR_MEANS = [0.025 + 2.025, 1.125 + 3.5, 0, 0.05 + 0.675 + 3.5]
MEAN = np.dot([0.1, 0.2, 0, 0.7], SECTOR_MEANS)


def omwc():
    rows = np.loadtxt(TAB.splitlines()[4:])
    sectors = "".join(
        f'<ObservedWind CentreAngleDegrees="{90 * i}" SectorFrequency="{frequency}">\n'
        + "".join(
            f'<SpeedBin UpperSpeedBound="{row[0]}" Frequency="{row[i + 1] / 1000}"/>\n'
            for row in rows
        )
        + "</ObservedWind>\n"
        for i, frequency in reversed(list(enumerate([0.1, 0.2, 0, 0.7])))
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<RveaObservedWindClimate CountOfSectors="4">\n'
        '<RveaAnemometerSiteDetails HeightAGL="40" LatitudeDegrees="56.44" LongitudeDegrees="8.15"'
        f"/>\n{sectors}</RveaObservedWindClimate>"
    )


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mast.tab").write_bytes(text.encode(encoding))
        return read_climate(tmp_path / "mast.tab")

    return read


def separated(mark, text=TAB):
    return re.sub(" +", mark, text)


FORMS = {
    "as it is": TAB,
    "CRLF": TAB.replace("\n", "\r\n"),
    "tabs": separated("\t"),
    "commas": separated(","),
    "commas and spaces": separated(", "),
    "decimal commas": TAB.replace(".", ","),
    "a German spreadsheet": separated(";").replace(".", ",").replace("\n", ";;\n"),
    "quotes": re.sub(r"([\d.]+)", r'"\1"', separated(",")),
    "blank lines": TAB.replace("\n", "\n\n"),
    "a blank title": "\n" + TAB.split("\n", 1)[1],
    "no title": TAB.split("\n", 1)[1],
    "numbers for a title": "2030 12 31\n" + TAB.split("\n", 1)[1],
    "two titles": "<Project 7>\n" + TAB,
    "a footer": TAB + "Made by a logger of type 7\n",
    "a file type": TAB.replace("4 1.0 0.0", "4 1.0 0.0 0"),
    "shares of 1": TAB.replace("10.0 20.0 0.0 70.0", ".1 2E-1 0 .7"),
    "omwc": omwc(),
    "omwc in capitals": omwc().upper(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_histogram_is_read_however_it_was_saved(read, form, encoding):
    observed = read(FORMS[form], encoding)
    assert observed[1:4] == (40, 56.44, 8.15)
    np.testing.assert_allclose(observed.climate.mean_speed(by_sector=True), SECTOR_MEANS)
    assert observed.climate.mean_speed() == pytest.approx(MEAN)


def test_the_factor_and_the_offset_apply(read, caplog):
    caplog.set_level("INFO")
    climate = read(TAB.replace("4 1.0 0.0", "4 2.0 -90")).climate
    assert climate.mean_speed() == pytest.approx(2 * MEAN)
    np.testing.assert_allclose(climate.frequency, [0.2, 0, 0.7, 0.1])
    assert "factor of 2" in caplog.text and "by -90°" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4 1.0 0.0", "5 1.0 0.0", "line 4: needs the frequencies of 5 sectors; found 4"),
        ("4 1.0 0.0", "4 0 0", "positive speed factor"),
        ("4 1.0 0.0", "4 1 0 -1", "type 0"),
        ("4 1.0 0.0", "4 10 0", "mean wind is 40.9"),
        (" 40.0", " 0", "height is 0"),
        ("4.0  900.0", "14.0 900.0", "line 7: the bins' limits must rise"),
        ("900.0", "n/a", "line 6: .* 'n/a' is not a number"),
        ("900.0", "-999", "negative"),
        ("20.0 0.0 70.0", "20.0 5.0 65.0", "sector 3 has a frequency, but no speeds"),
        (TAB, "time,speed\n1,2\n", "no WAsP .tab"),
        (TAB, "<Rvea a='1'></Rvea>", "not one observed wind climate"),
        (TAB, omwc()[:-9], "cut short"),
        (TAB, omwc().replace('"270"', '"260"'), "do not divide the circle"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read(TAB.replace(old, new))


@pytest.mark.parametrize("text", [TAB, omwc()], ids=["tab", "omwc"])
def test_damage_is_refused_or_reported_unless_the_file_stays_plausible(read, text, caplog):
    """What passes in silence differs only in a bin's limit, so it has all the frequencies."""
    caplog.set_level("INFO")
    for copy in damaged(text, 400):
        caplog.clear()
        try:
            climate = read(copy).climate
        except InputError:
            continue
        probability = np.asarray(climate.probability)
        assert probability.sum() == pytest.approx(1) and np.isfinite(climate.upper).all()
        if not caplog.text:
            assert probability.shape == (4, 3), copy
            np.testing.assert_allclose(np.sort(probability.sum(1)), [0, 0.1, 0.2, 0.7], atol=0.01)


def test_real_files_agree_with_windkit(shared):
    windkit = pytest.importorskip("windkit")
    for name in ("hawaii_M2_60m.tab", "SerraSantaLuzia.omwc"):
        path = shared / "data/wasp_files" / name
        theirs, ours = windkit.read_bwc(path, crs=4326), read_climate(path)
        assert ours.height == theirs.height.item()
        np.testing.assert_allclose(ours.climate.frequency, theirs.wdfreq.squeeze(), rtol=1e-6)
        assert ours.climate.mean_speed() == pytest.approx(windkit.mean_wind_speed(theirs).item())


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    rng = np.random.default_rng(0)
    speed, direction = 9 * rng.weibull(2, 50_000), rng.uniform(20, 340, 50_000)
    path = tmp_path_factory.mktemp("tab") / "point.tab"
    write_tab(path, Observed(Climate.from_records(speed, direction), 112.5, 56.44, 8.15, "Ø\n1"))
    return path, speed


def test_a_written_file_reads_back(written, caplog):
    path, speed = written
    observed = read_climate(path)
    assert observed[1:] == (112.5, 56.44, 8.15, "Ø 1") and not caplog.text
    assert observed.climate.mean_speed() == pytest.approx(speed.mean(), rel=5e-4)
    assert observed.climate.frequency[0] == 0 and observed.climate.lower.shape == (12, 50)
    assert observed.climate.power_density() == pytest.approx(0.6125 * np.mean(speed**3), rel=2e-3)


def test_windkit_reads_a_written_file(written):
    windkit = pytest.importorskip("windkit")
    path, speed = written
    theirs = windkit.read_bwc(path, crs=4326)
    place = [theirs[name].item() for name in ("height", "south_north", "west_east")]
    assert place == [112.5, 56.44, 8.15]
    assert windkit.mean_wind_speed(theirs).item() == pytest.approx(speed.mean(), rel=5e-4)
