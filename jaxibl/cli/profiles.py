"""`jaxibl profiles`: from a table of measured profiles to observations."""

from pathlib import Path
from typing import Annotated

import typer

from jaxibl.cli import common
from jaxibl.cli.common import OutputOption, PlotOption, option, parse_positive
from jaxibl.cli.tables import TableFlags
from jaxibl.notes import note

EXAMPLES = """
Examples:
  Observations for 'jaxibl fit' and 'jaxibl compare', and a figure of the log-law fits:
    jaxibl profiles measured.csv -o observations.csv --plot log_laws.pdf
  Masts in the field, with the upstream log law between 2 and 20 m and a known z02:
    jaxibl profiles masts.csv --log-layer 2,20 --z02 0.03 -o observations.csv
  The mean field of a simulation, whose roughness changes at x = 400 m:
    jaxibl profiles les.nc --edge 400 -o observations.csv
"""


def profiles(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table with the columns x, z and u, and a station at x <= 0. Optional: case; "
            "variance, sigma_u or intensity; u_star or wall_stress; nu; delta0. Or a netCDF file "
            "of u(x, z), with variables of the same names.",
            readable=False,
        ),
    ],
    z01: Annotated[str | None, option("LENGTH", "The roughness length upwind, if known.")] = None,
    z02: Annotated[str | None, option("LENGTH", "The roughness length downwind, if known.")] = None,
    u_star1: Annotated[
        str | None, option("SPEED", "The friction velocity upwind, if known.")
    ] = None,
    delta0: Annotated[
        str | None, option("LENGTH", "The depth of the boundary layer upwind, if known.")
    ] = None,
    log_layer: Annotated[
        str | None,
        option("FROM,TO", "Heights for the upstream log law; by default 0.04 to 0.15 delta0."),
    ] = None,
    window: Annotated[
        str | None,
        option("FROM,TO", "The range of x/delta0 that gives delta_i and z02; by default 0.4,16."),
    ] = None,
    smooth: Annotated[
        bool | None,
        typer.Option(
            "--smooth/--rough", help="The wall behind the change; by default as it seems."
        ),
    ] = None,
    density: Annotated[
        str | None, option("KG/M3", "For a wall stress in pascals; by default 1.225.")
    ] = None,
    edge: Annotated[
        float, typer.Option(metavar="X", help="The x of the change in roughness, in metres.")
    ] = 0.0,
    output: OutputOption = None,
    plot: PlotOption = None,
    *,
    tables: TableFlags,
) -> None:
    """Turn measured or simulated profiles into observations.

    It derives z01, z02, u_star1, delta0 and delta_i, and says how on standard error. Lengths are in
    metres and speeds in m/s, unless the headings give other units.
    """
    common.check_outputs(output, plot, inputs=[file])
    given = (
        _positive(z01, "--z01"),
        _positive(z02, "--z02"),
        _positive(u_star1, "--u-star1"),
        _positive(delta0, "--delta0"),
        _range(log_layer, "--log-layer"),
        _range(window, "--window"),
        smooth,
    )
    fluid_density = _positive(density, "--density")

    from jaxibl.calibration.observations import Observations
    from jaxibl.calibration.profile_files import reduce_source
    from jaxibl.calibration.profiles import KnownValues
    from jaxibl.tables.writing import write_table

    with tables.reading() as options:
        _, reductions = reduce_source(
            file, KnownValues(*given), fluid_density, edge, {"tables": options}
        )
    columns = Observations.concatenate(case.observations() for case in reductions).columns()
    if plot is not None:
        from jaxibl.plots.log_laws import MAX_CASES, plot_log_laws

        if len(reductions) > MAX_CASES:
            note(f"the figure shows the first {MAX_CASES} cases")
        common.save_figure(plot_log_laws(reductions), plot)
    names = ("case", "z01", "z02", "u_star1", "delta0", "quantity", "x", "z", "value")
    write_table({name: columns[name] for name in names}, output)


def _positive(text: str | None, flag: str) -> float | None:
    return None if text is None else parse_positive(text, flag)


def _range(text: str | None, flag: str) -> tuple[float, float] | None:
    if text is None:
        return None
    low, high = common.parse_list(text, flag, count=2)
    return low, high
