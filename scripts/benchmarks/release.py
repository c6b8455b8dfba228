"""`solve` beside that of the last release. Each runs in its own process, and they take turns."""

import json
import sys
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

import jaxibl
from scripts.benchmarks.timing import Z01, median_time, points, print_beside_release
from scripts.benchmarks.uses import stratified


def costs(count: int) -> dict[str, float]:
    """Nanoseconds per point."""

    def whole(x: Any, z02: Any, params: Any = jaxibl.DEFAULT) -> Any:
        return jaxibl.solve(x, z01=Z01, z02=z02, params=params)

    def gradient(params: Any) -> Any:
        def total(x: Any, z02: Any) -> Any:
            return jnp.sum((sol := whole(x, z02, params)).u_star2 + sol.delta_i)

        return jax.value_and_grad(total, (0, 1))

    uses = {
        "`DEFAULT`": whole,
        "Your own constants": partial(whole, params=jaxibl.Params(alpha=0.03)),
        "`DEFAULT`, value and gradient": gradient(jaxibl.DEFAULT),
        "`vmap` of a one-point `solve`": jax.vmap(whole),
    }
    args = tuple(map(jnp.asarray, points(count)))
    found = {n: median_time(jax.jit(f), *args, repeats=11) / count for n, f in uses.items()}
    few = [array[: count // 100] for array in args]
    found["Stratified air"] = median_time(jax.jit(stratified), *few, repeats=3) / len(few[0])
    return {name: seconds * 1e9 for name, seconds in found.items()}


def report(count: int) -> None:
    print_beside_release("release", "ns per point", str(count))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(json.dumps(costs(int(sys.argv[1]))))
