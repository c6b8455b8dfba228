import io

import numpy as np
import pandas as pd
import pytest
import synthetic
from typer.testing import CliRunner

from jaxibl import baselines
from jaxibl.cli import app


def run(*args):
    return CliRunner().invoke(app, [str(arg) for arg in args])


def table(result):
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    obs = synthetic.observations(1e-3, [1e-5, 1e-4], beta=[0.06, 0.02], a1=[1.1, 0.6])
    frame = pd.DataFrame(obs.columns()).replace({"c1": r"$\bad{$ [red]"})
    frame.to_csv("obs.csv", index=False)
    return obs


@pytest.mark.slow
def test_a_saved_fit_reproduces_the_data_in_solve(data, tmp_path):
    fitted = table(
        run("fit", "obs.csv", "-o", "fit.json", "--plot", "fit.png", "--sweep", "--trace")
    )
    assert fitted["case"].tolist() == ["c0", r"$\bad{$ [red]"]
    for suffix in ("", "_sweep"):
        np.testing.assert_allclose(
            fitted[["beta" + suffix, "a1" + suffix]], [[0.06, 1.1], [0.02, 0.6]]
        )
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    where = ("--z01", 1e-3, "--z02", 1e-5, "--x", 0.5)
    solved = table(run("solve", *where, "--params", "fit.json", "--case", "c0"))
    assert solved["delta_i"][0] == pytest.approx(data.value[0])


@pytest.mark.slow
def test_a_baseline_is_fitted_saved_and_compared(tmp_path):
    x = np.geomspace(0.5, 8, 6)
    truth = baselines.predict("ghaisas", x, z01=1e-3, z02=1e-5, alpha=0.04, beta=0.3)
    columns = {"x": x, "z": 0.1, "u": truth.velocity(0.1), "stress_ratio": truth.stress_ratio}
    pd.DataFrame(columns).assign(z01=1e-3, z02=1e-5, u_star1=1).to_csv("g.csv", index=False)
    figure = ("--plot", "g.svg", "--stations", 7.5)
    fitted = table(run("fit", "g.csv", "--model", "ghaisas", "--start", "alpha=0.04", *figure))
    assert fitted["beta"][0] == pytest.approx(0.3)
    fitted = table(
        run("fit", "g.csv", "--model", "ghaisas", "--free", "alpha,beta", "-o", "g.json")
    )
    np.testing.assert_allclose(fitted[["alpha", "beta"]], [[0.04, 0.3]], rtol=1e-5)

    scores = table(run("compare", "g.csv", "--model", "jaxibl", "--params", "g.json"))
    assert scores["model"].tolist() == ["jaxibl", "ghaisas"]
    assert scores["eps_tau"][1] < 1e-6 < scores["eps_tau"][0]


@pytest.mark.slow
def test_a_table_needs_no_columns_for_what_is_free():
    obs = synthetic.observations(2e-4, 0.03, 0.35, np.array([300.0, 1500]), (2, 5, 10, 40, 160))
    winds = pd.DataFrame(obs.columns()).query("quantity == 'u'").rename(columns={"value": "cup"})
    winds[["x", "z", "cup"]].to_csv("mast.csv", index=False)
    command = ("fit", "mast.csv", "--column", "u=cup", "--free")
    fitted = table(run(*command, "z01,z02,u_star1"))
    np.testing.assert_allclose(fitted[["z01", "z02", "u_star1"]], [[2e-4, 0.03, 0.35]], rtol=1e-5)
    refused = run(*command, "z01,u_star1")
    assert refused.exit_code == 2 and "has no z02" in refused.stderr


@pytest.mark.slow
def test_shared_constants_with_unseen_cases(tmp_path):
    free = ("--free", "beta_scale,A1_intercept")
    unseen = table(run("fit", "gul2022", *free, "--leave-one-out"))
    held = table(run("fit", "gul2022", *free, "--hold-out", "P60-S", "--plot", "fit.svg"))
    assert held["held_out"].tolist().index("yes") == 2
    assert held["eps_delta"][2] == pytest.approx(unseen["eps_delta_unseen"][2])
    assert "P60-S (held out)" in (tmp_path / "fit.svg").read_text()


@pytest.mark.slow
def test_an_undetermined_value_is_named_and_not_printed():
    result = run("fit", "obs.csv", "--free", "beta,a1,c", "--window", "1,16")
    assert table(result)[["a1", "c"]].isna().all(axis=None)
    assert (
        "cannot fix a1[c0]" in result.stderr
        and "30 of 100 observations are left out: outside the window" in result.stderr
    )


@pytest.mark.slow
def test_the_default_window_can_be_lifted(tmp_path):
    obs = synthetic.observations(1e-3, 1e-4, x=np.array([1.0, 4, 12, 30]))
    pd.DataFrame(obs.columns()).to_csv(tmp_path / "long.csv", index=False)
    assert "5 of 20 observations are left out: outside" in run("fit", "long.csv").stderr
    everywhere = run("fit", "long.csv", "--window", "all")
    assert everywhere.exit_code == 0 and "left out" not in everywhere.stderr


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["les/KM-RS9"], "les/KM-RS1"),
        (["missing.csv"], "missing.csv"),
        (["obs.csv", "--free", "delta"], "cannot fit 'delta'"),
        (["obs.csv", "--model", "ding"], "no model is named 'ding'"),
        (["obs.csv", "--model", "wood"], "nothing is free; wood has z01"),
        (["obs.csv", "--model", "ghaisas", "--free", "a1"], "cannot fit 'a1'"),
        (["obs.csv", "--model", "ghaisas", "--a1", "1"], "ghaisas does not take a1"),
        (
            ["obs.csv", "--model", "ghaisas", "--params", "tuned"],
            "--params cannot be used with --model",
        ),
        (["obs.csv", "--model", "ghaisas", "--sweep"], "not a baseline"),
        (["obs.csv", "--model", "wasp", "--free", "decay_length"], "finite value to start"),
        (["obs.csv", "--trace"], "need --plot"),
        (["obs.csv", "--start", "alpha"], "NAME=NUMBER"),
        (["obs.csv", "--start", "solver=1"], "not a coefficient"),
        (["obs.csv", "--beta", "-1"], "no solution at the start"),
        (["obs.csv", "--window", "50,60"], "no observation"),
        (["obs.csv", "--leave-one-out"], "shared constants"),
        (["obs.csv", "--plot", "fit.doc"], "must end in"),
    ],
)
def test_bad_input_exits_with_2_and_keeps_the_old_output(tmp_path, args, words):
    (tmp_path / "fit.json").write_text("old")
    result = run("fit", *args, "-o", "fit.json")
    assert result.exit_code == 2 and words in result.stderr
    assert (tmp_path / "fit.json").read_text() == "old"
