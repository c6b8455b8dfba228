"""The runs behind data/les: the cases, and the checks on them."""

from dataclasses import replace
from typing import NamedTuple

from .cases import CASES, PERIODIC, Periodic, uniform
from .grid import Grid
from .run import FIRST_Z01, Run

DURATION = 10  # of the shipped averages, in δ0/u*1
FINER = 1.5
COARSER = 0.6
REFINED = ("KM-SR4", "EK-SR", "KM-RS3", "KM-SR4-cooled-2")
# Periodic stripes are averaged for so many times longer, on the usual grid and on the finer one,
# because they do not share their eddies with the uniform run that they are compared with.
PERIODIC_REPEATS, FINE_PERIODIC_REPEATS = 4, 2
LOWEST_LEVEL = 1.4  # in z0, over the roughest uniform ground; EK-SR has it on the paper's grid


class Job(NamedTuple):
    """A run, the folder for its tables below data/les, and its duration over the usual one."""

    run: Run
    folder: str
    repeats: int = 1


def jobs(grid: Grid) -> dict[str, Job]:
    """Every job, by the name of its tables."""
    folders = {"stratified": "stratified", "check": "checks"}
    planned = {
        name: Job(Run(case, grid), folders.get(case.set, "")) for name, case in CASES.items()
    }
    planned |= {name: Job(run, "checks") for name, run in _checks(grid).items()}
    for case in PERIODIC:
        run = Run(case, _holding(case, grid.precursor))
        planned[case.name] = Job(run, "periodic", PERIODIC_REPEATS)
        if run.grid == grid.precursor:  # a longer box costs too much
            fine = Run(case, run.grid.scaled(FINER))
            planned[f"{case.name}-fine"] = Job(fine, "checks", FINE_PERIODIC_REPEATS)
    return planned


def _holding(case: Periodic, box: Grid) -> Grid:
    """The box, repeated until it holds a pair of stripes."""
    copies = max(round(sum(case.lengths) / box.length), 1)
    return replace(box, nx=copies * box.nx, length=copies * box.length)


def _checks(grid: Grid) -> dict[str, Run]:
    low = replace(grid, lid=2.0, padding=round(2 * grid.padding / 3))
    long = replace(grid, nx=2 * grid.nx, length=2 * grid.length)
    rough = _very_rough("uniform-rough", grid.precursor)
    coarse = _very_rough("uniform-rough-coarse", grid.precursor.scaled(COARSER))
    # The paper's cells are 1.5 times as tall for their length.
    tall = _very_rough("uniform-rough-tall", replace(grid.precursor, nz=round(grid.nz / 1.5)))
    heated, cooled = (
        uniform(f"uniform-{word}-2", FIRST_Z01, inv_obukhov)
        for word, inv_obukhov in (("heated", -2.0), ("cooled", 2.0))
    )
    return {
        **{f"{name}-fine": Run(CASES[name], grid.scaled(FINER)) for name in REFINED},
        **{f"{name}-lid-2": Run(CASES[name], low) for name in ("KM-SR4", "EK-SR", "KM-RS1")},
        **{f"{name}-long": Run(CASES[name], long) for name in ("KM-SR4", "KM-RS1")},
        **{case.name: Run(case, grid.precursor) for case in (heated, cooled)},
        **{run.case.name: run for run in (rough, coarse, tall)},
        "uniform-rough-unmatched": rough._replace(matched=0),
    }


def _very_rough(name: str, grid: Grid) -> Run:
    return Run(uniform(name, float(grid.z[0]) / LOWEST_LEVEL), grid)
