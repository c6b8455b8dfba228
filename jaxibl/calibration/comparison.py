"""Score several models on the same observations."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import count
from typing import Any, Self

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxibl.baselines.catalogue import Model, names, resolve
from jaxibl.calibration import misfit
from jaxibl.calibration.loading import spelled
from jaxibl.calibration.norms import COLUMNS, error_norms
from jaxibl.calibration.observations import Floats, Observations
from jaxibl.calibration.rows import Rows, case_values, per_row, run
from jaxibl.core.interface import StepModel
from jaxibl.core.status import NOT_OK
from jaxibl.model.params import PRESETS

COUPLED = "jaxibl"
NAMES = (*PRESETS, COUPLED, *names())


def named(models: Iterable[Model] | Model) -> dict[str, StepModel]:
    """Resolve each model, and give it a name for tables and legends.

    A model that equals a preset or a baseline takes that name. Any other is named like
    "jaxibl calibrated", and then "jaxibl calibrated 2".
    """
    found: dict[str, StepModel] = {}
    for model in [models] if isinstance(models, Model) else models:
        chosen = resolve(model)
        name = spelled(model) if isinstance(model, str) else _name_of([chosen], NAMES)
        if name is None:
            stem = chosen.description.name
            stem += " calibrated" if stem in NAMES else ""
            numbered = (f"{stem} {number}" if number > 1 else stem for number in count(1))
            name = next(each for each in numbered if each not in found)
        found[name] = chosen
    return found


def _name_of(models: Sequence[StepModel], candidates: Iterable[str]) -> str | None:
    """The first of these names that stands for exactly each of the models, if there is one."""

    def same(one: StepModel, other: StepModel) -> bool:
        alike = jax.tree.structure(one) == jax.tree.structure(other)  # type: ignore[operator]
        return alike and jax.tree.all(jax.tree.map(np.array_equal, one, other))

    known = (name for name in candidates if name in NAMES)
    return next((name for name in known if all(same(m, resolve(name)) for m in models)), None)


def applicable(obs: Observations) -> tuple[str, ...]:
    """The models that predict something in `obs` from what it gives, in any unit of length."""
    models = {name: resolve(name).description for name in (COUPLED, "tuned", *names())}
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
        models: Their names.
        calibration: For each case, a model that stands in for the one of the same name.
        max_height: Winds above this share of δ0 are out of range.
        given: By name, the models that the caller built, such as a fit's `fitted()`.
    """

    obs: Observations
    models: Sequence[str]
    calibration: Sequence[StepModel] | None = None
    max_height: float = misfit.MAX_HEIGHT
    given: Mapping[str, StepModel] = dataclasses.field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, obs: Observations, models: Iterable[Model] | Model, **options: Any) -> Self:
        """Compare any models that `solve` takes. The `options` are the other attributes."""
        found = named(models)
        given = {name: model for name, model in found.items() if name not in NAMES}
        return cls(obs, tuple(found), given=given, **options)

    def model(self, name: str, case: int = 0) -> StepModel:
        """The model that runs under this name in the case with this index."""
        if self.calibration and self.calibration[case].description.name == name:
            return self.calibration[case]
        return self.given.get(name) or resolve(name)

    @cached_property
    def out_of_range(self) -> dict[str, NDArray[np.bool_]]:
        """By reason, the rows on which no model is scored."""
        misfit.require_inputs(self.obs, resolve())
        with jax.enable_x64():
            return misfit.out_of_range(self.obs, self.max_height, window=None)

    @cached_property
    def in_range(self) -> NDArray[np.bool_]:
        """The rows on which the models are scored."""
        return ~np.any(list(self.out_of_range.values()), axis=0)

    def closure(self, model: str) -> str | None:
        """The name under which a model ran: its own, a preset's, or None if it was calibrated."""
        ran = [self.model(model, case) for case in range(len(self.obs.cases))]
        return _name_of(ran, (model, *PRESETS))

    def values(
        self, model: str, case: int, quantity: ArrayLike, x: ArrayLike, z: ArrayLike = 0.0
    ) -> Floats:
        """A model's values along a list of points of one case; NaN where it has none."""
        chosen = self.model(model, case)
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
        per_case = partial(np.bincount, minlength=len(obs.cases))
        for model in self.models:
            predicted = self.predicted(model)
            norms, known = error_norms(obs, predicted), np.isfinite(predicted)
            columns: dict[str, Any] = {"case": obs.cases, "model": model}
            columns |= {column: norms[quantity] for column, quantity in COLUMNS.items()}
            columns["rows"] = per_case(obs.case[known])
            columns["failed"] = per_case(obs.case[self._wanted(model) & ~known])
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def means(self) -> pd.DataFrame:
        """A row for each model: its norms averaged, and its counts summed, over the cases."""
        how = dict.fromkeys(COLUMNS, "mean") | {"rows": "sum", "failed": "sum"}
        return self.scores.groupby("model", sort=False).agg(how).reset_index()

    def _wanted(self, model: str) -> NDArray[np.bool_]:
        return self.in_range & np.isin(self.obs.quantity, self.model(model).description.quantities)
