"""What a GPU would be given: no product of matrices at low precision, and no call to the host."""

import re
from functools import partial

import jax
import numpy as np
import pytest

import jaxibl
from jaxibl import baselines
from jaxibl.calibration import descent, problem, rows
from jaxibl.calibration.jacobian import Pattern
from jaxibl.core import batches

pytestmark = pytest.mark.slow

MODEL = baselines.model("jaxibl")
NAMES = tuple(sorted([*MODEL.coefficients, "z01", "z02", "beta", "a1"]))


def array(*shape):
    return jax.ShapeDtypeStruct(shape, np.float64)


def stratified(x):
    return jaxibl.solve(x, z01=0.01, z02=0.1, inv_obukhov2=0.01).velocity(10.0).sum()


def cells(z0):
    return jaxibl.effective_roughness(z0, 0.5, 300.0).z0.sum()


def fit_step(theta, residuals, slopes):
    pattern = Pattern(np.arange(8) % 2, np.tile(np.arange(3), (8, 1)), (2, 3))
    history = np.ones(2), np.zeros((2, 2, 2, 3)), np.full(2, True)
    state = descent._State(theta, residuals, slopes, *history)
    trial = descent._propose(pattern, state, 0 * theta)
    return descent._judge(pattern, state, trial, residuals / 2, slopes)


PROGRAMS = {
    "stratified air": (jax.grad(stratified), array(1000)),
    "effective roughness": (jax.grad(cells), array(1000, 2)),
    "a fit's rows": (partial(rows._batch, MODEL, NAMES, True), array(256, 3 + len(NAMES))),
    "a fit's step": (fit_step, array(2, 3), array(8), array(8, 3)),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_cuda_gets_full_precision_and_no_callback(name):
    function, *arrays = PROGRAMS[name]
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arrays).mlir_module()
    assert "stablehlo.multiply" in text and not re.search(r"custom_call @\w*callback", text)
    assert [p for p in re.findall("dot_general .*", text) if "HIGHEST" not in p] == []


@pytest.mark.parametrize(
    "options", [{}, {"free": ["beta_scale", "a1_intercept"], "hold_out": "KM-RS1"}]
)
def test_a_fit_keeps_its_arrays_on_an_accelerator_and_finds_the_same(monkeypatch, options):
    obs = jaxibl.Observations.concatenate(map(jaxibl.datasets.load, ["les/KM-RS1", "les/KM-SR4"]))
    expected, kinds = jaxibl.fit(obs, **options), set()

    def spy(*arguments):
        for iterate in descent.descend(*arguments):
            kinds.update(isinstance(array, jax.Array) for array in iterate)
            yield iterate

    monkeypatch.setattr(batches, "on_cpu", lambda: False)
    monkeypatch.setattr(rows, "_ON_ACCELERATOR", 256)  # the real batch would keep a CPU busy
    monkeypatch.setattr(problem, "descend", spy)
    with jax.enable_x64(False):
        found = jaxibl.fit(obs, **options)
    assert kinds == {True} and found.converged
    for field in ("values", "stderr", "errors"):
        for name, value in getattr(found, field).items():
            assert not isinstance(value, jax.Array)
            np.testing.assert_allclose(value, getattr(expected, field)[name], rtol=1e-6)
