"""Patches from files, beside a count in which every pixel is projected."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from map_files import geotiff
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

import jaxibl
from jaxibl import InputError, patches_on_grid
from jaxibl.maps import counting, patches
from jaxibl.maps.opening import open_map

COVER = {10: 1.0, 30: 0.03, 80: 0.0002}
LAMBERT = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=50 +lon_0=-20 +R=6370000"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
GRID = {"longitude": np.arange(8.05, 8.4, 0.1), "latitude": np.arange(55.85, 56, 0.1)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def speckled(rows, columns, size=5):
    codes = np.random.default_rng(0).choice(list(COVER), (rows // size, columns // size))
    return codes.repeat(size, 0).repeat(size, 1).astype(np.uint8)


CODES = speckled(200, 400)


def in_degrees(name, values=CODES, west=8.0, north=56.0, pixel=1e-3, **more):
    return geotiff(Path(name), values, "EPSG:4326", (pixel, 0, west, 0, -pixel, north), **more)


def cut_into_tiles(values=CODES, west=8.0, without=()):
    """A folder of tiles 0.1° square, which are named by their row and column."""
    Path("tiles").mkdir()
    for i, j in set(np.ndindex(2, 4)) - set(without):
        part, left = values[100 * i :, 100 * j :][:100, :100], (west + j / 10 + 180) % 360 - 180
        in_degrees(f"tiles/{i}{j}.tif", part, left, 56 - i / 10)
    return "tiles"


def direct_shares(path, crs, x_borders, y_borders):
    """The forest's share of the pixels whose projected centres lie in each cell."""
    with rasterio.open(path) as file:
        codes, (row, column) = file.read(1).ravel(), np.indices(file.shape).reshape(2, -1)
        x, y = map(np.array, file.xy(row, column))
        area = np.cos(np.radians(y)) if file.crs.is_geographic else np.ones(y.size)
        x, y = Transformer.from_crs(file.crs.to_wkt(), crs, always_xy=True).transform(x, y)
    forest, total = (
        np.histogram2d(y, x, (y_borders, x_borders), weights=area * chosen)[0]
        for chosen in (codes == 10, 1)
    )
    return forest / total


def middles(borders):
    return (borders[1:] + borders[:-1]) / 2


@pytest.mark.parametrize("host_crs", ["EPSG:4326", "EPSG:3035", LAMBERT, ROTATED])
@pytest.mark.parametrize(
    ("crs", "grid"),
    [
        ("EPSG:4326", (1e-3, 0, 8, 0, -1e-3, 56)),
        ("EPSG:32632", (80, 0, 435e3, 0, 100, 6185e3)),
        ("EPSG:32632", (90, 20, 430e3, 20, -90, 6201e3)),
    ],
    ids=["degrees", "south_up", "turned"],
)
def test_each_pixel_counts_in_the_cell_that_holds_it(crs, grid, host_crs):
    path = geotiff(Path("map.tif"), CODES, crs, grid)
    middle = Transformer.from_crs(4326, host_crs, always_xy=True).transform(8.2, 55.9)
    step = 0.0213 if CRS(host_crs).is_geographic else 2130
    x, y = (at + step * np.arange(-2, 3) for at in middle)
    cells = patches_on_grid(path, classes=COVER, x=middles(x), y=middles(y), crs=host_crs)
    assert (cells.coverage == 1).all()
    assert_allclose(cells.fraction.sel(patch=10), direct_shares(path, host_crs, x, y), atol=0.005)


def test_curvilinear_centres_and_corners_give_the_cells_of_their_projection():
    path, inverse = in_degrees("map.tif"), Transformer.from_crs(LAMBERT, 4326, always_xy=True)
    middle = inverse.transform(8.2, 55.9, direction="INVERSE")
    x, y = (at + 3000 * np.arange(-2, 3) for at in middle)
    longitude, latitude = inverse.transform(*np.meshgrid(middles(x), middles(y)))
    corners, right = inverse.transform(*np.meshgrid(x, y)), direct_shares(path, LAMBERT, x, y)
    grid = {"classes": COVER, "longitude": longitude, "latitude": latitude}
    cells = patches_on_grid(path, **grid)
    assert_allclose(cells.fraction.sel(patch=10), right, atol=0.005)
    assert_allclose(cells.latitude_bounds[..., 0], corners[1][:-1, :-1], atol=1e-4)
    for bounds in (corners, (cells.longitude_bounds, cells.latitude_bounds)):
        given = patches_on_grid(path, **grid, bounds=bounds)
        assert_allclose(given.fraction.sel(patch=10), right, atol=0.005)
    with pytest.raises(InputError, match="must enclose"):
        patches_on_grid(path, **grid, bounds=corners[::-1])


def test_directions_count_from_true_north_whatever_the_maps_projection():
    """At 90°E, the x axis of this polar projection points south. Stripes are 1 km wide along x."""
    polar = "+proj=stere +lat_0=90 +lat_ts=80 +lon_0=0 +ellps=WGS84"
    x, _ = Transformer.from_crs(4326, polar, always_xy=True).transform(90, 80)
    stripes = np.tile(np.uint8([10, 30]).repeat(10), (400, 20))
    path = geotiff(Path("map.tif"), stripes, polar, (100, 0, x - 2e4, 0, -100, 2e4))
    cell = {"x": x, "y": 0, "bounds": ([x - 1e4, x + 1e4], [-1e4, 1e4])}
    found = patches_on_grid(path, classes=COVER, **cell, direction=[0, 60, 90]).length
    assert_allclose(found.sel(patch=10).squeeze(), [1000, 2000, 20_000], rtol=1e-4)


@pytest.mark.parametrize("west", [8.0, 179.8])
def test_tiles_blocks_and_windows_change_nothing(west, monkeypatch):
    grid = {"longitude": west + np.arange(0.045, 0.37, 0.07), "latitude": [55.95, 55.9, 55.85]}
    grid |= {"classes": COVER, "direction": [30, 120]}
    whole = patches_on_grid(in_degrees("map.tif", west=west), **grid).compute()
    monkeypatch.setattr(patches, "_BLOCK_PIXELS", 100)
    monkeypatch.setattr(counting, "_HEIGHT", 16)
    monkeypatch.setattr(counting, "_WIDTH", 48)
    tiled = patches_on_grid(cut_into_tiles(west=west), **grid)
    assert tiled.coverage.data.numblocks == (2, 3) and (whole.coverage == 1).all()
    xarray.testing.assert_allclose(tiled.compute(), whole, rtol=1e-7)


def test_a_block_opens_only_its_own_tiles(monkeypatch):
    monkeypatch.setattr(patches, "_BLOCK_PIXELS", 100)
    folder, opened, real = cut_into_tiles(), [], rasterio.open
    Path("tiles/README.txt").touch()
    cells = patches_on_grid(folder, classes=COVER, **GRID)
    monkeypatch.setattr(rasterio, "open", lambda path: opened.append(path.stem) or real(path))
    cells.fraction[0, 0].compute()
    assert sorted(opened) == ["00", "01", "10", "11"]  # its own, and a rim of one pixel
    with open_map(folder, of_classes=True) as raster:
        raster.sample(np.array([[50]]), np.array([[350]]))
    assert opened[4:] == ["03"]


def test_a_missing_tile_is_no_ground_until_it_is_filled():
    folder = cut_into_tiles(np.full_like(CODES, 30), without=[(0, 1), (1, 1)])
    grid = {"longitude": [8.05, 8.15, 8.25, 8.5], "latitude": [55.85, 55.95], "classes": COVER}
    grid["bounds"] = [8, 8.125, 8.175, 8.4, 8.6], None
    cells, filled = (patches_on_grid(folder, **grid, fill=fill) for fill in (None, 80))
    assert_allclose(cells.coverage[0], [0.8, 0, 8 / 9, 0])
    assert_allclose(cells.fraction.sel(patch=30)[0], [1, np.nan, 1, np.nan])
    assert_allclose(filled.fraction.sel(patch=80)[0], [0.2, 1, 1 / 9, 1])


def test_a_finer_tile_holds_where_it_has_data():
    coarse = in_degrees("a.tif", np.full((20, 40), 0.03), pixel=0.01)
    fine = in_degrees("b.tif", np.tile([0.8, -1], (200, 50)), nodata=-1)
    cells = patches_on_grid([coarse, fine], **GRID)
    assert_allclose(cells.fraction.sel(patch=1)[0], [0.5, 0, 0, 0])
    assert_allclose(cells.z0.sel(patch=[2**-5, 1])[0, 0], [0.03, 0.8])


def test_two_maps_of_one_place_in_a_folder_are_pointed_out(caplog):
    in_degrees("2020.tif"), in_degrees("2021.tif")
    patches_on_grid(".", classes=COVER, **GRID)
    assert "2021.tif cover the same ground" in caplog.text


@pytest.mark.parametrize(("beside", "coverage"), [(80, 1), (30, 0)], ids=["sea", "clipped"])
def test_worldcovers_zero_is_the_sea_unless_it_meets_land(beside, coverage):
    codes = np.tile(np.uint8([0, 80, 80, 10]).repeat(100), (200, 1))
    codes[:50, 100:200] = beside
    cells = patches_on_grid(in_degrees("map.tif", codes, nodata=0), classes="worldcover", **GRID)
    assert_allclose(cells.coverage, [[coverage, 1, 1, 1]] * 2)
    assert_allclose(cells.fraction.sel(patch=80)[:, 0], 1 if coverage else np.nan)


def test_a_global_map_serves_a_global_grid_up_to_the_poles():
    """Forest covers the north of 30°N, which is a quarter of the Earth."""
    codes = np.full((180, 360), 30, np.uint8)
    codes[:60] = 10
    path = in_degrees("map.tif", codes, -180, 90, 1)
    cells = patches_on_grid(
        path, classes=COVER, longitude=range(0, 361, 20), latitude=range(90, -91, -20)
    )
    assert (cells.coverage == 1).all()
    area = -np.diff(np.sin(np.radians(cells.latitude_bounds)))
    assert_allclose((area * cells.fraction.sel(patch=10)).sum("latitude") / 2, 0.25)
    earth = patches_on_grid(
        path, classes=COVER, longitude=0, latitude=0, bounds=([-180, 180], [-90, 90])
    )
    assert_allclose(earth.fraction.sel(patch=10), 0.25)


def test_a_cell_may_hold_the_pole():
    """Forest covers one quarter of the longitudes."""
    codes = np.full((200, 1440), 30, np.uint8)
    codes[:, :360] = 10
    path = geotiff(Path("map.tif"), codes, "EPSG:4326", (0.25, 0, -180, 0, -0.02, 90))
    for centres, right in [([-1e5, 0, 1e5], 0.25), ([-5e4, 5e4], None)]:
        cells = patches_on_grid(path, classes=COVER, x=centres, y=centres, crs=3995).compute()
        forest = cells.fraction.sel(patch=10)
        assert (cells.coverage == 1).all() and (cells.length > 0).all()
        if right:
            assert_allclose(forest[1, 1], right, atol=0.005)
        else:
            assert_allclose(forest, [[0, 0], [1, 0]], atol=0.005)


def test_a_cell_is_whole_across_the_seam_of_a_projected_map():
    codes = np.tile(np.uint8([10, 30]).repeat(1002), (200, 1))
    path = geotiff(Path("map.tif"), codes, "+proj=sinu +R=6371007", (2e4, 0, -2004e4, 0, -2e4, 2e6))
    cells = patches_on_grid(path, classes=COVER, longitude=[176, 180, 184], latitude=[-14, -10])
    assert_allclose(cells.fraction.sel(patch=10), [[0, 0.5, 1]] * 2, atol=0.01)
    assert (cells.coverage == 1).all()


@pytest.mark.parametrize("crs", ["EPSG:3035", "EPSG:32632", LAMBERT, "EPSG:3857"])
def test_a_global_grid_finds_a_small_map_in_one_place_only(crs):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(8, 56)
    path = geotiff(Path("map.tif"), CODES, crs, (200, 0, x - 4e4, 0, -200, y + 2e4))
    grid = {"longitude": np.arange(0, 360, 2), "latitude": np.arange(-90, 91, 2)}
    coverage = patches_on_grid(path, classes=COVER, **grid).coverage.compute()
    assert np.count_nonzero(coverage) == 1 and coverage.sel(longitude=8, latitude=56) > 0


def test_a_bad_map_is_refused():
    path = in_degrees("map.tif", CODES // 10)
    with pytest.raises(InputError, match="like land-cover codes"):
        patches_on_grid(path, **GRID)
    with pytest.raises(InputError, match="no z0 for class 1, 3, 8"):
        patches_on_grid(path, classes=COVER, **GRID).compute()
    Path("empty").mkdir()
    with pytest.raises(InputError, match="holds no tiles"):
        patches_on_grid("empty", **GRID)
    points = xarray.DataArray([8.1, 8.2], dims="cell")
    with pytest.raises(InputError, match="run along one dimension"):
        patches_on_grid(path, classes=COVER, longitude=points, latitude=points + 47.7)


def netcdf_map(name):
    axes = {"lat": 56 - (np.arange(200) + 0.5) / 1e3, "lon": 8 + (np.arange(400) + 0.5) / 1e3}
    xarray.Dataset({"lc": (list(axes), CODES)}, axes).to_netcdf(name, engine="netcdf4")
    return name


def test_threads_read_netcdf_while_the_result_is_written(monkeypatch):
    monkeypatch.setattr(patches, "_BLOCK_PIXELS", 100)
    right = patches_on_grid(in_degrees("map.tif"), classes=COVER, **GRID).fraction.values
    path = netcdf_map("map.nc")
    patches_on_grid(path, classes=COVER, **GRID).to_netcdf("cells.nc")
    assert_allclose(xarray.load_dataset("cells.nc").fraction, right)

    def corner(name):
        with open_map(name, of_classes=True) as raster:
            return raster.sample(np.array([[7]]), np.array([[7]])).item()

    with ThreadPoolExecutor(8) as threads:
        assert set(threads.map(corner, [path, "map.tif"] * 16)) == {CODES[7, 7]}


def test_the_roughness_is_lazy_and_labelled_by_cf():
    grid = {"x": [4.2e6, 4.203e6], "y": [3.643e6, 3.64e6], "crs": 3035, "direction": 270}
    cells = patches_on_grid(in_degrees("map.tif"), classes="worldcover", **grid)
    result = jaxibl.xarray.effective_roughness(cells)
    assert result.z0.chunks and cells.patch_name.sel(patch=10) == "Tree cover"
    result.to_netcdf("z0.nc")
    saved = xarray.load_dataset("z0.nc", decode_coords="all")
    assert saved.Conventions == "CF-1.8" and saved.x.standard_name == "projection_x_coordinate"
    assert (saved.z0.standard_name, saved.z0.units) == ("surface_roughness_length", "m")
    assert CRS.from_cf(saved[saved.z0.encoding["grid_mapping"]].attrs) == CRS(3035)
    assert_allclose(saved[saved.y.encoding["bounds"]], 3.64e6 + 1500 * np.array([[3, 1], [1, -1]]))
    assert_allclose(saved.z0, jaxibl.effective_roughness(cells.z0, cells.fraction, cells.length).z0)


@pytest.mark.slow
def test_a_cluster_in_another_directory_gives_the_same_cells_and_errors(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(patches, "_BLOCK_PIXELS", 100)
    folder = cut_into_tiles()
    cells = jaxibl.xarray.effective_roughness(patches_on_grid(folder, classes=COVER, **GRID))
    bad = patches_on_grid(folder, classes={10: 1.0, 30: 0.03}, **GRID)
    in_threads = cells.compute()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with distributed.LocalCluster(n_workers=2, **options) as cluster, distributed.Client(cluster):
        xarray.testing.assert_allclose(cells.compute(), in_threads)
        with pytest.raises(InputError, match=r"\.tif: the table gives no z0 for class 80"):
            bad.compute()


@pytest.mark.slow
def test_a_coast_in_worldcover_agrees_with_a_direct_count(shared):
    """São Tomé's north coast, in a west wind."""
    path = shared / "data/landcover/worldcover_2021_N00E006.tif"
    grid = {"longitude": [6.55, 6.65, 6.75], "latitude": [0.45, 0.35], "direction": 270}
    cells = patches_on_grid(path, classes="worldcover", **grid).compute()
    with rasterio.open(path) as file:
        codes = file.read(1, window=((30_000, 32_400), (5999, 9601)))
    codes[codes == 0] = 80
    for row, column in np.ndindex(2, 3):
        with_rim = codes[1200 * row :, 1200 * column :][:1200, :1202]
        west, own, east = with_rim[:, :-2], with_rim[:, 1:-1], with_rim[:, 2:]
        cell = cells.isel(latitude=row, longitude=column)
        assert_allclose(
            cell.fraction, [np.mean(own == code) for code in cell.patch.values], atol=1e-5
        )
        if ends := np.sum((own == 10) & (west != 10)) + np.sum((own == 10) & (east != 10)):
            chord = np.sum(own == 10) / (ends / 2) * 111_319 / 12_000
            assert_allclose(cell.length.sel(patch=10), chord, rtol=1e-3)
