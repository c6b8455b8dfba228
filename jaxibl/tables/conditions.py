"""The model's inputs as columns of a table, where people give the Obukhov length itself."""

import numpy as np
from numpy.typing import NDArray

from jaxibl.core.inputs import INPUTS, Range
from jaxibl.errors import InputError
from jaxibl.tables.headings import Kind
from jaxibl.tables.table import Table

Floats = NDArray[np.float64]

OBUKHOV = {
    name.removeprefix("inv_"): name
    for name, about in INPUTS.items()
    if about.dimension == "inverse length"
}
"""The name of each Obukhov length, and of its inverse among the model's inputs."""

NOT_ZERO = Range(lambda v: abs(v) > 1e-300, "must not be 0; neutral air has an infinite length")

_KINDS: dict[str | None, Kind] = {"length": "length", "speed": "speed", None: "ratio"}
KINDS: dict[str, Kind] = {
    name: _KINDS[about.dimension] for name, about in INPUTS.items() if about.dimension in _KINDS
}
KINDS.update(dict.fromkeys(("x", *OBUKHOV), "position"))


def read_stability(table: Table) -> dict[str, Floats]:
    """Each 1/L that a table gives, as a length or as its inverse; NaN in empty cells."""
    found = {}
    for length, inverse in OBUKHOV.items():
        column, inverted = table.find(length), table.find(inverse)
        if column and inverted:
            raise InputError(f"{table.source}: give {length} or {inverse}, but not both")
        if column:
            values = column.numbers("position", gaps=True)
            column.require(np.isnan(values) | NOT_ZERO.holds(values), NOT_ZERO.rule)
            neutral = ["inf" in cell.lower() for cell in column.text()]
            found[inverse] = np.where(neutral, 0, 1 / values)
        elif inverted:
            found[inverse] = inverted.numbers("inverse length", gaps=True)
    return found
