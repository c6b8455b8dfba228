import numpy as np
import pytest

import jaxibl
from jaxibl.errors import InputError

NU, DELTA = 1.5e-5, 0.2
Z = np.geomspace(0.3, 2e-4, 60)


def profile(x, u_tau, u, intensity):
    """A made-up profile in the layout of the tunnel files."""
    settings = {r"\hat{x}": x, "Uinf": 20, "Utau": u_tau, "nu": NU, "del99": DELTA}
    rows = np.c_[
        Z * u_tau / NU, Z / DELTA, u / u_tau, (20 - u) / u_tau, (intensity * u / u_tau) ** 2
    ]
    lines = [f"  {name}  =  {value}   unit" for name, value in settings.items()]
    lines += ["-----", "z+  z/del99  U+  (Uinf-U)+  uvar+", "-----"]
    return "\n".join(lines + ["  ".join(map(str, row)) for row in rows]) + "\n"


@pytest.fixture
def folder(tmp_path):
    u = np.log(Z / 5e-5) / 0.41
    (tmp_path / "Made_rough.txt").write_text(profile(-0.1, 1.0, u, 0.1))
    intensity = 0.1 * (1 - np.clip(0.2 - Z / 0.5, 0, 1))  # 10 % below upstream at z = 0.05
    (tmp_path / "Made_hatx400mm.txt").write_text(profile(0.4, 0.7, u + 1, intensity))
    return tmp_path


def test_the_conditions_and_rows_are_derived(folder):
    obs = jaxibl.read_observations(folder)
    assert obs.cases == ("Made",) and (obs.x == 0.4).all()
    conditions = [obs.z01, obs.z02, obs.u_star1, obs.delta0]
    np.testing.assert_allclose(np.ravel(conditions), [5e-5, NU / 0.7 * np.exp(-2.05), 1, DELTA])
    np.testing.assert_allclose(obs.value[:2], [0.05, 0.49], rtol=1e-3)
    np.testing.assert_allclose(obs.z[2:], np.sort(Z[Z * 0.7 / NU > 50]))
    np.testing.assert_allclose(obs.value[2:], np.log(obs.z[2:] / 5e-5) / 0.41 + 1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Utau", "Utao", "no usable value for Utau"),
        ("-----\n14", "-----\nx14", "line 9"),
        ("z+", "y+", "no profile"),
    ],
)
def test_a_damaged_file_is_named(folder, old, new, words):
    path = folder / "Made_hatx400mm.txt"
    path.write_text(path.read_text().replace("-----\n13", "-----\n14").replace(old, new))
    with pytest.raises(InputError, match=f"hatx400mm.*{words}"):
        jaxibl.read_observations(folder)


def test_the_papers_model_meets_the_measured_stress(shared):
    obs = jaxibl.read_observations(shared / "data" / "li2021" / "Re21ks16")
    np.testing.assert_allclose([obs.z01[0], obs.z02[0]], [6.30e-5, 2.89e-6], rtol=0.02)
    rows = (obs.quantity == "stress_ratio") & (obs.x > 0.4 * obs.delta0)
    model = jaxibl.solve(obs.x[rows], z01=6.30e-5, z02=2.89e-6).stress_ratio
    assert 100 * np.sqrt(np.mean((model - obs.value[rows]) ** 2)) == pytest.approx(1.1, abs=0.1)
