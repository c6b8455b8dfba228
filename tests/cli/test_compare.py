import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxibl
from jaxibl.cli import app

HEIGHTS = """case,z01,z02,delta0,quantity,x,value
$coast_{,0.001,0.1,1000,delta_i,10000,250
$coast_{,0.001,0.1,1000,delta_i,10000,320
=field,0.1,0.001,,delta_i,10000,224
"""


@pytest.fixture
def compare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, data=HEIGHTS, code=0):
        (tmp_path / "obs.csv").write_text(data)
        result = CliRunner().invoke(app, ["compare", *arguments])
        assert result.exit_code == code, result.output or result.exception
        return (pd.read_csv(io.StringIO(result.stdout)) if result.stdout else None), result.stderr

    return run


def test_errors_are_those_worked_by_hand(compare):
    # Wood's law gives 0.28 · 0.1 · 100000^0.8 = 280 in both cases.
    table, notes = compare("obs.csv", "--model", "Wood")
    assert list(table.model) == ["jaxibl", "wood"] * 2
    assert list(table.eps_delta[1::2]) == pytest.approx([np.sqrt(1250) / 10, 25], rel=1e-3)
    assert list(table.rows) == [2, 2, 1, 1]
    assert table.eps_tau.isna().all()
    assert "relative to the observed delta_i" in notes
    means, _ = compare("obs.csv", "--model", "wood", "--mean")
    assert means.eps_delta[1] == pytest.approx(table.eps_delta[1::2].mean(), rel=1e-3)


def test_the_advice_to_name_a_column_works_in_the_command_and_in_python(compare):
    expected, _ = compare("obs.csv", "--model", "wood")
    data = HEIGHTS.replace(",x,", ",Abstand,")
    assert "--column" in compare("obs.csv", data=data, code=2)[1]
    table, _ = compare("obs.csv", "--model", "wood", "--column", "x=Abstand", data=data)
    pd.testing.assert_frame_equal(table, expected)
    scores = jaxibl.compare("obs.csv", "wood", column={"x": "Abstand"}).scores
    assert list(scores.eps_delta) == pytest.approx(list(expected.eps_delta), rel=1e-3)
    with pytest.raises(jaxibl.InputError, match="column= is for a table, which gul2022 is not"):
        jaxibl.compare("gul2022", column={"x": "Abstand"})


@pytest.mark.slow
def test_rows_without_a_prediction_are_counted(compare):
    rows = ["delta_i,1,,0.5", "delta_i,900,,50", "u,900,400,9", "u,900,10,7", "u_star2,8,,0.7"]
    data = "z01,z02,u_star1,delta0,quantity,x,z,value\n"
    data += "".join(f"0.001,0.1,0.4,1000,{row}\n" for row in rows)
    table, notes = compare("obs.csv", "--model", "wood", "--model", "wasp", data=data)
    assert table[["rows", "failed"]].values.tolist() == [[3, 0], [1, 0], [2, 1]]
    assert "1 of 5 rows are left out for every model: too close" in notes
    assert "1 of 5 rows are left out for every model: above 0.2 delta0" in notes
    assert "wasp has no value in 1 of its 3 rows" in notes
    assert "and 2 other rows not, by wood" in notes
    assert "wasp: jaxibl's reconstruction" in notes
    table, _ = compare("obs.csv", "--model", "jaxibl", "--max-height", "0.5", data=data)
    assert list(table.rows) == [4]
    table, _ = compare("obs.csv", "--model", "jaxibl", "--window", "0.5,2", data=data)
    assert list(table.rows) == [2]


@pytest.mark.slow
def test_each_case_takes_its_own_calibration(compare, tmp_path):
    fitted = {"a": {"a1": 0.4, "z02": 0.1}, "b": {"a1": 0.9, "z02": 0.05}}
    fitted |= {"elsewhere": {"a1": 0.4, "z02": 0.002}}
    document = {"format_version": 1, "params": {"n": 0.75}, "cases": fitted}
    (tmp_path / "fit.json").write_text(json.dumps(document))
    data = "case,z01,z02,x,delta_i\n"
    for case in "ab":
        params = jaxibl.Params(n=0.75)
        height = jaxibl.solve(900.0, z01=0.001, params=params, **fitted[case]).delta_i
        data += f"{case},0.001,0.1,900,{float(height)!r}\n"

    arguments = "obs.csv", "--model", "jaxibl", "--params", "fit.json"
    table, notes = compare(*arguments, data=data)
    assert list(table.eps_delta) == pytest.approx([0, 0], abs=1e-9)
    assert "do not validate" in notes
    assert list(compare(*arguments, "--case", "b", data=data)[0].case) == ["b"]
    table, notes = compare(*arguments, "--case", "elsewhere", data=data)  # its A1, not its z02
    assert table.eps_delta[0] < 1e-9 < 10 < table.eps_delta[1]
    assert "do not validate" not in notes
    assert "pick one with --case" in compare(*arguments, code=2)[1]


@pytest.mark.slow
def test_a_shipped_data_set_gives_a_table_and_a_figure(compare, tmp_path):
    compare("gul2022", "--case", "P60-P24", "--model", "wood", "-o", "e.json", "--plot", "e.svg")
    assert "P60-P24" in (tmp_path / "e.json").read_text()
    assert "Wood (1982)" in (tmp_path / "e.svg").read_text()


@pytest.mark.slow
def test_the_tuned_closure_stands_beside_the_default(compare):
    height = float(jaxibl.solve(900.0, z01=0.001, z02=0.1, params=jaxibl.TUNED).delta_i)
    data = f"z01,z02,x,delta_i\n0.001,0.1,900,{height!r}\n"
    table, notes = compare("obs.csv", "--model", "tuned", data=data)
    assert list(table.model) == ["jaxibl", "tuned"]
    assert table.eps_delta[1] < 1e-6 < 1 < table.eps_delta[0]
    assert "do not validate it" in notes


def test_a_preset_is_named_in_the_legend_and_python_scores_the_same(compare, tmp_path):
    table, notes = compare("obs.csv", "--model", "wood", "--params", "tuned", "--plot", "e.svg")
    assert "tuned closure" in (tmp_path / "e.svg").read_text() and "do not validate" in notes
    scores = jaxibl.compare(pd.read_csv("obs.csv"), ["wood", "tuned"]).scores.set_index("model")
    assert list(scores.eps_delta["tuned"]) == pytest.approx(list(table.eps_delta[::2]), rel=1e-3)


@pytest.mark.slow
def test_case_names_stay_text(compare, tmp_path):
    compare("obs.csv", "--model", "wood", "-o", "e.csv", "--plot", "e.svg")
    assert "\n=field" not in (tmp_path / "e.csv").read_text()
    assert "coast_{" in (tmp_path / "e.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "data", "message"),
    [
        (["--model", "ding"], HEIGHTS, "no model is named 'ding'"),
        (["--case", "moor"], HEIGHTS, "there is no case"),
        (["--params", "absent.json"], HEIGHTS, "cannot read absent.json"),
        (["--max-height", "nan"], HEIGHTS, "--max-height must be positive"),
        (["--model", "finite_thickness"], "z01,z02,x,delta_i\n1,2,900,9\n", "column delta0"),
        ([], "z01,z02,x,z,u\n0.1,0.2,900,10,5\n", "has no u_star1"),
        ([], "z01,z02,x,delta_i\n1,2,3,1\n", "no observation is in range"),
    ],
)
def test_bad_input_is_explained_and_loses_nothing(compare, tmp_path, arguments, data, message):
    (tmp_path / "old.csv").write_text("kept")
    assert message in compare("obs.csv", "-o", "old.csv", *arguments, data=data, code=2)[1]
    assert (tmp_path / "old.csv").read_text() == "kept"
