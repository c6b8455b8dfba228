"""`effective_roughness` beside that of the last release, and beside Mason's formula."""

import json

import jax
import jax.numpy as jnp
import numpy as np

import jaxibl
from scripts.benchmarks.timing import median_time, print_beside_release

COUNT, PATCHES = 20_000, 4


def costs() -> dict[str, float]:
    """Microseconds per cell, with z0 from 0.0002 to 2 m and lengths from 100 m to 10 km."""
    random, shape = np.random.default_rng(0), (COUNT, PATCHES)
    z0, length = 2e-4 * 1e4 ** random.uniform(size=shape), 100 * 100 ** random.uniform(size=shape)
    cells = z0, random.dirichlet(np.ones(PATCHES), COUNT), length
    found = {}
    for function in (jaxibl.effective_roughness, jaxibl.mosaics.mason):
        for dtype in ("float32", "float64"):
            arrays = [jnp.asarray(array, dtype) for array in cells]
            seconds = median_time(jax.jit(function), *arrays, repeats=7)
            found[f"`{function.__name__}`, {dtype}"] = seconds / COUNT * 1e6
    return found


def report(_points: int) -> None:
    print_beside_release("cells", "µs per cell")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(json.dumps(costs()))
