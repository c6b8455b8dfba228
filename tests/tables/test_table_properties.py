"""Tables that are saved in other ways, or damaged, at random."""

import csv
import gzip
import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxibl.calibration.observation_files import read_observations
from jaxibl.errors import InputError
from jaxibl.maps.turbines import read_turbines
from jaxibl.resource.mast.reading import read_series
from jaxibl.tables.table import read_table

INPUTS = Path(__file__).parents[1] / "inputs"
TEXTS = [p.read_text("utf-8") for p in sorted(INPUTS.glob("reported/*")) if p.suffix != ".xlsx"]
SCRAPS = [*'\n\t ,;|"#.-()[]0', "", "\n\n", "9999", "NaN", "m/s", "mph", "Total", "x", "unit", "°"]

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def winds(path):
    series = read_series(path, 80)
    return series.speed[80], series.direction


def places(path):
    turbines = read_turbines(path)
    return turbines.x, turbines.y, turbines.height


def depths(path):
    obs = read_observations(path)
    return obs.x, obs.value


SAMPLES = [  # The reader, the names, the units, the rows, and the right values.
    (winds, "time speed direction", ["", "km/h", "deg"], ["0:00 36 270.5", "0:10 4.5 90"],
     [[10, 1.25], [270.5, 90]]),
    (places, "name x y height", ["", "km", "m", "cm"], ["Düne 1.5 -20 8000", "B 0.25 0 9050"],
     [[1500, 250], [-20, 0], [80, 90.5]]),
    (depths, "x z01 z02 delta_i", ["m", "mm", "mm", "cm"], ["0.5 0.2 30 2.5", "2 0.2 30 7"],
     [[0.5, 2], [0.025, 0.07]]),
]  # fmt: skip


@st.composite
def saved_anew(draw):
    def one(*options):
        return draw(st.sampled_from(options))

    read, names, units, rows, right = one(*SAMPLES)
    separator, style = one(*",;\t| "), one("{} [{}]", "{}({})", "{}_{}", "row")
    order = draw(st.permutations(range(len(units))))
    names, case = names.split(), one(str, str.upper, str.title)
    header = [names, [unit or "-" for unit in units]]
    if style != "row":
        header = [[style.format(n, u) if u else n for n, u in zip(names, units, strict=True)]]
    header = [list(map(case, row)) for row in header]
    mark = one(".", ",")
    first, second = ([cell.replace(".", mark) for cell in row.split()] for row in rows)
    table = [*header, first, *one([], header), second]
    quoting = one(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerows([row[place] for place in order] for row in table)
    title = one("", "Site 7, second survey\n", "# exported\n\n", "Latitude;56,4\n\n")
    text = title + text.getvalue() + one("", "\n\n", "\nChecked: yes\n", "# end")
    content = text.replace("\n", one("\n", "\r\n", "\r")).encode(
        one("utf-8", "utf-8-sig", "utf-16", "cp1252")
    )
    return read, one(bytes, gzip.compress)(content), right


@seeded
@given(saved_anew())
def test_a_table_reads_the_same_however_it_is_saved(tmp_path_factory, sample):
    read, content, right = sample
    (path := tmp_path_factory.getbasetemp() / "saved.txt").write_bytes(content)
    np.testing.assert_allclose(read(path), right)


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(TEXTS))
    for _ in range(draw(st.integers(1, 4))):
        lines = text.splitlines(keepends=True)
        start = draw(st.integers(0, len(text)))
        scrap = draw(st.sampled_from(SCRAPS + lines))
        text = text[:start] + scrap + text[start + draw(st.sampled_from([0, 1, 5, 40, 999])) :]
    return text


@pytest.mark.parametrize(
    "read, expect",
    [(winds, ["time", "speed"]), (read_turbines, ["x", "y"]), (depths, ["x", "z01"])],
)
@seeded
@given(damaged())
def test_damage_gives_an_error_or_an_account_of_every_line(tmp_path_factory, read, expect, text):
    (path := tmp_path_factory.getbasetemp() / "damaged.txt").write_text(text, "utf-8")
    with suppress(InputError):
        read(path)
    with suppress(InputError):
        table = read_table(path, expect)
        others = [line for lines in table.account.left_out.values() for line in lines]
        assert len(set(others)) == len(others)
        lines = len(text.removesuffix("\n").split("\n"))
        broken = any(line.count('"') % 2 for line in text.split("\n"))  # One row on several lines.
        assert len(table) + len(others) == lines or (broken and len(table) + len(others) < lines)
