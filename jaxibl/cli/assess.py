"""`jaxibl assess`: from a map and a mast to each turbine's wind climate and yield."""

import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxibl.assessment.folder import check_results, file_names, results_folder
from jaxibl.cli import common, ground
from jaxibl.cli.assess_options import HALF_SIDE, WindOptions, by_height, parse_grid
from jaxibl.cli.common import CaseOption, notice, option
from jaxibl.io.errors import InputError, refusing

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
"""

REACH = 100_000.0  # m


def _sensors(text: str) -> Any:
    return option("HEIGHT:COLUMN", text)


@common.table_options
def assess(
    context: typer.Context,
    output: Annotated[Path, option("DIR", "The folder for the results.", "--output", "-o")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Also replace files that jaxibl did not write.")
    ] = False,
    example: Annotated[
        bool, typer.Option("--example", help="Use made-up data for whatever is not given.")
    ] = False,
    map_file: ground.MapOption = None,
    classes: ground.ClassesOption = None,
    map_variable: ground.MapVariableOption = None,
    map_unit: ground.MapUnitOption = None,
    edge: ground.EdgeOption = None,
    rose: ground.RoseOption = None,
    z0: ground.Z0Option = None,
    crs: ground.CrsOption = None,
    latitude: ground.LatitudeOption = None,
    mast: Annotated[
        str | None, option("EAST,NORTH", "The mast's position; or as in 56.441N,8.151E.")
    ] = None,
    climate: Annotated[
        list[Path] | None, option("FILE", "The mast's .tab or .omwc file; one for each height.")
    ] = None,
    series: Annotated[Path | None, option("FILE", "Or a table of the mast's records.")] = None,
    speed: Annotated[list[str] | None, _sensors("An anemometer in --series; repeat it.")] = None,
    direction: Annotated[
        str | None, option("COLUMN", "The vane in --series.", "--direction", "--direction-column")
    ] = None,
    std: Annotated[list[str] | None, _sensors("A speed's standard deviation.")] = None,
    temperature: Annotated[list[str] | None, _sensors("Two of these give stability.")] = None,
    obukhov: Annotated[str | None, option("COLUMN", "Or a measured Obukhov length.")] = None,
    time: Annotated[
        str | None,
        option(
            "COLUMN", "The time stamp, or its parts as YEAR,MONTH,...", "--time", "--time-column"
        ),
    ] = None,
    points: ground.PointsOption = None,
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
    reach: ground.ReachOption = REACH,
    decay: ground.DecayOption = None,
    model: ground.ModelOption = None,
    params: Annotated[
        str | None, option("FILE|deep|default|paper", "The coefficients; deep by default.")
    ] = None,
    case: CaseOption = None,
) -> None:
    """From a map and a mast to each turbine's wind climate and gross yield."""
    site = ground.GroundOptions(
        map_file, classes, edge, rose, z0, crs, latitude, map_variable, map_unit
    )
    wind = WindOptions(
        climate or (),
        series,
        by_height(speed, "--speed"),
        direction,
        by_height(std, "--std"),
        by_height(temperature, "--temperature"),
        obukhov,
        time,
    )
    if example:
        from jaxibl.datasets import path

        folder = path("example_site")
        site, mast, wind = site.example(), mast or "1000,0", wind.example(folder / "mast.csv")
        turbine = turbine or folder / "power_curve.csv"
        if not (points or grid):
            grid, extent = "88x88", extent or "-800,-5250,8000,3550"
        points, height = (
            points or folder / "turbines.csv",
            90.0 if grid and height is None else height,
        )
    site.check()
    wind.check()
    nodes = parse_grid(grid, height, extent, sectors)
    if mast is None or not (points or nodes):
        raise InputError("give --mast EAST,NORTH, and --points FILE or --grid NXxNY or both")
    position, _ = ground.parse_mast(mast)
    if write_series and not (points and wind.series):
        raise InputError("--write-series needs --series and --points")
    if turbine_table and not turbine:
        raise InputError("--turbine-table needs --turbine")
    if not 0.6 <= air_density <= 1.6:
        raise InputError(f"--air-density is from 0.6 to 1.6 kg/m³; found {air_density:g}")
    common.check_params(params, case)
    inputs = [*site.files, *wind.climates, wind.series, points, turbine, params]
    names = file_names([] if points else None, bool(nodes), write_series)
    check_results(output, names, inputs, overwrite)

    common.start_jax()
    from jaxibl.cli import assess_output, assess_report, assess_steps, site_output
    from jaxibl.io.export.output import write_table
    from jaxibl.io.maps.turbines import read_turbines
    from jaxibl.io.wind.power_curves import read_power_curve

    with _remembered_notices() as notices, refusing():
        measured = assess_steps.read_wind(wind)
        curve = read_power_curve(turbine, air_density, table=turbine_table) if turbine else None
        turbines = read_turbines(points, prefer_degrees=position.degrees) if points else None
        stamps = measured.stamps if write_series else None
        if turbines:
            assess_output.check_points(turbines.names, sectors, stamps)
        params = params or ("deep" if model in (None, "jaxibl") else None)
        place = site.load(
            position,
            turbines,
            extent=nodes.extent if nodes else None,
            margin=HALF_SIDE if nodes and not nodes.extent else 0.0,
            true_north=True,
            reach=reach,
            decay=decay,
            **ground.model_settings(model, params, case),
        )
        common.tables_read()
        checked, findings = assess_steps.checked_mast(measured, place, sectors)
        result = assess_steps.assess(place, checked, findings, curve, air_density, nodes, neutral)

    for file in filter(None, inputs):  # A client needs the files' names, and not their folders.
        notices = [text.replace(str(file), Path(file).name) for text in notices]
    run = assess_report.Run(_command(context), _model_in_words(model, params), notices, example)
    with results_folder(output, inputs, overwrite) as temporary:
        assess_output.write_files(result, temporary, stamps)
        assess_report.write_report(result, run, temporary / "report.html")
    if result.turbines:
        common.explain_status(result.turbines.overall["status"], "turbines", site_output.advice)
        write_table(assess_output.turbine_table(result), digits=assess_output.DIGITS)
    notice(f"the ground is taken as flat; the results are in {output}, starting with report.html")


def _model_in_words(model: str | None, params: str | None) -> str:
    if params and params.lower() not in ("default", "paper", "deep"):
        return f"The calibrated model in {Path(params).name}"
    if model not in (None, "jaxibl"):
        return f"The baseline {model}"
    own = " with jaxibl’s own DEEP closure" if str(params).lower() == "deep" else ""
    return f"The model of Mondal & Ghaisas{own}"


@contextmanager
def _remembered_notices() -> Iterator[list[str]]:
    """Collect the library's warnings for the report, each once."""
    notices: list[str] = []

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.getMessage() not in notices:
                notices.append(record.getMessage())

    logger, handler = logging.getLogger("jaxibl"), Handler(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield notices
    finally:
        logger.removeHandler(handler)


def _command(context: typer.Context) -> str:
    """The command line again, from the options that were given."""
    words = ["jaxibl", "assess"]
    for parameter in context.command.params:
        source = context.get_parameter_source(str(parameter.name))
        if source and source.name == "COMMANDLINE":
            given = context.params[str(parameter.name)]
            for value in given if isinstance(given, list | tuple) else [given]:
                words += [parameter.opts[0]] + ([] if value is True else [str(value)])
    return shlex.join(words)
