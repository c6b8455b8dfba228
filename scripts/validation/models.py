"""Remake the tables and figures of docs/accuracy.md that compare the models of one step."""

import sys
from pathlib import Path

from jaxibl.errors import InputError
from scripts.validation import figures, page, presets, tables
from scripts.validation.study import LI, run_study

PAGE = Path(__file__).resolve().parents[2] / "docs" / "accuracy.md"


def main(argv: list[str] | None = None) -> None:
    """Score every model on every data set, and rewrite the page between its markers."""
    parser = presets.tunnel_parser(__doc__, without="what needs them stays as it is")
    parser.add_argument(
        "--page",
        type=Path,
        default=PAGE,
        help="the page to rewrite; figures go to the folder 'figures' beside it",
    )
    args = parser.parse_args(argv)

    try:
        old = page.read(args.page)
        study = run_study(args.tunnel)
        new = page.rewrite(old, tables.make_tables(study), keep=None if args.tunnel else LI)
        for name, figure in figures.make_figures(study):
            figures.save_small(figure, args.page.parent / "figures" / f"{name}.png")
        if args.tunnel:
            by_case = tables.by_case(study.sets).to_csv(index=False, float_format="%.4g")
            page.write(args.page.with_suffix(".csv"), by_case)
        page.write(args.page, new)
    except InputError as error:
        parser.exit(2, f"error: {error}\n")
    print(f"wrote {args.page} and its figures", file=sys.stderr)
