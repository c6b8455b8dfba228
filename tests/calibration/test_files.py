import json
from pathlib import Path

import numpy as np
import pytest
import synthetic

import jaxibl
from jaxibl.calibration.files import FORMAT_VERSION
from jaxibl.errors import InputError

FIXTURES = Path(__file__).parents[1] / "calibrations"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens_whole(version):
    path = FIXTURES / f"version{version}.json"
    stored = json.loads(path.read_text())
    if version == 2:  # which holds the unfitted default of an earlier growth law
        assert stored["params"].pop("buoyancy") == 5
    for case, values in stored["cases"].items():
        expected = {"params": jaxibl.Params(**stored["params"]), **values}
        assert jaxibl.read_calibration(path, case) == expected


def test_format_1_is_migrated_to_the_papers_form():
    params = jaxibl.read_calibration(FIXTURES / "version1.json", "P24-S")["params"]
    assert (params.gamma, params.gamma_rate, params.a1_rate) == (1, 0, 0)


@pytest.mark.parametrize(("buoyancy", "free"), [(5.0, ["buoyancy"]), (3.0, [])])
def test_format_2_keeps_a_buoyancy_that_was_fitted_or_chosen(tmp_path, buoyancy, free):
    stored = {
        "format_version": 2,
        "model": "jaxibl",
        "params": {"buoyancy": buoyancy},
        "free": free,
    }
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    assert jaxibl.read_calibration(tmp_path / "fit.json")["params"].buoyancy == buoyancy


def test_a_baselines_file_gives_its_model(tmp_path):
    stored = {"format_version": 2, "model": "ghaisas", "params": {"alpha": 0.04}}
    stored["cases"] = {"coast": {"beta": 0.3, "z02": 0.1}}
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    model = jaxibl.baselines.model("ghaisas", alpha=0.04, beta=0.3)
    assert jaxibl.read_calibration(tmp_path / "fit.json") == {"model": model, "z02": 0.1}
    from_file = jaxibl.place_sensor(z=3, z01=0.001, params=tmp_path / "fit.json")
    assert from_file.equals(jaxibl.place_sensor(z=3, z01=0.001, z02=0.1, model=model))


def test_a_fit_survives_the_file(tmp_path, caplog):
    obs = synthetic.observations(1e-3, [1e-5, 1e-4], beta=[0.07, 0.03], a1=[1.1, 0.6])
    result = jaxibl.fit(obs, ("beta", "a1", "c"))
    jaxibl.write_calibration(result, tmp_path / "fit.json")
    saved = jaxibl.read_calibration(tmp_path / "fit.json", "c1")
    assert vars(saved.pop("params")) | saved == result.fitted("c1").coefficients
    assert "left values undetermined" in caplog.text
    stored = json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    assert (
        stored.keys() == json.loads((FIXTURES / f"version{FORMAT_VERSION}.json").read_text()).keys()
    )
    assert stored["covariance"]["labels"] == ["beta[c0]", "beta[c1]", "a1[c0]", "a1[c1]", "c"]
    matrix = np.array(stored["covariance"]["matrix"], float)
    np.testing.assert_array_equal(matrix[:2, :2], result.covariance[:2, :2])
    assert np.isnan(matrix[2:]).all()


@pytest.mark.parametrize(
    ("change", "case", "words"),
    [
        ({}, None, "several cases; pick one with case=: 'P24-S'"),
        ({}, "Q", "no case 'Q'"),
        ({"format_version": 99}, None, "newer jaxibl"),
        ({"format_version": "1"}, None, "format_version must be a whole number"),
        ({"format_version": None}, None, "no format_version"),
        ({"params": {"alpha": 2}}, None, "params.alpha = 2.0 is out of range"),
        ({"params": {"alpha": "0.02"}}, None, "params.alpha must be a number"),
        ({"params": {"alpha": float("nan")}}, None, "params.alpha must be a number"),
        ({"params": {"alfa": 0.02}}, None, "'alfa'"),
        ({"cases": {"a": {"a1": 0}}}, None, "a1 = 0.0 of case a is out of range"),
        ({"format_version": 2}, None, "model must be a model's name"),
        ({"format_version": 2, "model": "ding"}, None, "no model is named 'ding'"),
        ({"format_version": 2, "model": "wood"}, None, "params has 'beta_scale'"),
        ({"cases": [1]}, None, "cases must map"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, change, case, words):
    stored = json.loads((FIXTURES / "version1.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(stored | change))
    with pytest.raises(InputError, match=words):
        jaxibl.read_calibration(tmp_path / "fit.json", case)
