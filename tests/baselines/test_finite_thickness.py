import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_simpson

from jaxibl import Status
from jaxibl.baselines import predict

pytestmark = pytest.mark.slow

# Lengths are over δ0. The steps are rough to smooth, none, and smooth to rough.
Z01, Z02 = np.array([[6e-4], [1e-4], [1e-5]]), np.array([[3e-5], [1e-4], [2e-4]])
X = np.concatenate([[0], np.geomspace(1e-4, 300, 400)])
KAPPA = 0.41


def run(x=X, z01=Z01, z02=Z02, **options):
    return predict("finite_thickness", x, z01=z01, z02=z02, delta0=1.0, **options)


@pytest.fixture(scope="module")
def flow():
    return run()


def integral(function, low, high):
    """∫ function(z) dz by Gauss's rule in ln z."""
    nodes, weights = (a[:, None, None] for a in np.polynomial.legendre.leggauss(300))
    span = np.log(high / low)
    z = low * np.exp(span * (nodes + 1) / 2)
    return np.sum(weights * function(z) * z, axis=0) * span / 2


def test_the_momentum_deficit_grows_by_the_drag(flow):
    free, top = np.asarray(flow.velocity(1e3)), np.maximum(flow.delta_i, 1e-3)

    def deficit(z):
        u = np.asarray(flow.velocity(z))
        return u * (free - u)

    slope = np.sqrt(flow.stress_ratio) / KAPPA
    below_z02 = -slope * Z02 * (free + 2 * slope)  # the model's log law runs down to z = 0
    momentum = (below_z02 + integral(deficit, Z02, top) + integral(deficit, top, 10.0))[:, 1:]
    drag = cumulative_simpson(np.asarray(flow.stress_ratio)[:, 1:], x=X[1:], initial=0)
    far = X[1:] > 1
    assert_allclose((momentum - momentum[:, :1])[:, far], drag[:, far], rtol=1e-3)
    assert_allclose(free, free[:, :1] * np.ones_like(free), rtol=1e-12)


def test_the_ibl_balances_its_own_momentum_while_it_is_thin(flow):
    # Deep in the log layer the stress at δi is the upstream one: Elliott's own balance.
    top = np.maximum(flow.delta_i, 1e-3)
    v = np.sqrt(flow.stress_ratio)
    log = np.log(top / Z02)
    mass, momentum = v / KAPPA * top * (log - 1), (v / KAPPA) ** 2 * top * ((log - 1) ** 2 + 1)
    gain = np.gradient(momentum, X, axis=1) - v / KAPPA * log * np.gradient(mass, X, axis=1)
    near = (X > 1e-3) & (X < 0.02)
    assert_allclose(gain[::2, near], 1 - flow.stress_ratio[::2, near], rtol=0.03)


def test_the_march_is_converged(flow):
    fine = run(steps=512)
    assert flow.ok.all()
    assert_allclose(flow.stress_ratio, fine.stress_ratio, rtol=1e-4)
    assert_allclose(flow.delta_i, fine.delta_i, rtol=1e-3)


def test_a_vanishing_step_is_no_special_case(flow):
    nearly = run(z02=Z02 * (1 + 1e-9))
    assert_allclose(flow.delta_i, nearly.delta_i, rtol=1e-7)


def test_upstream_the_wind_has_its_wake(flow):
    eta = 0.5
    wake = -(eta**3) / 3 + 2 * 0.55 * eta**2 * (3 - 2 * eta)
    assert_allclose(flow.velocity(0.6)[:, 0], (np.log(0.6 / Z01[:, 0]) + wake) / KAPPA)
    assert (flow.status[:, 0] == Status.UPSTREAM).all()
    assert (flow.status[:, 1] == Status.NEAR_FIELD).all()


def test_a_layer_no_thicker_than_its_roughness_is_invalid():
    assert (run(z02=np.full_like(Z02, 0.1)).status == Status.INVALID).all()
