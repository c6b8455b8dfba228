"""What JAX's default device does in each precision, beside merely moving the same arrays."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import jaxibl
from scripts.benchmarks import finders, fits, uses
from scripts.benchmarks.timing import median_time, points, print_table, timed


def read_and_write(x: Array, z02: Array) -> tuple[Array, ...]:
    """As many bytes in and out as `solve` has, with next to no arithmetic."""
    return x + z02, x - z02, x * z02, (x > z02).astype(jnp.int32)


def per_point(count: int) -> dict[str, float]:
    """Nanoseconds per point, in the precision that JAX is set to."""
    jobs: dict[str, Any] = {
        "Reading and writing the same arrays": read_and_write,
        "`solve`": uses.value,
        "Its value and gradient": jax.value_and_grad(uses.total, (0, 1)),
        "Stratified air": uses.stratified,
        "`optimistix.Newton` under `vmap`": finders.under_vmap(finders.newton),
    }
    args = tuple(map(jnp.asarray, points(count)))
    return {n: median_time(jax.jit(f), *args, repeats=3) / count * 1e9 for n, f in jobs.items()}


def map_seconds(side: int) -> float:
    """The wind at 100 m on a square grid over the example's map, after compiling."""
    folder = jaxibl.datasets.path("example_site")
    site = jaxibl.read_site(folder / "land_cover.grd", classes=folder / "classes.csv", latitude=56)
    axis = jnp.linspace(-3000, 3000, side)

    def speeds() -> Array:
        return site.winds(axis, axis[:, None], 100.0, only=["speed"]).speed

    return [timed(speeds)[0] for _ in range(2)][1]


def report(count: int) -> None:
    side, columns = round(count**0.5), []
    for double in (False, True):
        with jax.enable_x64(double):
            column = {name: f"{ns:,.1f} ns per point" for name, ns in per_point(count).items()}
            columns.append(column | {f"A {side}×{side} map": f"{map_seconds(side):.1f} s"})

    def rows() -> Iterator[tuple[str, ...]]:
        yield from ((name, columns[0][name], columns[1][name]) for name in columns[0])
        seconds = median_time(jaxibl.fit, fits.many_cases(3000), repeats=1)
        yield "A fit of 3,000 cases, always in float64", "", f"{seconds:.1f} s"

    print_table((f"On {jax.devices()[0].device_kind}", "float32", "float64"), rows())
