"""`effective_roughness` beside that of the last release, and beside Mason's formula."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxibl
from scripts.benchmarks.release import Costs, compare_job
from scripts.benchmarks.timing import cpu_time

PATCHES = 4


def costs(count: int) -> Costs:
    """Microseconds per cell, with z0 from 0.0002 to 2 m and lengths from 100 m to 10 km."""
    random, shape = np.random.default_rng(0), (count, PATCHES)
    z0, length = 2e-4 * 1e4 ** random.uniform(size=shape), 100 * 100 ** random.uniform(size=shape)
    cells = z0, random.dirichlet(np.ones(PATCHES), count), length
    found = {}
    for function in (jaxibl.effective_roughness, jaxibl.mosaics.mason):
        for dtype in ("float32", "float64"):
            arrays = [jnp.asarray(array, dtype) for array in cells]
            seconds = cpu_time(jax.jit(function), *arrays, repeats=7)
            found[f"`{function.__name__}`, {dtype}"] = seconds / count * 1e6
    return found


def report(count: int, rounds: int) -> None:
    compare_job("CPU time in µs per cell", costs, count, rounds=rounds)
