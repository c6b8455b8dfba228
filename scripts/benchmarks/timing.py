"""Inputs and stopwatches that all benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np

Z01 = 0.01
ROOT = Path(__file__).parents[2]
RELEASE = "9f0b93a"
ROUNDS = 3  # The best counts, since other work on a shared machine only ever adds time.


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the package and the data of `RELEASE`, from this repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "jaxibl", "data"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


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


def print_beside_release(module: str, unit: str, *arguments: str) -> None:
    """Print the costs that a module reports as JSON, today and in `RELEASE`, which take turns."""
    command = [sys.executable, "-m", f"scripts.benchmarks.{module}", *arguments]
    env = os.environ | {"PYTHONPATH": str(ROOT)}  # the working folder comes before it
    with released() as folder:
        rounds = [
            [json.loads(subprocess.check_output(command, cwd=at, env=env)) for at in (ROOT, folder)]
            for _ in range(ROUNDS)
        ]

    def rows() -> Iterator[tuple[str, ...]]:
        for name in rounds[0][0]:
            now, then = np.min([[run[name] for run in pair] for pair in rounds], axis=0)
            yield name, f"{now:.4g}", f"{then:.4g}", f"{now / then:.3f}"

    print_table(("Use", unit, RELEASE, "Ratio"), rows())
