"""`jaxibl site`: from a roughness map and a mast to the wind at each turbine."""

from pathlib import Path
from typing import Annotated

import typer

from jaxibl.cli import common, ground
from jaxibl.cli.common import CaseOption, ParamsOption, PlotOption, option
from jaxibl.io.errors import InputError, refusing
from jaxibl.io.files import FIGURE_SUFFIXES, TABLE_SUFFIXES, check_output
from jaxibl.io.progress import progress_bar

EXAMPLES = """
Examples:
  jaxibl site --example --plot site.png
  jaxibl site --map z0.tif --mast 447600,6255400,40 --points turbines.csv -o speedups.csv
  jaxibl site --map cover.tif --classes worldcover --mast 56.441N,8.151E,40 --points turbines.csv
  jaxibl site --edge 0,0,270,0.0002,0.05 --latitude 56 --mast 1000,0,10 --points turbines.csv
  jaxibl site --map z0.tif --mast 447600,6255400,80 --points turbines.csv --series mast.csv \\
      --speed-column Spd80m --direction-column Dir78m -o winds.csv

Metres, with x east and y north. A direction is where the wind comes from, clockwise from north.
The ground is flat and the air neutral; 'jaxibl assess' adds stability.
"""

_EXAMPLE_MAST = "1000,0,40"


@common.table_options
def site(
    map_file: ground.MapOption = None,
    classes: ground.ClassesOption = None,
    map_variable: ground.MapVariableOption = None,
    map_unit: ground.MapUnitOption = None,
    edge: ground.EdgeOption = None,
    rose: ground.RoseOption = None,
    z0: ground.Z0Option = None,
    crs: ground.CrsOption = None,
    mast: Annotated[
        str | None, option("EAST,NORTH,HEIGHT", "The anemometer; or as 56.441N,8.151E,HEIGHT.")
    ] = None,
    points: ground.PointsOption = None,
    example: Annotated[
        bool, typer.Option("--example", help="Use a made-up map, mast and turbines.")
    ] = False,
    sectors: Annotated[int, option("N", "How many directions.", min=1, max=720)] = 12,
    true_north: Annotated[
        bool,
        typer.Option("--true-north", help="Count directions from true north, not the map's."),
    ] = False,
    series: Annotated[
        Path | None, option("FILE", "The mast's records, to scale to each point.")
    ] = None,
    speed_column: Annotated[
        str | None, option("NAME", "The speed in --series, or its components as EAST,NORTH.")
    ] = None,
    direction_column: Annotated[str | None, option("NAME", "The direction in --series.")] = None,
    time_column: Annotated[
        str | None, option("NAME", "The time stamp in --series, or its parts as YEAR,MONTH,...")
    ] = None,
    rotor: Annotated[
        bool, typer.Option("--rotor", help="Make the series rotor-equivalent, not hub speeds.")
    ] = False,
    latitude: ground.LatitudeOption = None,
    decay: ground.DecayOption = None,
    reach: Annotated[
        float | None,
        option("M", "How far upwind the ground counts; 20000 by default.", min=100, max=200_000),
    ] = None,
    ray_step: Annotated[
        float | None,
        option("SHARE", "The resolution upwind; 0.025 by default.", min=0.002, max=1),
    ] = None,
    model: ground.ModelOption = None,
    params: ParamsOption = None,
    case: CaseOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write to a .csv, .tsv, .json, .xlsx or .nc."
        ),
    ] = None,
    plot: PlotOption = None,
) -> None:
    """Carry a mast's wind to each turbine, over a roughness map."""
    options = ground.GroundOptions(
        map_file, classes, edge, rose, z0, crs, latitude, map_variable, map_unit
    )
    if example:
        from jaxibl.datasets import path

        options = options.example()
        mast, points = mast or _EXAMPLE_MAST, points or path("example_site") / "turbines.csv"
    options.check()
    common.check_params(params, case)
    if not series and (speed_column or direction_column or time_column or rotor):
        raise InputError("--rotor and the --...-column options need --series")
    if decay is not None and not decay > 0:
        raise InputError(f"--decay must be a positive number; found {decay:g}")
    if mast is None or points is None:
        raise InputError("give the anemometer as --mast EAST,NORTH,HEIGHT, and --points FILE")
    inputs = [*options.files, points, series, params]
    check_output(output, TABLE_SUFFIXES if series else (*TABLE_SUFFIXES, ".nc"), inputs)
    check_output(plot, FIGURE_SUFFIXES, inputs)
    position, height = ground.parse_mast(mast, height=True)

    common.start_jax()
    from jaxibl.cli import site_output
    from jaxibl.io.maps.turbines import read_turbines
    from jaxibl.io.wind.series import read_series

    turbines = read_turbines(points, prefer_degrees=position.degrees)
    records = None
    if series:
        records = read_series(
            series, {height or 0: speed_column}, direction_column, time=time_column
        )
    site_output.check(turbines, records, rotor)
    settings = ground.model_settings(model, params, case)
    settings |= {"decay": decay, "reach": reach, "ray_step": ray_step}
    found = options.load(position, turbines, true_north=true_north, **settings)
    if true_north and found.crs is None:
        raise InputError("--true-north needs the projection of x and y; give it with --crs")
    common.tables_read()
    assert found.turbines and height is not None
    names, x, y, hub, diameter = found.turbines[:5]
    anemometer = (*found.mast, height)
    with refusing(), progress_bar("points") as progress:
        result = found.site.speedups(
            x, y, hub, diameter=diameter, mast=anemometer, sectors=sectors, progress=progress
        )
    site_output.explain(result)
    if plot:
        from jaxibl.plots.site import plot_site
        from jaxibl.plots.style import save_figure

        title = "A made-up site" if example else ""
        save_figure(plot_site(found.site, result, anemometer, names, title), plot)
    site_output.write(result, turbines, records, rotor, output, found.crs)
