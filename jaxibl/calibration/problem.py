"""One least-squares problem: which rows count, how much, and where the descent starts."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxibl.calibration import misfit
from jaxibl.calibration.descent import Iterate, descend
from jaxibl.calibration.fitted_range import fitted_range
from jaxibl.calibration.norms import error_norms
from jaxibl.calibration.observations import (
    ROW_COLUMNS,
    STABILITY,
    Floats,
    Observations,
    case_indices,
)
from jaxibl.calibration.rows import (
    PER_CASE,
    SITE,
    Evaluation,
    Rows,
    Values,
    case_values,
    per_row,
    run,
    stability,
)
from jaxibl.calibration.unknowns import Unknowns, free_names
from jaxibl.core.batches import to_accelerator
from jaxibl.core.interface import StepModel
from jaxibl.core.status import Status
from jaxibl.model.coupled import closures
from jaxibl.model.params import Params


class Problem:
    """Observations with the names to fit. Build it with float64 enabled.

    Attributes:
        obs: The rows within the model's range, with every case.
        reasons: The other rows of the data, by reason.
        used: Which rows of `obs` are not held out.
        start: All of the model's arguments before the fit.
    """

    def __init__(
        self,
        obs: Observations,
        model: StepModel,
        free: str | Iterable[str],
        hold_out: str | Iterable[str],
        window: misfit.Window,
        max_height: float,
        balance: bool,
    ) -> None:
        free = free_names(free, model)
        misfit.require_inputs(obs, model, free)
        self.held = case_indices(obs.cases, hold_out)
        _check_hold_out(obs, free, self.held)
        self.start = _start(obs, free, case_values(obs, model) | _weights(model))
        height = np.nanmax(np.abs([obs.x / 10, obs.z]))
        self.unknowns = Unknowns(free, obs.cases, self.start, height)
        self.reasons = misfit.out_of_range(obs, max_height, free, model, window)
        kept = ~np.any(list(self.reasons.values()), axis=0)
        columns = {name: getattr(obs, name)[kept] for name in ("case", *ROW_COLUMNS)}
        self.obs = dataclasses.replace(obs, **columns)
        self.used = ~np.isin(self.obs.case, self.held)
        self.weight = misfit.weights(self.obs, self.used, balance)
        self.pattern = self.unknowns.pattern(self.obs.case[self.used])
        self.model = model
        self._last: tuple[Floats, Evaluation] | None = None
        self._rows = to_accelerator(Rows.of(self.obs.quantity, self.obs.x, self.obs.z))
        self._start, self._case = to_accelerator((self.start, self.obs.case))
        self._targets = to_accelerator((self.obs.value, self.weight, np.flatnonzero(self.used)))

    def iterates(self) -> Iterator[Iterate]:
        """The descent, whose arrays stay on the accelerator if there is one."""
        arrays = to_accelerator((self.pattern, self.unknowns.start, self.unknowns.lower))
        return descend(self.at, *arrays)

    def at(self, theta: Floats) -> tuple[Floats, Floats]:
        """The used rows' weighted residuals and slopes, in the coordinates of the descent."""
        unknowns, (observed, weight, used) = self.unknowns, self._targets
        value, _, slopes = self._run(theta)
        scale = unknowns.by_case(unknowns.derivative(unknowns.from_coordinates(theta)))
        slopes = weight[:, None] * slopes * scale[self._case]
        return (weight * (value - observed))[used], slopes[used]

    def score(self, theta: Floats) -> tuple[dict[str, Floats], NDArray[np.int32]]:
        """The paper's error norms of every case, held out or not, and each row's status."""
        with jax.enable_x64():
            theta = to_accelerator(theta)
            values, (predicted, status, _) = jax.device_get((self._values(theta), self._run(theta)))
        site = dataclasses.replace(self.obs, **{name: values[name] for name in SITE})
        return error_norms(site, predicted), status

    def record_range(self, theta: Floats) -> None:
        """Give a fitted closure the range of steps that it saw, beyond which it is flagged."""
        values = self.start | self.unknowns.unpack(self.unknowns.from_coordinates(theta))
        seen = np.unique(self.obs.case[self.used & (self.obs.x > 0)])
        ratios = (values["z01"] / values["z02"])[seen]
        if limits := fitted_range(self.model, self.unknowns.free, ratios):
            self.start |= limits
            with jax.enable_x64():
                self._start, self._last = to_accelerator(self.start), None

    def _values(self, theta: Floats) -> dict[str, Any]:
        return self._start | self.unknowns.unpack(self.unknowns.from_coordinates(theta))

    def _run(self, theta: Floats) -> Evaluation:
        """The model in each row. Scoring either end of the descent costs no further run."""
        if self._last is None or (self._last[0] != theta).any():
            values = per_row(self._values(theta), self._case)
            self._last = theta, run(self.model, self._rows, values, self.unknowns.free)
        return self._last[1]

    def require_solution(self, status: NDArray[np.int32]) -> None:
        """Refuse a start at which the model has no value."""
        for flag in (Status.INVALID, Status.NOT_CONVERGED):
            bad = self.used & (status & flag != 0)
            if bad.any():
                case = self.obs.cases[self.obs.case[np.argmax(bad)]]
                advice = self.model.description.explain(flag)
                raise ValueError(f"case {case!r} has no solution at the start. {advice}")


def _weights(model: StepModel) -> dict[str, float]:
    closure = model.closure
    return dict(zip(closure.names, closure.numbers, strict=True)) if closure else {}


def _start(obs: Observations, free: tuple[str, ...], values: Values) -> dict[str, Any]:
    """Complete the starting values: rough guesses for an unknown site, then the closures."""
    air = stability(obs, always=True) if set(free) & set(STABILITY) else {}
    start = {name: np.array(value, float) for name, value in (air | dict(values)).items()}
    for name in start:
        if name not in PER_CASE and start[name].ndim:
            raise ValueError(f"{name} must be one number for a fit")
    if np.isnan([getattr(obs, name) for name in free if name in SITE]).any():
        by_case = np.split(np.argsort(obs.case), np.cumsum(np.bincount(obs.case))[:-1])
        for i, rows in enumerate(by_case):
            for name, guess in _guess_site(obs, rows).items():
                if np.isnan(getattr(obs, name)[i]):
                    start[name][i] = guess
    if lacking := [name for name in ("beta", "a1") if name in free and name not in start]:
        params = Params(**{name: start[name] for name in vars(Params())})
        closure = closures(start["z01"], start["z02"], params)
        start |= {name: np.asarray(closure[name]) for name in lacking}
    for name in free:
        if not np.isfinite(start.get(name, np.inf)).all():
            raise ValueError(f"{name} needs a finite value to start from")
    return start


def _guess_site(obs: Observations, rows: NDArray[np.intp]) -> dict[str, float]:
    """Roughness lengths well below one case's sensors, and a u*1 of its speeds' size."""
    quantity, x, z, value = (getattr(obs, name)[rows] for name in ("quantity", "x", "z", "value"))
    heights = np.r_[z[z > 0], np.abs(x[x != 0]) / 10]
    z0 = 1e-3 * (heights.min() if heights.size else 1)
    speeds = np.r_[value[quantity == "u"] / 20, value[quantity == "u_star2"]]
    return {"z01": z0, "z02": z0, "u_star1": np.median(speeds[speeds > 0]) if speeds.any() else 1}


def _check_hold_out(obs: Observations, free: tuple[str, ...], held: list[int]) -> None:
    if held and set(free) & set(PER_CASE):
        raise ValueError(
            "a held-out case cannot have values of its own; free only shared constants, "
            "such as beta_scale and a1_intercept"
        )
    if len(set(held)) == len(obs.cases):
        raise ValueError("every case is held out, so there is nothing to fit")
