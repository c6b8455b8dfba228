"""The paper's calibration: sweep β and A1, take each case's optimum, and fit closures to those."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.calibration import misfit
from jaxibl.calibration.misfit import MAX_HEIGHT, Window
from jaxibl.calibration.norms import NORMS, error_norms
from jaxibl.calibration.observations import Floats, Observations
from jaxibl.calibration.rows import Rows, Values, case_values, model_values, per_row
from jaxibl.core.arrays import takes_arrays
from jaxibl.core.interface import StepModel
from jaxibl.core.labels import paired
from jaxibl.model.coupled import COUPLED
from jaxibl.model.params import DEFAULT, Params
from jaxibl.notes import warn


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep:
    """Errors over a grid. The arrays' axes are β, A1 and case.

    Attributes:
        beta, a1: The grid.
        errors: The paper's three norms, in per cent.
        loss: Each case's part of the loss that `fit` minimises.
    """

    beta: Floats
    a1: Floats
    errors: dict[str, Floats]
    loss: Floats

    @property
    def composite(self) -> Floats:
        """The paper's ε_c: the sum of a case's norms, each over its largest value on the grid."""
        norms = np.stack(list(self.errors.values()))
        largest = np.nan_to_num(norms).max(axis=(1, 2), keepdims=True)
        shares = np.where(largest > 0, norms / np.where(largest > 0, largest, 1), 0)
        return np.where(np.isnan(self.loss), np.nan, shares.sum(axis=0))

    @property
    def optima(self) -> dict[str, Floats]:
        """The `beta` and `a1` with the least composite error, for each case."""
        composite = np.nan_to_num(self.composite, nan=np.inf).reshape(-1, self.loss.shape[-1])
        i, j = np.unravel_index(composite.argmin(axis=0), self.loss.shape[:2])
        return {"beta": self.beta[i], "a1": self.a1[j]}


@takes_arrays
def sweep(
    obs: Observations,
    beta: ArrayLike | None = None,
    a1: ArrayLike | None = None,
    *,
    params: Params | None = None,
    model: Model | None = None,
    window: Window = "auto",
    max_height: float = MAX_HEIGHT,
    balance: bool = True,
) -> Sweep:
    """Score every pair from a list of β and a list of A1 on each case.

    The paper does not state its grid. Ours is β from 0 to 0.4 in steps of 0.005, and A1 from
    0.2 to 2 in steps of 0.02. The composite error, unlike the loss, depends on the grid's extent.
    It warns where an optimum lies on the grid's edge. The rows are those that `fit` uses.
    `params` or `model` gives the coupled model's other constants.
    """
    betas = np.linspace(0, 0.4, 81) if beta is None else np.ravel(beta).astype(float)
    a1s = np.linspace(0.2, 2, 91) if a1 is None else np.ravel(a1).astype(float)
    chosen = resolve(model, params)
    if chosen.description is not COUPLED:
        raise ValueError("the sweep is the paper's procedure for the coupled model, not a baseline")
    misfit.require_inputs(obs, chosen)
    with jax.enable_x64():
        used = misfit.usable(obs, max_height, window=window)
        weight = misfit.weights(obs, used, balance)
        values = per_row(case_values(obs, chosen), obs.case) | {"a1": a1s[:, None]}
        share = (obs.case[:, None] == np.arange(len(obs.cases))) / len(obs)
        rows, norms, loss = Rows.of(obs.quantity, obs.x, obs.z), [], []
        for value in betas:  # one line of the grid at a time bounds the memory
            predicted = np.asarray(_line(chosen, rows, values | {"beta": value}))
            norms.append(error_norms(obs, np.where(used, predicted, np.nan)))
            squares = np.where(used, weight * (predicted - obs.value), 0) ** 2
            unsolved = np.isnan(squares) @ share > 0
            loss.append(np.where(unsolved, np.nan, np.nan_to_num(squares) @ share))
    errors = {name: np.array([line[name] for line in norms]) for name in NORMS}
    result = Sweep(betas, a1s, errors, np.array(loss))
    _report_edges(result, obs.cases)
    return result


def _report_edges(result: Sweep, cases: tuple[str, ...]) -> None:
    for name, best in result.optima.items():
        grid = np.unique(getattr(result, name))
        for edge in grid[[0, -1]] if len(grid) > 1 else ():
            if there := ", ".join(np.array(cases)[best == edge]):
                advice = "which is the least possible" if edge == 0 else "so widen the grid"
                warn(f"the best {name} of {there} is on the grid's edge at {edge:g}, {advice}")


@jax.jit
def _line(model: StepModel, rows: Rows, values: Values) -> jax.Array:
    return jax.vmap(lambda a1: model_values(model, rows, {**values, "a1": a1})[0])(values["a1"])


class Closures(NamedTuple):
    """Closures fitted through per-case optima.

    Attributes:
        params: The model's constants, with those of the two closures.
        r2_beta, r2_a1: The share of the variance in β and in A1 that each closure explains.
    """

    params: Params
    r2_beta: float
    r2_a1: float


def fit_closures(m: ArrayLike, beta: ArrayLike, a1: ArrayLike) -> Closures:
    """Fit β = beta_scale·|ln m|^beta_power and A1 = a1_intercept + a1_slope·m by least squares.

    `m_max` becomes the largest `m`, since the line for A1 must not be extrapolated. Steps
    beyond the range of `m` are `EXTRAPOLATED`.
    """
    from scipy.optimize import least_squares

    paired(m=m, beta=beta, a1=a1)
    m, beta, a1 = (np.ravel(column).astype(float) for column in (m, beta, a1))
    if not (len(m) == len(beta) == len(a1) and np.isfinite([m, beta, a1]).all() and m.min() > 0):
        raise ValueError("m, beta and a1 must be finite and of one length, and m positive")
    if len(np.unique(m)) < 3:
        raise ValueError("fitting the closures needs at least three different values of m")
    size = np.abs(np.log(m))
    power_law = least_squares(
        lambda p: p[0] * size ** p[1] - beta,
        [DEFAULT.beta_scale, DEFAULT.beta_power],
        bounds=(0, np.inf),
        x_scale=[0.005, 1],
        gtol=1e-14,
    )
    slope, intercept = np.polyfit(m, a1, 1)
    params = Params(
        beta_scale=float(power_law.x[0]),
        beta_power=float(power_law.x[1]),
        a1_intercept=float(intercept),
        a1_slope=float(slope),
        m_max=float(m.max()),
        least_fitted_m=float(m.min()),
        greatest_fitted_m=float(m.max()),
    )
    return Closures(params, _r2(power_law.fun, beta), _r2(intercept + slope * m - a1, a1))


def _r2(residuals: Floats, data: Floats) -> float:
    return float(1 - np.mean(residuals**2) / np.var(data)) if np.ptp(data) else np.nan
