"""`jaxibl solve`: the flow behind a change in roughness, from flags or from a table."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from jaxibl.cli.common import (
    CaseOption,
    OutputOption,
    ParamsOption,
    PlotOption,
    check_outputs,
    explain_status,
    notice,
    option,
    status_names,
    table_options,
    tables_read,
)

EXAMPLES = """
Examples:
  From sea to grass, at three distances inland and two heights:
    jaxibl solve --z01 0.0002 --z02 0.03 --x 100,1000,5000 --z 10,100 --u-star1 0.3
  With 8 m/s measured at 10 m, 500 m inland, and a figure:
    jaxibl solve --z01 0.0002 --z02 0.03 --x 100:5000:50 --z 80 \\
      --u-ref 8 --z-ref 10 --x-ref 500 -o wind.csv --plot wind.png
  From a forest with a displacement height to grass:
    jaxibl solve --z01 0.8 --d1 12 --z02 0.03 --x 500 --z 80 --u-star1 0.5
  Each row of a table with the columns x, z01 and z02:
    jaxibl solve cases.csv -o results.xlsx
  Behind a belt of forest 500 m deep:
    jaxibl solve --edges 0,500 --z0 0.03,0.8,0.03 --x 700,2000 --z 10 --u-star1 0.4
  A baseline:
    jaxibl solve --model elliott --z01 0.0002 --z02 0.03 --x 10:10000:4:log
"""

# Files and pipes get these too; on a terminal they would make the lines wrap.
_DETAILS = {"beta", "a1", "w_at_delta_i", "friction_velocity", "eddy_viscosity", "status"}


@table_options
def solve(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="A table with the columns x, z01 and z02, and optionally z and u_star1. "
            "A flag stands in for a missing column. '-' reads standard input.",
            readable=False,
        ),
    ] = None,
    x: Annotated[str | None, option("LIST", "Distances downwind of the change.")] = None,
    z01: Annotated[str | None, option("LENGTH", "The roughness length upwind.")] = None,
    z02: Annotated[str | None, option("LENGTH", "The roughness length downwind.")] = None,
    z: Annotated[str | None, option("LIST", "Heights at which to give the wind, u.")] = None,
    u_star1: Annotated[
        str | None, option("SPEED", "The friction velocity upwind; 1 if no wind is given.")
    ] = None,
    u_ref: Annotated[str | None, option("SPEED", "A measured wind, to find u_star1 from.")] = None,
    z_ref: Annotated[str | None, option("LENGTH", "The height of --u-ref.")] = None,
    x_ref: Annotated[
        str | None, option("LENGTH", "Where --u-ref is measured, if not upwind of the change.")
    ] = None,
    d1: Annotated[str | None, option("LENGTH", "The displacement height upwind.")] = None,
    d2: Annotated[str | None, option("LENGTH", "The displacement height downwind.")] = None,
    obukhov1: Annotated[
        str | None, option("LENGTH", "The Obukhov length upwind; negative in unstable air.")
    ] = None,
    obukhov2: Annotated[str | None, option("LENGTH", "The Obukhov length downwind.")] = None,
    z_top: Annotated[
        str | None, option("LENGTH", "The height of an inversion that caps the layer.")
    ] = None,
    edges: Annotated[
        str | None, option("LIST", "Positions of successive changes, ascending downwind.")
    ] = None,
    z0: Annotated[
        str | None, option("LIST", "The roughness before, between and behind the --edges.")
    ] = None,
    params: ParamsOption = None,
    case: CaseOption = None,
    beta: Annotated[str | None, option("NUMBER", "Use this beta, not the closure's.")] = None,
    a1: Annotated[str | None, option("NUMBER", "Use this A1, not the closure's.")] = None,
    solver: Annotated[
        str | None, option("newton|jaxopt", "The root finder; newton by default.")
    ] = None,
    model: Annotated[str | None, option("NAME", "Run a baseline, such as elliott or wasp.")] = None,
    delta0: Annotated[
        str | None, option("LENGTH", "The boundary layer's depth, if the baseline needs it.")
    ] = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Predict the wind and stress behind a change in roughness.

    Lengths are in metres and speeds in m/s. A LIST is numbers between commas, or a range:
    START:STOP:COUNT, with :log added for logarithmic spacing.
    """
    check_outputs(output, plot, inputs=[file, params])

    from jaxibl.cli.solve_rows import gather_rows, parse_flags, read_inputs, scale_to_reference
    from jaxibl.cli.solve_runner import choose_runner
    from jaxibl.io.export.output import write_table

    flags = {"x": x, "z01": z01, "z02": z02, "z": z, "u_star1": u_star1, "u_ref": u_ref}
    flags |= {"z_ref": z_ref, "x_ref": x_ref, "beta": beta, "a1": a1, "delta0": delta0}
    flags |= {"d1": d1, "d2": d2, "obukhov1": obukhov1, "obukhov2": obukhov2, "z_top": z_top}
    given, inputs = parse_flags(flags), read_inputs(file)
    runner = choose_runner(model=model, edges=edges, z0=z0, params=params, case=case, solver=solver)
    rows = gather_rows(inputs, given, runner)
    tables_read()
    if "u_ref" in rows.values:
        rows.values["u_star1"] = scale_to_reference(runner, rows)
    results = runner.run(rows.values)

    if not rows.has_wind and "u" in results:
        notice("no wind is given (--u-star1 or --u-ref), so speeds are in units of u_star1")
    explain_status(results["status"], explain=runner.explain)
    if plot is not None:
        from jaxibl.cli.solve_figure import draw
        from jaxibl.plots.style import save_figure

        save_figure(draw(runner, rows, results), plot)
    table = rows.beside(results | {"flags": status_names(results["status"])})
    if output is None and sys.stdout.isatty():
        table = {name: table[name] for name in table if name not in _DETAILS & results.keys()}
    write_table(table, output)
