"""Measured or simulated values, over any number of cases, as one long table."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Self

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.inputs import INPUTS, POSITIVE
from jaxibl.core.labels import along

QUANTITIES = ("delta_i", "stress_ratio", "u_star2", "u")
CASE_COLUMNS = ("z01", "z02", "u_star1", "delta0")
STABILITY = ("inv_obukhov1", "inv_obukhov2", "z_top")
ROW_COLUMNS = ("quantity", "x", "z", "value", "sigma")
_NUMBERS = (*CASE_COLUMNS, *STABILITY, *ROW_COLUMNS[1:])

WINDOW = (0.4, 16.0)
"""The range of x/δ0 in which the model describes the wind tunnel of Li et al. 2021.

Nearer to the change, the IBL's top lies in the upstream roughness sublayer. Farther from it, the
boundary layer has grown too much to compare with the upstream profile.
"""

Floats = NDArray[np.float64]


class RowError(ValueError):
    """A bad cell, with its place, so that a reader can name the line that it came from."""

    def __init__(self, row: int, column: str, problem: str) -> None:
        super().__init__(f"row {row}, column {column}: {problem}")
        self.row, self.column, self.problem = row, column, problem


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Values to compare the model with. Build one with `from_columns` or `read_observations`.

    It is a pytree whose leaves are the columns of numbers, so `residuals` can take it as an
    argument under `jit`, `grad` and `vmap`. The names, and which row is what, are static.

    Attributes:
        cases: The names of the cases.
        z01, z02, u_star1, delta0: One value per case; NaN where it is not known. `delta0` is the
            thickness of the upstream boundary layer.
        case: For each row, its index into `cases`.
        quantity: For each row, "delta_i", "stress_ratio", "u_star2" or "u".
        x, z, value, sigma: One value per row. Only "u" needs `z`; `sigma` is NaN where not given.
        source: Where the data come from.
        inv_obukhov1, inv_obukhov2, z_top: Per case, as in `solve`; None if no case has one.
    """

    cases: tuple[str, ...]
    z01: Floats
    z02: Floats
    u_star1: Floats
    delta0: Floats
    case: NDArray[np.intp]
    quantity: NDArray[np.str_]
    x: Floats
    z: Floats
    value: Floats
    sigma: Floats
    source: str = ""
    inv_obukhov1: Floats | None = None
    inv_obukhov2: Floats | None = None
    z_top: Floats | None = None

    @classmethod
    def from_columns(
        cls,
        *,
        quantity: ArrayLike,
        x: ArrayLike,
        value: ArrayLike,
        z01: ArrayLike,
        z02: ArrayLike,
        case: ArrayLike = "case",
        z: ArrayLike = np.nan,
        u_star1: ArrayLike = np.nan,
        delta0: ArrayLike = np.nan,
        sigma: ArrayLike = np.nan,
        inv_obukhov1: ArrayLike = np.nan,
        inv_obukhov2: ArrayLike = np.nan,
        z_top: ArrayLike = np.nan,
        source: str = "",
    ) -> Self:
        """Build observations from columns that broadcast. A NaN `value` is a gap, not a row.

        A case without `inv_obukhov1` or `inv_obukhov2` is neutral there, and one without `z_top`
        has no inversion. If `value` is a `DataArray`, such as u(x, z), other `DataArray`s are
        paired with it by the names of their dimensions.

        Example:
            >>> Observations.from_columns(
            ...     quantity="delta_i", x=[100, 300], value=[7.1, 16.0], z01=2e-4, z02=0.03
            ... )
            <Observations: 1 case; 2 delta_i>
        """
        given = {"value": value, "quantity": quantity, "case": case, "x": x, "z": z, "sigma": sigma}
        given |= {"z01": z01, "z02": z02, "u_star1": u_star1, "delta0": delta0}
        given |= dict(zip(STABILITY, (inv_obukhov1, inv_obukhov2, z_top), strict=True))
        arrays = {
            name: np.asarray(column, float) if name in _NUMBERS else _texts(column)
            for name, column in along("value", given).items()
        }
        air = [name for name in STABILITY if not np.isnan(arrays[name]).all()]
        arrays = {name: a for name, a in arrays.items() if name in air or name not in STABILITY}
        flat = map(np.ravel, np.broadcast_arrays(*arrays.values()))
        columns: dict[str, Any] = dict(zip(arrays, flat, strict=True))
        _check_rows(columns)

        labels = columns["case"].tolist()
        index = {name: i for i, name in enumerate(dict.fromkeys(labels))}
        which = np.array([index[label] for label in labels], np.intp)
        for name in (*CASE_COLUMNS, *air):
            columns[name] = _per_case(name, columns[name], which, len(index))
        for name in air:
            columns[name][np.isnan(columns[name])] = INPUTS[name].harmless
        return cls(
            cases=tuple(index),
            case=which,
            source=source,
            **{name: columns[name] for name in (*CASE_COLUMNS, *air, *ROW_COLUMNS)},
        ).subset(~np.isnan(columns["value"]))

    @classmethod
    def concatenate(cls, parts: Iterable["Observations"]) -> Self:
        """Join several sets. Rows with the same case name become one case."""
        parts = list(parts)
        tables = [part.columns() for part in parts]
        columns: dict[str, Any] = {
            name: np.concatenate([t.get(name, np.nan * t["x"]) for t in tables])
            for name in {name for table in tables for name in table}
        }
        sources = dict.fromkeys(part.source for part in parts if part.source)
        return cls.from_columns(**columns, source="; ".join(sources))

    def columns(self) -> dict[str, NDArray]:
        """The long table, ready for `pandas.DataFrame` or for `from_columns`."""
        columns: dict[str, NDArray] = {"case": np.array(self.cases)[self.case]}
        columns |= {name: values[self.case] for name, values in self._conditions().items()}
        return columns | {name: getattr(self, name) for name in ROW_COLUMNS}

    def subset(self, rows: ArrayLike) -> Self:
        """Keep the rows where a mask is true, and the cases that still have any."""
        rows = np.asarray(rows)
        if not self.case[rows].size:
            raise ValueError("there are no observations with a value")
        kept, case = np.unique(self.case[rows], return_inverse=True)
        return dataclasses.replace(
            self,
            cases=tuple(self.cases[i] for i in kept),
            case=case,
            **{name: values[kept] for name, values in self._conditions().items()},
            **{name: getattr(self, name)[rows] for name in ROW_COLUMNS},
        )

    def select(self, cases: str | Iterable[str]) -> Self:
        """Keep the named cases, in their present order."""
        return self.subset(np.isin(self.case, case_indices(self.cases, cases)))

    def _conditions(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in CASE_COLUMNS + STABILITY}
        return {name: values for name, values in given.items() if values is not None}

    def __len__(self) -> int:
        return len(self.case)

    def __repr__(self) -> str:
        counts = ((np.count_nonzero(self.quantity == name), name) for name in QUANTITIES)
        rows = ", ".join(f"{count} {name}" for count, name in counts if count)
        return f"<Observations: {len(self.cases)} case{'s' * (len(self.cases) > 1)}; {rows}>"


def _flatten(obs: Observations) -> tuple[list[Any], tuple[Any, ...]]:
    labels = tuple(obs.case.tolist()), tuple(obs.quantity.tolist())
    return [getattr(obs, name) for name in _NUMBERS], (obs.cases, obs.source, *labels)


def _unflatten(static: tuple[Any, ...], leaves: Iterable[Any]) -> Observations:
    cases, source, case, quantity = static
    columns = dict(zip(_NUMBERS, leaves, strict=True), case=np.array(case))
    return Observations(cases, quantity=np.array(quantity), source=source, **columns)


jax.tree_util.register_pytree_node(Observations, _flatten, _unflatten)


def case_indices(cases: tuple[str, ...], wanted: str | Iterable[str]) -> list[int]:
    """The places of some cases' names, or an error that lists the names there are."""
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in wanted:
        if name not in cases:
            raise ValueError(f"there is no case {name!r}; the cases are {', '.join(cases)}")
    return [cases.index(name) for name in wanted]


def case_index(cases: tuple[str, ...], case: str | None) -> int:
    """The place of one case. Its name may be None if it is the only one."""
    if case is None and len(cases) > 1:
        raise ValueError(f"name a case: one of {', '.join(cases)}")
    return 0 if case is None else case_indices(cases, case)[0]


def _texts(column: Any) -> NDArray[np.str_]:
    """Strings of a fixed width, to which NumPy cannot cast those of a `DataArray` directly."""
    return np.asarray(np.asarray(column).tolist(), str)


def _require(good: NDArray[np.bool_], column: str, problem: str) -> None:
    if not good.all():
        raise RowError(int(np.argmin(good)), column, problem)


def _check_rows(columns: dict[str, NDArray]) -> None:
    quantity, value = columns["quantity"], columns["value"]
    gap = np.isnan(value)
    _require(gap | np.isin(quantity, QUANTITIES), "quantity", f"must be {' or '.join(QUANTITIES)}")
    _require(gap | np.isfinite(columns["x"]), "x", "needs a number")
    z = columns["z"]
    _require(gap | (quantity != "u") | (np.isfinite(z) & (z >= 0)), "z", "a wind needs its height")
    _require(~np.isinf(value) & ~(value < 0), "value", "must be finite and not negative")
    _require(
        gap | np.isnan(columns["sigma"]) | POSITIVE.holds(columns["sigma"]), "sigma", POSITIVE.rule
    )
    for name in CASE_COLUMNS + STABILITY:
        if name in columns:
            holds, rule = POSITIVE if name == "u_star1" else INPUTS[name].range
            _require(np.isnan(columns[name]) | holds(columns[name]), name, rule)


def _per_case(name: str, column: Floats, case: NDArray[np.intp], count: int) -> Floats:
    """Each case's one value. Rows may leave it empty, but may not disagree."""
    given = ~np.isnan(column)
    values = np.full(count, np.nan)
    present, first = np.unique(case[given], return_index=True)
    values[present] = column[given][first]
    same = ~given | np.isclose(column, values[case], rtol=1e-9, atol=0)
    _require(same, name, "differs from an earlier row of its case; give each case its own name")
    return values
