"""`jaxibl site`: from a roughness map and a mast to the wind at each turbine."""

from pathlib import Path
from typing import Annotated

import typer

from jaxibl.cli import common
from jaxibl.cli.common import PlotOption, option
from jaxibl.cli.ground_options import GroundOptions, PointsOption, example_file, parse_mast
from jaxibl.cli.running import start_jax
from jaxibl.cli.tables import TableFlags
from jaxibl.errors import InputError
from jaxibl.files import FIGURE_SUFFIXES, TABLE_SUFFIXES, check_output

EXAMPLES = """
Examples:
  jaxibl site --example --plot site.png
  jaxibl site --map z0.tif --mast 447600,6255400,40 --points turbines.csv -o speedups.csv
  jaxibl site --map cover.tif --classes worldcover --mast 56.441N,8.151E,40 --points turbines.csv
  jaxibl site --edge 0,0,270,0.0002,0.05 --latitude 56 --mast 1000,0,10 --points turbines.csv
  jaxibl site --map z0.tif --mast 447600,6255400,80 --points turbines.csv --series mast.csv \\
      --speed Spd80m --direction Dir78m -o winds.csv

Metres, with x east and y north. A direction is where the wind comes from, clockwise from north.
The ground is flat and the air neutral; 'jaxibl assess' adds stability. The closure is
'tuned' unless --params or --model is given.
"""


def site(
    *,
    ground: GroundOptions,
    mast: Annotated[
        str | None, option("EAST,NORTH,HEIGHT", "The anemometer; or as 56.441N,8.151E,HEIGHT.")
    ] = None,
    points: PointsOption = None,
    example: Annotated[
        bool, typer.Option("--example", help="Use a made-up map, mast and turbines.")
    ] = False,
    sectors: Annotated[int, option("N", "How many directions.", min=1, max=720)] = 12,
    true_north: Annotated[
        bool | None,
        typer.Option(
            "--true-north/--map-north",
            help="Where directions count from; by default true north, if the projection is known.",
            show_default=False,
        ),
    ] = None,
    series: Annotated[
        list[Path] | None, option("FILE", "The mast's records, to scale to each point; repeat it.")
    ] = None,
    speed: Annotated[
        str | None, option("COLUMN", "The speed in --series, or its components as EAST,NORTH.")
    ] = None,
    direction: Annotated[str | None, option("COLUMN", "The direction in --series.")] = None,
    time: Annotated[
        str | None, option("COLUMN", "The time stamp in --series, or its parts as YEAR,MONTH,...")
    ] = None,
    rotor: Annotated[
        bool, typer.Option("--rotor", help="Make the series rotor-equivalent, not hub speeds.")
    ] = False,
    ray_step: Annotated[
        float | None,
        option("SHARE", "The resolution upwind; 0.025 by default.", min=0.002, max=1),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write to a .csv, .tsv, .json, .xlsx or .nc."
        ),
    ] = None,
    plot: PlotOption = None,
    device: common.DeviceOption = None,
    flags: TableFlags,
) -> None:
    """Carry a mast's wind to each turbine, over a roughness map."""
    ground = ground.checked(example)
    if example:
        mast, points = mast or "1000,0,40", points or example_file("turbines.csv")
    if not series and (speed or direction or time or rotor):
        raise InputError("--speed, --direction, --time and --rotor need --series")
    if mast is None or points is None:
        raise InputError("give the anemometer as --mast EAST,NORTH,HEIGHT, and --points FILE")
    inputs = [*ground.files, points, *(series or ())]
    check_output(output, TABLE_SUFFIXES if series else (*TABLE_SUFFIXES, ".nc"), inputs)
    check_output(plot, FIGURE_SUFFIXES, inputs)
    position, height = parse_mast(mast, height=True)
    assert height is not None
    start_jax(device)
    from jaxibl.assessment.speedups import site_speedups
    from jaxibl.resource.mast.reading import read_series
    from jaxibl.tables.options import Keywords

    with flags.reading() as tables:
        records = None
        if series:
            # One file's stamps are only copied, so any order of day and month will do.
            reading: Keywords = {} if series[1:] else {"dates": "dmy"}
            reading["tables"] = tables
            records = read_series(series, {height: speed}, direction, time=time, **reading)
        result = site_speedups(
            ground.source(),
            position,
            height,
            points,
            sectors=sectors,
            true_north=true_north,
            ray_step=ray_step,
            tables=tables,
            **ground.keywords,
        )
    if plot:
        common.save_figure(result.plot("A made-up site" if example else ""), plot)
    if records:
        result.write_series(records, output, rotor)
    else:
        result.write(output)
