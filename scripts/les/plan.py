"""The runs behind data/les: the cases, and the checks on them."""

from dataclasses import replace
from typing import NamedTuple

from .cases import CASES, Case, uniform
from .grid import Grid
from .run import FIRST_Z01, Run

FINER = 1.5
REFINED = ("KM-SR4", "EK-SR", "KM-RS3", "KM-SR4-cooled-2")
LOWEST_LEVEL = 1.4  # in z0, over the roughest uniform ground; EK-SR has it on the paper's grid


class Job(NamedTuple):
    """A run, the folder for its tables below data/les, and for how long it is averaged."""

    run: Run
    folder: str
    duration: int


def jobs(grid: Grid) -> dict[str, Job]:
    """Every job, by the name of its tables."""
    folders = {"stratified": "stratified", "check": "checks"}
    planned = {
        name: Job(Run(case, grid), folders.get(case.set, ""), _duration(case))
        for name, case in CASES.items()
    }
    return planned | {name: Job(run, "checks", 2) for name, run in _checks(grid).items()}


def _duration(case: Case) -> int:
    """The shipped averages. The longest are behind the roughest inflow, where δi is noisiest."""
    if case.neutral:
        return 2
    return 7 if case.z0[0] > 1e-3 else 3


def _checks(grid: Grid) -> dict[str, Run]:
    low = replace(grid, lid=2.0, padding=round(2 * grid.padding / 3))
    long = replace(grid, nx=2 * grid.nx, length=2 * grid.length)
    rough = uniform("uniform-rough", float(grid.z[0]) / LOWEST_LEVEL)
    heated, cooled = (
        uniform(f"uniform-{word}-2", FIRST_Z01, inv_obukhov)
        for word, inv_obukhov in (("heated", -2.0), ("cooled", 2.0))
    )
    return {
        **{f"{name}-fine": Run(CASES[name], grid.scaled(FINER)) for name in REFINED},
        **{f"{name}-lid-2": Run(CASES[name], low) for name in ("KM-SR4", "EK-SR")},
        "KM-SR4-long": Run(CASES["KM-SR4"], long),
        **{case.name: Run(case, grid.precursor) for case in (heated, cooled, rough)},
        "uniform-rough-unmatched": Run(rough, grid.precursor, matched=0),
    }
