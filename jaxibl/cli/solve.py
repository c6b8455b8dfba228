"""`jaxibl solve`: the flow behind a change in roughness, from flags or from a table."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxibl.cli import common
from jaxibl.cli.common import CaseOption, OutputOption, ParamsOption, PlotOption, option
from jaxibl.cli.running import start_jax
from jaxibl.cli.tables import TableFlags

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
    d: Annotated[str | None, option("LIST", "The displacement height of each --z0.")] = None,
    params: ParamsOption = None,
    case: CaseOption = None,
    beta: Annotated[str | None, option("NUMBER", "Use this beta, not the closure's.")] = None,
    a1: Annotated[str | None, option("NUMBER", "Use this A1, not the closure's.")] = None,
    solver: Annotated[
        str | None, option("newton|jaxopt", "The root finder; newton by default.")
    ] = None,
    model: Annotated[
        str | None, option("NAME", "A preset or a baseline, such as tuned or wasp.")
    ] = None,
    delta0: Annotated[
        str | None, option("LENGTH", "The boundary layer's depth, if the baseline needs it.")
    ] = None,
    output: OutputOption = None,
    plot: PlotOption = None,
    device: common.DeviceOption = None,
    *,
    tables: TableFlags,
) -> None:
    """Predict the wind and stress behind a change in roughness.

    Lengths are in metres and speeds in m/s. A LIST is numbers between commas, or a range:
    START:STOP:COUNT, with :log added for logarithmic spacing.
    """
    common.check_outputs(output, plot, inputs=[file, params])
    flags = {"x": x, "z01": z01, "z02": z02, "z": z, "u_star1": u_star1, "u_ref": u_ref}
    flags |= {"z_ref": z_ref, "x_ref": x_ref, "beta": beta, "a1": a1, "delta0": delta0}
    flags |= {"d1": d1, "d2": d2, "obukhov1": obukhov1, "obukhov2": obukhov2, "z_top": z_top}
    flags |= {"edges": edges, "z0": z0, "d": d}
    given = {name: _parse(name, text) for name, text in flags.items() if text is not None}
    start_jax(device)
    from jaxibl.steps.table import solve_table
    from jaxibl.tables.writing import write_table

    with tables.reading() as options:
        solved = solve_table(
            file, model=model, params=params, case=case, solver=solver, tables=options, **given
        )
    if plot:
        common.save_figure(solved.plot(), plot)
    hidden = _DETAILS & set(solved.results) if output is None and sys.stdout.isatty() else ()
    write_table({n: values for n, values in solved.columns.items() if n not in hidden}, output)


def _parse(name: str, text: str) -> Any:
    flag = "--" + name.replace("_", "-")
    if name in ("x", "z", "edges", "z0", "d"):
        return common.parse_values(text, flag)
    unbounded = text.lower() in ("inf", "+inf", "infinity")
    return math.inf if unbounded else common.parse_number(text, flag)
