"""What a GPU would be given: no product of matrices at low precision, and no call to the host."""

import re
from functools import partial

import jax
import numpy as np
import pytest

import jaxibl
from jaxibl import baselines
from jaxibl.calibration import descent, rows

pytestmark = pytest.mark.slow

MODEL = baselines.model("jaxibl")
NAMES = tuple(sorted([*MODEL.coefficients, "z01", "z02", "beta", "a1"]))


def array(*shape):
    return jax.ShapeDtypeStruct(shape, np.float64)


def stratified(x):
    return jaxibl.solve(x, z01=0.01, z02=0.1, inv_obukhov2=0.01).velocity(10.0).sum()


def cells(z0):
    return jaxibl.effective_roughness(z0, 0.5, 300.0).z0.sum()


PROGRAMS = {
    "stratified air": (jax.grad(stratified), array(1000)),
    "effective roughness": (jax.grad(cells), array(1000, 2)),
    "a fit's rows": (partial(rows._batch, MODEL, NAMES, True), array(256, 3 + len(NAMES))),
    "a fit's step": (descent._lbfgs, array(9, 4), array(9, 2, 4), array(9, 2, 4)),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_cuda_gets_full_precision_and_no_callback(name):
    function, *arrays = PROGRAMS[name]
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arrays).mlir_module()
    assert "stablehlo.multiply" in text and not re.search(r"custom_call @\w*callback", text)
    assert [p for p in re.findall("dot_general .*", text) if "HIGHEST" not in p] == []
