"""`jaxibl assess`: from a map and a mast to each turbine's wind climate and yield."""

import re
from pathlib import Path
from typing import Annotated

import typer

from jaxibl.assessment.folder import check_results, file_names
from jaxibl.assessment.grid import Grid
from jaxibl.cli.common import DeviceOption, option, parse_list
from jaxibl.cli.ground_options import GroundOptions, PointsOption, example_file, parse_mast
from jaxibl.cli.running import start_jax
from jaxibl.cli.tables import TableFlags
from jaxibl.cli.wind import WindOptions
from jaxibl.errors import InputError, quoted
from jaxibl.notes import collecting, note

EXAMPLES = """
Examples:
  jaxibl assess --example -o out
  jaxibl assess --map cover.tif --classes worldcover --climate atlas.lib \\
      --points turbines.csv --turbine V112.wtg --wakes -o out
  jaxibl assess --map cover.tif --classes worldcover --mast 56.441N,8.151E \\
      --climate 40m.tab --climate 80m.tab --points turbines.csv --turbine V112.wtg -o out
  jaxibl assess --map z0.tif --mast 447600,6255400 --series mast.csv --direction Dir78 \\
      --speed 40:Spd40 --speed 80:Spd80 --std 80:Std80 --grid 200x200 --height 100 -o out
  jaxibl assess --map z0.tif --climate north.lib --climate south.lib --grid 1200x1400 \\
      --extent 0,300000,300000,650000 --height 100 --no-wrg -o out

The folder gets turbines.csv, sectors.csv, sensitivity.csv and tab/ for --points; map.tif, map.nc
and map.wrg for --grid; check.csv for several heights; and report.html.
Directions are from true north. The ground is taken as flat.
"""


def assess(
    *,
    output: Annotated[Path, option("DIR", "The folder for the results.", "--output", "-o")],
    title: Annotated[str, option("TEXT", "The report's title.")] = "Wind resource assessment",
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
    mast_elevation: Annotated[
        float | None,
        option("M", "The elevation of the ground at the mast, and at turbines that give none."),
    ] = None,
    wind: WindOptions,
    points: PointsOption = None,
    hub_height: Annotated[float | None, option("M", "For --points without heights.")] = None,
    grid: Annotated[str | None, option("NXxNY", "A resource map, such as 200x200.")] = None,
    extent: Annotated[
        str | None, option("W,S,E,N", "What the grid covers; by default 20 km and all turbines.")
    ] = None,
    height: Annotated[float | None, option("M", "The grid's height above the ground.")] = None,
    exact_grid: Annotated[
        bool, typer.Option("--exact-grid", help="Solve every node of the grid; interpolate none.")
    ] = False,
    no_wrg: Annotated[
        bool, typer.Option("--no-wrg", help="Leave out map.wrg, the largest of the grid's files.")
    ] = False,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Compute the grid on the Dask cluster at this address.")
    ] = None,
    turbine: Annotated[
        list[str] | None,
        option("[TYPE=]FILE", "A .wtg file, or columns speed, power [kW]; or one for each type."),
    ] = None,
    turbine_table: Annotated[
        int | None, option("N", "One table of the .wtg file, such as a noise mode.", min=1)
    ] = None,
    wakes: Annotated[
        bool, typer.Option("--wakes", help="Add wake losses and net yields, with PyWake.")
    ] = False,
    ti: Annotated[
        float | None,
        option("SHARE", "The turbulence for --wakes; by default the site's."),
    ] = None,
    air_density: Annotated[
        float | None, option("KG/M3", "At the hubs; by default from their elevation, or 1.225.")
    ] = None,
    neutral: Annotated[bool, typer.Option("--neutral", help="Leave stability out.")] = False,
    sectors: Annotated[int, option("N", "How many directions.", min=1, max=72)] = 12,
    write_series: Annotated[
        bool, typer.Option("--write-series", help="Write each turbine's records to series.csv.")
    ] = False,
    device: DeviceOption = None,
    tables: TableFlags,
) -> None:
    """From a map and a mast to each turbine's wind climate and yield."""
    ground = ground.checked(example)
    if example:
        mast, wind = mast or "1000,0", wind.example()
        turbine = turbine or [str(example_file("power_curve.csv"))]
        if not (points or grid):
            grid, extent = "88x88", extent or "-800,-5250,8000,3550"
        points = points or example_file("turbines.csv")
        height = 90.0 if grid and height is None else height
    wind.check()
    nodes = _parse_grid(grid, height, extent, exact_grid)
    if (no_wrg or scheduler) and not nodes:
        raise InputError("--no-wrg and --scheduler belong to --grid")
    if not (points or nodes):
        raise InputError("give --points FILE or --grid NXxNY, or both")
    position = None if mast is None else parse_mast(mast)[0]
    curves = _parse_curves(turbine or [])
    if write_series and not (points and wind.series):
        raise InputError("--write-series needs --series and --points")
    inputs = [*ground.files, *(wind.climate or wind.series or ()), points, *curves.values()]
    names = file_names([] if points else None, bool(nodes), write_series)
    names = [name for name in names if not (no_wrg and name == "map.wrg")]
    check_results(output, names, inputs, overwrite)

    start_jax(device)
    from jaxibl.assessment import run
    from jaxibl.assessment.result import DIGITS, with_notes
    from jaxibl.maps.cluster import connected
    from jaxibl.tables.writing import write_table

    with tables.reading() as table_options:
        with collecting() as reading_notes:
            source = wind.read(table_options)
        result = run.assess(
            ground.source(),
            source,
            points,
            curves.get("") or curves or None,
            position=position,
            grid=nodes,
            wakes=wakes,
            hub_height=hub_height,
            mast_elevation=mast_elevation,
            climate_height=wind.climate_height,
            climate_z0=wind.climate_z0,
            air_density=air_density,
            ti=ti,
            turbine_table=turbine_table,
            neutral=neutral,
            sectors=sectors,
            tables=table_options,
            **ground.keywords,
        )
    result = with_notes(result, reading_notes)
    with connected(scheduler):
        files = {"series": write_series, "wrg": not no_wrg, "overwrite": overwrite}
        result.write(output, title=title, keep=inputs, **files)
    if result.turbines is not None:
        write_table(result.turbines, digits=DIGITS)
        note("winds are in m/s, yields in MWh a year, and uncertainties and losses in per cent")
    note(f"the ground is taken as flat; the results are in {output}, starting with report.html")


def _parse_curves(texts: list[str]) -> dict[str, str]:
    """Each type's file. A curve for all turbines has the type ""."""
    pairs = [("", "", text) if Path(text).exists() else text.rpartition("=") for text in texts]
    curves = {kind.strip(): file for kind, _, file in pairs}
    if len(texts) > 1 and ("" in curves or len(curves) < len(texts)):
        raise InputError("--turbine is given twice; give one file, or TYPE=FILE for each type")
    return curves


def _parse_grid(
    size: str | None, height: float | None, extent: str | None, exact: bool
) -> Grid | None:
    if size is None:
        if height is not None or extent is not None or exact:
            raise InputError("--height, --extent and --exact-grid belong to --grid")
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", size)):
        raise InputError(f"--grid is COLUMNSxROWS, such as 200x200; found {quoted(size)}")
    if height is None:
        raise InputError("--grid needs --height")
    box = None if extent is None else tuple(parse_list(extent, "--extent", count=4))
    return Grid(int(match[1]), int(match[2]), height, box, exact)
