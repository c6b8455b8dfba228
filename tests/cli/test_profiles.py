import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import jaxibl
from jaxibl.calibration.profile_files import read_profiles
from jaxibl.cli import app

Z = np.geomspace(0.3, 300, 61)
Z01, Z02, U_STAR1, DELTA0 = 1e-3, 0.05, 0.5, 200.0
TOPS = {300.0: 20.0, 900.0: 50.0}


def made_up():
    """Two log laws that meet at δi, where the intensity is 10 % above that upstream."""
    upstream = U_STAR1 / 0.41 * np.log(np.minimum(Z, DELTA0) / Z01)
    parts = [{"x": -50.0, "z": Z, "u": upstream, "sigma_u": 0.1 * upstream, "u_star": U_STAR1}]
    for x, top in TOPS.items():
        u_star = U_STAR1 * np.log(top / Z01) / np.log(top / Z02)
        u = np.where(top > Z, u_star / 0.41 * np.log(Z / Z02), upstream)
        sigma_u = 0.1 * u * np.maximum(1.2 - 0.1 * Z / top, 1)
        parts.append({"x": x, "z": Z, "u": u, "sigma_u": sigma_u, "u_star": u_star})
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def run(*arguments, code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == code, result.output or result.exception
    return (pd.read_csv(io.StringIO(result.stdout)) if result.stdout else None), result.stderr


@pytest.fixture
def profiles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(table, *arguments, code=0):
        table.to_csv("raw.csv", index=False)
        return run("profiles", "raw.csv", *arguments, code=code)

    return call


def values(rows, quantity):
    return rows.value[rows.quantity == quantity]


def test_known_values_are_recovered_and_explained(profiles):
    rows, notes = profiles(made_up().sample(frac=1, random_state=0))
    assert_allclose(rows.loc[0, ["z01", "z02", "u_star1"]].tolist(), [Z01, Z02, U_STAR1])
    assert rows.delta0[0] == pytest.approx(Z01 * (DELTA0 / Z01) ** 0.99, rel=0.01)
    tops = np.array([*TOPS.values()])
    assert_allclose(values(rows, "delta_i"), tops)
    assert_allclose(values(rows, "stress_ratio"), (np.log(tops / Z01) / np.log(tops / Z02)) ** 2)
    assert len(values(rows, "u")) == 2 * len(Z)
    for name in "z01 = ", "z02 = ", "u_star1 = ", "delta0 = ", "delta_i at 2 stations":
        assert name in notes


def test_winds_alone_are_enough(profiles):
    rows, notes = profiles(made_up()[["x", "z", "u"]])
    assert_allclose(rows.loc[0, ["z01", "z02", "u_star1"]].tolist(), [Z01, Z02, U_STAR1])
    # Below the top, the two log laws are within 2 % of each other from this height up.
    slope = np.log(20 / Z01) / np.log(20 / Z02)
    expected = np.exp((slope * np.log(Z02) - 0.98 * np.log(Z01)) / (slope - 0.98))
    assert values(rows, "delta_i").iloc[0] == pytest.approx(expected, rel=0.01)
    assert values(rows, "stress_ratio").empty
    assert "the mean wind" in notes and "none was measured" in notes


def test_a_short_mast_leaves_empty_what_it_cannot_tell(profiles):
    rows, notes = profiles(made_up().query("6 < z < 15"))
    assert rows[["delta0", "z02"]].isna().all(axis=None) and values(rows, "delta_i").empty
    assert rows.z01[0] == pytest.approx(Z01)
    assert "z02 is left empty" in notes and "does not level off" in notes


def test_units_and_other_forms_of_the_columns_give_the_same(profiles):
    table = made_up()
    other = pd.DataFrame(
        {
            "Fetch [km]": table.x / 1000,
            "Height [cm]": table.z * 100,
            "U [km/h]": table.u * 3.6,
            "variance": table.sigma_u**2,
            "tau_w [Pa]": (1.2 * table.u_star**2).mask(table.x.duplicated()),
        }
    )
    pd.testing.assert_frame_equal(profiles(other, "--density", "1.2")[0], profiles(table)[0])
    bare = table.assign(u_star=table.u_star**2).rename(columns={"u_star": "drag", "z": "level"})
    options = ("--column", "wall_stress=drag", "--column", "z=level", "--unit", "drag=m2/s2")
    pd.testing.assert_frame_equal(profiles(bare, *options)[0], profiles(table)[0])


def test_given_values_are_taken_as_they_are(profiles):
    table = made_up()[["x", "z", "u"]]
    rows, _ = profiles(table, "--z01", Z01, "--z02", 0.04, "--delta0", 100, "--window", "5,20")
    assert_allclose(rows.loc[0, ["z02", "u_star1", "delta0"]].tolist(), [0.04, U_STAR1, 100])
    assert rows.x[rows.quantity == "delta_i"].tolist() == [900]


def test_a_poor_log_law_is_pointed_out(profiles):
    assert "in doubt" in profiles(made_up().assign(z=lambda t: t.z + 2), "--log-layer", "0,90")[1]


@pytest.mark.slow
def test_cases_keep_their_names_in_the_table_and_the_figure(profiles, tmp_path):
    table = pd.concat([made_up().assign(case=name) for name in ("b", r"$\bad{$")])
    profiles(table, "-o", "obs.csv", "--plot", "fits.svg")
    direct = read_profiles("raw.csv")
    assert jaxibl.read_observations("obs.csv").cases == direct.cases == ("b", r"$\bad{$")
    assert_allclose(jaxibl.read_observations("obs.csv").value, direct.value)
    assert "used in the fit" in (tmp_path / "fits.svg").read_text()


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (lambda t: t.query("x > 0"), (), "no upstream station"),
        (lambda t: t.query("x < 0"), (), "no wind behind the change"),
        (lambda t: t.drop(columns="u"), (), "no column u"),
        (lambda t: t.assign(u=-t.u), (), "line 2, column u"),
        (lambda t: t.assign(u_star=t.u), (), "line 3: u_star differs from that on line 2"),
        (lambda t: t.rename(columns={"u_star": "tau_w"}), (), "needs the unit Pa or m2/s2"),
        (lambda t: t.assign(nu=15.0), (), "check the units of z and nu"),
        (lambda t: t, ("--log-layer", "400,500"), "the 0 upstream points"),
        (lambda t: t, ("--smooth",), "needs nu and the wall stress"),
        (lambda t: t, ("--log-layer", "5,2"), "two rising numbers"),
        (lambda t: t.query("z < 50"), ("--window", "1,5"), "delta0, which is unknown"),
    ],
)
def test_bad_input_is_refused(profiles, change, arguments, words):
    assert words in profiles(change(made_up()), *arguments, code=2)[1]


def tunnel_table(folder):
    """The tunnel's files as one table in SI units, read without jaxibl."""
    parts = []
    for path in sorted([*folder.glob("*_rough.txt"), *folder.glob("*_hatx*.txt")]):
        lines = path.read_text(errors="replace").splitlines()
        header = dict(re.findall(r"(\S+)\s*=\s*(\S+)", "\n".join(lines)))
        x, u_tau, nu, delta = (float(header[n]) for n in (r"\hat{x}", "Utau", "nu", "del99"))
        start = next(i for i, line in enumerate(lines) if line.lstrip().startswith("z+"))
        z, _, u, _, variance = np.loadtxt([n for n in lines[start + 1 :] if n.strip("- ")]).T
        columns = {"x": x, "z": z * nu / u_tau, "u": u * u_tau, "variance": variance * u_tau**2}
        parts.append(pd.DataFrame(columns | {"u_tau": u_tau, "nu": nu, "delta99": delta}))
    return pd.concat(parts).assign(case=folder.name)


@pytest.mark.slow
def test_the_tunnels_profiles_as_one_table_score_as_their_folder_does(profiles, shared):
    folder = shared / "data" / "li2021" / "Re21ks16"
    profiles(tunnel_table(folder), "-o", "obs.csv")
    plain, own = (pd.DataFrame(jaxibl.read_observations(p).columns()) for p in ("obs.csv", folder))
    pd.testing.assert_frame_equal(plain, own, rtol=1e-9)
    for command in ("fit",), ("compare", "--model", "two_layer"):
        results = (run(*command, data, "--window", "0.4,16")[0] for data in ("obs.csv", folder))
        pd.testing.assert_frame_equal(*results, rtol=1e-4, atol=1e-6)
