"""Maps and grids after public reports, each from its path and from a site that was read from it.

The shares of curved cells come from sampling them with pyproj alone.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from map_files import geotiff
from numpy.testing import assert_allclose
from pyproj import CRS

from jaxibl import InputError, patches_on_grid, read_site

CASES = Path(__file__).parents[1] / "inputs/cases"
FOREST, GRASS = 10, 30
COVER = {FOREST: 1.0, GRASS: 0.03}
STEREOGRAPHIC = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-97 +a=6370000 +b=6370000"
POLAR_GRID = {"x": 1_246_900 + 12e3 * np.r_[-1, 0, 1], "y": -5_400_700 + 12e3 * np.r_[-1, 0, 1]}


@pytest.fixture(params=["path", "site"])
def patches(request):
    def patches(name, classes=COVER, **grid):
        if request.param == "site":
            return patches_on_grid(read_site(CASES / name, classes=classes), **grid)
        return patches_on_grid(CASES / name, classes=classes, **grid).compute()

    return patches


def forest(cells):
    return cells.fraction.sel(patch=FOREST).values


def test_cells_off_the_map(patches):
    """The map starts at 12°E."""
    cells = patches(
        "tile_3deg.tif", longitude=[11.85, 11.95, 12.05, 12.15], latitude=[59.55, 59.65]
    )
    assert_allclose(cells.coverage, [[0, 0, 1, 1]] * 2)
    assert cells.fraction[:, :2].isnull().all() and cells.fraction[:, 2:].notnull().all()


def test_cell_partly_off_the_map(patches, caplog):
    """Of 11.7° to 12.7°E the map holds 0.7°, and 0.1° of that is forest."""
    cells = patches("tile_3deg.tif", longitude=[12.2, 13.2], latitude=[58.6, 59.4])
    assert_allclose([forest(cells)[1, 0], cells.coverage[1, 0]], [1 / 7, 0.7])
    assert "mostly" in caplog.text


def test_cell_partly_off_the_pole_side_of_the_map(patches):
    """The map ends at 60°N, and a zone's area grows with the sine of its latitude."""
    cells = patches("tile_3deg.tif", longitude=13.5, latitude=59.5, bounds=([13, 14], [58, 61]))
    south, end, north = np.sin(np.radians([58, 60, 61]))
    assert_allclose(cells.coverage, [[(end - south) / (north - south)]], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "grid"),
    [
        ("z0_degrees.tif", {"longitude": [8.12, 8.28], "latitude": [56.12, 56.28]}),
        ("z0_10m.tif", {"x": [401_500, 404_500], "y": [6_195_500, 6_198_500]}),
    ],
    ids=["z0_map_in_degrees", "large_z0_map"],
)
def test_a_map_of_z0_keeps_its_two_values(patches, name, grid):
    cell = patches(name, None, **grid).isel(dict.fromkeys(grid, 0))
    present = cell.fraction.values > 0
    assert_allclose(cell.z0[present], [0.03, 1.0], rtol=1e-6)
    assert_allclose(cell.fraction[present], 0.5, atol=0.01)


def test_slanting_length(patches):
    """Stripes 0.02° wide at 55.9°N are 1,251 m wide."""
    cells = patches(
        "stripes_degrees.tif", longitude=[8.9, 9.1], latitude=[55.9, 56.1], direction=20
    )
    assert_allclose(cells.length.sel(patch=FOREST)[0, 0], 1251 / np.sin(np.radians(20)), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "longitude", "latitude", "right"),
    [
        ("greenwich.tif", [0.125, 0.375, 359.625, 359.875], 51.375, [0, 0, 1, 1]),
        ("greenwich.tif", [359.625, 359.875, 0.125, 0.375], 51.375, [1, 1, 0, 0]),
        ("date_line.tif", [179.625, 179.875, -179.875, -179.625], -16.625, [1, 1, 0, 0]),
        ("greenwich.tif", [0.25, 0, 359.75], 51.375, [0, 0.5, 1]),
        ("date_line.tif", [-180, -179.75, 179.75], -16.625, [0.5, 0, 1]),
    ],
    ids=["greenwich_sorted", "greenwich_rolled", "date_line", "westwards", "on_the_date_line"],
)
def test_longitudes_lie_on_a_circle(patches, name, longitude, latitude, right):
    cells = patches(name, longitude=longitude, latitude=[latitude, latitude - 0.25])
    assert_allclose(forest(cells), [right] * 2, atol=1e-9)
    assert cells.longitude.values.tolist() == longitude and (cells.coverage == 1).all()


@pytest.mark.parametrize("dims", [("lsmlat", "lsmlon"), ("lsmlon", "lsmlat")])
def test_regular_grid_as_2d(patches, dims):
    host = xarray.load_dataset(CASES / "host_2d.nc")
    cells = patches(
        "parallel_40n.tif", longitude=host.LONGXY.transpose(*dims), latitude=host.LATIXY
    )
    assert cells.coverage.dims == dims
    assert_allclose(cells.fraction.sel(patch=FOREST, lsmlon=0), [0, 0.75, 1], atol=1e-3)


def test_curvilinear_grid(patches):
    host = xarray.load_dataset(CASES / "host_lambert.nc")
    cells = patches("parallel_40n.tif", longitude=host.XLONG_M, latitude=host.XLAT_M)
    assert cells.fraction.dims == ("south_north", "west_east", "patch")
    assert_allclose(forest(cells)[1], [0.663, 0.5, 0.335], atol=0.01)


def test_gaussian_grid_in_radians(patches):
    longitude, latitude = (
        np.arange(192) * np.pi / 96,
        np.arcsin(np.polynomial.legendre.leggauss(96)[0]),
    )
    with pytest.raises(InputError, match="seem to be in radians"):
        patches("tile_3deg.tif", longitude=longitude, latitude=latitude)
    with pytest.raises(InputError, match="not radians"):
        patches("tile_3deg.tif", longitude=longitude[5:9], latitude=latitude[78:81])
    grid = {"longitude": longitude, "latitude": latitude}
    labelled = {
        name: xarray.DataArray(a, dims=name, attrs={"units": "radians"}) for name, a in grid.items()
    }
    cells = patches("tile_3deg.tif", **labelled)
    assert forest(cells)[79, 7] == 0 and cells.coverage[79, 7] == 1  # at 58.8°N, 13.1°E


def test_polar_stereographic_host(patches):
    cells = patches("parallel_40n.tif", **POLAR_GRID, crs=STEREOGRAPHIC)
    assert_allclose(forest(cells)[1], [0.732, 0.503, 0.271], atol=0.01)
    in_km = {
        n: xarray.DataArray(a / 1e3, dims=n, attrs={"units": "km"}) for n, a in POLAR_GRID.items()
    }
    assert_allclose(forest(patches("parallel_40n.tif", **in_km, crs=STEREOGRAPHIC)), forest(cells))


def test_x_and_y_in_another_projection_are_refused_with_the_one_that_was_taken():
    site = read_site(CASES / "parallel_40n.tif", classes=COVER, crs=STEREOGRAPHIC)
    with pytest.raises(InputError, match=r"UTM zone 17N.*crs="):
        patches_on_grid(site, **POLAR_GRID)
    with pytest.raises(InputError, match=r"if x and y are metres.*crs="):
        patches_on_grid(CASES / "parallel_40n.tif", classes=COVER, **POLAR_GRID)


def test_a_site_has_its_own_z0_for_the_file_but_not_another_file(tmp_path):
    path = shutil.copy(CASES / "greenwich.tif", tmp_path)
    site = read_site(path, classes=COVER).replace(classes={FOREST: 2.0})
    grid = {"longitude": [-0.1, 0.1], "latitude": [51.2, 51.4]}
    assert_allclose(patches_on_grid(site, **grid).z0[0, 0], [2.0, 0.03])
    shutil.copy(CASES / "tile_3deg.tif", path)
    with pytest.raises(InputError, match="was changed or moved"):
        patches_on_grid(site, **grid)


def test_tiles_with_prj():
    """Both are in EPSG:3035, but the .prj has ESRI's names and the other order of the axes."""
    tiles, x = (
        [CASES / "tile_west.tif", CASES / "tile_east.asc"],
        np.array([4_201_000, 4_203_000.0]),
    )
    assert_allclose(read_site(tiles).roughness(x, 3_399_000.0), [0.03, 0.3], rtol=1e-6)
    cells = patches_on_grid(tiles, x=x, y=[3_398_500, 3_399_500])
    assert_allclose((cells.z0 * cells.fraction).sum("patch"), [[0.03, 0.3]] * 2, rtol=1e-6)


def test_projections_are_compared_by_what_they_mean(tmp_path, caplog):
    """Gauss-Krüger zone 3 by its code, in ESRI's words, and with its origin moved by a metre."""
    esri = CRS(31467).to_wkt("WKT1_ESRI")
    moved = esri.replace("3500000.0", "3500001.0")
    z0, grid = np.full((4, 4), 0.1), lambda west: (100, 0, west, 0, -100, 55e5)
    west = geotiff(tmp_path / "west.tif", z0, "EPSG:31467", grid(35e5))
    east = geotiff(tmp_path / "east.tif", 3 * z0, None, grid(35e5 + 400))
    east.with_suffix(".prj").write_text(esri)
    assert_allclose(read_site([west, east]).roughness(35e5 + 600, 55e5 - 200), 0.3)
    with caplog.at_level("INFO", "jaxibl"):
        assert read_site(east, crs=31467).bounds == (35e5 + 400, 55e5 - 400, 35e5 + 800, 55e5)
    assert "reprojected" not in caplog.text
    east.with_suffix(".prj").write_text(moved + "\n")
    with pytest.raises(InputError, match="their projections differ"):
        read_site([west, east])
