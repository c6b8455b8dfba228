"""`compare`: the coupled model and the baselines, scored on the same observations."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from jaxibl.baselines.catalogue import Model
from jaxibl.calibration.comparison import COUPLED, Comparison, applicable, named
from jaxibl.calibration.loading import Coefficients, load_fitted
from jaxibl.calibration.misfit import MAX_HEIGHT, Window, outside_window
from jaxibl.calibration.observation_files import load_or_read
from jaxibl.calibration.observations import Observations
from jaxibl.calibration.rows import SITE, stability
from jaxibl.core.interface import StepModel
from jaxibl.errors import InputError, Option, quoted, refusing
from jaxibl.notes import note, warn
from jaxibl.tables.options import Keywords, refuse_keywords


def compare(
    data: Observations | pd.DataFrame | str | Path,
    models: Sequence[Model] | Model | None = None,
    *,
    params: Coefficients = None,
    case: str | None = None,
    window: Window = None,
    max_height: float = MAX_HEIGHT,
    **keywords: Unpack[Keywords],
) -> Comparison:
    """Score models on observations, as `jaxibl compare` does. See `.scores` and `.means()`.

    Args:
        data: Observations, a table of them, or the name of a shipped data set.
        models: Any that `solve` takes, such as a baseline's name or a fit's `fitted()`. By default
            they are all that apply. "jaxibl" always runs.
        params: The coefficients, a preset's name, or the path of a calibration.
        case: Use only this case: of the data, of the calibration, or of both.
        window: Use only this range of x/δ0, or with "auto" the one that `fit` uses by default.
        max_height: Leave out winds above this share of δ0.
        **keywords: Those of every table, such as `column={"u": "cup"}`.
    """
    source = data if isinstance(data, str | Path) else None
    if isinstance(data, Observations):
        refuse_keywords("a set of observations", keywords)
    else:
        data = load_or_read(data, **keywords)
    obs, calibration = _calibrate(_in_window(data, window), params, case)
    chosen = [*_choose_models(obs, models), calibration[0].description.name]
    comparison = Comparison.of(obs, chosen, calibration=calibration, max_height=max_height)
    with refusing(source):
        _report_data(comparison)
        if not comparison.in_range.any():
            raise InputError("no observation is in range; check the units of x and z")
    _report_models(comparison)
    return comparison


def _in_window(obs: Observations, window: Window) -> Observations:
    with refusing(Option("window")):
        reason, outside = outside_window(obs, window)
    if not outside.any():
        return obs
    note(f"{outside.sum()} of {len(obs)} rows are left out for every model: {reason}")
    return obs.subset(~outside)


def _calibrate(
    obs: Observations, params: Coefficients, case: str | None
) -> tuple[Observations, list[StepModel]]:
    """The chosen data with any fitted z0, u*1 and 1/L in place, and each case's coefficients.

    A case of the data takes the fitted values that bear its name. Another case's z0 and u*1
    describe another site, so they only fill gaps.
    """
    if case in obs.cases:
        obs, case = obs.select(str(case)), None
    elif case is not None and params is None:
        raise InputError(f"there is no case {quoted(case)}; the cases are {', '.join(obs.cases)}")

    site = {name: getattr(obs, name) for name in SITE} | stability(obs, always=True)
    site = {name: values.copy() for name, values in site.items()}
    calibration, seen = [], 0
    for index, name in enumerate(obs.cases):
        own = None
        if case is None:
            with suppress(InputError):  # A fault in the file itself is raised again below.
                own = load_fitted(None, params, name)
        model, fitted = own or load_fitted(None, params, case)
        for key, value in fitted.items():
            if own or np.isnan(site[key][index]):
                site[key][index] = value
        calibration.append(model)
        seen += own is not None
    if seen:
        warn(
            f"{params} names {seen} of these {len(obs.cases)} cases; "
            "data that a fit saw favour its model, and do not validate it"
        )
    return dataclasses.replace(obs, **site), calibration


def _choose_models(obs: Observations, asked: Sequence[Model] | Model | None) -> list[Model]:
    """The coupled model and those asked for, which must find their inputs in the data."""
    if not asked:
        if np.isnan(obs.delta0).all():
            note("finite_thickness is left out, since the data give no delta0")
        return list(applicable(obs))
    models: list[Model] = [COUPLED]
    for each in [asked] if isinstance(asked, Model) else asked:
        models += each.replace(",", " ").split() if isinstance(each, str) else [each]
    with refusing(Option("model")):
        found = named(models)
    for name, model in found.items():
        for needed in model.description.required:
            if needed not in model.coefficients and np.isnan(getattr(obs, needed)).all():
                raise InputError(f"the model {name} needs the column {needed} in the data")
        if model.description.metres_only:
            warn(f"{name} holds only for lengths in metres; the shipped data are in delta0")
    return models


def _report_data(comparison: Comparison) -> None:
    obs = comparison.obs
    if obs.source:
        note(f"data: {obs.source}")
    for reason, rows in comparison.out_of_range.items():
        if rows.any():
            note(f"{rows.sum()} of {len(obs)} rows are left out for every model: {reason}")
    if np.isnan(obs.delta0[obs.case[obs.quantity == "delta_i"]]).any():
        note("where a case gives no delta0, eps_delta is relative to the observed delta_i")


def _report_models(comparison: Comparison) -> None:
    names = comparison.models
    descriptions = [comparison.model(name).description for name in names]
    if rebuilt := [each.name for each in descriptions if each.standing == "C"]:
        note(f"{', '.join(rebuilt)}: jaxibl's reconstruction, so not the authors' results")
    if stability(comparison.obs) and not all(each.optional for each in descriptions):
        warn("the baselines take the air to be neutral, though the data are not")
    if "tuned" in map(comparison.closure, names):
        note(
            "tuned: jaxibl with our own closure, which was fitted to our LES and "
            "to the wind tunnels of gul2022 and Li et al. 2021, so those do not validate it"
        )
    others = np.count_nonzero(comparison.in_range & (comparison.obs.quantity != "delta_i"))
    if others and (heights := [each.name for each in descriptions if "u" not in each.quantities]):
        note(f"only delta_i is predicted, and {others} other rows not, by {', '.join(heights)}")
    for row in comparison.means().query("failed > 0").itertuples():
        warn(
            f"{row.model} has no value in {row.failed} of its {row.rows + row.failed} rows "
            "(too close to the change, or outside its range); its errors leave them out"
        )
