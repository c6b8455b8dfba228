"""The report is for a client: it has the farm's figures, and nothing of the program's user."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import jaxibl
from jaxibl.assessment.grid import Grid, grid_nodes, holding
from jaxibl.errors import Option, without_options
from jaxibl.resource import Mast

COUNT = 21
LAYOUT = pd.DataFrame(
    {"name": [f"T{i}" for i in range(COUNT)], "x": 500.0 * np.arange(COUNT), "y": 0}
).assign(height=np.linspace(80, 120, COUNT), diameter=110, elevation=np.linspace(0, 15, COUNT))
MAST = Mast.from_records(0, 0, speed={80: [6, 9, 12, 7]}, direction=[270, 270, 90, 0])


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    pytest.importorskip("py_wake")
    folder = tmp_path_factory.mktemp("farm") / "secret client" / "bid"
    folder.mkdir(parents=True)
    LAYOUT.to_csv(folder / "layout.csv", index=False)
    (folder / "curve.csv").write_text("speed,1.225\n3,0\n6,500\n9,2000\n12,3000\n25,3000\n")
    result = jaxibl.assess(
        0.0002, MAST, folder / "layout.csv", folder / "curve.csv", 55, wakes=True
    )
    result.write(folder / "out")
    return result, (folder / "out/report.html").read_text("utf-8").split("<body>")[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # PyWake's own
class TestAFarm:
    def test_files_are_named_without_folders_and_no_keyword_is_shown(self, farm):
        result, page = farm
        assert any("secret client" in text and "unit={" in text for text in result.warnings)
        text = words(page)
        assert "curve.csv has no unit of power, so it is taken as kW." in text
        assert "Input files layout.csv, curve.csv" in text
        assert "secret" not in page and not re.search(r"\w=|[a-zA-Z]_[a-zA-Z]", text)

    def test_the_wake_loss_is_the_farms_and_the_net_yield_says_what_it_is_net_of(self, farm):
        result, page = farm
        loss = np.average(result.turbines.wake_loss, weights=result.turbines.gross_yield)
        text = words(page)
        assert loss > 5 and f"{loss:.1f} % wake loss of the farm" in text
        assert "net of wakes alone" in text and "estimated from the ground and the height" in text

    def test_long_tables_are_folded_and_the_parts_agree_with_their_total(self, farm):
        result, page = farm
        folded = re.findall(r"<details>(.*?)</details>", page, re.DOTALL)
        assert page.count("<th>T20") == len(folded) >= 3 and "<details open" not in page
        (table,) = (each for each in folded if "In all" in each)
        cells = np.array(re.findall(r"<td>(.*?)</td>", table), float).reshape(COUNT, 3)
        np.testing.assert_allclose(np.hypot(*cells.T[:2]), cells[:, 2], atol=0.012)
        np.testing.assert_allclose(cells[:, 2], result.turbines.speed_uncertainty)

    def test_the_wakes_at_sea_take_the_seas_turbulence(self, farm):
        curve = pd.DataFrame({"speed": [3, 6, 9, 12, 25], "power [kW]": [0, 500, 2e3, 3e3, 3e3]})

        def loss(ti):
            result = jaxibl.assess(0.0002, MAST, LAYOUT, curve, 55, wakes=True, ti=ti)
            return result.turbines.wake_loss.mean()

        assert loss(0.06) > farm[0].turbines.wake_loss.mean() > loss(0.07) > 1.05 * loss(0.1)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            f"70 m/s is used (2 in all); for a gap, give {Option('gap')}",
            "70 m/s is used (2 in all)",
        ),
        (f"it is taken as kW; see {Option('unit', 'UNIT', 'power')}", "it is taken as kW"),
        (f"two; one is used, and {Option('table')} picks another", "two; one is used"),
        (f"it has 16; {Option('sectors', '16')} would keep them", "it has 16"),
        ("lines disagree; as near x = 5, y = 3",) * 2,
        ("it is flat; see 'row= 1', and 'a=b'",) * 2,
    ],
)
def test_only_the_advice_of_an_option_is_left_out(message, expected):
    assert without_options(message) == expected


@pytest.mark.parametrize("shape", [(2, 2), (50, 50), (40, 7), (7, 40)])
def test_a_default_grid_holds_the_whole_farm_and_a_given_extent_stays(shape):
    mast, x, y = (1000, 2000), [-30_000, 4000, 12_000], [0, 17_000, 3000]
    for axis, at in zip(
        grid_nodes(holding(Grid(*shape, 100), mast, x, y), mast), (x, y), strict=True
    ):
        assert axis[0] - axis.step / 2 < min(at) and max(at) < axis[-1] + axis.step / 2
    assert holding(Grid(*shape, 100), mast, [0], [0]).extent == (-9000, -8000, 11_000, 12_000)
    given = Grid(*shape, 100, (0, 0, 500, 500))
    assert holding(given, mast, x, y) == given
