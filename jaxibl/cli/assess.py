"""`jaxibl assess`: from a map and a mast to each turbine's wind climate and yield."""

import re
from pathlib import Path
from typing import Annotated

import typer

from jaxibl.assessment.folder import check_results, file_names
from jaxibl.assessment.grid import Grid
from jaxibl.cli.common import note, option, parse_list
from jaxibl.cli.ground import GroundOptions, PointsOption, example_file, parse_mast
from jaxibl.cli.running import start_jax
from jaxibl.cli.tables import TableOptions
from jaxibl.cli.wind import WindOptions
from jaxibl.io.errors import InputError, quoted

EXAMPLES = """
Examples:
  jaxibl assess --example -o out
  jaxibl assess --map cover.tif --classes worldcover --mast 56.441N,8.151E \\
      --climate 40m.tab --climate 80m.tab --points turbines.csv --turbine V112.wtg -o out
  jaxibl assess --map z0.tif --mast 447600,6255400 --series mast.csv --direction Dir78 \\
      --speed 40:Spd40 --speed 80:Spd80 --std 80:Std80 --grid 200x200 --height 100 -o out

The folder gets turbines.csv, sectors.csv, sensitivity.csv and tab/ for --points; map.tif, map.nc
and map.wrg for --grid; check.csv for several heights; and report.html.
Directions are from true north. The ground is taken as flat, and yields are gross.
By default, --params is tuned and --reach is 100000.
"""


def assess(
    *,
    output: Annotated[Path, option("DIR", "The folder for the results.", "--output", "-o")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Also replace files that jaxibl did not write.")
    ] = False,
    example: Annotated[
        bool, typer.Option("--example", help="Use made-up data for whatever is not given.")
    ] = False,
    ground: GroundOptions,
    mast: Annotated[
        str | None, option("EAST,NORTH", "The mast's position; or as in 56.441N,8.151E.")
    ] = None,
    wind: WindOptions,
    points: PointsOption = None,
    grid: Annotated[str | None, option("NXxNY", "A resource map, such as 200x200.")] = None,
    extent: Annotated[
        str | None, option("W,S,E,N", "What the grid covers; 20 km around the mast by default.")
    ] = None,
    height: Annotated[float | None, option("M", "The grid's height above the ground.")] = None,
    turbine: Annotated[
        Path | None, option("FILE", "A .wtg file, or columns speed, power [kW].")
    ] = None,
    turbine_table: Annotated[
        int | None, option("N", "One table of the .wtg file, such as a noise mode.", min=1)
    ] = None,
    air_density: Annotated[float, option("KG/M3", "At the hubs.")] = 1.225,
    neutral: Annotated[bool, typer.Option("--neutral", help="Leave stability out.")] = False,
    sectors: Annotated[int, option("N", "How many directions.", min=1, max=72)] = 12,
    write_series: Annotated[
        bool, typer.Option("--write-series", help="Write each turbine's records to series.csv.")
    ] = False,
    tables: TableOptions,
) -> None:
    """From a map and a mast to each turbine's wind climate and gross yield."""
    ground = ground.checked(example)
    if example:
        mast, wind = mast or "1000,0", wind.example()
        turbine = turbine or example_file("power_curve.csv")
        if not (points or grid):
            grid, extent = "88x88", extent or "-800,-5250,8000,3550"
        points = points or example_file("turbines.csv")
        height = 90.0 if grid and height is None else height
    wind.check()
    nodes = _parse_grid(grid, height, extent)
    if mast is None or not (points or nodes):
        raise InputError("give --mast EAST,NORTH, and --points FILE or --grid NXxNY or both")
    position, _ = parse_mast(mast)
    if write_series and not (points and wind.series):
        raise InputError("--write-series needs --series and --points")
    if turbine_table and not turbine:
        raise InputError("--turbine-table needs --turbine")
    inputs = [*ground.files, *(wind.climate or wind.series or ()), points, turbine]
    names = file_names([] if points else None, bool(nodes), write_series)
    check_results(output, names, inputs, overwrite)

    start_jax()
    from jaxibl.assessment import run
    from jaxibl.assessment.result import DIGITS
    from jaxibl.io.export.output import write_table

    with tables.reading():
        result = run.assess(
            ground.source(),
            wind.read(),
            points,
            turbine,
            position=position,
            grid=nodes,
            air_density=air_density,
            turbine_table=turbine_table,
            neutral=neutral,
            sectors=sectors,
            **ground.keywords,
        )
    result.write(output, series=write_series, overwrite=overwrite, keep=inputs)
    if result.turbines is not None:
        write_table(result.turbines, digits=DIGITS)
    note(f"the ground is taken as flat; the results are in {output}, starting with report.html")


def _parse_grid(size: str | None, height: float | None, extent: str | None) -> Grid | None:
    if size is None:
        if height is not None or extent is not None:
            raise InputError("--height and --extent belong to --grid; points have their own height")
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", size)):
        raise InputError(f"--grid is COLUMNSxROWS, such as 200x200; found {quoted(size)}")
    if height is None:
        raise InputError("--grid needs --height")
    box = None if extent is None else tuple(parse_list(extent, "--extent", count=4))
    return Grid(int(match[1]), int(match[2]), height, box)
