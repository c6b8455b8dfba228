"""Maps of z0 in each format, and what must not be taken for one."""

import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from map_files import CORNERS, NORTH_UP, X, Y, geotiff, netcdf, text, upwind
from numpy.testing import assert_allclose
from pyproj import CRS
from scipy.ndimage import zoom

from jaxibl import read_site
from jaxibl.errors import InputError
from jaxibl.maps.reading import read_sectors

INPUTS = Path(__file__).parents[1] / "inputs" / "maps"
SURFER = "DSAA\n3 2\n500500 502500\n6198500 6199500\n0 0.8\n0 0.03 0.03\n\n0.03 0.03 0.8\n"
PATCHES = np.kron([[0, 1, 1], [0, 1, 0]], np.ones((6, 6)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_is_the_map(site):
    assert site.bounds == pytest.approx((500_000, 6_198_000, 503_000, 6_200_000), abs=1e-6)
    assert_allclose(site.roughness(*CORNERS), [0.0002, 0.8], rtol=1e-6)


def displacement(site, x, y):
    return site._ground.canopy(*site._local(x, y)).own


@pytest.mark.parametrize(
    "content",
    [SURFER, SURFER.replace(".", ","), SURFER.lower(), "\ufeff" + SURFER.replace("\n", "\r\n")],
)
def test_surfer_text(content, caplog):
    caplog.set_level("INFO")
    assert_is_the_map(read_site(text(Path("z0.grd"), content)))
    assert "z0 = 0 are taken as water" in caplog.text
    assert "the latitude is taken as 50" in caplog.text


@pytest.mark.parametrize(
    "content, message",
    [
        (SURFER[:-5], "5 values for its 3 × 2 cells"),
        (SURFER.replace("0 0.03", "0 grass"), "line 6: .*grass"),
        (SURFER.replace("3 2", "90000 90000"), "more than the limit"),
        (SURFER.replace("\n0 0.03", "\n-9999 0.03"), "z0 cannot be -9999"),
        (SURFER.replace("500500 502500\n6198500 6199500", "8.1 8.2\n56.1 56.2"), "crs='EPSG:4326'"),
        (SURFER.replace("502500", "500500"), "the range of x"),
        ("DSAA\n", "starts with DSAA and"),
    ],
)
def test_bad_surfer_text(content, message):
    with pytest.raises(InputError, match=message):
        read_site(text(Path("z0.grd"), content))


def test_surfer_text_reads_as_gdal_reads_it(shared):
    path = shared / "data/formats/osterild_z0.grd"
    site = read_site(path)
    with rasterio.open(path) as dataset:
        assert_allclose(site.bounds, dataset.bounds, rtol=1e-12)
        x, y = dataset.xy(*np.indices(dataset.shape).reshape(2, -1))
        assert_allclose(site.roughness(x, y), np.maximum(dataset.read(1), 0.0002).ravel(), 1e-6)


@pytest.mark.parametrize("beside", [".prj", ".grd.aux.xml", "option"])
@pytest.mark.parametrize("crs, metres", [("EPSG:3857", 0.6616), ("EPSG:2263", 0.3048)])
def test_surfer_text_has_its_projection_checked(beside, crs, metres):
    """Web Mercator shrinks by the cosine of the latitude, 48.58° here, and the other is in feet."""
    content = SURFER if metres > 0.5 else SURFER.replace("6198500 6199500", "198500 199500")
    wkt = CRS(crs).to_wkt("WKT1_GDAL")
    if beside != "option":
        text(Path("z0" + beside), wkt if beside == ".prj" else f"<PAM><SRS>{wkt}</SRS></PAM>")
    site = read_site(text(Path("z0.grd"), content), crs=crs if beside == "option" else None)
    assert site.bounds[2] - site.bounds[0] == pytest.approx(3000 * metres, rel=0.02)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"values": np.int16(NORTH_UP * 100), "labels": {"scales": [0.01]}},
        {"values": np.int16(NORTH_UP * 1000), "labels": {"units": ["mm"]}},
        {"values": NORTH_UP[::-1, ::-1], "grid": (-1e3, 0, 503e3, 0, 1e3, 6198e3)},
        {"driver": "GS7BG"},
    ],
)
def test_raster_gives_cells_and_latitude(layout):
    site = read_site(geotiff("map.tif", **layout))
    assert_is_the_map(site)
    assert site.latitude == pytest.approx(55.94, abs=0.01) and site.crs == "EPSG:32632"
    assert read_site("map.tif", latitude=-20).latitude == -20


def test_no_data_is_kept_apart_from_water():
    site = read_site(geotiff("map.tif", np.where(NORTH_UP == 0, -9999, NORTH_UP), nodata=-9999))
    assert_allclose(site.roughness(*CORNERS), [np.nan, 0.8])


@pytest.mark.parametrize("names", [("", ""), ("Roughness [m]", "d"), ("Displacement height", "")])
def test_a_second_band_is_the_displacement(names):
    bands = [NORTH_UP, 12.0 * (NORTH_UP > 0.5)][:: -1 if names[0].startswith("D") else 1]
    site = read_site(geotiff("map.tif", bands, labels={"descriptions": names}))
    assert_is_the_map(site)
    assert_allclose(displacement(site, *CORNERS), [0, 12], atol=1e-9)


@pytest.mark.parametrize(
    "layout, message",
    [
        ({"crs": None, "grid": (0.01, 0, 8, 0, -0.01, 56)}, "seems to be in degrees"),
        ({"grid": (0.01, 0, 8, 0, -0.01, 56), "crs": "EPSG:32632"}, "seems to be in degrees"),
        ({"crs": "EPSG:4326"}, "nowhere in 'WGS 84'.* crs="),
        ({"grid": (1e3, 0, 77_500_000, 0, -1e3, 62e5)}, "nowhere in .* crs="),
        ({"values": [NORTH_UP] * 3}, "3 bands"),
        ({"values": [NORTH_UP, NORTH_UP + 300]}, "displacement height is from 0 to 100"),
        ({"values": [NORTH_UP] * 2, "labels": {"descriptions": ["", "elevation"]}}, "'elevation'"),
        ({"labels": {"units": ["m/s"]}}, "'m/s' is no unit of length"),
        ({"values": NORTH_UP * np.nan}, "nothing but no-data"),
    ],
)
def test_bad_rasters(layout, message):
    with pytest.raises(InputError, match=message):
        read_site(geotiff("map.tif", **layout))


@pytest.mark.parametrize(
    "values, message",
    [
        (np.uint8(PATCHES * 2 + 1), "like land-cover codes"),
        (zoom(PATCHES * 2, 1.7, order=1), "like land-cover codes"),
        (np.random.default_rng(0).uniform(1, 5, (9, 9)), "like resampled codes"),
        (np.uint8(PATCHES), "like a mask"),
        (zoom(PATCHES, 1.7, order=1), "like a mask"),
        (PATCHES * 77 + 3, "like land-cover codes"),  # centimetres
        (None, "like land-cover codes"),
    ],
)
def test_codes_and_masks_are_not_taken_for_z0(values, message):
    path = INPUTS / "cover_bilinear.tif" if values is None else geotiff("map.tif", values)
    with pytest.raises(InputError, match=f"{message}.* classes=.* unit="):
        read_site(path)


@pytest.mark.parametrize(
    "values, unit, size",
    [
        (np.where(PATCHES, 1, 0.03), None, 1),
        (np.ones((12, 18)), None, 1),
        (PATCHES * np.random.default_rng(0).uniform(0.5, 1.1, (12, 18)).clip(max=1), None, 1),
        (PATCHES, "m", 1),
        (PATCHES * 77 + 3, "cm", 0.01),
    ],
)
def test_real_roughness_with_whole_numbers_is_read(values, unit, size):
    site = read_site(geotiff("map.tif", values), unit=unit)
    assert site.roughness(508_500, 6_199_500) == pytest.approx(values[0, 8] * size)


def test_a_zone_before_the_easting():
    site = read_site(INPUTS / "zone_prefix.tif", around={"mast": (32_500_500, 6_200_000)})
    assert site.latitude == pytest.approx(55.945, abs=0.001)
    path = geotiff("map.tif", crs="EPSG:25833", grid=(1e3, 0, 33_500_000, 0, -1e3, 62e5))
    assert read_site(path, around={"mast": "55.94N,15.01E"}).bounds[0] == pytest.approx(33.5e6)
    assert read_site(path, crs="EPSG:5650").crs == "EPSG:5650"


def test_files_that_are_no_maps(monkeypatch):
    with pytest.raises(InputError, match="No such file"):
        read_site("absent.tif")
    with pytest.raises(InputError, match="as a raster"):
        read_site(text(Path("polygons.geojson"), "{}"))
    with pytest.raises(InputError, match="as netCDF"):
        read_site(text(Path("cut.nc"), "CDF\x01\x00"))
    monkeypatch.setitem(sys.modules, "windkit.io.wasp.map", None)
    with pytest.raises(InputError, match='the extra "wasp"'):
        read_site(text(Path("lines.map"), "+ Roughness lines\n"))


KM = {"east": ("east", X / 1e3, {"units": "km"}), "north": ("north", Y / 1e3, {"units": "km"})}
AXES = {"a": ("a", X, {"axis": "X"}), "b": ("b", Y, {"standard_name": "projection_y_coordinate"})}


@pytest.mark.parametrize(
    "variables, coordinates",
    [
        ({"z0": (("x", "y"), NORTH_UP.T)}, None),
        ({"Z0": (("time", "y", "x"), [NORTH_UP * 1000], {"units": "millimetres"})}, None),
        ({"elevation": (("y", "x"), NORTH_UP + 9), "roughness": (("y", "x"), NORTH_UP)}, None),
        ({"rough": (("north", "east"), NORTH_UP)}, KM),
        ({"Band1": (("a", "b"), NORTH_UP.T)}, AXES),
    ],
)
def test_netcdf_by_its_own_coordinates_and_units(variables, coordinates):
    assert_is_the_map(read_site(netcdf("map.nc", variables, coordinates)))


@pytest.mark.parametrize("name", ["z0_in_cm.nc", "z0_xy_order.nc", "two_variables.nc"])
def test_reported_netcdf_maps(name):
    z0 = xarray.load_dataset(INPUTS / name, engine="scipy").z0.transpose("y", "x")
    found = read_site(INPUTS / name).roughness(z0.x.values, z0.y.values[:, None])
    assert_allclose(found, z0 * (0.01 if "cm" in name else 1), rtol=1e-6)


def test_netcdf_with_a_projection_and_displacement():
    variables = {
        "z0": (("y", "x"), NORTH_UP, {"grid_mapping": "utm"}),
        "d": (("x", "y"), 900.0 * (NORTH_UP.T > 0.5), {"units": "cm"}),
        "utm": ((), 0, CRS(32632).to_cf()),
    }
    site = read_site(netcdf("map.nc", variables))
    assert site.crs == "EPSG:32632"
    assert_allclose(displacement(site, *CORNERS), [0, 9], atol=1e-9)


def test_netcdf_4_of_packed_land_cover():
    layers = {
        "flag": (("y", "x"), NORTH_UP),
        "lccs_class": (("y", "x"), [[80, 30, 10], [0, 80, 30]]),
    }
    packed = {"lccs_class": {"dtype": "u1", "_FillValue": 0, "zlib": True}}
    xarray.Dataset(layers, {"x": X, "y": Y}).to_netcdf("map.nc", encoding=packed)
    assert_allclose(read_site("map.nc", classes="worldcover").roughness(*CORNERS), [0.0002, 1.5])


def test_netcdf_in_degrees_from_0_to_360():
    places = {"lon": [350.0, 350.1, 350.2], "lat": [53.1, 53.0]}
    path = netcdf("map.nc", {"fsr": (("lat", "lon"), NORTH_UP)}, places)
    site = read_site(path, around={"mast": "53.05N,9.9W"})
    assert site.crs == "EPSG:32629"
    assert site.roughness(448_500, 5_886_000) == pytest.approx(0.8)  # 53.12N, 9.77W


@pytest.mark.parametrize(
    "variables, coordinates, message",
    [
        (
            dict.fromkeys(("summer", "winter"), (("y", "x"), NORTH_UP)),
            None,
            "variable=.*winter",
        ),
        ({"z0": (("month", "y", "x"), [NORTH_UP] * 12)}, None, "12 of month"),
        ({"z0": (("y", "x"), NORTH_UP)}, {"x": [0, 1000, 5000], "y": Y}, "not evenly spaced"),
        ({"z0": (("j", "i"), NORTH_UP)}, None, "no coordinate that runs east"),
        ({"wind": (("y", "x"), NORTH_UP, {"units": "m s-1"})}, None, "no unit of length"),
    ],
)
def test_netcdf_in_doubt(variables, coordinates, message):
    with pytest.raises(InputError, match=message):
        read_site(netcdf("map.nc", variables, coordinates))
    if "winter" in variables:
        assert_is_the_map(read_site("map.nc", variable="winter"))


WASP = "+ made up | UTM-Proj.-N.hemisph. Zone 32 (WGS 1984)\n0 0 0 0\n1 0 1 0\n1 0\n"
COAST = "0 .03 0 2\n500000 6190000\n500000 6210000\n"  # northwards, with the sea on its left
WOOD = "0.03 0.8 4\n502000 6200000 502000 6200400 \n508000 6200200 502000 6200000\n"  # clockwise
HILL = "50 2\n501000 6190000 501000 6210000\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_wasp_lines_open_and_closed(ending, caplog):
    pytest.importorskip("windkit")
    content = (WASP + COAST + HILL + WOOD).replace("\n", ending)
    site = read_site(text(Path("lines.map"), content), around={"mast": (503_000, 6_200_000)})
    x, y = np.meshgrid(np.arange(490_250, 520_000, 500), 6_200_200 + np.array([0, 900, -15_000]))
    wood = (x > 502_000) & (x < 508_000) & (y == 6_200_200)
    clear = (x < 506_500) | (x > 508_000)  # of the wood's sharp tip
    expected = np.where(x < 500_000, 0.0002, np.where(wood, 0.8, 0.03))
    assert_allclose(site.roughness(x, y)[clear], expected[clear], rtol=1e-6)
    assert site.crs == "EPSG:32632" and "disagree" not in caplog.text


def test_faulty_wasp_maps(caplog):
    pytest.importorskip("windkit")
    swapped = WASP + COAST + WOOD.replace("0.03 0.8", "0.8 0.03")
    read_site(text(Path("lines.map"), swapped), around={"mast": (503_000, 6_200_000)}, reach=500)
    assert "lines disagree" in caplog.text
    for content, message in [
        (WASP + HILL, "no roughness lines"),
        (WASP + COAST[:-16], "as a WAsP map"),
        (WASP.replace("1 0 1 0", "1 0 1000 0") + COAST, "rescale"),
    ]:
        with pytest.raises(InputError, match=message):
            read_site(text(Path("lines.map"), content))


def test_a_table_of_sectors():
    rows = "direction,distance (km),z0\n270,1.5,0\n270,0,0.03\n90,0,0.1\n"
    distance, z0 = upwind(read_sectors(text(Path("rose.csv"), rows)), 0, 0, [260, 100])
    assert_allclose(distance, [[1500], [100_000]])
    assert_allclose(z0, [[0.03, 0.0002], [0.1, 0.1]])
    turned = read_sectors("rose.csv", grid_north=40.0)
    assert_allclose(upwind(turned, 0, 0, [190, 170])[1], z0)
    with pytest.raises(InputError, match=r"rose\.csv: direction 90: .* row at distance 0"):
        read_sectors(text(Path("rose.csv"), rows.replace("90,0", "90,2")))
