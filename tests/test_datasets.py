import numpy as np
import pytest

from jaxibl import datasets, solve


def test_the_les_has_the_conditions_of_the_papers_cases():
    paper = datasets.table("paper/cases")
    for name, cases in paper.groupby("set"):
        obs = datasets.load(f"les/{name}")
        assert obs.cases == tuple(cases["case"])
        np.testing.assert_allclose(
            [obs.z01, obs.z01 / obs.z02], [cases["z01"], cases["m"]], rtol=1e-4
        )
        assert "own coarse LES" in obs.source and (obs.sigma > 0).all()


def test_the_model_and_the_les_share_their_upstream_log_law():
    obs, inflow = datasets.load("les/KM-RS1"), datasets.table("les/KM-RS1/inflow")
    low = inflow[inflow["z"] < 0.1]
    upstream = solve(0.0, z01=obs.z01, z02=obs.z02, u_star1=obs.u_star1).velocity(low["z"])
    np.testing.assert_allclose(upstream, np.log(low["z"] / 1.2e-3) / 0.41)
    np.testing.assert_allclose(upstream, low["u"], atol=0.2)


def test_the_stratified_cases_are_a_set_of_their_own():
    neutral, stratified = datasets.load("les"), datasets.load("les/stratified")
    assert len(neutral.cases) == 14 and neutral.inv_obukhov2 is None
    for case, inv_obukhov in zip(stratified.cases, stratified.inv_obukhov2, strict=True):
        *_, ground, size = case.split("-")
        assert inv_obukhov == {"heated": -1, "cooled": 1}[ground] * float(size)


def test_every_name_loads():
    for name in datasets.names():
        assert len(datasets.load(name)) > 0


def test_the_published_power_laws():
    obs = datasets.load("gul2022/P60-P24")
    np.testing.assert_allclose(obs.value, 0.0876 * obs.x**0.7764)
    np.testing.assert_allclose([obs.z01[0], np.log(obs.z02[0] / obs.z01[0])], [0.43 / 1642, 1.08])


def test_unknown_names_get_a_hint():
    with pytest.raises(ValueError, match="les/EK-SR"):
        datasets.load("EK-SR")
    with pytest.raises(ValueError, match="several changes"):
        datasets.load("les/stripes")
    with pytest.raises(ValueError, match="paper/optima"):
        datasets.table("../paper/optimum")
