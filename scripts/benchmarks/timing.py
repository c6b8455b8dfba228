"""Inputs and stopwatches that all benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jax
import numpy as np

Z01 = 0.01
ROOT = Path(__file__).parents[2]


def points(count: int) -> tuple[np.ndarray, np.ndarray]:
    """x and z02, with 1/150 ≤ m ≤ 125 and 1e2 ≤ x/max(z0) ≤ 1e6, both log-uniform."""
    rng = np.random.default_rng(0)
    z02 = Z01 / np.exp(rng.uniform(np.log(1 / 150), np.log(125), count))
    return np.maximum(Z01, z02) * 10 ** rng.uniform(2, 6, count), z02


def timed(function: Callable[..., Any], *args: Any) -> tuple[float, Any]:
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = jax.block_until_ready(function(*args))
    return time.perf_counter() - start, result


def median_time(function: Callable[..., Any], *args: Any, repeats: int = 41) -> float:
    """The median seconds a call, after one call that may compile."""
    return float(np.median([timed(function, *args)[0] for _ in range(repeats + 1)][1:]))


def cpu_time(function: Callable[..., Any], *args: Any, repeats: int) -> float:
    """The least CPU seconds of a call, on all cores together, after one call that may compile."""
    seconds = []
    for _ in range(repeats + 1):
        start = time.process_time()
        jax.block_until_ready(function(*args))
        seconds.append(time.process_time() - start)
    return min(seconds[1:])


def in_new_process(module: str, call: str) -> list[float]:
    """The numbers that a function of a benchmark module returns in a fresh interpreter."""
    code = (
        "import jax; jax.config.update('jax_enable_x64', True); "
        f"from scripts.benchmarks import {module}; print(*{module}.{call})"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    return [float(number) for number in output.split()]


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    header = list(header)
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
