import io
import re
import shutil
import sys
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

from jaxibl import TUNED, datasets
from jaxibl.baselines import predict
from jaxibl.calibration import Observations, leave_one_out, residuals
from jaxibl.calibration.comparison import Comparison
from jaxibl.errors import InputError
from jaxibl.solving import solve
from scripts.validation import assumptions, models, momentum, page, presets, tables
from scripts.validation.__main__ import JOBS, main
from scripts.validation.models import PAGE
from scripts.validation.study import score


def test_rewriting_touches_only_the_named_tables():
    block = "<!-- table {} -->\n\n| a |\n|---|\n{}\n<!-- end -->\n".format
    old = "Prose.\n" + block("one", "| Li 1 |\n| x |\n") + block("two", "| y |\n")
    new = page.rewrite(old, {"one": [["a"], [r"\1"]]}, keep="Li")
    assert new == "Prose.\n" + block("one", "| Li 1 |\n| \\1 |\n") + block("two", "| y |\n")
    assert "Li 1" not in page.rewrite(old, {"one": [["a"], ["z"]]})
    with pytest.raises(InputError, match="no markers for the table three"):
        page.rewrite(old, {"three": [["a"]]})


def test_each_case_is_held_to_the_bound_of_its_direction():
    z01 = [0.3, 0.2, 0.001]
    exact = [float(solve(900.0, z01=z0, z02=0.03).stress_ratio) for z0 in z01]
    obs = Observations.from_columns(
        case=list("abc"),
        quantity="stress_ratio",
        x=900,
        z01=z01,
        z02=0.03,
        value=[exact[0] + 0.02, exact[1] - 0.1, exact[2] + 0.1],
    )
    _, row = tables.claims({"set": Comparison(obs, ["jaxibl"])})
    assert row == ["set", "**1 of 2** (2.0 to 10.0)", "**1 of 1** (10.0 to 10.0)", "no data"]


@pytest.mark.slow
def test_without_the_tunnel_the_script_remakes_the_committed_page(tmp_path):
    copy = tmp_path / PAGE.name
    committed = PAGE.read_text("utf-8")
    copy.write_text(re.sub(r"(?m)^\| (KM-|Our LES, .*\*\*).*\n", "", committed), "utf-8")
    models.main(["--page", str(copy)])

    number = r"(\d+\.\d+)"
    old, new = re.split(number, committed), re.split(number, copy.read_text("utf-8"))
    assert new[::2] == old[::2]
    for remade, shown in zip(new[1::2], old[1::2], strict=True):  # rounding may tip a last digit
        assert float(remade) == pytest.approx(
            float(shown), abs=1.1 / 10 ** len(shown.split(".")[1])
        )
    linked = set(re.findall(r"\(figures/(\S+)\)", committed))
    drawn = {path.name for path in (tmp_path / "figures").iterdir()}
    assert len(drawn) == 6 and drawn <= linked - {"errors.png"}


@pytest.mark.slow
def test_the_weights_give_the_sum_of_squared_norms():
    obs = datasets.load("les/A")
    scores = Comparison(obs, ["jaxibl"]).scores
    stress = scores.eps_tau / np.where(obs.z01 < obs.z02, 8, 2)
    total = np.sum(stress**2 + (scores.eps_u / 1.5) ** 2 + (scores.eps_delta / 4) ** 2)
    misfit = residuals(presets.weighted(obs))
    assert np.sum(misfit**2) / scores.rows.sum() == pytest.approx(total / (3 * len(obs.cases)))


@pytest.mark.slow
def test_the_script_gives_the_constants_of_tuned(shared, capsys):
    presets.main(["--tunnel", str(shared / "data")])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="name")
    assert presets.START.replace(**table["fitted"]) == TUNED


@pytest.mark.slow
def test_the_stratified_step_beats_the_neutral_one_on_cases_that_it_did_not_see():
    obs = presets.stratified_data()
    ours = pd.DataFrame(leave_one_out(obs, presets.STRATIFIED, params=TUNED))
    neutral = score(replace(obs, inv_obukhov2=None), TUNED)
    assert ours.stress_ratio.mean() <= neutral.eps_tau.mean() / 3
    assert ours.u.mean() <= neutral.eps_u.mean()
    assert (ours.u <= neutral.eps_u + 1).all()


@pytest.mark.slow
def test_tuned_meets_its_bounds_on_cases_that_it_did_not_see(shared):
    obs = presets.tuned_data(presets.read_tunnel(shared / "data"))
    errors = pd.DataFrame(leave_one_out(obs, presets.FREE, params=TUNED), obs.cases)
    cases = datasets.table("paper/cases").set_index("case")
    to_rough, to_smooth = (
        errors.loc[cases.index[side]].mean() for side in (cases.m < 1, cases.m > 1)
    )
    assert to_rough.stress_ratio <= 8 and to_rough.u <= 2.6
    assert to_smooth.stress_ratio <= 2 and to_smooth.u <= 2.2
    assert errors.filter(like="Re", axis=0).stress_ratio.mean() <= 2.1


@pytest.mark.slow
def test_a_model_derived_from_the_momentum_integral_balances():
    def flow(x):
        return predict("panofsky_townsend", x, z01=1e-4, z02=np.array([1e-5, 1e-3]))

    x = np.array([8.0, 8.0])
    with jax.enable_x64():
        np.testing.assert_allclose(momentum.carried_share(flow, x, flow(x).delta_i), 1, atol=0.01)


def test_the_assumptions_recover_known_relations():
    x = np.arange(1, 91) / 10
    u_star2, delta_i, z01, z02 = 1.5 + 1 / x, 0.1 * x**0.7, 1e-4, 1e-2
    # Equation for w as the paper prints it, with u*1 = 1.
    w = ((1 - u_star2) * np.log(delta_i / z01) + u_star2 * np.log(z02 / z01)) / 0.41 * delta_i / x
    surface = {"x": x, "stress_ratio": u_star2**2, "delta_i": delta_i, "sigma_w": -u_star2, "w": w}
    case = {"case": "a", "set": "A", "z01": z01, "z02": z02, "x_min": 1, "x_max": 8}
    read = {"les/cases": pd.DataFrame([case]), "les/a/surface": pd.DataFrame(surface)}.get
    r = assumptions.correlations(read).iloc[0]
    assert (r.r_sigma_w_paper, r.r_sigma_w_st, r.r_w_paper) == pytest.approx((-1, 0, 1))
    assert r.r_w_st == pytest.approx(np.corrcoef(w[9:80], (delta_i / x)[9:80])[0, 1])
    np.testing.assert_allclose(assumptions.growth_ratio(read)[["n", "n_min", "n_max"]], 0.7)


@pytest.mark.parametrize("job", JOBS)
def test_each_job_has_its_own_help(job, monkeypatch, capsys, caplog):
    caplog.set_level("WARNING", "jaxibl")  # so that the level is restored afterwards
    monkeypatch.setattr(sys, "argv", ["validation", job, "--help"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert f"python -m scripts.validation {job}" in capsys.readouterr().out


def test_a_wrong_tunnel_folder_leaves_the_page_alone(tmp_path, capsys):
    copy = tmp_path / PAGE.name
    shutil.copy(PAGE, copy)
    with pytest.raises(SystemExit, match="2"):
        models.main(["--page", str(copy), "--tunnel", str(tmp_path)])
    assert "no *_rough.txt" in capsys.readouterr().err
    assert copy.read_bytes() == PAGE.read_bytes()
