import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxibl
from jaxibl.core.blocks import FEWEST

HERE = Path(__file__).parent


def run_together(*argument_lists):
    env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    env["PYTHONPATH"] = str(HERE.parent)
    command = [sys.executable, HERE / "devices.py"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    processes = [subprocess.Popen(command + args, env=env, **pipes) for args in argument_lists]
    try:
        return [process.communicate(timeout=600)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()


@pytest.mark.slow
def test_sharding_over_four_devices():
    (output,) = run_together([])
    assert "passed on 4 devices in 1" in output, output


@pytest.mark.slow
def test_sharding_over_two_processes():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    for output in run_together([address, "0"], [address, "1"]):
        assert "passed on 4 devices in 2" in output, output


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.slow
def test_a_mesh_of_one_device_is_a_mesh_too(by_hand):
    mesh = jax.make_mesh((1,), ("rows",), axis_types=(jax.sharding.AxisType.Explicit,))
    x = jax.device_put(np.geomspace(100, 1e4, FEWEST), jax.NamedSharding(mesh, jax.P("rows")))

    def height(x):
        return jaxibl.solve(x, z01=0.03, z02=0.03).delta_i

    with jax.set_mesh(mesh):
        mapped = jax.shard_map(height, out_specs=jax.P("rows")) if by_hand else height
        value, slope = map(np.asarray, jax.jit(lambda x: jax.jvp(mapped, (x,), (x,)))(x))
    # With no step, δ ln(δ/z0) is proportional to x.
    np.testing.assert_allclose(slope, value / (1 + 1 / np.log(value / 0.03)), rtol=1e-9)


def wind(x, z02):
    return jaxibl.solve(x, z01=0.01, z02=z02).velocity(10.0).sum()


@pytest.mark.parametrize(("platform", "dtype"), [("cuda", np.float64), ("tpu", np.float32)])
@pytest.mark.slow
def test_accelerators_get_a_plain_program(platform, dtype):
    array = jax.ShapeDtypeStruct((10**6,), dtype)
    for function in (wind, jax.value_and_grad(wind, (0, 1))):
        text = jax.export.export(jax.jit(function), platforms=[platform])(
            array, array
        ).mlir_module()
        assert "stablehlo.log" in text
        assert "stablehlo.while" not in text  # no loop over blocks
        for burden in ("callback", "custom_call", "bitcast_convert", "dynamic_slice", "sort"):
            assert f"stablehlo.{burden}" not in text and f"_{burden}" not in text


def test_an_exported_program_takes_any_length():
    array = jax.ShapeDtypeStruct(jax.export.symbolic_shape("n"), np.float64)
    exported = jax.export.export(jax.jit(wind))(array, array)
    x, z02 = np.array([100.0, 500.0]), np.array([0.1, 0.001])
    np.testing.assert_allclose(exported.call(x, z02), wind(x, z02), rtol=1e-12)
