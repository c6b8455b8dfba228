"""Profiles as traverses and flow solvers save them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxibl import InputError, read_profiles

CASES = Path(__file__).parents[1] / "inputs" / "cases"
DELTA_I = 0.75 * 0.06 * np.array([1, 2, 4]) ** 0.8  # by the construction of the profiles
TABLE = pd.read_csv(CASES / "y_is_height.csv").drop(columns="z").rename(columns={"y": "z"})


def heights(source, **keywords):
    found = read_profiles(source, **keywords)
    return found.value[found.quantity == "delta_i"]


@pytest.mark.parametrize("name", ["traverse.csv", "zones.dat", "percent_header.prof"])
def test_one_flow_however_it_is_saved(name):
    assert_allclose(heights(CASES / name), DELTA_I, atol=0.003)


@pytest.mark.parametrize("upstream", [-0.5, 0])
def test_every_reading_may_have_its_own_x(upstream):
    drift = np.random.default_rng(0).normal(0, 1e-4, len(TABLE))
    table = TABLE.assign(x=TABLE.x.replace(-0.5, upstream) + drift)
    assert_allclose(heights(table), DELTA_I, atol=0.003)


def test_whole_profiles_stay_apart_however_close():
    table = pd.concat([TABLE, TABLE[TABLE.x == 4].assign(x=4.0001)])
    assert_allclose(heights(table), [*DELTA_I, DELTA_I[-1]], atol=0.003)


def test_readings_along_a_slant_are_pointed_out(caplog):
    read_profiles(TABLE.assign(x=TABLE.x + (TABLE.x == 1) * 0.003 * (TABLE.index % 24)))
    assert "from x = 1 to 1.069 form no distinct stations" in caplog.text


def test_tecplot_with_a_line_for_each_name_and_setting(tmp_path):
    text = 'TITLE = "step"\nVARIABLES = "x [m]"\n"z [m]"\n"U"\n"u rms"\n'
    for x, rows in TABLE.groupby("x"):
        text += f'ZONE T="x = {x}"\n STRANDID=0, SOLUTIONTIME=0\n I=24, ZONETYPE=Ordered\n'
        text += " DATAPACKING=POINT\n DT=(SINGLE SINGLE SINGLE SINGLE )\n"
        text += rows.to_csv(header=False, index=False)
    (path := tmp_path / "step.dat").write_text(text, newline="\r\n")
    assert_allclose(heights(path), DELTA_I, atol=0.003)
    path.write_text(text.replace("POINT", "BLOCK"))
    with pytest.raises(InputError, match="Tecplot's blocks"):
        read_profiles(path)


@pytest.mark.parametrize("plane", [0, 0.15])
def test_a_plane_at_one_z_has_its_heights_in_y(plane):
    table = pd.read_csv(CASES / "y_is_height.csv").assign(z=plane)
    with pytest.raises(InputError, match=rf"all heights are {plane}.*column=\{{'z': 'y'"):
        read_profiles(table)
    assert_allclose(heights(table, column={"z": "y"}), DELTA_I, atol=0.003)
