"""`jaxibl fetch`: how far behind an edge a sensor must be, or how high it may sit."""

from typing import Annotated

from jaxibl.cli import common
from jaxibl.cli.common import CaseOption, OutputOption, ParamsOption, notice, option, parse_positive
from jaxibl.io.errors import InputError

EXAMPLES = """
Examples:
  The fetch that a sensor at 3 m needs over grass behind a lake:
    jaxibl fetch --z01 0.0002 --z02 0.03 --z 3
  How high it may sit 200 and 500 m from the edge, for a stress within 5 per cent:
    jaxibl fetch --z01 0.0002 --z02 0.03 --x 200,500 --stress-tolerance 5
"""

_MOST_VALUES = 1000
_DEEP = 200  # metres; a deeper IBL has left the surface layer, in which the model was derived


def fetch(
    z01: Annotated[str | None, option("LENGTH", "The roughness length upwind.")] = None,
    z02: Annotated[str | None, option("LENGTH", "The roughness length under the sensor.")] = None,
    z: Annotated[str | None, option("LIST", "Heights of the sensor, to find the fetch.")] = None,
    x: Annotated[str | None, option("LIST", "Fetches, to find the greatest height.")] = None,
    stress_tolerance: Annotated[
        str, option("PERCENT", "How far the stress at the sensor may be from that at the ground.")
    ] = "10",
    wind_tolerance: Annotated[
        str, option("PERCENT", "How far the wind may be from the new surface's log law.")
    ] = "1",
    params: ParamsOption = None,
    case: CaseOption = None,
    output: OutputOption = None,
) -> None:
    """Find the fetch that a sensor needs, or how high it may sit.

    A row answers each criterion: the sensor is inside the IBL, inside the equilibrium layer, within
    the tolerance in stress or in wind, or placed by the 100:1 rule. stress_error and wind_error are
    what it then reads, in per cent, against the ground beneath it. The air is neutral, lengths are
    in metres, and heights count from the displacement height.
    """
    common.check_outputs(output, None, inputs=[params])
    if (z is None) == (x is None):
        raise InputError("give either --z, to find the fetch, or --x, to find the height")
    flag, text = ("--z", z) if x is None else ("--x", x)
    values = common.parse_values(str(text), flag)
    if not (values > 0).all() or len(values) > _MOST_VALUES:
        raise InputError(f"{flag} takes up to {_MOST_VALUES} positive lengths")
    tolerances = (
        parse_positive(stress_tolerance.rstrip(" %"), "--stress-tolerance"),
        parse_positive(wind_tolerance.rstrip(" %"), "--wind-tolerance"),
    )
    given = {"z01": z01, "z02": z02}
    lengths = {name: parse_positive(v, f"--{name}") for name, v in given.items() if v}
    if common.check_params(params, case):
        _require_roughness(lengths)
    common.start_jax()

    from jaxibl.cli.fetch_search import Siting
    from jaxibl.io.export.output import write_table

    arguments = common.load_params(params, case) | lengths
    _require_roughness(arguments)
    siting = Siting(arguments, *tolerances)
    find = siting.fetches if x is None else siting.heights
    rows = [row for value in values for row in find(float(value))]

    for row in rows:
        if row.note:
            notice(row.note if siting.uniform else f"{row.criterion}: {row.note}")
            if siting.uniform:
                break
    if any(row.delta_i > _DEEP for row in rows):
        notice(f"where delta_i is over {_DEEP} m, beyond the surface layer, take a row as a guide")
    write_table(dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True)), output, digits=4)


def _require_roughness(arguments: dict) -> None:
    for name in "z01", "z02":
        if name not in arguments:
            raise InputError(f"--{name} is needed (open water is about 0.0002 m)")
