"""Other programs must find each node's values at the node."""

import gc
import warnings

import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose
from pyproj import CRS
from scipy.special import gamma

from jaxibl.resource import resource_maps
from jaxibl.resource.resource_maps import labelled_map, write_geotiff, write_netcdf
from jaxibl.resource.wrg import write_wrg

X, Y = 4_206_000.0 + 250 * np.arange(4), 3_705_000.0 + 250 * np.arange(3)
A = 7 + np.arange(12.0).reshape(3, 4) / 2  # differs at every node
A[2, 0] = np.nan
FREQUENCY = np.broadcast_to([0.1, 0.2, 0.0, 0.7], (3, 4, 4))
FIELDS = {"mean_speed": 0.9 * A, "weibull_a": A, "weibull_k": 0 * A + 2.125, "power_density": A**3}
SECTORS = {
    "frequency": FREQUENCY,
    "weibull_a": A[..., None] + FREQUENCY,
    "weibull_k": 2 + FREQUENCY,
}


def wind_map(x=X, y=Y, height=112.5, crs="EPSG:3035", grid_north=0.0):
    more = {"status": np.arange(12, dtype=np.int32).reshape(3, 4), "grid_north": A * 0 + grid_north}
    values = {name: (("y", "x"), a) for name, a in (FIELDS | more).items()}
    values |= {f"sector_{name}": (("y", "x", "direction"), a) for name, a in SECTORS.items()}
    return labelled_map(xarray.Dataset(values), x, y, height, crs, np.ravel(grid_north)[0])


GRID = wind_map()
NODES = [(x, y) for y in Y for x in X]


def tool(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # their own, on import
        return pytest.importorskip(name)


@pytest.mark.parametrize("crs", ["EPSG:3035", None])
@pytest.mark.parametrize(
    "write, name", [(write_geotiff, "{}"), (write_netcdf, "netcdf:{}:mean_speed")]
)
def test_gdal_reads_the_maps_in_place(tmp_path, write, name, crs):
    write(tmp_path / "map", wind_map(crs=crs))
    with rasterio.open(name.format(tmp_path / "map")) as dataset:
        assert (dataset.crs and dataset.crs.to_string()) == crs and dataset.units[0] == "m s-1"
        assert dataset.bounds == (4_205_875, 3_704_875, 4_206_875, 3_705_625)
        values = [value[0] for value in dataset.sample(NODES)]
    assert_allclose(values, 0.9 * A.ravel(), rtol=1e-6)


def test_netcdf_follows_cf(tmp_path):
    write_netcdf(tmp_path / "map.nc", GRID)
    table = xarray.load_dataset(tmp_path / "map.nc")
    assert CRS.from_cf(table[table.mean_speed.grid_mapping].attrs).to_epsg() == 3035
    assert table.sector_weibull_a.sel(x=X[1], y=Y[2], direction=270) == pytest.approx(A[2, 1] + 0.7)
    assert table.height == 112.5 and table.status.dtype == np.int32


@pytest.mark.parametrize("write", [write_geotiff, write_wrg])
def test_writing_row_by_row_leaves_no_trace_in_a_file(tmp_path, monkeypatch, write):
    write(tmp_path / "whole", wind_map(grid_north=9))
    monkeypatch.setattr(resource_maps, "_IN_MEMORY", 1)
    write(tmp_path / "Dünen #2 [ø]", wind_map(grid_north=9))
    assert (tmp_path / "Dünen #2 [ø]").read_bytes() == (tmp_path / "whole").read_bytes()


@pytest.mark.parametrize("write", [write_geotiff, write_netcdf, write_wrg])
def test_a_full_disk_is_an_error(tmp_path, write):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, before[1]))
    try:
        with pytest.raises(OSError, match=r"too large|disk may be full"):
            write(tmp_path / "map", GRID)
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def wrg(tmp_path):
    write_wrg(tmp_path / "map.wrg", GRID)
    return tmp_path / "map.wrg"


def test_floris_reads_the_wrg(wrg):
    grid = tool("floris").WindRoseWRG(str(wrg))
    assert grid.h == 112.5
    assert_allclose(grid.weibull_A, np.nan_to_num(SECTORS["weibull_a"]).swapaxes(0, 1))
    rose = grid.get_wind_rose_at_point(X[2], Y[1], wind_speeds=np.arange(1.0, 26))
    assert_allclose(rose.freq_table.sum(axis=1), FREQUENCY[0, 0])


def test_windkit_reads_the_wrg(wrg):
    climate = tool("windkit").read_wwc(wrg, crs=3035).squeeze("height")
    node = climate.sel(west_east=X[3], south_north=Y[1])
    assert climate.height == 112.5
    assert_allclose([node.wdfreq, node.A - A[1, 3], node.k - 2], [FREQUENCY[0, 0]] * 3, atol=1e-6)


def test_wrg_fields_keep_their_columns_and_a_space(tmp_path):
    write_wrg(tmp_path / "map.wrg", wind_map(height=100.0, x=X + 28e6))
    header, *records = (tmp_path / "map.wrg").read_bytes().decode().split("\r\n")[:-1]
    assert header == "4 3 32206000 3705000 250"
    assert {(len(line), len(line.split())) for line in records if line[43] == " "} == {(124, 21)}
    assert float(records[8][54:69]) == -9999
    with pytest.raises(ValueError, match="square cells of whole metres"):
        write_wrg(tmp_path / "map.wrg", wind_map(y=Y * 2))


# Only newer versions of pyproj can put the Swiss grid into CF's terms.
@pytest.mark.parametrize(
    ("code", "named"), [(32632, [True]), (28992, [False]), (2056, [True, False])]
)
def test_netcdf_claims_cf_only_for_a_projection_that_cf_can_name(tmp_path, code, named):
    write_netcdf(tmp_path / "map.nc", wind_map(crs=f"EPSG:{code}"))
    table = xarray.load_dataset(tmp_path / "map.nc")
    assert ("Conventions" in table.attrs) == ("grid_mapping_name" in table.crs.attrs) in named
    with rasterio.open(f"netcdf:{tmp_path / 'map.nc'}:mean_speed") as dataset:
        assert dataset.crs.to_epsg() == CRS.from_cf(table.crs.attrs).to_epsg() == code


@pytest.mark.parametrize(
    ("turn", "share"), [(90, [0.2, 0, 0.7, 0.1]), (-18, [0.22, 0.18, 0.04, 0.56])]
)
def test_a_wrg_counts_its_sectors_from_the_y_axis(tmp_path, turn, share):
    """Turning keeps the mean wind and the power density, to the digits of the format."""
    write_wrg(tmp_path / "map.wrg", wind_map(grid_north=turn))
    record = (tmp_path / "map.wrg").read_text().splitlines()[1]
    frequency, a, k = (np.array(record[72:].split(), float).reshape(4, 3) / [1000, 10, 100]).T
    assert_allclose(frequency, share)
    true = [SECTORS[name][0, 0] for name in ("frequency", "weibull_a", "weibull_k")]
    for n in (1, 3):
        expected = true[0] @ (true[1] ** n * gamma(1 + n / true[2]))
        assert frequency @ (a**n * gamma(1 + n / k)) == pytest.approx(expected, rel=0.006 * n)


def test_a_wrg_turns_each_node_by_its_own_north(tmp_path):
    write_wrg(tmp_path / "map.wrg", wind_map(grid_north=np.array([0, 90, 180, -90])))
    records = (tmp_path / "map.wrg").read_text().splitlines()[1:5]
    shares = [np.array(record[72:].split(), float)[::3] / 1000 for record in records]
    assert_allclose(shares, [np.roll(FREQUENCY[0, 0], -steps) for steps in range(4)])
