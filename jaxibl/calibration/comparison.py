"""Score several models on the same observations."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxibl.baselines.catalogue import names, resolve
from jaxibl.calibration import misfit
from jaxibl.calibration.norms import COLUMNS, error_norms
from jaxibl.calibration.observations import Floats, Observations
from jaxibl.calibration.rows import Rows, case_values, per_row, run
from jaxibl.core.interface import StepModel
from jaxibl.core.status import NOT_OK
from jaxibl.model.coupled import coupled
from jaxibl.model.params import PRESETS

COUPLED = "jaxibl"


def named(name: str) -> StepModel:
    """A model by its name, or the coupled model by that of a preset, such as "deep"."""
    return coupled(PRESETS[name]) if name in PRESETS else resolve(name)


def quantities(name: str) -> tuple[str, ...]:
    """What a model predicts."""
    return named(name).description.quantities


def applicable(obs: Observations) -> tuple[str, ...]:
    """The models that predict something in `obs` from what it gives, in any unit of length."""
    models = {name: named(name).description for name in (COUPLED, "deep", "tuned", *names())}
    return tuple(
        name
        for name, about in models.items()
        if not about.metres_only
        and np.isin(obs.quantity, about.quantities).any()
        and all(np.isfinite(getattr(obs, needed)).any() for needed in about.required)
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison:
    """Several models' predictions of some observations, in float64.

    Attributes:
        obs: The data.
        models: Their names, as `named` takes them.
        calibration: For each case, a model that stands in for the one of the same name.
        max_height: Winds above this share of δ0 are out of range.
    """

    obs: Observations
    models: Sequence[str]
    calibration: Sequence[StepModel] | None = None
    max_height: float = misfit.MAX_HEIGHT

    @cached_property
    def out_of_range(self) -> dict[str, NDArray[np.bool_]]:
        """By reason, the rows on which no model is scored."""
        misfit.require_inputs(self.obs, coupled())
        with jax.enable_x64():
            return misfit.out_of_range(self.obs, self.max_height, window=None)

    @cached_property
    def in_range(self) -> NDArray[np.bool_]:
        """The rows on which the models are scored."""
        return ~np.any(list(self.out_of_range.values()), axis=0)

    def closure(self, model: str) -> str | None:
        """The name under which a model ran: its own, a preset's, or None if it was calibrated."""
        stand_ins = [m for m in self.calibration or () if m.description.name == model]
        known = (model, *PRESETS)
        return next((name for name in known if all(m == named(name) for m in stand_ins)), None)

    def values(
        self, model: str, case: int, quantity: ArrayLike, x: ArrayLike, z: ArrayLike = 0.0
    ) -> Floats:
        """A model's values along a list of points of one case; NaN where it has none."""
        chosen = named(model)
        if self.calibration and self.calibration[case].description.name == model:
            chosen = self.calibration[case]
        rows = Rows.of(*np.broadcast_arrays(np.atleast_1d(quantity), x, z))
        value, status, _ = run(chosen, rows, per_row(case_values(self.obs, chosen), case))
        return np.where(status & NOT_OK, np.nan, value)

    def predicted(self, model: str) -> Floats:
        """A model's value for each row; NaN out of range, and where it has none."""
        obs, values = self.obs, np.full(len(self.obs), np.nan)
        wanted = self._wanted(model)
        for case in np.unique(obs.case[wanted]):
            rows = wanted & (obs.case == case)
            values[rows] = self.values(model, case, obs.quantity[rows], obs.x[rows], obs.z[rows])
        return values

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each case and model: the paper's three norms in per cent, and two counts.

        `rows` were scored. `failed` rows are in range and of a quantity that the model predicts,
        but it has no value there.
        """
        obs, tables = self.obs, []
        count = partial(np.bincount, minlength=len(obs.cases))
        for model in self.models:
            predicted = self.predicted(model)
            norms, known = error_norms(obs, predicted), np.isfinite(predicted)
            columns: dict[str, Any] = {"case": obs.cases, "model": model}
            columns |= {column: norms[quantity] for column, quantity in COLUMNS.items()}
            columns["rows"] = count(obs.case[known])
            columns["failed"] = count(obs.case[self._wanted(model) & ~known])
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def means(self) -> pd.DataFrame:
        """A row for each model: its norms averaged, and its counts summed, over the cases."""
        how = dict.fromkeys(COLUMNS, "mean") | {"rows": "sum", "failed": "sum"}
        return self.scores.groupby("model", sort=False).agg(how).reset_index()

    def _wanted(self, model: str) -> NDArray[np.bool_]:
        return self.in_range & np.isin(self.obs.quantity, quantities(model))
