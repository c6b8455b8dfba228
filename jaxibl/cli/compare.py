"""`jaxibl compare`: the coupled model and the baselines, scored on the same observations."""

from typing import Annotated

import typer

from jaxibl.cli import common
from jaxibl.cli.common import OutputOption, ParamsOption, PlotOption, parse_list
from jaxibl.cli.fit import MaxHeightOption, StationsOption, WindowOption, parse_window
from jaxibl.cli.running import start_jax
from jaxibl.cli.tables import TableFlags
from jaxibl.errors import InputError
from jaxibl.notes import note

EXAMPLES = """
Examples:
  Every model that applies, on your own observations, with a figure:
    jaxibl compare observations.csv -o errors.csv --plot models.png
  Mean errors over the cases of a data set that ships with jaxibl:
    jaxibl compare gul2022 --mean
  Your calibration against two baselines:
    jaxibl compare observations.csv --params fit.json --model wasp,savelyev_taylor
"""


def compare(
    data: Annotated[
        str,
        typer.Argument(
            metavar="FILE_OR_DATASET",
            help="Observations as 'jaxibl fit' takes them, or a data set such as les/KM-RS1.",
        ),
    ],
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Baselines or presets of --params, between commas; by default all that apply. "
            "jaxibl always runs.",
        ),
    ] = None,
    params: ParamsOption = None,
    case: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Use only this case: of the data, of --params, or both."),
    ] = None,
    window: WindowOption = "all",
    max_height: MaxHeightOption = 0.2,
    mean: Annotated[
        bool, typer.Option("--mean", help="Give each model's mean over the cases.")
    ] = False,
    output: OutputOption = None,
    plot: PlotOption = None,
    stations: StationsOption = None,
    device: common.DeviceOption = None,
    *,
    tables: TableFlags,
) -> None:
    """Score jaxibl and baseline models on observations.

    The errors are RMS, in per cent of the upstream value: eps_tau of the stress, eps_u of the wind
    at the same height, and eps_delta of delta0. An empty cell means no data or no prediction.
    """
    common.check_outputs(output, plot, inputs=[data, params])
    if stations and not plot:
        raise InputError("--stations changes the figure, so it needs --plot FILE")
    places = parse_list(stations, "--stations") if stations else None
    limits = parse_window(window)
    start_jax(device)
    from jaxibl.calibration import comparing
    from jaxibl.tables.writing import write_table

    with tables.reading() as options:
        comparison = comparing.compare(
            data,
            model,
            params=params,
            case=case,
            window=limits,
            max_height=max_height,
            tables=options,
        )
    if plot:
        from jaxibl.plots.comparison import MAX_CASES, plot_comparison

        if len(comparison.obs.cases) > MAX_CASES:
            note(f"the figure shows the first {MAX_CASES} cases; pick another with --case")
        shown = comparison.models if model else None  # by default the best few
        common.save_figure(plot_comparison(comparison, models=shown, stations=places), plot)
    write_table(comparison.means() if mean else comparison.scores, output, digits=4)
