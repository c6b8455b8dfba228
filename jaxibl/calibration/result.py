"""What a fit found."""

import dataclasses
from functools import cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxibl.calibration.observations import STABILITY, Floats, Observations, case_index
from jaxibl.calibration.rows import PER_CASE, Rows, per_row, run
from jaxibl.calibration.unknowns import USUAL, Unknowns
from jaxibl.core.arrays import takes_arrays
from jaxibl.core.interface import Description, StepModel


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FitResult:
    """The outcome of `fit`, in NumPy float64. `fitted()` gives the model that it found.

    Attributes:
        cases: The names of the cases, in the order of every per-case array.
        free: The names that were fitted.
        values: By free name: an array over the cases, or one number for a shared constant.
        stderr: Their standard errors; infinite for those in `undetermined`.
        labels: The rows of `covariance` and `correlation`, such as "a1[coast]" or "alpha".
        undetermined: The labels whose value or error the data cannot fix.
        errors: The paper's norms after the fit, in per cent: by quantity, an array over the cases.
        errors_before: The same at the starting values.
        history: The loss at each iterate.
        path: By free name, the values at each iterate.
        converged: Whether the descent ended at a minimum.
        systematic: The cases whose residuals follow a pattern rather than scatter. The model
            misses something there, so the standard errors are too small and the values biased.
        held_out: The cases that the fit did not see.
        left_out: By reason, how many rows were outside the model's range.
        flagged: By name of `Status` flag, how many of the other rows carry it after the fit.
    """

    cases: tuple[str, ...]
    free: tuple[str, ...]
    values: dict[str, Any]
    stderr: dict[str, Any]
    labels: tuple[str, ...]
    undetermined: tuple[str, ...]
    errors: dict[str, Floats]
    errors_before: dict[str, Floats] = dataclasses.field(repr=False)
    history: Floats = dataclasses.field(repr=False)
    path: dict[str, Floats] = dataclasses.field(repr=False)
    converged: bool
    systematic: tuple[str, ...]
    held_out: tuple[str, ...]
    left_out: dict[str, int]
    flagged: dict[str, int]
    _model: StepModel = dataclasses.field(repr=False)  # before the fit
    _unknowns: Unknowns = dataclasses.field(repr=False)
    _start: dict[str, Any] = dataclasses.field(repr=False)  # all the model's arguments
    _blocks: Floats = dataclasses.field(repr=False)  # of the covariance, for what the data do fix

    @property
    def model(self) -> Description:
        """The name, source and standing of the model that was fitted."""
        return self._model.description

    @property
    def loss(self) -> float:
        """The mean square of the weighted residuals at the end."""
        return float(self.history[-1])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the fitted values. See `fit` for what it assumes."""
        order = self._unknowns.order
        matrix = np.zeros((order.size, order.size))
        matrix[order[:, :, None], order[:, None, :]] = self._blocks
        unknown = np.isin(self.labels, self.undetermined)
        matrix[unknown] = matrix[:, unknown] = np.nan
        matrix[unknown, unknown] = np.inf
        return matrix

    @property
    def correlation(self) -> Floats:
        """The correlations between fitted values; NaN for an undetermined one."""
        spread = np.sqrt(np.diag(self.covariance))
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.covariance / np.outer(spread, spread)

    def fitted(self, case: str | None = None) -> StepModel:
        """The fitted model, for the `model=` of `solve`, `transect`, `Site` and others.

        It needs a `case` if β or A1 was fitted to several. What describes a case's ground and air,
        such as `z02`, is no part of the model; `values` has it. A fitted closure
        is `EXTRAPOLATED` beyond the range of z01/z02 that the fit saw.
        """
        model, own = self._model, [name for name in USUAL if name in self.free]
        names = [name for name in (*model.coefficients, *own) if name not in STABILITY]
        needs_case = case is not None or set(names) & set(PER_CASE)
        values = self._values(case_index(self.cases, case) if needs_case else 0)
        if closure := model.closure:
            with jax.enable_x64():
                weights = np.array([values[name] for name in closure.names])
                closure = jax.device_get(closure.with_numbers(weights))
        coefficients = {name: float(values[name]) for name in names}
        return dataclasses.replace(model, coefficients=coefficients, closure=closure)

    @takes_arrays
    def predict(
        self,
        quantity: str,
        x: ArrayLike,
        z: ArrayLike = np.nan,
        *,
        case: str | None = None,
        fitted: bool = True,
    ) -> tuple[Floats, Floats]:
        """The fitted model's value at any points of a case, and its standard error.

        Value ± 1.96 errors is a 95 % band for the model's curve, not for a new measurement.
        It leaves out whatever is `undetermined`. Speeds are in units of u*1 if the case has none.
        With `fitted=False` the value is that of the model before the fit.
        """
        at = Observations.from_columns(quantity=quantity, x=x, z=z, value=0, z01=1, z02=1)
        rows = np.full(len(at), case_index(self.cases, case))
        values = self._values(rows) if fitted else per_row(self._start, rows)
        value, _, slopes = run(self._model, Rows.of(at.quantity, at.x, at.z), values, self.free)
        variance = self._unknowns.pattern(rows).quadratic(slopes, self._blocks)
        shape = np.broadcast_shapes(np.shape(x), np.shape(z))
        return value.reshape(shape), np.sqrt(np.maximum(variance, 0)).reshape(shape)

    def _values(self, case: Any) -> dict[str, Any]:
        """All of the model's arguments after the fit, for the cases with these indices."""
        return per_row(self._start | self.values, case)


def own_values(result: FitResult, case: int) -> dict[str, float]:
    """The values of one case, such as `a1` or `z02`, that a fit found or was told."""
    values, known = result._values(case), (*result.free, *result._model.coefficients)
    return {name: float(values[name]) for name in PER_CASE if name in known}
