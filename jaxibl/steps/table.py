"""`solve_table`: the flow behind a change in roughness, for each row of a table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from jaxibl.baselines.catalogue import Model
from jaxibl.calibration.loading import Coefficients, load_model
from jaxibl.errors import InputError
from jaxibl.flags import explain_flags, flag_names
from jaxibl.notes import note
from jaxibl.steps.rows import InputRows, gather_rows, scale_to_reference
from jaxibl.steps.runner import Arrays, Runner, choose_runner
from jaxibl.tables.options import Keywords

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SolvedTable:
    """What `solve_table` returns.

    Attributes:
        columns: The table's other columns, the inputs as used, and the results, as arrays.
        results: The results alone.
    """

    columns: Arrays
    results: Arrays = field(repr=False)
    _runner: Runner = field(repr=False)
    _rows: InputRows = field(repr=False)

    @property
    def table(self) -> "pd.DataFrame":
        """The columns as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    def plot(self) -> "Figure":
        """Draw the whole flow if all rows share one step, or else each step's height and stress."""
        from jaxibl.steps.figure import draw

        return draw(self._runner, self._rows, self.results)


def solve_table(
    table: "pd.DataFrame | str | Path | None" = None,
    *,
    model: Model | None = None,
    params: Coefficients = None,
    case: str | None = None,
    edges: ArrayLike | None = None,
    z0: ArrayLike | None = None,
    d: ArrayLike | None = None,
    solver: str | None = None,
    **inputs: Any,
) -> SolvedTable:
    """Solve each row of a table in float64, as `jaxibl solve` does.

    Args:
        table: Has a column for each input that differs between the rows.
        model: In place of `params`: any model, as in `solve`.
        params: The coefficients, a preset's name, or the path of a calibration.
        case: The case of a calibration, whose fitted values stand in for missing inputs.
        edges: The positions of successive changes, in place of `z01` and `z02`.
        z0: The roughness lengths before, between and behind the `edges`.
        d: Their displacement heights.
        solver: "newton" or "jaxopt".
        **inputs: The other inputs, named like the command's options, such as `z01` or `u_ref`.
            Each row is paired with each value of `x`, and with each of `z`. The options of
            any table's reader, such as `column=` and `unit=`, go here too.
    """
    chosen, fitted = load_model(model, params, case)
    runner = choose_runner(chosen, edges, z0, d, solver)
    if runner.transect and fitted.keys() & {"beta", "a1"}:
        raise InputError(
            f"{params} holds beta or a1 for one change, which cannot serve several; "
            "use a fit of the closure's coefficients"
        )
    reading: Any = {name: inputs.pop(name) for name in Keywords.__annotations__ if name in inputs}
    rows = gather_rows(table, inputs, {} if runner.transect else fitted, runner, reading)
    if "u_ref" in rows.values:
        rows.values["u_star1"] = scale_to_reference(runner, rows)
    results = runner.run(rows.values)
    if not rows.has_wind and "u" in results:
        note("neither u_star1 nor u_ref is given, so speeds are in units of u_star1")
    explain_flags(results["status"], "rows")
    columns = rows.beside(results | {"flags": flag_names(results["status"])})
    return SolvedTable(columns, results, runner, rows)
