"""Maps and layouts as GIS programs write them: tiles, CF netCDF, skewed grids and vector files."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import xarray
from map_files import CORNERS, NORTH_UP, X, Y, geotiff, netcdf, text
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

from jaxibl import read_site
from jaxibl.errors import InputError
from jaxibl.maps.land_cover import load_classes
from jaxibl.maps.positions import Position
from jaxibl.maps.projections import Georeference, parse_crs
from jaxibl.maps.reading import read_map
from jaxibl.maps.turbines import read_turbines

INPUTS = Path(__file__).parents[1] / "inputs" / "assess"
CASES = INPUTS.with_name("cases")
COVER = {0: 0.0002, 1: 0.03, 2: 0.8}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def roughness(site, longitude, latitude):
    convert = Transformer.from_crs(4326, site.crs, always_xy=True).transform
    return site.roughness(*convert(longitude, latitude))


@pytest.mark.parametrize("seed", range(4))
def test_a_map_is_the_same_however_it_is_cut_into_tiles(seed):
    """Of z0 or land cover, in metres or degrees, in any order and with any overlap."""
    random = np.random.default_rng(seed)
    codes = random.integers(0, 3, (40, 40), np.uint8)
    values, classes = (codes, COVER) if seed % 2 else (np.array([0, 0.03, 0.8])[codes], None)
    crs, west, north, cell = (32632, 498e3, 6202e3, 100) if seed < 2 else (4326, 8.98, 55.96, 1e-3)

    def tile(name, top, bottom, left, right):
        grid = cell, 0, west + left * cell, 0, -cell, north - top * cell
        return geotiff(name, values[top:bottom, left:right], f"EPSG:{crs}", grid)

    row, column, overlap = *random.integers(5, 35, 2), random.integers(3)
    parts = [(0, row + overlap, 0, 40), (row, 40, 0, column), (row, 40, column - overlap, 40)]
    tiles = [tile(f"{n}.tif", *parts[n]) for n in random.permutation(3)]
    whole, joined = (
        read_site(path, classes=classes, around={"mast": "55.94N,9.0E"})
        for path in (tile("whole.tif", 0, 40, 0, 40), tiles)
    )
    assert joined.bounds == pytest.approx(whole.bounds, abs=1e-3)
    at = random.uniform(8.985, 9.015, 200), random.uniform(55.925, 55.955, 200)
    assert_allclose(roughness(joined, *at), roughness(whole, *at), rtol=1e-9)


def test_a_finer_tile_holds_and_a_missing_one_is_pointed_out(caplog):
    fine = geotiff("fine.tif", np.full((4, 4), 0.2), grid=(500, 0, 502e3, 0, -500, 6199e3))
    site = read_site([geotiff("coarse.tif"), fine])
    found = site.roughness(
        [500_500, 502_600, 502_600, 500_500], 6_197_500 + np.r_[1e3, 2e3, 1e3, 0]
    )
    assert_allclose(found, [0.0002, 0.8, 0.2, np.nan])
    assert caplog.text.count("tiles leave a gap") == 1
    with pytest.raises(InputError, match="no tiles of one map"):
        read_site(["coarse.tif", geotiff("other.tif", crs="EPSG:32633")])


def test_no_data_that_the_table_names_is_that_class():
    classes = INPUTS / "water_zero_classes.csv"
    at = np.linspace(8.0, 8.3, 30), np.full(30, 56.0)
    marked, kept = (
        roughness(read_site(INPUTS / name, classes=classes), *at)
        for name in ("water_is_nodata.tif", "water_kept.tif")
    )
    assert_allclose(marked, kept)
    assert_allclose([marked[0], marked[-1]], [0.0002, 0.1])
    path = geotiff("map.tif", np.uint8([[1, 1, 2], [255, 1, 1]]), nodata=255)
    site = read_site(path, classes={255: 0, 1: 0.03, 2: 0.8})
    assert_allclose(site.roughness(*CORNERS), [0.0002, 0.8])


@pytest.mark.parametrize("code", [49, 50, 255, 990, 995])
def test_corines_unclassified_codes_are_no_data(code):
    site = read_site(geotiff("map.tif", np.int16([[24] * 3, [code, 24, 24]])), classes="corine")
    assert_allclose(site.roughness(*CORNERS), [np.nan, 1.2])


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude", "plane"),
    [
        ("+proj=sinu +R=6371007.181", 18, 54.55, "EPSG:32634"),
        ("+proj=sinu +R=6371007.181", -100, 3, "EPSG:32614"),
        ("EPSG:3035", -8.8, 37.1, "EPSG:3035"),
    ],
)
def test_a_skewed_grid_is_not_used(crs, longitude, latitude, plane):
    at = Position(longitude, latitude, degrees=True)
    assert Georeference.around("the mast", at, parse_crs(crs)).crs == plane


def test_a_displacement_is_never_dropped_in_silence(caplog):
    assert load_classes(INPUTS / "classes_d0.csv").d == {1: 0, 2: 12} and not caplog.text
    path = text(Path("a.csv"), "class,z0,Verdrängung\n1,1.5,12\n")
    load_classes(path)
    assert "not used: 'Verdrängung'" in caplog.text
    assert load_classes(path, column={"d": "#3"}).d == {1: 12}


@pytest.mark.parametrize("path", [INPUTS / "classes_wasp.csv", "class,z0\n1,0\n2,1.5\n4,3\n"])
def test_roughness_classes_are_no_lengths(path):
    path = text(Path("a.csv"), path) if isinstance(path, str) else path
    with pytest.raises(InputError, match=r"WAsP's roughness classes.*unit="):
        load_classes(path)
    assert load_classes(path, unit={"z0": "m"}).z0[4] == 3
    site = read_site(geotiff("map.tif", np.full((2, 3), 4)), classes=path, unit={"z0": "cm"})
    assert_allclose(site.roughness(*CORNERS), 0.03)


@pytest.mark.parametrize("name", ["cf_utm.nc", "cf_degrees.nc", "cf_km.nc"])
def test_cf_grid_mappings_without_wkt(name):
    site = read_site(INPUTS / name, around={"mast": "56.48N,8.18E"})
    assert roughness(site, 8.21, 56.46) == pytest.approx(0.03)
    if "degrees" not in name:
        assert site.bounds == pytest.approx((439_500, 6_249_500, 459_500, 6_269_500))


def test_cf_with_two_mappings_and_a_valid_range():
    labels = {"grid_mapping": "wgs: lat lon utm: x y", "scale_factor": 0.01, "valid_range": [3, 80]}
    stored = np.int16(np.where(NORTH_UP, NORTH_UP * 100, 999))
    mappings = {"wgs": ((), 0, CRS(4326).to_cf()), "utm": ((), 0, CRS(32632).to_cf())}
    site = read_site(netcdf("map.nc", {"z0": (("y", "x"), stored, labels)} | mappings))
    assert site.crs == "EPSG:32632"
    assert_allclose(site.roughness(*CORNERS), [np.nan, 0.8])


def test_cf_in_kilometres_with_its_wkt():
    axes = {name: (name, at / 1e3, {"units": "km"}) for name, at in (("x", X), ("y", Y))}
    layers = {"z0": (("y", "x"), NORTH_UP), "crs": ((), 0, CRS(32632).to_cf())}
    xarray.Dataset(layers, axes).to_netcdf("map.nc", engine="scipy")
    assert_allclose(read_site("map.nc").roughness(*CORNERS), [0.0002, 0.8])


def assert_is_the_layout(turbines):
    assert turbines.names == ["T1", "T2"] and turbines.degrees
    assert_allclose(turbines[1:4], [[8.105, 8.2], [56, 56], [80, 80]])


@pytest.mark.parametrize("name", ["farm.shp", "farm.gpkg"])
def test_layouts_in_their_own_projection(name):
    raw = pytest.importorskip("pyogrio.raw")
    assert_is_the_layout(read_turbines(INPUTS / "layout.geojson"))
    x, y = Transformer.from_crs(4326, 25832, always_xy=True).transform([8.105, 8.2], [56, 56])
    points = np.array([struct.pack("<BI2d", 1, 1, *at) for at in zip(x, y, strict=True)], object)
    fields = {"WTG": np.array(["T1", "T2"], object), "HH": np.r_[80.0, 80], "X": np.r_[1.0, 2]}
    raw.write(name, points, [*fields.values()], [*fields], geometry_type="Point", crs="EPSG:25832")
    assert_is_the_layout(read_turbines(name))


def test_a_layout_from_google_earth():
    pytest.importorskip("pyogrio")
    mark = "<Placemark><name>{0}</name><{1}><coordinates>{2}</coordinates></{1}></Placemark>"
    folders = (
        mark.format("T1", "Point", "8.105,56,0") + mark.format("cable", "LineString", "8,56 9,56"),
        mark.format("T2", "Point", "8.2,56,0"),
    )
    body = "".join(f"<Folder><name>{n}</name>{marks}</Folder>" for n, marks in enumerate(folders))
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    assert_is_the_layout(read_turbines(text(Path("farm.kml"), kml), height=80))
    with pytest.raises(InputError, match=r"farm\.kml has no column height"):
        read_turbines("farm.kml")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("{", "as a GIS file"),
        ((INPUTS / "layout.geojson").read_text().replace('"Feature"', '"feature"', 1), "some feat"),
        (json.dumps({"type": "FeatureCollection", "features": []}), "no points"),
    ],
)
def test_gis_files_without_a_layout(content, words):
    pytest.importorskip("pyogrio")
    with pytest.raises(InputError, match=words):
        read_turbines(text(Path("farm.geojson"), content))


def test_a_set_of_points_is_as_many_turbines():
    pytest.importorskip("pyogrio")
    content = (CASES / "multipoint.geojson").read_text()
    named = text(Path("farm.json"), content.replace('"hub_height"', '"name": "Farm", "hub_height"'))
    for turbines in map(read_turbines, (CASES / "multipoint.geojson", named)):
        assert_allclose([turbines.x, turbines.height], [[8.9, 8.91, 8.92], [100] * 3])
        assert turbines.names == ["1", "2", "3"]


def test_layers_may_be_alternatives_so_they_are_chosen():
    raw = pytest.importorskip("pyogrio.raw")
    path = CASES / "two_layouts.gpkg"
    for sheet in (None, "option_c"):
        with pytest.raises(InputError, match=r"'option_a' and 'option_b'.*sheet="):
            read_turbines(path, sheet=sheet)
    count = len(raw.read(path, "option_b")[2])
    assert len(read_turbines(path, sheet="option_b").names) == count
    for east, layer in enumerate(("built", "planned", "masts")):
        point = np.array([struct.pack("<BI2d", 1, 1, east, 50)], object)
        raw.write("farm.gpkg", point, [], [], layer=layer, geometry_type="Point", crs="EPSG:4326")
    assert_allclose(read_turbines("farm.gpkg", height=80, sheet="built,planned").x, [0, 1])


def test_a_tips_height_is_not_taken_for_the_hubs():
    pytest.importorskip("pyogrio")
    with pytest.raises(InputError, match="'height:hub'"):
        read_turbines(CASES / "osm_turbines.geojson")
    turbines = read_turbines(CASES / "osm_turbines.geojson", column={"height": "height:hub"})
    assert_allclose([turbines.height, turbines.diameter], [[100, 100], [120, 120]])


@pytest.mark.parametrize("hub", ["HubHt", "Nabenhöhe [m]", "t_hh", "Height of hub"])
def test_a_hub_height_under_any_heading(hub):
    content = f"x,y,{hub},Hub elevation,Rotor Ø diam.,Height\n0,0,90,140,110,145\n"
    with pytest.raises(InputError, match="both mean height"):
        read_turbines(text(Path("farm.csv"), content))
    turbines = read_turbines(text(Path("farm.csv"), content.replace(",Height\n", ",Tip height\n")))
    assert_allclose([turbines.height, turbines.diameter], [[90], [110]])


def test_numbered_turbines_are_no_comments(caplog):
    assert read_turbines(CASES / "numbered_turbines.csv").names == ["#1", "#2a", "#2b", "# 3"]
    assert not caplog.text
    content = "ID;x;y;height\n# 2 were moved\n#7 east;0;0;90\nT8;500;0;90\n#T9;900;0;90\n"
    assert read_turbines(text(Path("farm.csv"), content)).names == ["#7 east", "T8"]
    assert "'#7 east' is read as a point" in caplog.text and "first on line 5" in caplog.text


def test_a_class_may_be_the_name_beside_a_code():
    other = text(Path("classes.csv"), "Class;z0;Grid code\nWater;0;1\nGrass;0,03;2\nForest;0,8;3\n")
    for classes in map(load_classes, (CASES / "classes_named.csv", other)):
        assert classes.z0 == {1: 0.0002, 2: 0.03, 3: 0.8} and classes.names[3] == "Forest"


def test_each_turbine_may_have_its_own_curve(tmp_path):
    assert read_turbines(INPUTS / "two_types.csv").types == ["Big 3.0 MW", "Small 0.85 MW"]
    path = text(tmp_path / "farm.csv", "x,y,height,Power curve\n0,0,80,a.wtg\n1,1,80,b/c.csv\n")
    assert read_turbines(path).curves == [tmp_path / "a.wtg", tmp_path / "b/c.csv"]


@pytest.mark.parametrize(
    ("heading", "cells", "elevation"),
    [
        ("Elevation (m a.s.l.)", ("-2", ""), [-2, np.nan]),
        ("Z [ft]", ("100", "0"), [30.48, 0]),
        ("z", ("80", "80"), None),
        ("altitude", ("high", "low"), None),
    ],
)
def test_a_layouts_elevations(heading, cells, elevation):
    content = "x,y,hub_height,{}\n0,0,80,{}\n1,1,80,{}\n".format(heading, *cells)
    found = read_turbines(text(Path("farm.csv"), content)).elevation
    assert found is None if elevation is None else found == pytest.approx(elevation, nan_ok=True)


def test_contours_give_the_relief_of_a_slope():
    """The ground rises by 5 % towards the east, up to 200 m."""
    pytest.importorskip("windkit")
    lines = "".join(f"{z} 2\n{20 * z} 0 {20 * z} 9000\n" for z in range(0, 201, 20))
    path = text(Path("a.map"), f"+ slope\n0 0 0 0\n1 0 1 0\n1 0\n0 .03 2\n0 0 0 9000\n{lines}")
    relief = read_map(path, {"mast": Position(1000, 4000)}, {"reach": 500})[0].relief
    assert_allclose(relief.elevation([-500, 1000, 2500, 9000], 4000), [0, 50, 125, 200])
    assert_allclose(relief.span([2000, 9000], 4000, 1000), [100, 0], atol=1e-9)
    assert relief.elevation(1000.0, 4000.0) == pytest.approx(50)


def test_real_contours_give_the_elevations_that_wasp_found(shared):
    pytest.importorskip("windkit")
    folder = shared / "data/wasp_files"
    lines = (folder / "hawaii_M3_turbines.rsf").read_text().splitlines()
    x, y, z = np.array([[line[10:20], line[20:30], line[30:38]] for line in lines], float).T
    path, place = folder / "hawaii_elevation_and_roughness.map", Position(x[0], y[0])
    assert_allclose(
        read_map(path, {"T": place}, {"reach": 500})[0].relief.elevation(x, y), z, atol=0.6
    )
