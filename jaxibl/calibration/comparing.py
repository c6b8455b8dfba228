"""`compare`: the coupled model and the baselines, scored on the same observations."""

import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxibl.calibration import Observations
from jaxibl.calibration.comparison import COUPLED, Comparison, applicable, named
from jaxibl.calibration.loading import Coefficients, load_params
from jaxibl.calibration.misfit import Window, outside_window
from jaxibl.calibration.observation_files import load_or_read
from jaxibl.calibration.rows import SITE, split_arguments, stability
from jaxibl.core.interface import StepModel
from jaxibl.errors import InputError, Option, quoted, refusing

_log = logging.getLogger(__name__)


def compare(
    data: Observations | pd.DataFrame | str | Path,
    models: Sequence[str] | str | None = None,
    *,
    params: Coefficients = None,
    case: str | None = None,
    window: Window = None,
    max_height: float = 0.2,
) -> Comparison:
    """Score models on observations, as `jaxibl compare` does. See `.scores` and `.means()`.

    Args:
        data: Observations, a table of them, or the name of a shipped data set.
        models: Baselines and presets by name; by default all that apply. "jaxibl" always runs.
        params: The coefficients, a preset's name, or the path of a calibration.
        case: Use only this case: of the data, of the calibration, or of both.
        window: Use only this range of x/δ0, or with "auto" the one that `fit` uses by default.
        max_height: Leave out winds above this share of δ0.
    """
    if not max_height > 0:
        raise InputError(Option("max_height"), f" must be positive; found {max_height:g}")
    source = data if isinstance(data, str | Path) else None
    if not isinstance(data, Observations):
        data = load_or_read(data)
    obs, calibration = _calibrate(_in_window(data, window), params, case)
    names = dict.fromkeys([*_choose_models(obs, models), calibration[0].description.name])
    comparison = Comparison(obs, tuple(names), calibration, max_height)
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
    _log.info(f"{outside.sum()} of {len(obs)} rows are left out for every model: {reason}")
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
        own = _own_values(params, name) if case is None else None
        model, fitted = split_arguments(own or load_params(params, case))
        for key, value in fitted.items():
            if own or np.isnan(site[key][index]):
                site[key][index] = value
        calibration.append(model)
        seen += own is not None
    if seen:
        _log.warning(
            f"{params} names {seen} of these {len(obs.cases)} cases; "
            "data that a fit saw favour its model, and do not validate it"
        )
    return dataclasses.replace(obs, **site), calibration


def _own_values(params: Coefficients, case: str) -> dict[str, Any] | None:
    try:
        return load_params(params, case)
    except InputError:  # A fault in the file itself is raised again when it is read without a case.
        return None


def _choose_models(obs: Observations, asked: Sequence[str] | str | None) -> tuple[str, ...]:
    if not asked:
        if np.isnan(obs.delta0).all():
            _log.info("finite_thickness is left out, since the data give no delta0")
        return applicable(obs)
    text = asked if isinstance(asked, str) else ",".join(asked)
    asked = [name.strip().lower().replace("-", "_") for name in text.split(",")]
    models = tuple(dict.fromkeys([COUPLED, *filter(None, asked)]))
    for name in models[1:]:
        with refusing(Option("model")):
            card = named(name).description
        for needed in card.required:
            if np.isnan(getattr(obs, needed)).all():
                raise InputError(f"the model {name} needs the column {needed} in the data")
        if card.metres_only:
            _log.warning(f"{name} holds only for lengths in metres; the shipped data are in delta0")
    return models


def _report_data(comparison: Comparison) -> None:
    obs = comparison.obs
    if obs.source:
        _log.info(f"data: {obs.source}")
    for reason, rows in comparison.out_of_range.items():
        if rows.any():
            _log.info(f"{rows.sum()} of {len(obs)} rows are left out for every model: {reason}")
    if np.isnan(obs.delta0[obs.case[obs.quantity == "delta_i"]]).any():
        _log.info("where a case gives no delta0, eps_delta is relative to the observed delta_i")


def _report_models(comparison: Comparison) -> None:
    names = comparison.models
    cards = [named(name).description for name in names]
    if rebuilt := [card.name for card in cards if card.standing == "C"]:
        _log.info(f"{', '.join(rebuilt)}: jaxibl's reconstruction, so not the authors' results")
    if stability(comparison.obs) and not all(card.optional for card in cards):
        _log.warning("the baselines take the air to be neutral, though the data are not")
    if ours := [name for name in ("deep", "tuned") if name in map(comparison.closure, names)]:
        _log.info(
            f"{' and '.join(ours)}: jaxibl with our own closure, which was fitted to our LES and "
            "to the wind tunnels of gul2022 and Li et al. 2021, so those do not validate it"
        )
    others = np.count_nonzero(comparison.in_range & (comparison.obs.quantity != "delta_i"))
    if others and (heights := [card.name for card in cards if "u" not in card.quantities]):
        _log.info(
            f"only delta_i is predicted, and {others} other rows not, by {', '.join(heights)}"
        )
    for row in comparison.means().query("failed > 0").itertuples():
        _log.warning(
            f"{row.model} has no value in {row.failed} of its {row.rows + row.failed} rows "
            "(too close to the change, or outside its range); its errors leave them out"
        )
