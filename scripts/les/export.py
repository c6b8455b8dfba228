"""Write the runs' tables as the text files of data/les, with their errors and trusted ranges."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from jaxibl.files import atomic_write

from .cases import Periodic
from .errors import with_grid_error, with_inflow_error
from .periodic import summarise_periodic
from .plan import REFINED, Job
from .run import Run, averaged, record
from .statistics import Result, last_clear_x, summarise, summarise_uniform

LABEL = "# jaxibl's own coarse LES, not that of Mondal & Ghaisas. Lengths in delta0, speeds in u*1."
SHORTEST = 2  # blocks; one gives no sampling error
SETTLED = 120  # in cell heights, the fetch over which the lowest levels adjust to new ground
SUCTION = 2  # how much farther the fringe reaches where it must speed up a slowed layer


def write_tables(jobs: Mapping[str, Job], work: Path, output: Path) -> None:
    """Write the tables of the jobs that have been run, and list the cases among them.

    The sigmas hold the grid's error once all the finer runs are there, except in the checks.
    """
    results = {}
    for name, (run, folder, _) in jobs.items():
        if averaged(run, work) < SHORTEST:
            continue
        if run.case.edges:
            results[name] = summarise(record(run, work))
        elif isinstance(run.case, Periodic):
            note = _note(run, averaged(run, work))
            for part, table in summarise_periodic(record(run, work)).items():
                _write(table, output / folder / name / f"{part}.csv", note)
        else:
            table, note = summarise_uniform(record(run, work)), _note(run, averaged(run, work))
            _write(table, output / folder / f"{name}.csv", note)

    pairs = [(name, f"{name}-fine") for name in REFINED]
    refined = all(name in results for pair in pairs for name in pair)
    for name, result in results.items():
        folder, errors = jobs[name].folder, "sampling only"
        if refined and folder != "checks":
            result = with_grid_error(result, [(results[a], results[b]) for a, b in pairs])
            result, errors = with_inflow_error(result), "sampling, grid and inflow"
        for part in "surface", "profiles", "inflow":
            note = _note(result.run, result.duration, errors)
            _write(getattr(result, part), output / folder / name / f"{part}.csv", note)
    for folder in "", "stratified":
        if rows := [
            _describe(each) for name, each in results.items() if jobs[name].folder == folder
        ]:
            _write(pd.DataFrame(rows), output / folder / "cases.csv", LABEL)


def trusted_range(result: Result) -> tuple[float, float, float]:
    """The least and the greatest x, and the least z, which leaves out the wall model's level.

    With several edges the least x counts from each, and is only where the winds can be used.
    """
    case, grid, _ = result.run
    x_min = SETTLED / grid.nz / (3 if len(case.edges) > 1 else 1)
    rougher = len(case.edges) == 1 and case.z0[1] > case.z0[0]
    return x_min, last_clear_x(grid) - SUCTION * rougher, 1 / grid.nz


def _describe(result: Result) -> dict[str, str]:
    case, (x_min, x_max, z_min) = result.run.case, trusted_range(result)
    numbers = {"z01": case.z0[:1], "z02": case.z0[1:2], "edges": case.edges, "z0": case.z0}
    numbers |= {"x_min": (x_min,), "x_max": (x_max,), "z_min": (z_min,)}
    text = {name: " ".join(f"{value:.6g}" for value in values) for name, values in numbers.items()}
    if case.inv_obukhov:
        text |= {"inv_obukhov2": f"{case.inv_obukhov:g}", "neutral": case.neutral}
    return {"case": case.name, "set": case.set, **text}


def _note(run: Run, duration: int, errors: str = "sampling only") -> str:
    return f"{LABEL} Grid {run.grid}. Averaged for {duration}. Sigmas: {errors}."


def _write(table: pd.DataFrame, path: Path, note: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as partial:
        text = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
        partial.write_text(f"{note}\n{text}", encoding="utf-8")
