import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxibl
from jaxibl.cli import app

LAKE = ("--z01", "0.0002", "--z02", "0.03")


def fetch(*arguments, code=0):
    result = CliRunner().invoke(app, ["fetch", *arguments])
    assert result.exit_code == code, result.output or result.exception
    rows = pd.read_csv(io.StringIO(result.stdout), index_col=0) if result.stdout else None
    return rows, result.stderr


@pytest.mark.parametrize(("z01", "z02"), [(2e-4, 0.03), (0.1, 0.005)])
def test_each_fetch_meets_its_criterion(z01, z02):
    rows, _ = fetch("--z01", str(z01), "--z02", str(z02), "--z", "3", "--stress-tolerance", "5%")
    for layer in "ibl", "equilibrium":
        expected = jaxibl.fetch_for_height(3.0, z01=z01, z02=z02, layer=layer)
        assert rows.x[layer] == pytest.approx(float(expected), rel=1e-3)
    flow = jaxibl.solve(rows.x.to_numpy(), z01=z01, z02=z02)
    stress = 100 * (flow.friction_velocity(3.0) ** 2 / flow.stress_ratio - 1)
    wind = 100 * (0.41 * flow.velocity(3.0) / flow.u_star2 / np.log(3 / z02) - 1)
    np.testing.assert_allclose(np.abs([stress[2], wind[3]]), [5, 1], rtol=5e-3)
    np.testing.assert_allclose([rows.stress_error, rows.wind_error], [stress, wind], atol=0.05)
    assert rows.loc["100:1 rule", ["x", "x_over_z"]].tolist() == [300, 100]


def test_the_height_is_the_inverse_of_the_fetch():
    heights, _ = fetch(*LAKE, "--x", "500")
    for criterion, z in heights.z.items():
        assert fetch(*LAKE, "--z", str(z))[0].x[criterion] == pytest.approx(500, rel=2e-3)


def test_python_places_a_sensor_with_a_preset():
    rows = jaxibl.place_sensor(z01=2e-4, z02=0.03, z=pd.Series([3]), params=jaxibl.TUNED)
    flow = jaxibl.solve(rows.x[0], z01=2e-4, z02=0.03, params=jaxibl.TUNED)
    assert flow.delta_i == pytest.approx(3, rel=1e-5)
    assert fetch(*LAKE, "--z", "3", "--params", "tuned")[0].x.ibl == pytest.approx(rows.x[0], 1e-3)


def test_no_change_of_surface_is_said_once_and_gets_no_number():
    rows, notes = fetch("--z01", "0.03", "--z02", "0.03", "--z", "3")
    assert rows.x.drop("100:1 rule").isna().all()
    assert notes.count("the surface does not change") == 1


@pytest.mark.parametrize(
    ("arguments", "criterion", "words"),
    [
        (("--z01", "1", "--z02", "0.03", "--z", "3"), "ibl", "shortest fetch that the model"),
        (("--z01", "1", "--z02", "0.03", "--x", "2"), "ibl", "too close to the change"),
        ((*LAKE, "--z", "0.05"), "ibl", "within the roughness"),
        ((*LAKE, "--z", "5000"), "equilibrium", "only beyond 1000 km"),
        ((*LAKE, "--x", "5"), "equilibrium", "no height clear of the roughness"),
        (("--z01", "0.029", "--z02", "0.03", "--x", "300"), "stress within 10 %", "every height"),
    ],
)
def test_a_missing_answer_is_explained(arguments, criterion, words):
    rows, notes = fetch(*arguments)
    assert rows.loc[criterion, ["x", "z"]].isna().any()
    assert words in rows.note[criterion] and words in notes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (LAKE, "either --z"),
        ((*LAKE, "--z", "3", "--x", "100"), "either --z"),
        ((*LAKE, "--z", "-3"), "positive lengths"),
        (("--z01", "0", "--z02", "0.03", "--z", "3"), "open water"),
        (("--z01", "0.1", "--z", "3"), "--z02 is needed"),
        ((*LAKE, "--z", "3", "--wind-tolerance", "0"), "--wind-tolerance must be positive"),
    ],
)
def test_bad_options_are_refused(arguments, words):
    assert words in fetch(*arguments, code=2)[1]
