import re

import numpy as np
import pytest
from mutations import damaged
from numpy.testing import assert_allclose

from jaxibl.errors import InputError
from jaxibl.resource.climates.generalised_files import read_generalised

Z0, HEIGHT, FREQUENCY = [0, 0.03, 0.4], [10, 100], np.array([10.0, 20, 30, 40])
A = 5 + np.arange(24).reshape(3, 2, 4) / 10
K = A / 3


def row(values):
    return " ".join(f"{value:.6f}" for value in values) + "\n"


LIB = "Made up <coordinates>8.15,56.44,0.0</coordinates>\n3 2 4\n" + row(Z0) + row(HEIGHT)
LIB += "".join(
    row(FREQUENCY) + "".join(row(A[r, h]) + row(K[r, h]) for h in range(2)) for r in range(3)
)
GWC = (
    '<RveaGeneralisedMeanWindClimate Description="Made up">\n'
    '<Place><Latitude Degrees="56.44"/><Longitude Degrees="8.15"/></Place>\n'
    + "".join(
        f'<WindAtlasWeibullWindRose RoughnessLength="{Z0[r]}" ReferenceHeight="{HEIGHT[h]}">\n'
        + "".join(
            f'<WeibullWind CentreAngleDegrees="{90 * s}" SectorFrequency="{FREQUENCY[s] / 100}" '
            f'WeibullA="{A[r, h, s]}" WeibullK="{K[r, h, s]}"/>\n'
            for s in (3, 0, 1, 2)
        )
        + "</WindAtlasWeibullWindRose>\n"
        for h in (1, 0)
        for r in range(3)
    )
    + "</RveaGeneralisedMeanWindClimate>"
)
LISTS = (
    "<StandardConditions><ReferenceRoughnessLengths>"
    + "".join(f'<RoughnessLength AerodynamicRoughnessLengthMetres="{z0}"/>' for z0 in Z0)
    + "</ReferenceRoughnessLengths><ReferenceHeights>"
    + "".join(f'<Height HeightAglMetres="{height}"/>' for height in HEIGHT)
    + "</ReferenceHeights></StandardConditions>"
)
NUMBERED = re.sub(
    r'RoughnessLength="(.*?)" ReferenceHeight="(.*?)"',
    lambda given: (
        f'ReferenceRoughnessLengthNumber="{Z0.index(float(given[1])) + 1}" '
        f'ReferenceHeightNumber="{HEIGHT.index(float(given[2])) + 1}"'
    ),
    GWC.replace("<Place>", f"{LISTS}<Place>"),
)
FORMS = [
    LIB,
    LIB.replace("0 5.", "0\n5."),
    GWC,
    GWC.replace("RoughnessLength=", "ReferenceRoughnessLength="),
    NUMBERED,
    NUMBERED.replace("ReferenceRoughnessLengthNumber", "RoughnessLengthNumber"),
    re.sub(
        "<Place>.*",
        '<RveaAnemometerSiteDetails LatitudeDegrees="56.44" LongitudeDegrees="8.15"/>',
        GWC,
    ),
]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "atlas.lib").write_text(text, encoding, newline="\r\n")
        return read_generalised(tmp_path / "atlas.lib")

    return read


@pytest.mark.parametrize("text", FORMS, ids=range(len(FORMS)))
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_value_has_its_roughness_height_and_sector(read, text, encoding):
    climate = read(text, encoding)
    assert (climate.north, climate.east, climate.title) == (56.44, 8.15, "Made up")
    assert_allclose(np.r_[climate.z0[1:], climate.height], [0.03, 0.4, 10, 100])
    assert_allclose([climate.a, climate.k], [A, K], atol=1e-6)
    frequency = np.reshape(climate.frequency, (-1, 4))[-1]
    assert_allclose(frequency / frequency.sum(), FREQUENCY / 100)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LIB[:-9], "has 64 numbers, but its counts call for 65"),
        ("time,speed\n1,2\n", r"no \.lib file"),
        (GWC.replace('Height="10"', 'Height="20"', 1), "same sectors for each"),
        (GWC.replace('"270"', '"260"'), "divide the circle evenly"),
        (NUMBERED.replace('Number="3"', 'Number="4"'), "its number in StandardConditions"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("text", [LIB, GWC, NUMBERED], ids=["lib", "gwc", "numbered"])
def test_damage_gives_an_error_or_a_whole_climate(read, text):
    for copy in damaged(text, 150):
        try:
            climate = read(copy)
        except InputError:
            continue
        assert np.shape(climate.a) == (3, 2, 4), copy


@pytest.mark.filterwarnings("ignore")  # windkit's own
def test_a_real_file_and_its_lib_agree_with_windkit(shared, tmp_path):
    windkit = pytest.importorskip("windkit")
    path = shared / "data/wasp_files/Waspdale.gwc"
    theirs = windkit.read_gwc(path, crs=4326, west_east=0.0, south_north=0.0)
    windkit.gwc_to_file(theirs, tmp_path / "atlas.lib")
    theirs = theirs.squeeze().transpose("gen_roughness", "gen_height", "sector")
    for ours in map(read_generalised, (path, tmp_path / "atlas.lib")):
        assert_allclose([ours.a, ours.k], [theirs.A, theirs.k], atol=0.006)
        assert_allclose(ours.height, theirs.gen_height)
