"""Run a job with today's package and with the last release's, which take turns.

A job is a function that returns costs by name. It runs in a new process, so its module must use
only the public names that both versions have.
"""

import importlib
import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax

import jaxibl
from scripts.benchmarks.timing import ROOT, print_table

RELEASE = "9f0b93a"

Costs = dict[str, float]


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the package and the data of `RELEASE`, from this repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "jaxibl", "data"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def compare(title: str, measure: Callable[[Path], Costs], rounds: int) -> None:
    """Print the costs that `measure` finds for the package in each version's folder.

    The best round counts, since other work on a shared machine only ever adds time.
    """
    with released() as earlier:
        runs = [(measure(ROOT), measure(earlier)) for _ in range(rounds)]

    def rows() -> Iterator[tuple[str, ...]]:
        for name in runs[0][0]:
            now, then = (min(run[version][name] for run in runs) for version in (0, 1))
            yield name, f"{now:.4g}", f"{then:.4g}", f"{then / now:.2f}"

    print_table((title, "Today", RELEASE, f"{RELEASE} over today"), rows())


def compare_job(title: str, job: Callable[..., Costs], *arguments: Any, rounds: int) -> None:
    """Print the costs of `job(*arguments)` in both versions. The arguments travel as JSON."""
    command = [sys.executable, "-m", __name__, job.__module__, job.__name__, json.dumps(arguments)]
    env = os.environ | {"PYTHONPATH": str(ROOT), "JAX_ENABLE_COMPILATION_CACHE": "false"}

    def measure(code: Path) -> Costs:  # The working folder comes before PYTHONPATH.
        return json.loads(subprocess.check_output(command, cwd=code, env=env))

    compare(title, measure, rounds)


def _run_job(module: str, name: str, arguments: str) -> None:
    if not Path(jaxibl.__file__).resolve().is_relative_to(Path.cwd()):
        raise SystemExit(f"Python loaded {jaxibl.__file__}, not the version in {Path.cwd()}")
    logging.disable()
    jax.config.update("jax_enable_x64", True)
    job = getattr(importlib.import_module(module), name)
    print(json.dumps(job(*json.loads(arguments))))


if __name__ == "__main__":
    _run_job(*sys.argv[1:])
