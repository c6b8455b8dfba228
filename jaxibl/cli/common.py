"""What the subcommands share. Importing this loads neither JAX nor NumPy."""

import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxibl.errors import InputError, quoted
from jaxibl.files import FIGURE_SUFFIXES, TABLE_SUFFIXES, check_output

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

_LONGEST_RANGE = 10_000_000


def option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    """An option that takes a value. Without `names`, it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=text, **limits)


OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write to a .csv, .tsv, .json or .xlsx."),
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw to a .png, .pdf or .svg.")
]
ParamsOption = Annotated[
    str | None,
    option(
        "FILE|default|paper|tuned",
        "A calibration from 'jaxibl fit', the paper's closure ('default', or 'paper' as printed), "
        "or jaxibl's own closure, 'tuned'.",
    ),
]
CaseOption = Annotated[
    str | None,
    typer.Option("--case", metavar="NAME", help="Which fitted case of --params to use."),
]
DeviceOption = Annotated[
    str | None, option("cpu|gpu", "Where to compute; by default on a GPU if JAX finds one.")
]


def check_outputs(
    output: Path | None, plot: Path | None, inputs: Iterable[str | Path | None] = ()
) -> None:
    """Check the paths of a table and a plot before the work starts."""
    inputs = list(inputs)
    check_output(output, TABLE_SUFFIXES, inputs)
    check_output(plot, FIGURE_SUFFIXES, inputs)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure. Matplotlib is loaded only by commands that draw."""
    from jaxibl.plots import style

    style.save_figure(figure, path)


def parse_list(text: str, flag: str, count: int | None = None) -> list[float]:
    """Read finite numbers between commas; exactly `count` of them, if that is given."""
    values = [parse_number(item, flag) for item in text.split(",")]
    if count is not None and len(values) != count:
        raise InputError(f"{flag} needs {count} numbers between commas; found {quoted(text)}")
    return values


def parse_values(text: str, flag: str) -> "NDArray[np.float64]":
    """Read numbers and ranges (START:STOP:COUNT, then :log if wanted) between commas.

    >>> parse_values("5,10:1000:3:log", "--x").tolist()
    [5.0, 10.0, 100.0, 1000.0]
    """
    import numpy as np

    items = text.split(",")
    for item in items[1:]:
        if item[:1] == "0" and item[1:2].isdigit():
            raise InputError(
                f"{flag}: commas separate values, so {quoted(text)} is in doubt; "
                "write numbers with a decimal point and no thousands mark"
            )
    return np.concatenate([_range(i, flag) if ":" in i else [parse_number(i, flag)] for i in items])


def parse_number(text: str, flag: str) -> float:
    """Read one finite number."""
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace("−", "-"))):
            return value
    hint = "; give one number, with a decimal point" if "," in text else ""
    raise InputError(f"{flag}: {quoted(text)} is not a finite number{hint}")


def parse_positive(text: str, flag: str) -> float:
    """Read one number above zero."""
    if not (value := parse_number(text, flag)) > 0:
        hint = " (open water is about 0.0002 m)" if flag in ("--z01", "--z02") else ""
        raise InputError(f"{flag} must be positive{hint}; found {value:g}")
    return value


def _range(text: str, flag: str) -> "NDArray[np.float64]":
    import numpy as np

    parts = text.lower().split(":")
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f"{flag}: a range is START:STOP:COUNT or START:STOP:COUNT:log; found {quoted(text)}"
        )
    start, stop, count = (parse_number(part, flag) for part in parts[:3])
    if not (count.is_integer() and 2 <= count <= _LONGEST_RANGE):
        raise InputError(
            f"{flag}: the COUNT in START:STOP:COUNT is a whole number from 2 to "
            f"{_LONGEST_RANGE:,}; found {quoted(parts[2])}"
        )
    if not parts[3:]:
        return np.linspace(start, stop, int(count))
    if start <= 0 or stop <= 0:
        raise InputError(f"{flag}: a log range needs positive ends; found {quoted(text)}")
    return np.geomspace(start, stop, int(count))
