"""`jaxibl fit`: calibrate the model on observations."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxibl.cli import common
from jaxibl.cli.common import CaseOption, ParamsOption, PlotOption, option
from jaxibl.cli.running import start_jax
from jaxibl.cli.tables import TableFlags
from jaxibl.errors import InputError, quoted, refusing
from jaxibl.files import TABLE_SUFFIXES, check_output
from jaxibl.notes import note, warn
from jaxibl.progress import progress_bar

if TYPE_CHECKING:
    from jaxibl.calibration import FitResult, Observations
    from jaxibl.calibration.misfit import Window
    from jaxibl.core.interface import StepModel

EXAMPLES = """
Examples:
  beta and A1 for a case of jaxibl's own coarse LES, with a plot:
    jaxibl fit les/KM-RS1 --plot fit.png
  One closure for all cases, saved for --params, and scored on cases that it did not see:
    jaxibl fit les/A --free beta_scale,a1_intercept,a1_slope --leave-one-out -o fit.json
  A site's roughness lengths and friction velocity from measured profiles:
    jaxibl fit profiles.csv --free z01,z02,u_star1
  A baseline's coefficients:
    jaxibl fit les/KM-RS1 --model ghaisas --free alpha,beta
"""

StationsOption = Annotated[
    str | None, option("X,X", "Draw the wind profiles nearest to these x, rather than our choice.")
]
WindowOption = Annotated[
    str,
    option(
        "FROM,TO|auto|all",
        "Use only this range of x/delta0. 'auto' is 0.4,16 where delta0 is known.",
    ),
]
MaxHeightOption = Annotated[float, option("SHARE", "Leave out winds above this share of delta0.")]


def fit(
    observations: Annotated[
        str,
        typer.Argument(
            metavar="FILE_OR_DATASET",
            help="A table of observations, a folder of Li et al. 2021, or a shipped data set.",
        ),
    ],
    free: Annotated[
        str | None,
        option(
            "NAMES",
            "What to fit; beta,a1 by default. Per case: beta, a1, z01, z02, u_star1, "
            "inv_obukhov1, inv_obukhov2, z_top. Shared: "
            "beta_scale, beta_power, a1_intercept, a1_slope, a1_rate, m_max, gamma, gamma_rate, "
            "alpha, a2, n, c, kappa, buoyancy, stability_power, or a baseline's own coefficients.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        option("NAME", "Fit a baseline, such as ghaisas, in place of the coupled model."),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            "FILE",
            "Save the calibration (.json), or the table (.csv, .tsv, .xlsx).",
            "--output",
            "-o",
        ),
    ] = None,
    plot: PlotOption = None,
    stations: StationsOption = None,
    trace: Annotated[
        bool, typer.Option("--trace", help="Also draw the loss at each step of the descent.")
    ] = False,
    params: ParamsOption = None,
    case: CaseOption = None,
    beta: Annotated[str | None, option("NUMBER", "The start of beta, or its fixed value.")] = None,
    a1: Annotated[str | None, option("NUMBER", "The start of A1, or its fixed value.")] = None,
    coefficients: Annotated[
        list[str] | None,
        option("NAME=NUMBER", "The start of any coefficient, or its fixed value.", "--start"),
    ] = None,
    hold_out: Annotated[str | None, option("CASES", "Cases to score but not to fit.")] = None,
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Also score each case on a fit to the others.")
    ] = False,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also find beta and A1 by the paper's composite error.")
    ] = False,
    window: WindowOption = "auto",
    max_height: MaxHeightOption = 0.2,
    device: common.DeviceOption = None,
    *,
    tables: TableFlags,
) -> None:
    """Fit coefficients to observations by gradient descent, with standard errors."""
    inputs = [observations, params]
    common.check_outputs(None, plot, inputs)
    check_output(output, TABLE_SUFFIXES, inputs)
    if (stations or trace) and not plot:
        raise InputError("--stations and --trace change the figure, so they need --plot FILE")
    places = common.parse_list(stations, "--stations") if stations else None
    numbers = _numbers(coefficients or [], beta=beta, a1=a1)
    limits: dict[str, Any] = {"window": parse_window(window), "max_height": max_height}
    start_jax(device)
    from jaxibl import calibration
    from jaxibl.calibration.files import write_calibration
    from jaxibl.calibration.observation_files import load_or_read
    from jaxibl.calibration.unknowns import USUAL
    from jaxibl.tables.writing import write_table

    with tables.reading() as options:
        obs = load_or_read(observations, tables=options)
    names = USUAL if free is None else [_key(name) for name in _split(free)]
    start = _start(model, params, case, numbers)
    if sweep and start.description.name != "jaxibl":
        raise InputError("--sweep is the paper's procedure for the coupled model, not a baseline")
    held = [hold_out] if hold_out in obs.cases else _split(hold_out or "")
    note(f"{len(obs)} observations from {obs.source}")
    with refusing(), progress_bar("fitting") as bar:
        result = calibration.fit(
            obs,
            names,
            hold_out=held,
            model=start,
            progress=lambda step, _: bar(step, None),
            **limits,
        )
        table = _table(result)
        if leave_one_out:
            errors = calibration.leave_one_out(obs, names, model=start, **limits)
            table |= _error_columns(errors, "_unseen")
        if sweep:
            optima = calibration.sweep(obs, model=result.fitted(obs.cases[0]), **limits).optima
            table |= {f"{name}_sweep": values for name, values in optima.items()}

    _explain(obs, result)
    if plot:
        from jaxibl.plots.calibration import plot_fit

        figure = plot_fit(obs, result, stations=places, trace=trace, **limits)
        common.save_figure(figure, plot)
    if output and output.suffix.lower() == ".json":
        write_calibration(result, output)
    elif output:
        write_table(table, output)
    write_table(table)


def parse_window(text: str) -> "Window":
    """Read the value of --window."""
    word = text.strip().lower()
    if word in ("auto", "all"):
        return "auto" if word == "auto" else None
    return common.parse_list(text, "--window", count=2)


def _split(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _key(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def _numbers(pairs: list[str], **flags: str | None) -> dict[str, float]:
    """The coefficients that the options give, by name."""
    numbers = {
        n: common.parse_number(text, f"--{n}") for n, text in flags.items() if text is not None
    }
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals or _key(name) in numbers:
            raise InputError(f"--start takes NAME=NUMBER, once for each name; found {quoted(pair)}")
        numbers[_key(name)] = common.parse_number(text, f"--start {name}")
    return numbers


def _start(
    name: str | None, params: str | None, case: str | None, numbers: dict[str, float]
) -> "StepModel":
    """The model before the fit: that of --model or --params, with the other options' numbers."""
    from jaxibl.calibration.loading import load_fitted

    model, fitted = load_fitted(name, params, case)
    if fitted:
        note(f"{', '.join(fitted)} come from the observations, not from --params")
    if unknown := numbers.keys() & set(model.description.settings):
        raise InputError(f"--start: {unknown.pop()} is not a coefficient")
    with refusing():
        return model.replace(**numbers)


def _table(result: "FitResult") -> dict[str, Any]:
    """One row per case. A shared constant repeats down its column."""
    import numpy as np

    table: dict[str, Any] = {"case": list(result.cases)}
    for name in result.free:
        stderr = np.broadcast_to(result.stderr[name], len(result.cases))
        table[name] = np.where(np.isfinite(stderr), result.values[name], np.nan)
        table[f"{name}_stderr"] = stderr
    if result.held_out:
        table["held_out"] = ["yes" if case in result.held_out else "no" for case in result.cases]
    return table | _error_columns(result.errors_before, "_before") | _error_columns(result.errors)


def _error_columns(errors: dict[str, Any], suffix: str = "") -> dict[str, Any]:
    from jaxibl.calibration.norms import COLUMNS

    norms = {heading + suffix: errors[name] for heading, name in COLUMNS.items()}
    return {heading: values for heading, values in norms.items() if (values >= 0).any()}


def _explain(obs: "Observations", result: "FitResult") -> None:
    from jaxibl.core.status import Status
    from jaxibl.flags import HARMLESS

    for name, count in result.flagged.items():
        say = note if Status[name] & HARMLESS else warn
        say(f"{name} in {count} of the rows after the fit: {result.model.explain(Status[name])}")
    if (~(obs.delta0 > 0) & (result.errors["delta_i"] >= 0)).any():
        note("without delta0, eps_delta is the relative error of delta_i")
    note(
        "eps is the RMS error in per cent of the upstream value. The standard errors assume "
        "independent residuals and a right model, so they are lower bounds."
    )
