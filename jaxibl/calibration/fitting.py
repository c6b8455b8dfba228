"""Calibration: from observations to fitted values with their uncertainty."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.calibration import misfit
from jaxibl.calibration.descent import Iterate
from jaxibl.calibration.misfit import MAX_HEIGHT, Window
from jaxibl.calibration.norms import NORMS
from jaxibl.calibration.observations import QUANTITIES, STABILITY, WINDOW, Floats, Observations
from jaxibl.calibration.problem import Problem
from jaxibl.calibration.result import FitResult
from jaxibl.calibration.rows import stability
from jaxibl.calibration.uncertainty import covariance, has_structure
from jaxibl.calibration.unknowns import USUAL
from jaxibl.core.arrays import takes_arrays
from jaxibl.core.interface import StepModel
from jaxibl.core.status import Status
from jaxibl.model.params import Params
from jaxibl.notes import warn


@takes_arrays
def fit(
    obs: Observations,
    free: str | Iterable[str] = USUAL,
    *,
    beta: ArrayLike | None = None,
    a1: ArrayLike | None = None,
    params: Params | None = None,
    model: Model | None = None,
    hold_out: str | Iterable[str] = (),
    window: Window = "auto",
    max_height: float = MAX_HEIGHT,
    balance: bool = True,
    progress: Callable[[int, float], None] | None = None,
) -> FitResult:
    """Fit a model to observations by gradient descent on the mean square of `residuals`.

    The standard errors take the rows' errors to be independent and the model to be right.
    Where the residuals show otherwise, the fit warns, and names the cases in `systematic`.

    Args:
        obs: The data.
        free: What to fit. `beta`, `a1`, `z01`, `z02`, `u_star1`, `inv_obukhov1`, `inv_obukhov2`
            and `z_top` get one value per case. The model's other coefficients, such as the fields
            of `Params`, are shared by all cases.
            For a baseline, the default is its `beta` or `a1` if it has either, and otherwise all
            of its coefficients. With your own closure it is "closure", which frees all the weights.
        beta: One value, or one per case: the start if free, else fixed. The default is the
            closure's. Free roughness lengths and winds start from their values in `obs`.
        a1: The same for A1.
        params: The coupled model's constants, and the start of those that are free.
        model: In place of `params`, any model that `solve` takes: a name, `with_closure(...)`,
            `baselines.model(name, **start)` or an earlier fit's `fitted()`. Rows of a quantity
            that it does not predict are left out.
        hold_out: Cases to score but not to fit.
        window: The range of x/δ0 to fit, or None for every fetch. By default it is 0.4 to 16
            where δ0 is known, as in `residuals`.
        max_height: As in `residuals`.
        balance: As in `residuals`.
        progress: Called with the number and the loss of each iterate.
    """
    with jax.enable_x64():
        chosen = _uncached(resolve(model, params)).replace(beta=beta, a1=a1)
        problem = Problem(obs, chosen, free, hold_out, window, max_height, balance)
        errors_before, status = problem.score(problem.unknowns.start)
        problem.require_solution(status)
        trail, history = [], []
        for last in problem.iterates():
            trail.append(last.theta)
            history.append(float(last.residuals @ last.residuals) / len(obs))
            if progress:
                progress(len(history), history[-1])
    result = _summarise(
        problem, jax.device_get(last), np.array(trail), np.array(history), errors_before
    )
    _report(result, obs)
    _report_range(result, problem.obs, max_height)
    if isinstance(window, str):
        _report_kept_cases(problem.obs)
    return result


def leave_one_out(obs: Observations, free: Iterable[str], **options: Any) -> dict[str, Floats]:
    """Each case's error norms under shared constants that were fitted to the other cases.

    `options` go to `fit`.
    """
    free = list(free) if isinstance(free, Iterator) else free
    errors = [fit(obs, free, hold_out=case, **options).errors for case in obs.cases]
    return {name: np.array([each[name][i] for i, each in enumerate(errors)]) for name in NORMS}


def _uncached(model: StepModel) -> StepModel:
    """Wrap a caller's functions anew, since what they close over may have changed since `jit`."""
    return model.replace(**{name: partial(f) for name, f in model.settings if callable(f)})


def _summarise(
    problem: Problem, last: Iterate, trail: Floats, history: Floats, before: dict[str, Floats]
) -> FitResult:
    obs, unknowns, used = problem.obs, problem.unknowns, problem.used
    path = unknowns.from_coordinates(trail)
    values = unknowns.unpack(path[-1])
    stated, group = (problem.weight * obs.sigma)[used], misfit.groups(obs)[used]
    size = np.abs(last.residuals + (problem.weight * obs.value)[used])  # the model's, weighted
    pattern, scale = problem.pattern, unknowns.derivative(path[-1])
    blocks, undetermined = covariance(pattern, last.slopes, last.residuals, stated, size, group)
    blocks *= scale[:, :, None] * scale[:, None, :]
    variance = np.where(undetermined, np.inf, np.einsum("bii->bi", blocks).clip(0))
    problem.record_range(last.theta)
    errors, status = problem.score(last.theta)
    structured = np.flatnonzero(has_structure(last.residuals, group, obs.x[used], obs.z[used]))
    return FitResult(
        cases=obs.cases,
        free=unknowns.free,
        values=values,
        stderr=unknowns.unpack(np.sqrt(variance)),
        labels=unknowns.labels,
        undetermined=tuple(unknowns.labels[i] for i in np.sort(unknowns.order[undetermined])),
        errors=errors,
        errors_before=before,
        history=history,
        path=unknowns.unpack(path),
        converged=bool(last.converged.all()),
        systematic=tuple(obs.cases[i] for i in np.unique(structured // len(QUANTITIES))),
        held_out=tuple(obs.cases[i] for i in problem.held),
        left_out=_counts(problem.reasons),
        flagged=_counts({str(flag.name): status & flag != 0 for flag in Status}),
        _model=problem.model,
        _unknowns=unknowns,
        _start=problem.start,
        _blocks=blocks,
    )


def _counts(masks: dict[str, NDArray[np.bool_]]) -> dict[str, int]:
    return {name: int(mask.sum()) for name, mask in masks.items() if mask.any()}


def _report(result: FitResult, obs: Observations) -> None:
    for reason, count in result.left_out.items():
        warn(f"{count} of {len(obs)} observations are left out: {reason}")
    if stability(obs) and STABILITY[0] not in result.model.optional:
        warn(f"{result.model.name} takes the air to be neutral, though the data are not")
    if result.undetermined:
        names = _listed(result.undetermined)
        warn(f"the data cannot fix {names}; free fewer parameters, or add data")
    if not result.converged:
        warn(
            "the descent stopped short of a minimum, perhaps at the end of a value's range; "
            "try other starting values, or free fewer"
        )
    if result.systematic:
        warn(
            f"the residuals of {_listed(result.systematic)} follow a pattern rather than scatter, "
            "so the standard errors cannot be trusted: they leave out the model's own error"
        )


def _report_range(result: FitResult, obs: Observations, max_height: float) -> None:
    """Warn of rows that the fit used, though the model may not describe them."""
    has_winds = np.bincount(obs.case, obs.quantity == "u", len(obs.cases)) > 0
    unbounded = has_winds & np.isnan(obs.delta0) & np.isin(obs.cases, result.systematic)
    if unbounded.any():
        warn(
            f"without delta0, the winds of {_listed(np.array(obs.cases)[unbounded])} were fitted "
            f"at every height, but the model holds only below about {MAX_HEIGHT:g} of the boundary "
            "layer's depth; give delta0, or drop the higher winds"
        )
    if fitted := {name: result.values[name] for name in ("z01", "z02") if name in result.free}:
        with jax.enable_x64():
            reasons = misfit.out_of_range(
                dataclasses.replace(obs, **fitted), max_height, window=None
            )
        for reason, count in _counts(reasons).items():
            warn(
                f"with the fitted roughness, {count} of the observations used are {reason}; "
                "drop them and fit again"
            )


def _report_kept_cases(obs: Observations) -> None:
    """Warn of the cases that the default window kept, though none of their rows is within it."""
    if (kept := np.unique(obs.case[misfit.beyond_window(obs) & (obs.x > 0)])).size:
        warn(
            f"no observation of {_listed(np.array(obs.cases)[kept])} has x/delta0 from "
            f"{WINDOW[0]:g} to {WINDOW[1]:g}, where the model is known to hold, so all were used; "
            "the fitted values may not suit other fetches"
        )


def _listed(names: Sequence[str] | NDArray[np.str_]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
