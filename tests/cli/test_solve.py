import csv
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxibl
from jaxibl.cli import app
from jaxibl.cli.solve import EXAMPLES
from jaxibl.steps import runner as solve_runner

INPUTS = Path(__file__).parents[1] / "inputs"
COAST = "--z01 0.0002 --z02 0.03"
U_STAR2 = [1.79065647, 1.59403065, 0.76076412]  # Of the sample files, from a separate program.
DELTA_I = [5.97661064, 63.16697137, 91.37526392]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAXIBL_NO_CACHE", "1")
    for sample in [*INPUTS.glob("*.*"), INPUTS / "reported/solve_9999.csv"]:
        (tmp_path / sample.name).write_bytes(sample.read_bytes())


def run(arguments, stdin=None, code=0):
    result = CliRunner().invoke(
        app, ["solve", *shlex.split(arguments)], stdin, catch_exceptions=False
    )
    assert result.exit_code == code, result.stderr
    return result


def text(result, name):
    return [row[name] for row in csv.DictReader(io.StringIO(result.stdout))]


def numbers(result, name):
    return [float(cell or "nan") for cell in text(result, name)]


@pytest.mark.parametrize(
    "name",
    ["clean.csv", "german_excel.csv", "title_and_units.csv", "other_units.tsv", "fortran.dat"],
)
def test_sample_files(name):
    result = run(name)
    assert text(result, "name") == ["Düne", "T2", "T3"]
    assert numbers(result, "u_star2") == pytest.approx(U_STAR2, abs=1e-8)
    assert numbers(result, "delta_i") == pytest.approx(DELTA_I, abs=1e-8)


@pytest.mark.slow
def test_a_damaged_cache_is_mended_even_in_an_ascii_locale(tmp_path):
    env = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    env |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    call = [sys.executable, "-m", "jaxibl", "solve", "clean.csv"]
    for _ in range(2):
        done = subprocess.run(
            call, env=env | {"XDG_CACHE_HOME": str(tmp_path)}, capture_output=True
        )
        assert "Düne,100.0,0.0002,0.03,1.0,5.9766106" in done.stdout.decode()
        assert b"cache" not in done.stderr
        entry = max(tmp_path.glob("jaxibl/*"), key=lambda entry: entry.stat().st_size)
        assert entry.stat().st_size > 1000
        entry.write_bytes(entry.read_bytes()[:999])


def test_python_solves_a_dataframe_as_the_command_solves_its_file():
    table = pd.read_csv("clean.csv").set_axis([7, 3, 5])
    with jax.enable_x64(False):
        solved = jaxibl.solve_table(table, z=pd.Series([10, 50]), u_star1=0.3).table
    assert list(solved.delta_i[::2]) == pytest.approx(DELTA_I, abs=1e-8)
    assert list(solved.u) == numbers(run("clean.csv --z 10,50 --u-star1 0.3"), "u")
    with pytest.raises(ValueError, match="z01= is missing"):
        jaxibl.solve_table(x=100, z02=0.1)


def test_each_x_is_paired_with_each_z_and_both_log_laws_hold():
    result = run(f"{COAST} --x -5,1500.5 --z 1,100 --u-star1 0.41")
    assert numbers(result, "x") == [-5, -5, 1500.5, 1500.5]
    aloft = np.log(100 / 2e-4)
    assert numbers(result, "u") == pytest.approx(
        [np.log(1 / 2e-4), aloft, U_STAR2[1] * np.log(1 / 0.03), aloft]
    )


def test_a_measured_wind_is_returned_where_it_was_measured():
    inland = run(f"{COAST} --x 500 --z 10 --u-ref 8 --z-ref 10 --x-ref 500")
    assert numbers(inland, "u") == pytest.approx([8])
    at_sea = run(f"{COAST} --x 500 --z 10 --u-ref 8 --z-ref 10")
    assert numbers(at_sea, "u_star1") == pytest.approx([0.41 * 8 / np.log(10 / 2e-4)])


def test_each_flag_is_explained_once():
    result = run(f"{COAST} --x -1,0,0.1,5,1000")
    assert text(result, "flags") == ["UPSTREAM"] * 2 + ["NEAR_FIELD|TOO_CLOSE", "NEAR_FIELD", ""]
    assert numbers(result, "status") == [1, 1, 6, 2, 0]
    assert [line.split(" rows")[0] for line in result.stderr.splitlines()] == [
        "warning: NEAR_FIELD in 2 of 5",
        "warning: TOO_CLOSE in 1 of 5",
        "note: UPSTREAM in 2 of 5",
    ]


def test_rows_keep_their_order_across_batches():
    Path("many.csv").write_text("x\n" + "100\n1500.5\n1500.5\n" * solve_runner._SMALL_BATCH)
    delta_i = numbers(run(f"many.csv {COAST}"), "delta_i")
    assert delta_i == pytest.approx([*DELTA_I[:2], DELTA_I[1]] * solve_runner._SMALL_BATCH)


def test_other_columns_pass_through_and_clashes_are_renamed():
    result = run(f"- {COAST} -o out.json", "id,Fetch,z,Delta_i,note\n007,100,,6.5,a\n8,100,9,,b\n")
    first, second = json.loads(Path("out.json").read_text())
    assert (first["id"], first["input_Delta_i"], first["note"], first["u"]) == (
        "007",
        6.5,
        "a",
        None,
    )
    assert second["delta_i"] == pytest.approx(DELTA_I[0])
    assert "'input_Delta_i'" in result.stderr and not result.stdout


def test_a_name_stays_text_in_a_spreadsheet():
    assert text(run("formula_name.csv"), "name") == ["'=1+1"]
    run("formula_name.csv -o out.xlsx")
    cell = openpyxl.load_workbook("out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.slow
def test_the_paper_as_printed_does_not_cap_a1():
    forest_to_sea = "--z01 1 --z02 0.0002 --x 1000"
    assert numbers(run(forest_to_sea), "a1") == pytest.approx([0.51 + 0.0066 * 125])
    assert numbers(run(f"{forest_to_sea} --params paper"), "a1") == pytest.approx([33.51])


@pytest.mark.slow
def test_a_calibration_fills_in_what_the_flags_leave_open():
    cases = {"A": {"z01": 2e-4, "z02": 0.03, "beta": 0.2, "a1": 0.9}, "B": {"a1": 2}}
    Path("fit.json").write_text(json.dumps({"format_version": 1, "params": {}, "cases": cases}))
    assert "also uses it" in run("--params fit.json -o fit.json", code=2).stderr
    assert "--case" in run("--params fit.json --x 100", code=2).stderr
    result = run("--params fit.json --case A --x 100 --a1 0.7")
    assert [numbers(result, name)[0] for name in ("z01", "beta", "a1")] == [2e-4, 0.2, 0.7]
    assert "replace the calibration's for a1" in result.stderr


@pytest.mark.slow
def test_a_calibration_of_a_baseline_brings_its_model():
    saved = {"format_version": 2, "model": "wasp", "params": {"kappa": 0.4}, "cases": {}}
    Path("fit.json").write_text(json.dumps(saved))
    result = run(f"--params fit.json {COAST} --x -1 --z 10 --u-star1 0.4")
    assert numbers(result, "u") == pytest.approx([np.log(10 / 2e-4)]) and "wasp" in result.stderr
    assert "coefficients of wasp" in run("--params fit.json --model wood --x 1", code=2).stderr


@pytest.mark.slow
def test_the_other_root_finder():
    assert numbers(run("clean.csv --solver jaxopt"), "delta_i") == pytest.approx(DELTA_I, abs=1e-8)


@pytest.mark.slow
def test_a_transect_of_one_edge_is_a_single_change():
    result = run("--edges 50 --z0 0.0002,0.03 --x 50,150 --z 10 --u-ref 8 --z-ref 10")
    assert numbers(result, "stress_ratio") == pytest.approx([1, U_STAR2[0] ** 2])
    assert numbers(result, "u")[0] == pytest.approx(8)


@pytest.mark.slow
def test_a_transect_takes_displacement_heights():
    result = run("--edges 0 --z0 1,0.03 --d 10,0 --x -1 --z 30 --u-star1 0.41")
    assert numbers(result, "u") == pytest.approx([np.log(20)])


@pytest.mark.slow
def test_a_baseline_over_one_edge_is_its_single_change():
    single = run(f"--model wasp {COAST} --x 1000 --z 20")
    transect = run("--model wasp --edges 0 --z0 0.0002,0.03 --x 1000 --z 20")
    assert numbers(transect, "u") == pytest.approx(numbers(single, "u"))


@pytest.mark.parametrize("name", ["paper", "tuned"])
@pytest.mark.slow
def test_the_presets_are_the_librarys(name):
    flow = jaxibl.solve(1000.0, z01=2e-4, z02=0.03, params=getattr(jaxibl, name.upper()))
    found = numbers(run(f"{COAST} --x 1000 --params {name}"), "u_star2")
    assert found == pytest.approx([float(flow.u_star2)])


@pytest.mark.slow
def test_upwind_air_has_the_displaced_log_linear_law():
    table = "x,z,obukhov1 [km],d1\n-1,30,0.2,10\n-1,30,,10\n-1,30,inf,0\n"
    result = run("- --z01 1 --z02 0.03 --u-star1 0.41", table)
    stable = np.log(20) + 5 * 19 / 200  # Webb's linear form, which holds for small z/L.
    assert numbers(result, "u")[0] == pytest.approx(stable, rel=0.005)
    assert numbers(result, "u")[1:] == pytest.approx(np.log([20, 30]))
    assert text(result, "obukhov1") == ["200.0", "", ""]
    assert numbers(result, "displacement") == [10, 10, 0]


def test_a_gap_in_the_measured_wind_gives_no_wind():
    result = run(f"solve_9999.csv {COAST} --x 1000 --z 100 --z-ref 10")
    aloft = 8 * np.log(100 / 2e-4) / np.log(10 / 2e-4)
    assert numbers(result, "u") == pytest.approx([aloft, np.nan], nan_ok=True)
    assert "line 3, column u_ref: 9999 is taken as a gap" in result.stderr


def test_a_low_reference_height_is_questioned():
    forest = "--z01 0.5 --z02 0.03 --x 1000 --z 100 --u-ref 8 --z-ref"
    assert "lies within the roughness" in run(f"{forest} 0.51", code=2).stderr
    assert "under about ten roughness lengths" in run(f"{forest} 2").stderr
    assert not run(f"{forest} 10").stderr


def test_options_settle_a_table_and_what_was_read_is_shown():
    table = "Survey\nx;Abstand;z01;z02\n7;1.500,5;0,2;0,03\n\nChecked: yes\n"
    result = run("- --column x=Abstand --unit z01=mm", table)
    assert numbers(result, "delta_i") == pytest.approx(DELTA_I[1:2])
    assert (
        "standard input: read 1 row (other lines: 1 title, 1 header, 1 blank, 1 footer); "
        "x = 'Abstand' in m (assumed); z01 in mm; z02 in m (assumed)\n"
    ) in result.stderr


def test_a_baseline():
    height = 0.03 * (0.75 + 0.03 * np.log(2e-4 / 0.03)) * (1000 / 0.03) ** 0.8  # Elliott 1958
    assert numbers(run(f"--model elliott {COAST} --x 1000"), "delta_i") == pytest.approx([height])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "water_as_zero.csv",
            "line 2, column z01: must be positive (open water is about 0.0002 m)",
        ),
        ("bad_cell.csv", "bad_cell.csv, line 3, column x: '15OO' is not a number"),
        ("mast_gaps.csv", "has no column x"),
        ("absent.csv", "cannot read absent.csv"),
        ("out.csv", "also uses it"),
        ("clean.csv --z01 0.1", "z01 is given twice"),
        ("clean.csv --plot figure.doc", "must end in .png"),
        ("clean.csv --plot absent/figure.png", "there is no folder"),
        ("clean.csv --z -1", "--z must not be negative"),
        ("clean.csv --u-ref 8", "--u-ref and --z-ref"),
        ("clean.csv --u-ref 8 --z-ref 10 --u-star1 1", "give the wind once"),
        (
            "clean.csv --u-ref 8 --z-ref 0.1",
            "line 4: the reference wind at z_ref = 0.1 lies within",
        ),
        ("clean.csv --unit z03=mm", "--unit z03=mm fits no table"),
        ("clean.csv --unit other.csv:z01=mm", "--unit other.csv:z01=mm fits no table"),
        ("clean.csv --column x", "--column needs NAME=HEADING"),
        ("clean.csv --block 2", "--block 2 needs FIRST-LAST"),
        ("clean.csv --obukhov2 0", "--obukhov2 must not be 0"),
        ("clean.csv --d1 -1", "--d1 must not be negative"),
        ("clean.csv --model wasp --z-top 500", "--z-top cannot be used with the model wasp"),
        ("clean.csv --params dep", "or one of default, paper, tuned"),
        ("--x 1 --edges 0 --z0 1,2 --model wood", "needs a model of the wind"),
        ("--x 1 --edges 0:1:10001 --z0 1:2:10002", "the limit is 10,000"),
        ("clean.csv --case A", "needs --params"),
        ("clean.csv --solver other", "newton or jaxopt"),
        ("clean.csv --delta0 500", "--delta0 cannot be used"),
        ("clean.csv --model other", "elliott"),
        ("clean.csv --model wood --z 10", "gives only delta_i"),
        ("clean.csv --model wood --params paper", "--params cannot be used with --model"),
        ("clean.csv --model finite_thickness", "--delta0"),
        ("--x 100 --z01 0.1", "--z02 is missing"),
        ("--x 100 --z01 0,1 --z02 1", "decimal point"),
        (f"{COAST} --x 1:2:10000 --z 1:2:10000", "the limit is 10,000,000"),
        ("--x 100 --edges 0 --z0 1,2 --d1 5", "--d1 cannot be used with a transect"),
        ("--x 100 --edges 0 --z0 1,2 --d 5", "--d needs 2 displacement heights"),
        ("--x 100 --edges 0", "go together"),
        ("--x 100 --edges 0,5 --z0 1,2", "needs 3 roughness lengths"),
        ("--x 100 --edges 5,0 --z0 1,2,3", "must ascend"),
        ("--x 100 --edges 0 --z0 0,1", "open water"),
        ("--x 100 --edges 0 --z0 1,2 --beta 0.1", "--beta cannot be used with a transect"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_the_output_alone(arguments, message):
    Path("out.csv").write_text("kept")
    result = run(f"{arguments} -o out.csv", code=2)
    assert message in result.stderr and not result.stdout
    assert Path("out.csv").read_text() == "kept"


@pytest.mark.parametrize("example", EXAMPLES.replace("\\\n", "").split("jaxibl solve")[1:])
@pytest.mark.slow
def test_the_examples_in_the_help_run(example):
    Path("clean.csv").rename("cases.csv")
    before = set(Path().iterdir())
    assert run(example.splitlines()[0]).stdout or set(Path().iterdir()) - before
