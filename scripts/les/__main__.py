"""Run jaxibl's own LES, and write the tables of every run that --work holds.

A run resumes when it is asked for again, and a larger --duration extends it.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .export import SHORTEST, write_tables
from .grid import PRECURSOR, Grid
from .plan import DURATION, jobs
from .run import simulate


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.duration < SHORTEST:
        parser.error(f"--duration must be at least {SHORTEST}, to estimate the sampling error")
    if args.length < PRECURSOR:
        parser.error(f"--length must be at least the precursor's, {PRECURSOR:g}")
    try:
        nx, ny, nz, padding = args.grid
        planned = jobs(Grid(nx, ny, nz, padding, length=args.length, lid=args.lid))
        if unknown := [name for name in args.cases if name not in planned]:
            parser.error(f"unknown case {unknown[0]!r}; choose from {', '.join(planned)}")
        names = list(args.cases or (name for name in planned if planned[name].folder != "checks"))
        if args.checks:
            names += [name for name, job in planned.items() if job.folder == "checks"]
        for repeats in sorted({planned[name].repeats for name in names}):
            runs = [planned[name].run for name in names if planned[name].repeats == repeats]
            simulate(runs, repeats * args.duration, args.work)
        write_tables(planned, args.work, args.output)
    except (ValueError, FloatingPointError, OSError) as error:
        parser.error(str(error))
    print(f"Wrote {args.output}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.les", description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(jobs(Grid()))}")
    add("--checks", action="store_true", help="also run the checks, which the default leaves out")
    add(
        "--grid",
        nargs=4,
        type=int,
        default=(Grid.nx, Grid.ny, Grid.nz, Grid.padding),
        metavar=("NX", "NY", "NZ", "PADDING"),
        help="points along x and y, and cells below and above δ0 (default: %(default)s)",
    )
    add("--length", type=float, default=Grid.length, help="in δ0 (default: %(default)s)")
    add("--lid", type=float, default=Grid.lid, help="its height in δ0 (default: %(default)s)")
    add(
        "--duration",
        type=int,
        default=DURATION,
        help="of each average, in δ0/u*1; periodic stripes take a multiple (default: %(default)s)",
    )
    add("--work", type=Path, default="build/les/checkpoints", help="default: %(default)s")
    add("--output", type=Path, default="build/les/data", help="default: %(default)s")
    return parser


if __name__ == "__main__":
    main()
