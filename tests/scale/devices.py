"""Checks that need several devices, which JAX sets up once a process. Run by test_scale.py.

With no arguments: four CPU devices. With ADDRESS and RANK: one of two processes with two each.
"""

import re
import sys
from functools import partial

import jax
import numpy as np
import synthetic
from array_calls import CALLS, OPTIONAL
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxibl
from jaxibl.core.blocks import FEWEST

ROWS = PartitionSpec("rows")


def communication(compiled):
    names = "all-reduce|all-gather|all-to-all|collective-permute|reduce-scatter"
    return set(re.findall(rf"\b({names})(?:-start)?\(", compiled.as_text()))


def check_solve(axis_type, solver="newton"):
    mesh = jax.make_mesh((4,), ("rows",), axis_types=(axis_type,))
    rows = NamedSharding(mesh, ROWS)
    whole = np.geomspace(100, 1e4, FEWEST)  # large enough for blocks, were there one device
    x = jax.make_array_from_callback(whole.shape, rows, lambda index: whole[index])

    def flow(x):
        def wind(x):
            sol = jaxibl.solve(x, z01=0.03, z02=0.03 + 0 * x, solver=solver)
            return sol.velocity(10.0), sol

        _, pull_back, sol = jax.vjp(wind, x, has_aux=True)
        return sol.delta_i, sol.delta_e, sol.status, sol.velocity(10.0), pull_back(x)[0]

    with jax.set_mesh(mesh):
        compiled = jax.jit(flow).lower(x).compile()
        results = compiled(x)
    assert not communication(compiled), communication(compiled)
    assert all(result.sharding.is_equivalent_to(rows, 1) for result in results)
    for shard in results[0].addressable_shards:  # with no step, the growth law stands alone
        height = np.asarray(shard.data)
        expected = 0.5166 * 1.25 * 0.41 * whole[shard.index]
        np.testing.assert_allclose(0.8 * height * np.log(height / 0.03), expected, rtol=1e-10)


def check_quadratures():
    """Stratified air and cells loop over Gauss's nodes, which must keep the rows apart."""
    mesh = jax.make_mesh((4,), ("rows",), axis_types=(AxisType.Explicit,))
    z0 = np.geomspace(0.02, 0.5, 16).reshape(8, 2)

    def both(z0):
        sol = jaxibl.solve(900.0, z01=0.01, z02=z0, inv_obukhov2=0.002)
        return sol.delta_i, jaxibl.effective_roughness(z0, 0.5, 300.0).stress_ratio

    expected = both(z0)
    with jax.set_mesh(mesh):
        z0 = jax.device_put(z0, NamedSharding(mesh, ROWS))
        compiled = jax.jit(both).lower(z0).compile()
        assert not communication(compiled), communication(compiled)
        np.testing.assert_allclose(jax.device_get(compiled(z0)), expected, rtol=1e-9)


def check_loss():
    mesh = jax.make_mesh((4,), ("rows",), axis_types=(AxisType.Auto,))
    obs = synthetic.observations(1e-3, [1e-5, 1e-4], beta=0.05, a1=0.8)

    def loss(a1):
        residuals = jaxibl.residuals(obs, beta=0.05, a1=a1)
        return (jax.lax.with_sharding_constraint(residuals, NamedSharding(mesh, ROWS)) ** 2).mean()

    compiled = jax.jit(jax.value_and_grad(loss)).lower(0.8).compile()
    assert communication(compiled) == {"all-reduce"}, communication(compiled)
    (at_truth, _), (away, slope) = compiled(0.8), compiled(0.9)
    difference = float(compiled(0.9 + 1e-6)[0]) - float(compiled(0.9 - 1e-6)[0])
    assert float(at_truth) < 1e-18 < float(away)
    np.testing.assert_allclose(float(slope), difference / 2e-6, rtol=1e-6)


def check_calls(names):
    """Sharded arrays give the plain ones' result. Across processes, a refusal may say why not."""
    mesh = jax.make_mesh((4,), ("rows",), axis_types=(AxisType.Explicit,))

    def sharded(values):
        whole = np.array(values, float)
        rows = NamedSharding(mesh, PartitionSpec() if len(whole) % 4 else ROWS)
        return jax.make_array_from_callback(whole.shape, rows, lambda index: whole[index])

    for name in names:
        try:
            with jax.set_mesh(mesh):
                found = CALLS[name](sharded)
        except RuntimeError as error:
            assert jax.process_count() > 1 and "non process local" in str(error), (name, error)
            continue
        expected = CALLS[name](partial(np.array, dtype=float))
        for ours, plain in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
            shards = [(s.data, s.index) for s in getattr(ours, "addressable_shards", ())]
            for part, index in shards or [(ours, ...)]:
                np.testing.assert_allclose(part, np.asarray(plain)[index], 1e-5, err_msg=name)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 2 if sys.argv[1:] else 4)
    if sys.argv[1:]:
        address, rank = sys.argv[1], int(sys.argv[2])
        jax.distributed.initialize(
            address,
            2,
            rank,
            coordinator_bind_address=address,
            cluster_detection_method="deactivate",
        )
        check_calls(name for name in CALLS if name not in OPTIONAL)
    else:
        check_solve(AxisType.Explicit)
        check_quadratures()
        check_calls(["transect", "roughness", "PowerCurve"])
    check_solve(AxisType.Auto)
    check_loss()
    print("passed on", jax.device_count(), "devices in", jax.process_count())
