"""`jaxibl compare`: the coupled model and the baselines, scored on the same observations."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxibl.cli.common import (
    OutputOption,
    ParamsOption,
    PlotOption,
    WindowOption,
    check_outputs,
    check_params,
    in_window,
    load_params,
    notice,
    parse_list,
    start_jax,
    table_options,
    tables_read,
)
from jaxibl.cli.fit import StationsOption
from jaxibl.io.errors import InputError, quoted, refusing

if TYPE_CHECKING:
    from jaxibl.calibration import Observations
    from jaxibl.calibration.comparison import Comparison
    from jaxibl.core.interface import StepModel

EXAMPLES = """
Examples:
  Every model that applies, on your own observations, with a figure:
    jaxibl compare observations.csv -o errors.csv --plot models.png
  Mean errors over the cases of a data set that ships with jaxibl:
    jaxibl compare gul2022 --mean
  Your calibration against two baselines:
    jaxibl compare observations.csv --params fit.json --model wasp,savelyev_taylor
"""


@table_options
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
            "--model",
            "--models",
            metavar="NAMES",
            help="Baselines, deep or paper, between commas; by default all that apply. "
            "jaxibl always runs.",
        ),
    ] = None,
    params: ParamsOption = None,
    case: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Use only this case: of the data, of --params, or both."),
    ] = None,
    window: WindowOption = None,
    max_height: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Leave out winds above this share of delta0."),
    ] = 0.2,
    mean: Annotated[
        bool, typer.Option("--mean", help="Give each model's mean over the cases.")
    ] = False,
    output: OutputOption = None,
    plot: PlotOption = None,
    stations: StationsOption = None,
) -> None:
    """Score jaxibl and baseline models on observations.

    The errors are RMS, in per cent of the upstream value: eps_tau of the stress, eps_u of the wind
    at the same height, and eps_delta of delta0. An empty cell means no data or no prediction.
    """
    check_outputs(output, plot, inputs=[data, params])
    if not max_height > 0:
        raise InputError(f"--max-height must be positive; found {max_height:g}")
    if stations and not plot:
        raise InputError("--stations changes the figure, so it needs --plot FILE")
    places = parse_list(stations, "--stations") if stations else None
    check_params(params, None)
    start_jax()

    from jaxibl.calibration.comparison import Comparison
    from jaxibl.datasets import load_or_read
    from jaxibl.io.export.output import write_table

    obs = load_or_read(data)
    tables_read()
    obs, calibration = _calibrate(in_window(obs, window), params, case)
    models = tuple(dict.fromkeys([*_choose_models(obs, model), calibration[0].description.name]))
    comparison = Comparison(obs, models, calibration, max_height)
    with refusing(data):
        in_range = comparison.in_range
    _report_data(comparison)
    if not in_range.any():
        raise InputError(f"{data}: no observation is in range; check the units of x and z")
    _report_models(comparison)

    if plot is not None:
        from jaxibl.plots.comparison import MAX_CASES, plot_comparison
        from jaxibl.plots.style import save_figure

        if len(obs.cases) > MAX_CASES:
            notice(f"the figure shows the first {MAX_CASES} cases; pick another with --case")
        shown = models if model else None  # by default the best few
        save_figure(plot_comparison(comparison, models=shown, stations=places), plot)
    write_table(comparison.means() if mean else comparison.scores, output, digits=4)


def _calibrate(
    obs: "Observations", params: str | None, case: str | None
) -> tuple["Observations", list["StepModel"]]:
    """The chosen data with any fitted z0, u*1 and 1/L in place, and each case's coefficients.

    A case of the data takes the fitted values that bear its name. Another case's z0 and u*1
    describe another site, so they only fill gaps.
    """
    import numpy as np

    from jaxibl.calibration.rows import SITE, split_arguments, stability

    if case in obs.cases:
        obs, case = obs.select(str(case)), None
    elif case is not None and params is None:
        raise InputError(f"there is no case {quoted(case)}; the cases are {', '.join(obs.cases)}")

    site = {name: getattr(obs, name) for name in SITE} | stability(obs, always=True)
    site = {name: values.copy() for name, values in site.items()}
    calibration, seen = [], 0
    for index, name in enumerate(obs.cases):
        own = _own_values(params, name) if case is None else None
        model, fitted = split_arguments(own or load_params(params, case, models=True))
        for key, value in fitted.items():
            if own or np.isnan(site[key][index]):
                site[key][index] = value
        calibration.append(model)
        seen += own is not None
    if seen:
        notice(
            f"{params} names {seen} of these {len(obs.cases)} cases; "
            "data that a fit saw favour its model, and do not validate it"
        )
    return dataclasses.replace(obs, **site), calibration


def _own_values(params: str | None, case: str) -> dict[str, Any] | None:
    try:
        return load_params(params, case, models=True)
    except InputError:  # A fault in the file itself is raised again when it is read without a case.
        return None


def _choose_models(obs: "Observations", lists: list[str] | None) -> tuple[str, ...]:
    import numpy as np

    from jaxibl.calibration.comparison import COUPLED, applicable, named

    if not lists:
        if np.isnan(obs.delta0).all():
            notice("finite_thickness is left out, since the data give no delta0")
        return applicable(obs)
    asked = (name.strip().lower().replace("-", "_") for name in ",".join(lists).split(","))
    models = tuple(dict.fromkeys([COUPLED, *filter(None, asked)]))
    for name in models[1:]:
        with refusing("--model"):
            card = named(name).description
        for needed in card.required:
            if np.isnan(getattr(obs, needed)).all():
                raise InputError(f"--model {name} needs the column {needed} in the data")
        if card.metres_only:
            notice(f"{name} holds only for lengths in metres; the shipped data are in delta0")
    return models


def _report_data(comparison: "Comparison") -> None:
    import numpy as np

    obs = comparison.obs
    if obs.source:
        notice(f"data: {obs.source}")
    for reason, rows in comparison.out_of_range.items():
        if rows.any():
            notice(f"{rows.sum()} of {len(obs)} rows are left out for every model: {reason}")
    if np.isnan(obs.delta0[obs.case[obs.quantity == "delta_i"]]).any():
        notice("where a case gives no delta0, eps_delta is relative to the observed delta_i")


def _report_models(comparison: "Comparison") -> None:
    import numpy as np

    from jaxibl.calibration.comparison import named
    from jaxibl.calibration.rows import stability

    cards = [named(name).description for name in comparison.models]
    if rebuilt := [card.name for card in cards if card.standing == "C"]:
        notice(f"{', '.join(rebuilt)}: jaxibl's reconstruction, so not the authors' results")
    if stability(comparison.obs) and not all(card.optional for card in cards):
        notice("the baselines take the air to be neutral, though the data are not")
    if "deep" in comparison.models:
        notice(
            "deep is jaxibl with our closure; it was fitted to the data sets les and gul2022 and "
            "to Li et al. 2021, so those do not validate it"
        )
    others = np.count_nonzero(comparison.in_range & (comparison.obs.quantity != "delta_i"))
    if others and (heights := [card.name for card in cards if "u" not in card.quantities]):
        notice(f"only delta_i is predicted, and {others} other rows not, by {', '.join(heights)}")
    for row in comparison.means().query("failed > 0").itertuples():
        notice(
            f"{row.model} has no value in {row.failed} of its {row.rows + row.failed} rows "
            "(too close to the change, or outside its range); its errors leave them out"
        )
