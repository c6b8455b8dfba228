import numpy as np
import pandas as pd
import pytest

import jaxibl
from jaxibl.errors import InputError


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "tunnel.csv").write_text(text, "utf-8")
        return jaxibl.read_observations(tmp_path / "tunnel.csv")

    return run


def test_the_long_form_with_gaps_and_values_given_once_a_case(read, caplog):
    caplog.set_level("INFO")
    obs = read(
        "Case;z01;z02;Quantity;x [km];z;value;sigma;u_star1\n"
        "Düne;0,0002;0,03;delta_i;0,1;;6,5;0,5;\n"
        "Düne;;;U;0,1;10;7,5;;0,3\n"
        "Wald;1;0,03;Stress ratio;2;;;;\n"
        "Wald;1;0,03;stress_ratio;1;;0,5;;\n"
    )
    assert obs.cases == ("Düne", "Wald")
    assert obs.quantity.tolist() == ["delta_i", "u", "stress_ratio"]
    np.testing.assert_array_equal([obs.x, obs.value], [[100, 100, 1000], [6.5, 7.5, 0.5]])
    np.testing.assert_array_equal([obs.z01, obs.u_star1], [[2e-4, 1], [0.3, np.nan]])
    assert "1 of 4 rows have no value" in caplog.text


def test_the_wide_form(read):
    obs = read(
        "x,z01,z02,delta_i [mm],delta_i_sigma [mm],stress_ratio\n"
        "1,1e-4,1e-3,50,2,2\n"
        "2,1e-4,1e-3,,,1.8\n"
    )
    assert obs.cases == ("tunnel",)
    np.testing.assert_allclose(
        [obs.x, obs.value, obs.sigma], [[1, 1, 2], [0.05, 2, 1.8], [0.002, np.nan, np.nan]]
    )


def test_a_column_that_plays_no_part_is_named(read, caplog):
    read("x,z01,z02,delta_i,stress\n1,0.1,0.2,3,4\n")
    assert "not used: 'stress'" in caplog.text


def test_without_names_each_set_of_conditions_is_a_case(read):
    obs = read("x,z,u,z01,z02\n1,2,3,0.1,0.2\n1,2,3,0.1,0.3\n2,2,3,0.1,0.2\n")
    assert obs.case.tolist() == [0, 1, 0] and obs.z02.tolist() == [0.2, 0.3]


def test_obukhov_lengths_become_their_inverses_and_part_the_cases(read):
    obs = read("x,delta_i,obukhov2 [km],z_top\n1,2,-0.05,800\n1,2,inf,800\n1,2,0.2,800\n")
    np.testing.assert_allclose([obs.inv_obukhov2, obs.z_top], [[-0.02, 0, 0.005], [800] * 3])
    assert obs.inv_obukhov1 is None and np.isnan(obs.z01).all()
    again = read(pd.DataFrame(obs.columns()).to_csv(index=False))
    np.testing.assert_equal(again.columns(), obs.columns())
    with pytest.raises(InputError, match="line 3, column obukhov1: differs"):
        read("case,x,delta_i,obukhov1\na,1,2,inf\na,2,3,50\n")


def test_a_saved_table_reads_back_the_same(read):
    obs = jaxibl.datasets.load("les/A")
    again = read(pd.DataFrame(obs.columns()).to_csv(index=False))
    np.testing.assert_equal(again.columns(), obs.columns())


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,0,0.03,delta_i,1,,2", "line 3, column z01: must be positive .open water"),
        ("a,0.2,0.03,delta_i,1,,2", "line 3, column z01: differs"),
        ("a,0.1,0.03,height,1,,2", "line 3, column quantity: must be delta_i.*'height'"),
        ("a,0.1,0.03,u,1,,2", "line 3, column z: a wind needs its height"),
        ("a,0.1,0.03,u,1,2,-5", "line 3, column value: .*not negative"),
        ("a,0.1,0.03,u,,2,5", "line 3, column x"),
        (",0.1,0.03,u,1,2,5", "line 3, column case: needs a name"),
    ],
)
def test_a_bad_cell_is_named(read, rows, words):
    with pytest.raises(InputError, match=words):
        read(f"case,z01,z02,quantity,x,z,value\na,0.1,0.03,delta_i,1,,2\n{rows}\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,z01,z02,delta_i,stress_ratio\n1,1,2,3,4\n2,1,2,3,-4\n", "line 3, column stress_ratio"),
        ("x,z01,z02,delta_i,stress_ratio,sigma\n1,1,2,3,4,1\n", "could belong to"),
        ("x,z01,z02,u\n1,1,2,3\n", "no column z"),
        ("x,z01,z02,height\n1,1,2,3\n", "no column quantity"),
        ("x,z01,z02,delta_i\n1,1,2,\n", "no observations"),
    ],
)
def test_a_bad_wide_table_is_explained(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)
