"""`jaxibl fetch`: how far behind an edge a sensor must be, or how high it may sit."""

from typing import Annotated, Any

from jaxibl.cli import common
from jaxibl.cli.common import CaseOption, OutputOption, ParamsOption, option, parse_number
from jaxibl.cli.running import start_jax

EXAMPLES = """
Examples:
  The fetch that a sensor at 3 m needs over grass behind a lake:
    jaxibl fetch --z01 0.0002 --z02 0.03 --z 3
  How high it may sit 200 and 500 m from the edge, for a stress within 5 per cent:
    jaxibl fetch --z01 0.0002 --z02 0.03 --x 200,500 --stress-tolerance 5
"""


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
    model: Annotated[
        str | None, option("NAME", "A preset or a baseline, such as tuned or wasp.")
    ] = None,
    output: OutputOption = None,
    device: common.DeviceOption = None,
) -> None:
    """Find the fetch that a sensor needs, or how high it may sit.

    A row answers each criterion: the sensor is inside the IBL, inside the equilibrium layer, within
    the tolerance in stress or in wind, or placed by the 100:1 rule. stress_error and wind_error are
    what it then reads, in per cent, against the ground beneath it. The air is neutral, lengths are
    in metres, and heights count from the displacement height.
    """
    common.check_outputs(output, None, inputs=[params])
    lists, numbers = {"z": z, "x": x}, {"z01": z01, "z02": z02}
    given: dict[str, Any] = {n: common.parse_values(v, f"--{n}") for n, v in lists.items() if v}
    given |= {name: parse_number(text, f"--{name}") for name, text in numbers.items() if text}
    given["stress_tolerance"] = parse_number(stress_tolerance.rstrip(" %"), "--stress-tolerance")
    given["wind_tolerance"] = parse_number(wind_tolerance.rstrip(" %"), "--wind-tolerance")
    start_jax(device)
    from jaxibl.steps.sensors import place_sensor
    from jaxibl.tables.writing import write_table

    write_table(place_sensor(**given, params=params, case=case, model=model), output, digits=4)
