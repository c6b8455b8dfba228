"""Tables of classes, the presets, and maps that are read through them."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from map_files import CORNERS, geotiff, text, upwind
from numpy.testing import assert_allclose

from jaxibl import read_site
from jaxibl.errors import InputError
from jaxibl.maps.land_cover import load_classes

INPUTS = Path(__file__).parents[1] / "inputs" / "maps"
COVER = {1: 0.0002, 2: 0.03, 3: 0.8}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cover(water, forest, grass=None, **more):
    return geotiff(
        "map.tif", np.int16([[grass or forest] * 2 + [forest], [water, forest, forest]]), **more
    )


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.csv", "Code;Name;z0 [cm];d\n1;sea;0,02;\n2;crop;3;0\n3;wood;80;10\n"),
        (
            "a.csv",
            "class,land_cover,roughness,Displacement height\n1,A,0,0\n2,B,.03,0\n3,C,.8,10\n",
        ),
        ("a.json", '{"1": {"z0": 0}, "2": {"z0": 0.03, "d": 0}, "3": {"Z0": 0.8, "D": 10}}'),
        (INPUTS / "classes_water_zero.csv", None),
    ],
)
def test_water_may_be_zero_and_displacement_is_kept(name, content):
    path = text(Path(name), content) if content else name
    assert load_classes(path).z0 == pytest.approx(COVER)
    site = read_site(cover(1, 3, 2), classes=path)
    assert_allclose(site.roughness(*CORNERS), [0.0002, 0.8])
    assert_allclose(site._ground.canopy(*site._local(*CORNERS)).own, [0, 10], atol=1e-9)


@pytest.mark.parametrize(
    "content, message",
    [
        ((INPUTS / "classes_id_and_value.csv").read_text(), "'ID'.*'Value'.*column="),
        ("grid_code,code,z0\n1,111,1\n2,112,0.8\n", "both mean class.*column="),
        ("class,z0,roughness\n1,0.03,1\n2,0.1,2\n", "both mean z0.*column="),
        ("class,z0\n1,0.1\n1,0.2\n", "line 3.*repeats"),
        ("class,z0\n1,-0.1\n", "cannot be negative"),
        ("class,z0\n1.5,0.1\n", "whole number"),
        ("class,name,z0\n1,No data,\n2,Grass,\n", "line 3.*needs a number"),
        ("class,z0,d\n1,0.1,-2\n", "displacement of 0 to 100"),
        ('{"1": {"z0": -999}}', "class 1: z0 is from 0"),
        ('{"1": {"z0": 1}, "1": {"z0": 2}}', "'1' occurs twice"),
        ('{"1": 0.1}', "no table of classes"),
    ],
)
def test_bad_tables(content, message):
    with pytest.raises(InputError, match=message):
        load_classes(text(Path("a.json" if content[0] == "{" else "a.csv"), content))


def test_codes_without_a_class():
    with pytest.raises(InputError, match=r"no z0 for class 7$"):
        read_site(cover(7, 3), classes=COVER)
    with pytest.raises(InputError, match=r"class 1\.5; .* nearest cell"):
        read_site(INPUTS / "cover_bilinear.tif", classes=COVER)
    with pytest.raises(InputError, match="nor worldcover or corine"):
        read_site(cover(1, 3), classes="corinne")


@pytest.mark.parametrize(
    "classes, water, forest, nodata, expected",
    [
        ("worldcover", 0, 10, 0, [np.nan, 1.5]),
        ("WorldCover", 0, 10, None, [np.nan, 1.5]),
        ({10: 0.9, 80: 0}, 0, 10, 0, [np.nan, 0.9]),
        ({10: 0.9, 0: 0}, 0, 10, 0, [0.0002, 0.9]),
        ("worldcover", 255, 10, 255, [np.nan, 1.5]),
        ("corine", 44, 24, 0, [0.0002, 1.2]),
        ("corine", 523, 312, 0, [0.0002, 1.2]),
        ("corine", 0, 24, 0, [np.nan, 1.2]),
        ("corine", 48, 24, -128, [np.nan, 1.2]),
        ({1: 0.0002, 10: 0.9}, 0, 10, 0, [np.nan, 0.9]),
    ],
)
def test_no_data_beside_land_has_no_class_unless_the_table_gives_one(
    classes, water, forest, nodata, expected
):
    site = read_site(cover(water, forest, nodata=nodata), classes=classes)
    assert_allclose(site.roughness(*CORNERS), expected)


def rimmed(inside):
    """A map of 6 km, whose outer 2 km are no-data."""
    codes = np.pad(np.full((20, 20), inside, np.uint8), 20)
    return geotiff("map.tif", codes, grid=(100, 0, 497_000, 0, -100, 6_203_000), nodata=0)


def test_worldcovers_rim_inland_is_the_nearest_land():
    site = read_site(rimmed(30), classes="worldcover")
    assert_allclose(upwind(site, 500_000, 6_200_000, [0, 135, 270])[1], 0.03)


@pytest.mark.parametrize("inside", [80, 0])
def test_worldcovers_open_sea_is_water_without_a_warning(inside, caplog):
    site = read_site(rimmed(inside), classes="worldcover")
    site.check(497_100, 6_202_900, 100)
    assert site.roughness(497_100, 6_202_900) == pytest.approx(0.0002) and not caplog.text


@pytest.mark.slow
def test_the_open_sea_of_a_real_tile(shared, caplog):
    path = shared / "data/landcover/worldcover_2021_N00E006.tif"
    site = read_site(path, classes="worldcover", around={"turbine": "0.8N,6.6E"})
    assert site.roughness(232_900, 88_500) == pytest.approx(0.0002) and not caplog.text


@pytest.mark.parametrize(
    "preset, trees", [("worldcover", {10, 95}), ("corine", {23, 24, 25, 311, 312, 313})]
)
def test_forests_have_the_displacement_that_goes_with_their_roughness(preset, trees):
    classes = load_classes(preset)
    expected = {code: (code in trees) * z0 * 10 * 2 / 3 for code, z0 in classes.z0.items()}
    assert classes.d == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("tree_height, z0, d", [(None, 1.5, 10), (24, 2.4, 16)])
def test_the_wind_over_a_forest_follows_the_trees_height(tree_height, z0, d):
    site = read_site(cover(10, 10), classes="worldcover", tree_height=tree_height)
    result = site.speedups(501_000, 6_199_000, 100, mast=(501_500, 6_199_000, 40))
    assert_allclose(result.speedup, np.log((100 - d) / z0) / np.log((40 - d) / z0))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"classes": None}, "needs a map of land cover with classes= worldcover or corine"),
        ({"classes": {30: 0.03}}, "your own table gives z0 and d itself"),
        ({}, "has no effect: map.tif holds no trees"),
        ({"tree_height": 0}, "must be above 0"),
        ({"tree_height": np.nan}, "must be above 0"),
    ],
)
def test_a_tree_height_without_effect_is_refused(options, message):
    with pytest.raises(InputError, match=f"tree_height=.*{message}"):
        read_site(cover(30, 30), **{"classes": "worldcover", "tree_height": 20} | options)


@pytest.mark.parametrize(
    "preset, source", [("worldcover", "WorldCover"), ("corine", "pywasp_corine_DTU")]
)
def test_presets_hold_their_sources_numbers(shared, preset, source):
    path = shared / f"data/landcover/tables/{source}.json"
    rows, ours = json.loads(path.read_text()), load_classes(preset).z0
    theirs = {int(c): r["z0"] or 0.0002 for c, r in rows.items() if "data" not in r["desc"]}
    assert {code: ours[code] for code in theirs} == theirs == load_classes(path).z0


def test_both_styles_of_corine_agree():
    classes = load_classes("corine")
    short, long = ([c for c in sorted(classes.z0) if (c > 100) == style] for style in (0, 1))
    assert len(short) == 44
    assert [classes.z0[code] for code in short] == [classes.z0[code] for code in long]


def test_derivatives_reach_a_mappings_values():
    path = cover(1, 3, 2)

    def forest(z0):
        return read_site(path, classes=COVER | {3: z0}).roughness(502_500, 6_199_500)

    assert jax.grad(forest)(0.8) == pytest.approx(1)
