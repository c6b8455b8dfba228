"""With no option given, a turbine's yield is right and depends on that turbine alone."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from masts import CURVE, Weather, yield_of
from typer.testing import CliRunner

import jaxibl
from jaxibl import Site
from jaxibl.assessment.study import Study
from jaxibl.cli import app
from jaxibl.resource import GeneralisedClimate, PowerCurve
from jaxibl.resource.turbines.air import Atmosphere

pytestmark = pytest.mark.slow

EXAMPLE = jaxibl.datasets.path("example_site")
WEATHER = Weather()
MAST = WEATHER.mast(40, 80)
COAST = Site.from_edge((-2000, 0), 270, z0_beyond=0.0002, z0=0.03)
WINDS = {"mast": MAST, "atlas": EXAMPLE / "atlas.lib"}
# The ICAO standard atmosphere's table: altitude in m, and density in kg/m³.
STANDARD = {0: 1.2250, 500: 1.1673, 1500: 1.0581, 3000: 0.9091}


@pytest.fixture(autouse=True)
def without_sensitivities(monkeypatch):
    monkeypatch.setattr(Study, "sensitivity", lambda _: None)


def layout(**columns):
    table = pd.DataFrame({"x": 0.0, "y": 0.0, "height": 80.0} | columns)
    return table.assign(name=[f"T{i}" for i in table.index])


def figures(ground, wind, turbines, curve=CURVE, **options):
    result = jaxibl.assess(ground, wind, turbines, curve, **options)
    return result.turbines.set_index("name").select_dtypes("number")


def random_farm(seed, count=6):
    random = np.random.default_rng(seed)
    x, y = random.uniform(-30_000, 30_000, (2, count))
    height, elevation = random.uniform(30, 220, count), random.uniform(0, 900, count)
    return layout(
        x=x, y=y, height=height, elevation=elevation, type=random.choice(["a", "b"], count)
    )


CURVES = {"a": CURVE, "b": PowerCurve.from_table([4, 11, 20], [0, 1e6, 1e6], air_density=1.1)}


@pytest.mark.parametrize("wind", WINDS)
@pytest.mark.parametrize("seed", range(3))
def test_a_turbine_does_not_change_with_the_other_rows_or_their_order(wind, seed):
    farm = random_farm(seed)
    together = figures(COAST, WINDS[wind], farm, CURVES)
    for rows in (farm.sample(frac=1, random_state=seed), farm[:1], farm[3:]):
        own = figures(COAST, WINDS[wind], rows, CURVES)
        pd.testing.assert_frame_equal(own, together.loc[own.index], rtol=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_on_a_map_a_turbine_does_not_change_with_the_other_rows(seed):
    random = np.random.default_rng(seed)
    longitude, latitude = random.uniform([3.85, 54.9], [4.2, 55.1], (5, 2)).T
    farm = layout(longitude=longitude, latitude=latitude).drop(columns=["x", "y"])

    def found(rows):
        return figures(EXAMPLE / "tile.tif", WINDS["atlas"], rows, classes="worldcover")

    together = found(farm)
    for rows in (farm[::-1], farm[:1], farm[3:]):
        own = found(rows)
        pd.testing.assert_frame_equal(own, together.loc[own.index], rtol=2e-4, atol=0.011)


@pytest.mark.parametrize("wind", WINDS)
def test_a_yield_is_continuous_in_height_and_place(wind):
    """On a path that climbs through all heights and crosses the coast, no step stands out."""
    share = np.sort(np.random.default_rng(0).uniform(0, 1, 2000))
    path = layout(x=-4000 + 6000 * share, y=500 * share, height=30 * 8**share)
    found = figures(COAST, WINDS[wind], path)[["mean_speed", "weibull_k", "gross_yield"]]
    assert (np.abs(np.diff(np.log(found), axis=0)) < 5 * np.diff(share)[:, None] + 1e-4).all()


def test_a_path_a_site_and_the_command_agree(tmp_path):
    random = np.random.default_rng(0)
    farm = pd.read_csv(EXAMPLE / "layout.csv").assign(height=random.uniform(60, 140, 4))
    farm.assign(elevation=random.uniform(0, 20, 4)).to_csv(points := tmp_path / "farm.csv")
    tile, atlas, curve = (EXAMPLE / name for name in ("tile.tif", "atlas.lib", "power_curve.csv"))
    by_path = figures(tile, atlas, points, curve, classes="worldcover")
    by_site = figures(jaxibl.read_site(tile, classes="worldcover"), atlas, points, curve)
    pd.testing.assert_frame_equal(by_site, by_path, rtol=3e-3)

    options = {"map": tile, "climate": atlas, "points": points, "turbine": curve}
    words = [f"--{name}={value}" for name, value in options.items()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jaxibl.Assessment, "write", lambda *_, **__: None)
        done = CliRunner().invoke(
            app, ["assess", *words, "--classes=worldcover", f"-o{tmp_path}/o"]
        )
    by_command = pd.read_csv(io.StringIO(done.stdout), index_col="name")[by_path.columns]
    pd.testing.assert_frame_equal(by_command, by_path, rtol=1e-5, check_dtype=False)


@pytest.mark.parametrize("name", ["global_wind_atlas.lib", "Waspdale.gwc"])
def test_far_from_any_edge_an_atlas_returns_its_own_table(shared, name):
    atlas = jaxibl.read_generalised(shared / "data/wasp_files" / name)
    for row, z0 in enumerate(atlas.z0):
        site = Site.from_edge((0, 0), 270, z0_beyond=0.0002 if z0 else 1.0, z0=z0 or 0.0002)
        count = atlas.height.size
        farm = layout(x=[100_000] * count + [-20_000] * 9, height=[*atlas.height, *[100] * 9])
        sectors = jaxibl.assess(site, atlas, farm).sectors[: 12 * count]
        np.testing.assert_allclose(sectors.weibull_a, atlas.a[row].ravel(), rtol=0.01)
        np.testing.assert_allclose(sectors.weibull_k, atlas.k[row].ravel(), rtol=0.01)


def test_each_hub_has_the_standard_atmosphere():
    found = figures(0.03, MAST, layout(elevation=np.array(list(STANDARD)) - 80.0))
    density, speed = np.array(list(STANDARD.values())), WEATHER.speed(80)
    np.testing.assert_allclose(found.air_density, density, rtol=5e-4)
    np.testing.assert_allclose(found.power_density, density / 2 * np.mean(speed**3), rtol=2e-3)
    expected = [yield_of(speed * np.cbrt(own / 1.225)) for own in density]
    np.testing.assert_allclose(found.gross_yield, expected, rtol=3e-3)


def test_a_turbine_without_an_elevation_takes_the_masts_or_is_refused():
    farm = layout(elevation=[420, np.nan])
    found = figures(0.03, MAST, farm, mast_elevation=1420)
    np.testing.assert_allclose(found.air_density, [STANDARD[500], STANDARD[1500]], rtol=5e-4)
    assert (figures(0.03, MAST, farm, air_density=1.1).air_density == 1.1).all()
    with pytest.raises(ValueError, match=r"no elevation for .T1"):
        figures(0.03, MAST, farm)
    with pytest.raises(ValueError, match="an elevation is from"):
        figures(0.03, MAST, layout(elevation=[8000]))


def test_without_an_elevation_each_curve_keeps_its_own_air():
    found = figures(0.03, MAST, layout(type=["b", "a"]), CURVES)
    assert found.air_density.tolist() == [1.1, 1.225]


def test_a_grid_has_the_air_of_a_turbine_at_its_height():
    grid = jaxibl.Grid(2, 2, 80, (-100, -100, 100, 100))
    result = jaxibl.assess(0.03, MAST, layout(elevation=[1420]), CURVE, grid=grid)
    for name in ("gross_yield", "power_density"):
        np.testing.assert_allclose(result.grid[name], result.turbines[name][0], rtol=1e-5)


def test_a_gwc_file_brings_its_own_air(tmp_path):
    """Saturated air at 30 °C and 1013.25 hPa has 1.146 kg/m³, by psychrometric tables."""
    wind = '<WeibullWind CentreAngleDegrees="0" SectorFrequency="1" WeibullA="8" WeibullK="2"/>'
    text = f"""<RveaGeneralisedMeanWindClimate>
    <BarometricReferenceData AltitudeAslForReferencePressure="380" ReferencePressure="101325"
      AltitudeAslForReferenceTemperature="380" ReferenceTemperatureCelcius="30"
      RelativeHumidity="100" TemperatureLapseRate="-0.0065"/>
    <WindAtlasWeibullWindRose RoughnessLength="0.03" ReferenceHeight="80">{wind}
    </WindAtlasWeibullWindRose></RveaGeneralisedMeanWindClimate>"""
    (file := tmp_path / "own.gwc").write_text(text)
    assert figures(0.03, file, layout(elevation=[300])).air_density.item() == pytest.approx(
        1.146, abs=1e-3
    )
    file.write_text(re.sub("101325", "1013", text))
    with pytest.raises(ValueError, match="no air has 1013 Pa"):
        jaxibl.read_generalised(file)


def test_an_atmosphere_without_an_elevation_stands_on_its_own_ground():
    atlas = GeneralisedClimate([0.03], [80], [[1]], [[[8]]], [[[2]]])
    own = Atmosphere(84_556 * 1.0098, 1420, 278.4, 1500)  # the standard one's, 80 m lower
    found = figures(0.03, replace(atlas, atmosphere=own), layout(x=[0]))
    assert found.air_density.item() == pytest.approx(STANDARD[1500], rel=5e-4)


def test_a_curve_for_each_turbine_gives_each_its_own_yield():
    curves = {
        f"T{i}": PowerCurve.from_table(
            np.linspace(0, 60, 2 + i), np.linspace(0, 1e6 + 1e5 * i, 2 + i)
        )
        for i in range(40)
    }
    found = figures(0.03, MAST, layout(x=np.zeros(40)), curves)
    expected = WEATHER.speed(80).mean() / 60 * (1 + 0.1 * np.arange(40)) * 8766
    np.testing.assert_allclose(found.gross_yield, expected, rtol=1e-6)
