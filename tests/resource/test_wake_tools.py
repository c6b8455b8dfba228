"""The real wake tools must return our speeds. They run from 240°, as 270° hides a rotation."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.stats import weibull_min

from jaxibl import Site, to_floris, to_pywake, to_xarray
from jaxibl.resource import Mast, PowerCurve, carry, gross_yield

pytestmark = pytest.mark.slow

X, Y, HUB, DIAMETER = np.array([500.0, 2500, 1500]), np.array([0.0, -1000, 2000]), 90.0, 126.0
MAST = (1000, 0, 10)
DIRECTIONS, SECTORS = np.array([240.0, 0.0]), np.array([8, 0])
SPEEDS = np.arange(3.0, 25.1, 0.5)
POWER = 3e6 * np.minimum((SPEEDS**3 - 27) / (12**3 - 27), 1)
FREQUENCY, A, K = np.arange(1.0, 13), np.linspace(5, 9, 12), np.linspace(2.4, 1.8, 12)


def tool(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # their own, on import
        return pytest.importorskip(name)


@pytest.fixture(scope="module")
def site():
    return Site.from_edge((0, 0), 290, z0_beyond=0.0002, z0=0.1)


@pytest.fixture(scope="module")
def turbines(site):
    return site.speedups(X, Y, HUB, diameter=DIAMETER, mast=MAST)


def grid(site, heights):
    x, y = np.arange(0.0, 3001, 500), np.arange(2500.0, -1501, -500)
    points = np.broadcast_arrays(x[:, None, None], y[:, None], heights)  # to share one program
    return site.speedups(*points, diameter=0, mast=MAST)


def test_netcdf_round_trip(turbines, tmp_path):
    to_xarray(turbines, ["Düne", "B", "C"]).to_netcdf(tmp_path / "out.nc", engine="scipy")
    table = xarray.load_dataset(tmp_path / "out.nc", engine="scipy")
    assert table.speedup.dims == ("i", "wd") and list(table["name"]) == ["Düne", "B", "C"]
    assert_allclose(table.speedup.sel(wd=240), turbines.speedup[:, 8])
    assert_allclose([table.x, table.y], [X, Y])


def test_a_grid_has_named_axes(site, turbines):
    table = to_xarray(grid(site, [40, HUB]))
    assert table.speedup.dims == ("x", "y", "h", "wd") and table.speedup.dtype == np.float64
    assert_allclose(table.speedup.sel(x=2500, y=-1000, h=HUB), turbines.speedup[1])


def pywake_model(site):
    """A farm without wakes, whose turbines have the power curve above."""
    turbines, curves = (
        tool("py_wake.wind_turbines"),
        tool("py_wake.wind_turbines.power_ct_functions"),
    )
    curve = curves.PowerCtTabular(SPEEDS, POWER, "W", 0 * SPEEDS, ws_cutin=3, ws_cutout=25)
    turbine = turbines.WindTurbine("made up", DIAMETER, HUB, curve)
    return tool("py_wake.literature.noj").Jensen_1983(site, turbine)


def run_pywake(site, x=X, y=Y, h=HUB, **flow):
    return pywake_model(site)(x, y, h=h, **flow)


def pywake_yield(site, **flow):
    """Each turbine's, in MWh for a year of 8766 hours; PyWake's has 8760."""
    return run_pywake(site, **flow).aep().sum(["wd", "ws"]).values * 1000 * 8766 / 8760


@pytest.mark.parametrize("heights", [None, [HUB], [40, HUB, 150]])
def test_pywake_returns_our_speeds(site, turbines, heights):
    tool("py_wake")
    exported = to_pywake(turbines if heights is None else grid(site, heights))
    result = run_pywake(exported, wd=DIRECTIONS, ws=8)
    assert_allclose(result.WS.squeeze(), 8 * turbines.speedup[:, SECTORS], rtol=1e-9)


def test_pywake_takes_the_nearest_sector(turbines):
    tool("py_wake")
    result = run_pywake(to_pywake(turbines), wd=[226, 344, 346], ws=8)
    assert_allclose(result.WS.squeeze(), 8 * turbines.speedup[:, [8, 11, 0]])


def weibull_yield(turbines, frequency, a, k):
    """By quadrature over 360 directions, with the climate in any number of sectors."""
    direction, speed = np.arange(0.5, 360), np.arange(0.005, 40, 0.01)[:, None, None]
    own, ours = (np.rint(direction * n / 360).astype(int) % n for n in (len(a), 12))
    density = weibull_min.pdf(speed, k[own], scale=a[own]) * frequency[own] / frequency[own].sum()
    power = np.interp(speed * np.asarray(turbines.speedup)[:, ours], SPEEDS, POWER, 0, 0)
    return (power * density).sum((0, 2)) * 0.01 * 8766 / 1e6


@pytest.mark.parametrize("sectors, repeated", [(12, False), (12, True), (36, False), (36, True)])
def test_pywake_yields_the_weibull_integral(turbines, sectors, repeated):
    tool("py_wake")
    climate = [np.resize(values, sectors) for values in (FREQUENCY, A, K)]
    frequency, a, k = (np.resize(values, sectors + repeated) for values in climate)
    exported = to_pywake(turbines, frequency=frequency, weibull=(a, k))
    assert_allclose(pywake_yield(exported), weibull_yield(turbines, *climate), rtol=0.002)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"frequency": FREQUENCY, "weibull": (A[:11], K)}, "found 12, 11, 12 values"),
        ({"weibull": (A, np.ones(36))}, "same sectors"),
        ({"frequency": np.arange(1, 14)}, "must repeat north"),
        ({"weibull": (A * 0, K)}, "must be positive"),
        ({"weibull": A}, r"weibull=\(A, k\)"),
        ({"frequency": -FREQUENCY}, "negative"),
        ({"ti": 10}, "ti is a share"),
    ],
)
def test_climates_in_doubt(turbines, options, message):
    tool("py_wake")
    with pytest.raises(ValueError, match=message):
        to_pywake(turbines, **options)


@pytest.mark.parametrize("order", [[2, 0, 1], [1], [2, 1]])
def test_pywake_finds_turbines_by_position(turbines, order):
    tool("py_wake")
    result = run_pywake(to_pywake(turbines), X[order], Y[order], wd=DIRECTIONS, ws=8)
    assert_allclose(result.WS_ilk[..., 0], 8 * turbines.speedup[order, :][:, SECTORS])


@pytest.mark.parametrize(
    "gridded, flow, message",
    [
        (False, {"ws": None}, "no climate"),
        (True, {"ws": [7, 8]}, "no climate"),
        (False, {"h": 120}, "height of 90 m, and is used unchanged at 120 m"),
        (False, {"h": [90, 90, 70]}, "at 70 m"),
        (True, {"h": 120}, "at 120 m"),
        (False, {"x": X + 50}, "no wind was exported at x = 550.* its index"),
        (False, {"x": [*X, 0], "y": [*Y, 900]}, "x = 0, y = 900.* nearest turbine"),
    ],
)
def test_pywake_warns_of_what_was_not_exported(site, turbines, gridded, flow, message):
    tool("py_wake")
    exported = to_pywake(grid(site, [HUB]) if gridded else turbines)
    with pytest.warns(UserWarning, match=message):
        run_pywake(exported, **{"wd": DIRECTIONS, "ws": 8} | flow)


def test_a_pywake_site_saves_and_pickles(turbines, tmp_path):
    xrsite = tool("py_wake.site").XRSite
    exported = to_pywake(turbines, frequency=FREQUENCY, weibull=(A, K))
    exported.save(tmp_path / "site.nc")
    assert_allclose(exported.initial_position, np.c_[X, Y])
    for copy in (xrsite.load(tmp_path / "site.nc"), pickle.loads(pickle.dumps(exported))):
        assert_allclose(pywake_yield(copy), pywake_yield(exported))


def test_pywake_differentiates_a_grid(site):
    tool("py_wake")
    model = pywake_model(to_pywake(grid(site, [HUB]), weibull=(7, 2)))
    x, flow = X + 100, {"y": Y + 100, "wd": [240, 270], "ws": [6, 7]}
    slope = model.aep_gradients(tool("py_wake.utils.gradients").autograd, ["x"], x=x, **flow)
    assert np.ravel(slope).sum() == pytest.approx(
        model.aep(x + 1, **flow) - model.aep(x, **flow), rel=0.01
    )


@pytest.fixture(scope="module", params=[0.01, 1.0], ids=["fine records", "whole m/s"])
def wind(request, site):
    random = np.random.default_rng(0)
    direction = random.vonmises(-2, 1, 20_000) * 180 / np.pi % 360
    speed = random.weibull(2, direction.size) * (6 - np.sin(np.deg2rad(direction)))
    speed = np.round(speed / request.param) * request.param
    return carry(
        site, Mast.from_records(*MAST[:2], speed={10: speed}, direction=direction), X, Y, HUB
    )


def our_yield(wind):
    return gross_yield(wind.climate(), PowerCurve.from_table(SPEEDS, POWER))


def test_pywake_returns_our_yield(wind):
    tool("py_wake")
    exported = to_pywake(wind)
    assert_allclose(pywake_yield(exported), our_yield(wind), rtol=0.002)
    assert_allclose(pywake_yield(exported, x=X[::-1], y=Y[::-1])[::-1], our_yield(wind), rtol=0.002)
    assert_allclose(pywake_yield(exported, ws=np.arange(1, 31)), our_yield(wind), rtol=0.01)


def test_pywake_takes_rotor_speeds_and_a_wind_climate(turbines):
    tool("py_wake")
    exported = to_pywake(turbines, rotor=True, frequency=[1, 1, 1, 5], weibull=(7, 2))
    result = run_pywake(exported, wd=np.arange(0, 360, 30), ws=np.arange(0.5, 30))
    assert_allclose(result.WS.sel(ws=8.5), 8.5 * turbines.rotor_speedup, rtol=1e-9)
    share = result.P.sum("ws").values
    assert_allclose(share, np.array([1] * 8 + [5] * 3 + [1]) / 24, rtol=1e-6)


def run_floris(speedups, points):
    floris = tool("floris")
    inflow, settings = to_floris(speedups)
    setup = floris.FlorisModel.get_defaults()
    setup["solver"]["turbine_grid_points"] = points
    model = floris.FlorisModel(setup)
    wind = floris.TimeSeries(DIRECTIONS, 8.0, 0.06, heterogeneous_map=inflow)
    model.set(layout_x=X, layout_y=Y, wind_data=wind, **settings)
    model.run_no_wake()
    return model


@pytest.mark.parametrize("heights", [None, [HUB], [40, HUB, 150]])
def test_floris_returns_our_speeds(site, turbines, heights):
    model = run_floris(turbines if heights is None else grid(site, heights), points=1)
    assert_allclose(model.turbine_average_velocities.T, 8 * turbines.speedup[:, SECTORS], rtol=1e-6)


@pytest.mark.parametrize("heights", [None, [70, HUB, 110]])
def test_floris_rotors_see_about_our_rotor_speeds(site, turbines, heights):
    """The grid is shorter than the rotor, where FLORIS would silently take a speed-up of 1."""
    model = run_floris(turbines if heights is None else grid(site, heights), points=3)
    expected = 8 * turbines.rotor_speedup[:, SECTORS]
    assert_allclose(model.turbine_average_velocities.T, expected, rtol=0.01)


def test_floris_returns_our_yield(wind):
    floris = tool("floris")
    rose, settings = to_floris(wind)
    setup = floris.FlorisModel.get_defaults()
    setup["solver"]["turbine_grid_points"] = 1
    model = floris.FlorisModel(setup)
    model.set(layout_x=X, layout_y=Y, wind_data=rose, **settings)
    model.run_no_wake()
    power = np.interp(model.turbine_average_velocities, SPEEDS, POWER, 0, 0)
    assert_allclose(rose.unpack_freq() @ power * 8766 / 1e6, our_yield(wind), rtol=0.002)
    assert np.isfinite(model.get_farm_AEP())


def test_wake_tools_need_the_whole_circle(site):
    tool("floris")
    turned = site.speedups(X, Y, HUB, diameter=0, mast=MAST, directions=np.arange(12) * 30 + 5)
    with pytest.raises(ValueError, match="all the sectors"):
        to_floris(turned)


@pytest.mark.parametrize("turn", [13.0, -41.3])
def test_wake_tools_count_directions_from_the_y_axis(turbines, turn):
    """The sector of 240° from true north spans 225° to 255°, less the turn."""
    tool("py_wake"), tool("floris")
    turned, asked = replace(turbines, grid_north=turn), np.array([224, 226, 254, 256, 1]) - turn
    expected = np.asarray(turbines.speedup)[:, [7, 8, 8, 9, 0]]
    exported = to_pywake(turned, frequency=FREQUENCY, weibull=(A, K))
    assert_allclose(run_pywake(exported, wd=asked % 360, ws=8).WS.squeeze(), 8 * expected)
    assert_allclose(pywake_yield(exported), weibull_yield(turbines, FREQUENCY, A, K), rtol=0.002)
    inflow = to_floris(turned)[0].get_heterogeneous_inflow_config(asked % 360, np.full(5, 8.0))
    assert_allclose(inflow["speed_multipliers"].T, expected)
    table = to_xarray(turned)
    assert table.wd_grid.sel(wd=240) == pytest.approx(240 - turn) and table.grid_north == turn


def test_a_floris_rose_is_turned_whole(wind):
    tool("floris")
    plain, turned = (to_floris(replace(wind, grid_north=turn))[0] for turn in (0.0, 13.0))

    def mean_direction(rose):
        vector = rose.freq_table.sum(1) @ np.exp(1j * np.deg2rad(rose.wind_directions))
        return np.angle(vector, deg=True)

    assert mean_direction(plain) - mean_direction(turned) == pytest.approx(13)


@pytest.mark.parametrize(
    "measured, ti, expected",
    [(True, None, [0.15, 0.05]), (False, None, [0.066] * 2), (True, 0.08, [0.08] * 2)],
    ids=["measured", "estimated at sea", "given"],
)
def test_wake_tools_get_the_turbulence(measured, ti, expected):
    tool("py_wake"), tool("floris")
    speed, std = np.full(12, 8.0), np.where(np.arange(12) == 8, 1.2, 0.4)
    std = {HUB: std} if measured else None
    mast = Mast.from_records(0, 0, speed={HUB: speed}, direction=np.arange(12) * 30, std=std)
    wind = carry(Site.from_uniform(0.0002), mast, X, Y, HUB)
    result = run_pywake(to_pywake(wind, ti=ti), wd=DIRECTIONS, ws=8)
    assert_allclose(result.TI.squeeze(), [expected] * 3, rtol=0.03)
    rose, _ = to_floris(wind, ti=ti)
    rows = np.searchsorted(rose.wind_directions, DIRECTIONS - 1e-6)
    assert_allclose(rose.ti_table[rows].T, [expected] * len(rose.wind_speeds), rtol=0.03)


def test_speedups_bring_pywake_the_turbulence_of_their_ground(turbines):
    tool("py_wake"), tool("floris")
    sea, land = run_pywake(to_pywake(turbines), wd=[300, 120], ws=8).TI.squeeze().values[0]
    assert 0.06 < sea < 0.09 and land == pytest.approx(1 / np.log(HUB / 0.1), rel=0.15)
    with pytest.raises(ValueError, match="ti is for a carried wind"):
        to_floris(turbines, ti=0.08)
