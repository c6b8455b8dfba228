"""`read_profiles` on simulated fields, checked with our own LES."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from jaxibl import read_observations, read_profiles
from jaxibl.cli import app

LES = Path(__file__).parents[2] / "data" / "les" / "KM-RS1"
DEPTH, U_STAR = 500.0, 0.4  # m and m/s, in place of the LES's units


def table(name):
    return pd.read_csv(LES / f"{name}.csv", comment="#")


@pytest.fixture(scope="module")
def les():
    rows = pd.concat([table("inflow").assign(x=-1.0), table("profiles")])
    field = rows.set_index(["x", "z"]).to_xarray()
    surface = table("surface")
    stress = np.where(field.x < 0, 1, np.interp(field.x, surface.x, surface.stress_ratio))
    u = U_STAR * field.u
    variables = {
        "u": u.assign_attrs(units="m s-1"),
        "uu": ((field.intensity * u) ** 2).assign_attrs(units="m2 s-2"),
        "tau_w": ("x", U_STAR**2 * stress, {"units": "m2 s-2"}),
    }
    return xr.Dataset(variables).assign_coords(x=DEPTH * field.x, z=DEPTH * field.z)


def same(found, expected):
    for name in ("z01", "z02", "u_star1", "x", "z", "value"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-5)


def test_the_les_gives_back_its_conditions_and_its_own_results(les):
    found = read_profiles(les, delta0=DEPTH)
    assert found.u_star1[0] == pytest.approx(U_STAR)
    assert found.z01[0] == pytest.approx(0.0012 * DEPTH, rel=0.15)
    rows, surface = pd.DataFrame(found.columns()), table("surface")
    for name, tolerance in (("stress_ratio", 1e-6), ("delta_i", 0.1)):
        at = rows[(rows.quantity == name) & (rows.x >= 3 * DEPTH)]
        own = np.interp(at.x / DEPTH, surface.x, surface[name]) * (
            DEPTH if name == "delta_i" else 1
        )
        assert len(at) > 2
        np.testing.assert_allclose(at.value, own, rtol=tolerance)
    same(
        found,
        read_profiles(les.to_dataframe().reset_index(), delta0=DEPTH, unit={"tau_w": "m2/s2"}),
    )


def test_layout_names_units_and_the_sign_of_the_stress_change_nothing(les):
    other = les.transpose("z", "x").isel(z=slice(None, None, -1), x=slice(None, None, -1))
    other["tau_w"] = (-1.225 * other.tau_w).assign_attrs(units="N m-2")
    other["u"] = (100 * other.u).assign_attrs(units="cm/s")
    other["x"] = (other.x / 1000 + 2).assign_attrs(units="km")
    other = other.rename(u="wind", uu="u_var", z="zu", x="xt").expand_dims(time=1)
    same(read_profiles(other, edge=2000, column={"u": "wind"}), read_profiles(les))


def test_a_dimension_of_cases_gives_several(les):
    both = xr.concat([les, les], pd.Index(["one", "two"], name="case"))
    found = read_profiles(both)
    assert found.cases == ("one", "two")
    same(found.select("two"), read_profiles(les))


def test_the_command_reads_a_netcdf_file(les, tmp_path):
    les.assign_coords(x=les.x + 800).to_netcdf(tmp_path / "run.nc")
    arguments = ["profiles", str(tmp_path / "run.nc"), "-o", str(tmp_path / "out.csv")]
    refused = CliRunner().invoke(app, arguments)
    assert refused.exit_code != 0
    assert "--edge" in refused.stderr
    assert CliRunner().invoke(app, [*arguments, "--edge", "800"]).exit_code == 0
    found = read_observations(tmp_path / "out.csv")
    assert found.cases == ("run",)
    same(found, read_profiles(les))


def from_the_inlet(les):
    ahead = les.isel(x=[0] * 4).assign_coords(x=[-2500, -2000, -1500, -1000])
    whole = xr.concat([ahead, les], "x")
    return whole.assign_coords(x=whole.x + 2500)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.expand_dims(y=2), "u may vary only along x and z, but varies along y"),
        (lambda d: d.assign(tau_w=d.tau_w.expand_dims(time=3)), "varies along time"),
        (lambda d: d.drop_vars("z"), "no coordinate that gives z"),
        (lambda d: d.rename(u="v"), "there is no u; its variables are v, uu, tau_w"),
        (lambda d: d.assign(u_mean=d.u), "u and u_mean both mean u"),
        (lambda d: d.assign(uu=d.uu.rename(z="zw")), "interpolate it to the wind's points"),
        (lambda d: d.assign(uu=d.uu + d.u**2), "the mean of u², not the variance"),
        (lambda d: d.assign(tau_w=("x", d.tau_w.values)), "needs the unit Pa or m2/s2"),
        (lambda d: d.assign(u=d.u.assign_attrs(units="K")), "no known unit of speed"),
        (lambda d: d.assign_coords(x=d.x.assign_attrs(units="1")), "only one of x and z is scaled"),
        (from_the_inlet, "the wall stress changes near x = 2750, not at 0"),
    ],
)
def test_what_is_in_doubt_is_refused(les, spoil, message):
    with pytest.raises(ValueError, match=message):
        read_profiles(spoil(les))
