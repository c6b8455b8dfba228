"""The options that settle a table's doubts, for any command."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from jaxibl.cli.common import option
from jaxibl.errors import InputError, Option, quoted
from jaxibl.tables.options import TableOptions

_Texts = list[str] | None


@dataclass(frozen=True)
class TableFlags:
    """They hold for each table that a command reads."""

    column: Annotated[
        _Texts,
        option(
            "NAME=HEADING",
            "Which column of a table holds NAME; #3 is the third. This option and the next six "
            "may be repeated, and may start with FILE: to hold for one file only.",
        ),
    ] = None
    unit: Annotated[_Texts, option("NAME=UNIT", "The unit of a column, such as speed=mph.")] = None
    sheet: Annotated[
        _Texts, option("NAME", "Which sheet of a workbook, or GIS layer, to read.")
    ] = None
    block: Annotated[
        _Texts, option("FIRST-LAST", "Which lines of a file to read, header included.")
    ] = None
    decimal: Annotated[_Texts, option(".|,", "The decimal mark in a number such as 1,500.")] = None
    dates: Annotated[
        _Texts, option("dmy|mdy|ymd", "The order of day, month and year in a date like 01/02/24.")
    ] = None
    gap: Annotated[
        _Texts, option("VALUE|none", "A cell that marks a gap; with none, 9999 is a number.")
    ] = None

    @contextmanager
    def reading(self) -> Iterator[TableOptions]:
        """Give the options for the tables that are read inside, and refuse one that fits none."""
        given = [_parse(name, text) for name, texts in vars(self).items() for text in texts or ()]
        keys = [(each.option, each.name, each.file) for each in given if each.option != "gap"]
        for name, *_ in (key for key in keys if keys.count(key) > 1):
            raise InputError(f"--{name} is given twice for the same thing; choose one")
        options = TableOptions(tuple(given))
        yield options
        options.refuse_unused()


def _parse(name: str, text: str) -> Option:
    form = {"column": "NAME=HEADING", "unit": "NAME=UNIT"}.get(name, "a value")
    file, value = re.findall(r"(?s)^(?:([^=]+\.[A-Za-z]\w*|-):)?(.*)", text)[0]
    if name == "block" and ":" in value:  # Any name can be told from the lines here.
        file, _, value = value.rpartition(":")
    column, _, value = value.partition("=") if "=" in form else ("", "", value)
    if not value.strip() or ("=" in form and not column):
        raise InputError(f"--{name} needs {form}; found {quoted(text)}")
    return Option(name, value.strip(), column.strip(), Path(file).name)
