"""Maps and positions in any projection, north, and reading large maps in part."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from map_files import geotiff, text
from numpy.testing import assert_allclose
from pyproj import Proj, Transformer
from rasterio.warp import reproject

from jaxibl import read_site
from jaxibl.errors import InputError
from jaxibl.maps import rasters, tiling
from jaxibl.maps.positions import Position, parse_position
from jaxibl.maps.projections import Georeference, parse_crs
from jaxibl.maps.turbines import read_turbines

INPUTS = Path(__file__).parents[1] / "inputs" / "maps"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def convert(source, target, x, y):
    return Transformer.from_crs(source, target, always_xy=True).transform(x, y)


def quadrants(crs, longitude, latitude, cell, angle=0):
    """A map with water to the west of a place, and forest to its north-east."""
    x, y = convert(4326, crs, longitude, latitude)
    c, s = cell * np.cos(np.deg2rad(angle)), cell * np.sin(np.deg2rad(angle))
    grid = c, s, x - 50 * (c + s), s, -c, y - 50 * (s - c)
    row, column = np.indices((100, 100)) + 0.5
    at = grid[0] * column + grid[1] * row + grid[2], grid[3] * column + grid[4] * row + grid[5]
    lon, lat = convert(crs, 4326, *at)
    west = (lon - longitude + 180) % 360 < 180
    return geotiff("map.tif", np.where(west, 0, np.where(lat > latitude, 0.8, 0.03)), crs, grid)


@pytest.mark.parametrize(
    "crs, longitude, latitude, cell, angle, plane",
    [
        ("EPSG:4326", 8.15, 56.44, 0.001, 0, "EPSG:32632"),
        ("EPSG:4326", -70.5, -33.2, 0.001, 0, "EPSG:32719"),
        ("EPSG:4326", 179.99, -16.8, 0.001, 0, "EPSG:32760"),
        ("EPSG:3857", 8.15, 56.44, 150, 0, "EPSG:32632"),
        ("EPSG:2263", -73.5, 40.8, 300, 0, "EPSG:32618"),
        ("EPSG:5513", 15.5, 49.5, 100, 0, "EPSG:32633"),  # x runs south, and y west
        ("EPSG:3035", -3.7, 40.4, 100, 30, "EPSG:3035"),
    ],
)
def test_every_place_keeps_its_roughness(crs, longitude, latitude, cell, angle, plane):
    path = quadrants(crs, longitude, latitude, cell, angle)
    place = f"{abs(latitude)}{'NS'[latitude < 0]},{abs(longitude)}{'EW'[longitude < 0]}"
    site = read_site(path, around={"mast": place})
    assert site.crs == plane and site.latitude == pytest.approx(latitude)
    east, north = np.array([[-1, 1, 1, 1], [1, 1, -1, 5]]) * 0.004
    found = site.roughness(*convert(4326, plane, longitude + east, latitude + north))
    assert_allclose(found, [0.0002, 0.8, 0.03, 0.8], rtol=1e-6)
    convergence = Proj(plane).get_factors(longitude, latitude).meridian_convergence
    assert site.grid_north == pytest.approx(convergence, abs=0.05)


def test_a_map_of_the_world_is_read_across_its_seam():
    world = np.full((180, 360), 0.03)
    world[:, -1] = 0.8  # from 359° to 360°
    path = geotiff("map.tif", world, "EPSG:4326", (1, 0, 0, 0, -1, 90))
    site = read_site(path, around={"mast": "51.5N,0.1E"}, reach=100_000)
    assert_allclose(site.roughness(*convert(4326, site.crs, [-0.4, 0.9], [51.5] * 2)), [0.8, 0.03])
    with pytest.raises(InputError, match="too wide"):
        read_site(path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # within rasterio
def test_hovsore_in_degrees_gives_the_same_winds(shared):
    path = shared / "data/hovsore/rough.tif"
    with rasterio.open(path) as source:
        z0, grid = source.read(1), source.transform
    turned, grid = reproject(z0, src_transform=grid, src_crs=3035, dst_crs=4326, dst_nodata=-1)
    geotiff("degrees.tif", turned, "EPSG:4326", grid, nodata=-1)
    x, y = np.array([[4_206_872], [3_705_648]]) + np.random.default_rng(0).uniform(
        -5e3, 5e3, (2, 20)
    )
    winds = []
    for name, crs in ((path, 3035), ("degrees.tif", None)):
        site = read_site(name, crs=crs, around={"mast": "56.441N,8.151E"})
        winds.append(site.winds(*convert(3035, site.crs, x, y), 100, only=["speed"]).speed)
    assert_allclose(*winds, rtol=0.005)


def test_directions_are_true_unless_the_maps_north_is_asked_for():
    path, mast = quadrants("EPSG:3035", -3.7, 40.4, 100), convert(4326, 3035, -3.7, 40.4)
    assert read_site(path, around={"mast": mast}, true_north=False).grid_north == 0
    turn = read_site(path, around={"mast": mast}).grid_north
    assert turn == pytest.approx(np.sin(np.deg2rad(46)) * (-3.7 - 10), abs=1)
    assert read_site(quadrants("EPSG:4326", 6.1, 60, 0.001)).grid_north == pytest.approx(
        np.sin(np.deg2rad(60)) * (6.1 - 9), abs=0.01
    )


def test_crs_names_the_plane_of_a_map_in_degrees():
    path, mast = quadrants("EPSG:4326", 8.15, 56.44, 0.001), convert(4326, 3035, 8.15, 56.44)
    site = read_site(path, crs="EPSG:3035", around={"mast": mast})
    assert site.crs == "EPSG:3035"
    assert site.roughness(mast[0] + 500, mast[1] + 500) == pytest.approx(0.8)
    with pytest.raises(InputError, match=r"spans from 56\.39N, 8\.1E to 56\.49N, 8\.2E.*crs="):
        read_site(path, around={"mast": mast})


def test_positions_that_cannot_be_placed():
    with pytest.raises(InputError, match=r"no projection, which degrees need; give crs="):
        read_site(geotiff("map.tif", crs=None), around={"mast": "55.94N,9.01E"})
    with pytest.raises(InputError, match=r"B at x = 1, y = 2 is off the map.* 500000 to 503000"):
        read_site("map.tif", around={"A": (500_200, 6_199_300), "B": (1, 2)})
    with pytest.raises(InputError, match="'UTM32' is no projection"):
        read_site("map.tif", crs="UTM32")
    for reach in (np.nan, np.inf):
        with pytest.raises(ValueError, match="reach must be a positive number"):
            read_site("map.tif", around={"A": (500_200, 6_199_300)}, reach=reach)


def test_only_the_surroundings_of_a_large_map_are_read(monkeypatch):
    path = geotiff("map.tif", np.linspace(0.01, 1, 10_000).reshape(100, 100))
    whole = read_site(path)
    monkeypatch.setattr(tiling, "_MOST_CELLS", 5000)
    monkeypatch.setattr(tiling, "BLOCK", 1)
    part = read_site(path, around={"A": (530_200, 6_150_300)}, reach=20_000)
    assert part.bounds[2] - part.bounds[0] < 47_000
    x, y = 530_200 + np.linspace(-2e4, 2e4, 9), 6_150_300 + np.linspace(-2e4, 2e4, 9)[:, None]
    assert_allclose(part.roughness(x, y), whole.roughness(x, y))


@pytest.mark.parametrize("classes", [None, {10: 1.0, 30: 0.01}])
def test_distant_cells_are_averaged_as_ln_z0_in_small_windows(monkeypatch, classes):
    """Stripes of 1 m and 0.01 m have the geometric mean 0.1 m, and their codes a mean of 20."""
    monkeypatch.setattr(tiling, "_MOST_CELLS", 2000)
    monkeypatch.setattr(tiling, "MARGIN", 16)
    monkeypatch.setattr(rasters, "_WINDOW_CELLS", 2000)
    stripes = np.tile([10, 30] if classes else [1.0, 0.01], (128, 64))
    path = geotiff("map.tif", stripes, grid=(10, 0, 5e5, 0, -10, 62e5))
    windows, read = [], rasterio.io.DatasetReader.read

    def recorded(dataset, *arguments, **options):
        windows.append(np.diff(options["window"]).prod())
        return read(dataset, *arguments, **options)

    monkeypatch.setattr(rasterio.io.DatasetReader, "read", recorded)
    site = read_site(
        path, classes=classes, around={"A": (500_640, 6_199_360)}, blending="log", reach=600
    )
    found = site.roughness([500_645, 500_655, 500_100], 6_199_360)
    assert_allclose(found, [1, 0.01, 0.1], rtol=1e-6)
    assert max(windows) <= 2000


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
def test_a_places_wind_does_not_depend_on_the_other_places(monkeypatch, large):
    """The far place also comes first, so it gives the site its `grid_north`."""
    if large:
        monkeypatch.setattr(tiling, "_MOST_CELLS", 400_000)
    rng = np.random.default_rng(0)
    z0 = rng.choice([0.0002, 0.03, 0.8], (400, 400)).repeat(3, 0).repeat(3, 1)
    path = geotiff("map.tif", np.float32(z0), grid=(50, 0, 3e5, 0, -50, 62e5))
    here, far = (315_020, 6_184_970), (345_700, 6_154_300)
    winds = [
        read_site(path, around=places, latitude=56).winds(*here, [10, 100], only=["speed"]).speed
        for places in ({"A": here}, {"B": far, "A": here})
    ]
    assert np.ptp(winds[0][0]) > 0.3
    assert_allclose(*winds, rtol=1e-4)


def test_a_map_too_large_for_its_cells_is_coarsened_with_a_notice(monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(tiling, "_MOST_CELLS", 2000)
    path = geotiff("map.tif", np.tile([1.0, 0.01], (64, 32)))
    assert read_site(path, blending="log").roughness(520_000, 6_180_000) == pytest.approx(0.1)
    assert "cells of 1000 m are averaged to 2000 m" in caplog.text


@pytest.mark.parametrize(
    "written",
    ["56.5N,8.25W", "8.25w, 56.5n", "N56.5,W8.25", "56.5°N,8.25°W", "56°30'N,8°15′0″W"],
)
def test_positions_in_degrees(written):
    assert parse_position(written.split(","), "--mast") == Position(-8.25, 56.5, True)


@pytest.mark.parametrize("written", ["56N,8N", "56N,8", "96N,8E", "-56N,8E", "56°70'N,8E", "1,nan"])
def test_positions_in_doubt(written):
    with pytest.raises(InputError, match=r"--mast: .* is no position"):
        parse_position(written.split(","), "--mast")


@pytest.mark.parametrize(
    "content",
    [
        "name,latitude,longitude,height\nA,56.5,-8.25,100\n",
        "Lon [deg];Lat [deg];Hub height;Name\n-8,25;56,5;100;A\n",
        "name,lat,lon,height\nA,56.5N,8°15'W,100\n",
        "name,Latitude (°N),Longitude (°W),height\nA,56.5,8.25,100\n",
    ],
)
def test_turbines_in_degrees(content):
    turbines = read_turbines(text(Path("points.csv"), content))
    assert turbines.places == {"point 'A'": Position(-8.25, 56.5, True)} and turbines.height == 100


@pytest.mark.parametrize("unit, size", [("", 1), (" (ft)", 1), (" [m]", 0.3048)])
def test_turbines_on_a_map_in_feet(unit, size):
    x, y = np.multiply(convert(4326, 2263, -73.5, 40.8), size)
    path = text(Path("points.csv"), f"x{unit},y{unit},height\n{x},{y},100\n")
    (point,) = read_turbines(path).places.items()
    found = Georeference.around(*point, parse_crs(2263)).locate(*point)
    assert_allclose(found, convert(4326, 32618, -73.5, 40.8), atol=1, rtol=0)


def test_turbines_with_both_kinds_of_position():
    path = text(Path("points.csv"), "x,y,lat,lon,height,diameter\n5,6,56,8,100,\n7,8,57,9,90,0\n")
    assert list(read_turbines(path).x) == [5, 7]
    names, x, _, _, diameter, degrees, *_ = read_turbines(path, prefer_degrees=True)
    assert (names, list(x), diameter, degrees) == (["1", "2"], [8, 9], None, True)


def test_the_grounds_elevation_is_not_the_height():
    content = "ID;Easting [km];Northing [km];Z;Hub height;Rotor diameter\n"
    content += "007;1,5;-2;31;90;120\nM;0;0;8;40;\n"
    names, *numbers = read_turbines(text(Path("points.csv"), content))[:5]
    assert names == ["007", "M"]
    assert_allclose(numbers, [[1500, 0], [-2000, 0], [90, 40], [120, 0]])
    turbines = read_turbines(INPUTS / "points_windpro.csv")
    assert [*np.ravel(turbines[1:5])] == [300, 0, 100, 120]


@pytest.mark.parametrize(
    "content, message",
    [
        ((INPUTS / "points_hub_and_ground.csv").read_text(), "both mean height.*column="),
        ("name,x,y,H,HH\nA,0,0,35,100\n", "both mean height.*column="),
        ("name,X,Y,Easting,Northing,height\nA,0,0,5e5,6e6,100\n", "both mean x.*column="),
        ("name,lat,lon,height\nA,156,8,100\n", "line 2.* from -90° to 90°"),
        ("name,lat,lon,height\nA,8E,56N,100\n", "must be E or W"),
        ("name,lat,height\nA,56,100\n", "no column longitude"),
        ("name,x,y,height\nA,0,0,100\nA,1,1,100\n", "line 3.*repeats"),
        ("name,x,y,height\nA,0,0,0\n", "must be positive"),
        ("name,x,y,height,diameter\nA,0,0,50,120\n", "less than twice the height"),
        ("name,x,y,height,diameter\nA,0,0,50,-1\n", "cannot be negative"),
        ("name,x,y,height\nA,0,0,50\n,1,1,50\n", "needs a name"),
        ("name,x,y,z\nA,0,0,50\n", "no column height"),
    ],
)
def test_bad_turbines(content, message):
    with pytest.raises(InputError, match=message):
        read_turbines(text(Path("points.csv"), content))


@pytest.mark.parametrize("index", [None, "name", "unnamed"])
def test_turbines_from_a_dataframe(index):
    frame = pd.DataFrame({"name": ["#a", "Total"], "X [km]": [0.125, 2], "y": [0, 1], "hh": 80})
    frame = (
        frame.set_index("name").rename_axis("name" if index == "name" else None) if index else frame
    )
    turbines = read_turbines(frame)
    assert turbines.names == ["#a", "Total"]
    assert_allclose(turbines[1:4], [[125, 2000], [0, 1], [80, 80]])
