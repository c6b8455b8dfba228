"""A wind map's nodes get the winds of turbines there, however the map is cut into blocks."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray
from atlases import MEAN_SPEED, atlas
from map_files import geotiff
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer

import jaxibl
from jaxibl import Grid, InputError
from jaxibl.assessment import wind_map
from jaxibl.maps import sheets, tiling

pytestmark = pytest.mark.slow

WEST, SOUTH = 300_000, 6_140_000
PATCHES = np.random.default_rng(0).integers(0, 3, (120, 120)).repeat(10, 0).repeat(10, 1)


@pytest.fixture
def large(monkeypatch):
    """Limits under which a map of 1,200 cells a side is too large to be read whole."""
    monkeypatch.setattr(tiling, "_MOST_CELLS", 700_000)
    monkeypatch.setattr(sheets, "_MOST_CELLS", 700_000)


def box(west, south, east, north):
    """An extent, from kilometres east and north of the map's corner."""
    return tuple(1000.0 * np.array([west, south, east, north]) + [WEST, SOUTH] * 2)


def z0_map(folder):
    z0 = np.float32([0.0002, 0.03, 0.8])[PATCHES]
    return geotiff(folder / "z0.tif", z0, grid=(50, 0, WEST, 0, -50, SOUTH + 60_000)), {}


def land_cover_in_degrees(folder):
    grid = (0.001, 0, 5.75, 0, -0.0005, 55.95)
    path = geotiff(folder / "cover.tif", np.uint8([80, 30, 10])[PATCHES], 4326, grid)
    return path, {"classes": "worldcover", "crs": 32632}


@pytest.mark.parametrize("ground", [z0_map, land_cover_in_degrees])
def test_nodes_have_the_winds_of_turbines_whatever_the_extent(tmp_path, large, ground):
    path, options = ground(tmp_path)
    options["reach"] = 20_000

    def solved(*grid):
        result = jaxibl.assess(path, atlas(), grid=Grid(*grid), **options)
        return result.grid.load(), result._wind_map

    whole, plan = solved(20, 20, 40, box(10, 10, 50, 50))
    assert plan.ground.whole is None and len(plan.dataset().chunks["x"]) > 1
    part, _ = solved(7, 4, 40, box(22, 26, 36, 34))
    assert float(whole.mean_speed.std()) > 0.1
    same = whole.sel(x=part.x, y=part.y)
    assert_allclose(part.sector_mean_speed, same.sector_mean_speed, rtol=2e-4)

    layout = pd.DataFrame({"name": list("AB"), "x": part.x[[0, 3]], "y": part.y[:2], "height": 40})
    turbines = jaxibl.assess(path, atlas(), layout, **options).turbines
    nodes = whole.sel(x=layout.x.to_xarray(), y=layout.y.to_xarray())
    for name in ("mean_speed", "weibull_k", "power_density"):
        assert_allclose(nodes[name], turbines[name], rtol=3e-4)


def test_all_sheets_have_tiles_of_one_shape_so_that_they_share_a_program(tmp_path, large):
    path, _ = z0_map(tmp_path)
    site = jaxibl.read_site(path, around={"A": (WEST + 900, SOUTH + 900)})
    covering = sheets.Sheets.covering(box(0, 0, 60, 60), site)
    found = [covering.site(*box(km, 60 - km, 0, 0)[:2]) for km in (1, 30, 59)]
    assert len({each._origin for each in found}) == 3
    assert len({tuple(tile.frame for tile in each._ground.tiles) for each in found}) == 1


@pytest.mark.parametrize("most_cells", [9_000_000, 700_000])
def test_nodes_off_the_map_and_on_no_data_stay_empty(tmp_path, monkeypatch, caplog, most_cells):
    monkeypatch.setattr(tiling, "_MOST_CELLS", most_cells)
    z0 = np.full((1200, 1200), 0.03, np.float32)
    z0[:, 200:400] = np.nan
    path = geotiff(tmp_path / "z0.tif", z0, grid=(50, 0, WEST, 0, -50, SOUTH + 60_000))
    caplog.set_level("INFO")
    result = jaxibl.assess(path, atlas(), grid=Grid(5, 2, 100, box(-10, 0, 40, 20)), reach=20_000)
    result.write(tmp_path / "out", wrg=False)
    grid = xarray.load_dataset(tmp_path / "out/map.nc")
    assert_allclose(grid.mean_speed / MEAN_SPEED, [[np.nan, 1, np.nan, 1, 1]] * 2, rtol=1e-3)
    assert_allclose(grid.local_z0[0], [np.nan, 0.03, np.nan, 0.03, 0.03], rtol=1e-5)
    assert "4 of 10 nodes stay empty" in caplog.text
    assert not (tmp_path / "out/map.wrg").exists()


def test_a_missing_tile_of_land_cover_is_not_taken_for_the_sea(tmp_path):
    for column, row in ((0, 0), (1, 0), (0, 1)):
        grid = (1000, 0, WEST + 20_000 * column, 0, -1000, SOUTH + 20_000 * (row + 1))
        geotiff(tmp_path / f"{column}{row}.tif", np.full((20, 20), 80, np.uint8), grid=grid)
    options = {"classes": "worldcover", "position": box(5, 5, 0, 0)[:2]}
    result = jaxibl.assess(tmp_path, atlas(), grid=Grid(2, 2, 100, box(0, 0, 40, 40)), **options)
    assert result.grid.mean_speed.isnull().values.tolist() == [[False, False], [False, True]]


def test_each_node_has_its_own_true_north(tmp_path):
    grid = (5000, 0, 1e5, 0, -5000, 66e5)
    path = geotiff(tmp_path / "z0.tif", np.full((160, 160), 0.03, np.float32), grid=grid)
    nodes = jaxibl.assess(path, atlas(), grid=Grid(4, 4, 100, (1e5, 58e5, 9e5, 66e5))).grid
    x, y = np.meshgrid(nodes.x, nodes.y)
    degrees = Transformer.from_crs(32632, 4326, always_xy=True).transform
    bearing = Geod(ellps="WGS84").inv(*degrees(x, y), *degrees(x, y + 10))[0]
    assert np.ptp(bearing) > 7
    assert_allclose(nodes.grid_north, bearing, atol=0.01)


def test_a_map_lies_around_its_atlas_and_only_the_blocks_in_use_are_solved(monkeypatch):
    asked, solve = [], wind_map.WindMap.__call__
    monkeypatch.setattr(wind_map.WindMap, "__call__", lambda *a: asked.append(1) or solve(*a))
    grid = jaxibl.assess(0.03, atlas(1, 9, 56), grid=Grid(1000, 1000, 100)).grid
    assert not asked and dask.is_dask_collection(grid)
    assert float(grid.x.mean()) == pytest.approx(500_000, abs=1)  # the zone's central meridian
    corner = grid.isel(x=slice(3), y=slice(3)).compute()
    assert len(asked) == 1
    assert_allclose(corner.mean_speed, MEAN_SPEED, rtol=1e-3)
    with pytest.raises(InputError, match="position='EAST,NORTH', or the grid's extent="):
        jaxibl.assess(0.03, atlas(), grid=Grid(2, 2, 100))


@pytest.mark.parametrize("error", [InputError("a bad cell"), KeyboardInterrupt()])
def test_a_run_that_fails_or_is_interrupted_leaves_the_earlier_results(
    tmp_path, monkeypatch, error
):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*")}

    def fail_late(self, rows, columns):
        if rows.start and columns.start:
            raise error
        return solve(self, rows, columns)

    grid, solve = Grid(200, 200, 100, box(0, 0, 2, 2)), wind_map.WindMap.__call__
    jaxibl.assess(0.03, atlas(), grid=grid).write(tmp_path)
    before = files()
    monkeypatch.setattr(wind_map.WindMap, "__call__", fail_late)
    with pytest.raises(type(error)):
        jaxibl.assess(0.03, atlas(1.1), grid=grid).write(tmp_path)
    assert files() == before
