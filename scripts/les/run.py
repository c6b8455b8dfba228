"""Spin up precursors and run cases behind them, in blocks of one δ0/u*1.

Every block ends in a checkpoint, so a run resumes, or grows longer, when it is asked for again.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from rich.progress import track
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter

from .cases import Case, uniform
from .closure import MATCHED
from .flow import Flow, top_speed
from .grid import KAPPA, Grid

FIRST_Z01 = 3e-5  # all precursors descend from one over this ground
SPIN_UP = {20: 30, 40: 8}  # for how many blocks it runs with so many cells in δ0, in turn
ADJUSTMENT = 3  # the blocks in which its eddies adjust to a finer grid or to other ground
BURST = 32  # how many steps a domain takes in a row, so that it stays in the processor's cache


class Run(NamedTuple):
    """A case on a grid, with so many faces above the ground held to the log law."""

    case: Case
    grid: Grid
    matched: int = MATCHED

    @property
    def flushing(self) -> int:
        """How many blocks pass before the domain has forgotten its start."""
        if not self.case.edges:
            return ADJUSTMENT
        return int(np.ceil(self.grid.length / (0.5 * top_speed(self.case.z0[0])) - 0.1))

    def checkpoint(self, work: Path) -> Path:
        folder = str(self.grid).replace(" ", "-")
        wall = "" if self.matched == MATCHED else f"-matched-{self.matched}"
        return work / folder / f"{self.case.name}{wall}.npz"


class Record(NamedTuple):
    """A run's blocks of `Flow.take_moments`, without those in which its start was flushed out."""

    run: Run
    main: NDArray  # [block, moment, z, x]
    inflow: NDArray  # [block, moment, z], from the precursor


def record(run: Run, work: Path) -> Record:
    """What a run's checkpoint holds to average."""
    saved = _load(run.checkpoint(work))
    return Record(run, saved["main"][run.flushing :], saved["inflow"][run.flushing :])


def averaged(run: Run, work: Path) -> int:
    """How many blocks a run has to average. It is negative until the start is flushed out."""
    path = run.checkpoint(work)
    return (len(_load(path)["inflow"]) if path.exists() else 0) - run.flushing


def simulate(runs: Sequence[Run], duration: int, work: Path) -> None:
    """Advance each run until it has so many blocks to average.

    Runs of one z01 and spacing see the same inflow, whether they are run together or not. That
    removes most sampling noise from the differences between them.
    """
    families: dict[Run, dict[Run, range]] = {}
    for run in runs:
        if max(run.case.z0) >= run.grid.z[0]:
            raise ValueError(f"the first level lies inside the roughness of {run.case.name}")
        blocks = range(run.flushing + averaged(run, work), run.flushing + duration)
        families.setdefault(_precursor_of(run), {})[run] = blocks
    for source, family in families.items():
        if due := sorted(set().union(*family.values())):
            _spun_up(source, work)
            for block in track(due, f"z01 = {source.case.z0[0]:g}, {source.grid.nz} cells in δ0"):
                _advance(source, [run for run in family if block in family[run]], work)


def _advance(source: Run, runs: Sequence[Run], work: Path) -> None:
    """Take runs that have come equally far through one more block."""
    paths = [run.checkpoint(work) for run in runs]
    if paths[0].exists():
        saved = [_load(path) for path in paths]
        precursor = _resume(source, saved[0]["precursor"])
        flows = [_resume(run, old["modes"]) for run, old in zip(runs, saved, strict=True)]
    else:
        precursor = _spun_up(source, work)
        saved, flows = [{} for _ in runs], [_start(run, precursor) for run in runs]

    for first in range(0, precursor.steps, BURST):
        inflows = [precursor.step() for _ in range(first, min(first + BURST, precursor.steps))]
        for flow in flows:
            for inflow in inflows:
                flow.step(inflow if flow.case.edges else None)

    upstream = precursor.take_moments().mean(-1)
    for path, flow, old in zip(paths, flows, saved, strict=True):
        _save(
            path,
            modes=flow.modes,
            precursor=precursor.modes,
            main=[*old.get("main", ()), flow.take_moments().astype(np.float32)],
            inflow=[*old.get("inflow", ()), upstream],
        )


def _start(run: Run, precursor: Flow) -> Flow:
    """A domain filled with copies of the precursor, under a uniform stream."""
    grid = run.grid
    below = precursor.fields()[..., np.arange(-grid.nx, 0) % precursor.grid.nx]
    fields = np.pad(below, ((0, 0), (0, grid.padding), (0, 0), (0, 0)))
    fields[0, grid.nz :] = below[0, -1].mean()
    return Flow(grid, run.case, tuple(fields), run.matched)


def _precursor_of(run: Run) -> Run:
    z01 = run.case.z0[0]
    return Run(uniform(f"precursor-{z01:g}", z01), run.grid.precursor, run.matched)


def _spun_up(run: Run, work: Path) -> Flow:
    """A precursor in a steady state, with eddies from other ground or a coarser grid if it can."""
    grid, path = run.grid, run.checkpoint(work)
    coarser = max((nz for nz in SPIN_UP if nz < grid.nz), default=None)
    if run.case.z0[0] != FIRST_Z01:
        parent, blocks = _precursor_of(Run(uniform("", FIRST_Z01), grid)), ADJUSTMENT
    elif coarser:
        parent = Run(run.case, grid.scaled(coarser / grid.nz))
        blocks = SPIN_UP.get(grid.nz, ADJUSTMENT)
    else:
        parent, blocks = None, max(SPIN_UP.values())

    if path.exists():
        saved = _load(path)
        flow, done = _resume(run, saved["modes"]), int(saved["blocks"])
    else:
        flow, done = _transplant(_spun_up(parent, work), run) if parent else _stirred(run), 0
    for block in track(range(done, blocks), f"Spin-up on {grid}") if done < blocks else ():
        _settle(flow)
        _save(path, modes=flow.modes, blocks=block + 1)
    return flow


def _stirred(run: Run) -> Flow:
    """The log law with random eddies."""
    grid = run.grid
    noise = np.random.default_rng(0).standard_normal((3, grid.nz, grid.ny, grid.nx))
    noise = gaussian_filter(noise, (0, 1.5, 2, 3), mode="wrap")
    fields = 2.5 * noise / noise.std() * (1 - grid.z)[:, None, None]
    fields[0] += np.log(grid.z / run.case.z0[0])[:, None, None] / KAPPA
    fields[2, 0] = 0
    return Flow(grid, run.case, tuple(fields), run.matched)


def _transplant(source: Flow, run: Run) -> Flow:
    """A precursor's eddies on a grid at least as fine, or over other ground."""
    grid, old = run.grid, source.grid
    u, v, w = source.fields(replace(old, nx=grid.nx, ny=grid.ny))
    u -= np.log(old.z / source.case.z0[0])[:, None, None] / KAPPA
    u, v = (make_interp_spline(old.z, field, k=1)(grid.z) for field in (u, v))
    u += np.log(grid.z / run.case.z0[0])[:, None, None] / KAPPA
    w = make_interp_spline(old.faces[:-1], w, k=1)(grid.faces[:-1])
    return Flow(grid, run.case, (u, v, w), run.matched)


def _settle(precursor: Flow) -> None:
    """Run a precursor for a block, and scale it to unit stress.

    Without viscosity a flow can be scaled to any speed. That spares the ten δ0/u*1 or more in which
    its momentum would settle.
    """
    for _ in range(precursor.steps):
        precursor.step()
    stress = precursor.take_moments()[5, 0].mean()
    precursor.set_fields(tuple(precursor.fields() / np.sqrt(stress)))


def _resume(run: Run, modes: NDArray) -> Flow:
    grid = run.grid
    flow = Flow(grid, run.case, tuple(np.zeros((3, grid.z.size, grid.ny, grid.nx))), run.matched)
    flow.modes = tuple(jnp.array(m) for m in modes)
    return flow


def _load(path: Path) -> dict[str, NDArray]:
    with np.load(path) as saved:
        return dict(saved)


def _save(path: Path, **arrays: Any) -> None:
    """Replace a checkpoint in one move, and never by a run that has blown up."""
    if not all(np.isfinite(np.asarray(array)).all() for array in arrays.values()):
        raise FloatingPointError(f"{path.stem} became unstable on the grid {path.parent.name}")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.stem}.partial.npz")
    np.savez(partial, **arrays)
    partial.replace(path)
