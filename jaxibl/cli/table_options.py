"""The options that settle a table's doubts, and the note of what was read, for any command."""

import inspect
import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxibl.io.errors import InputError, Option, quoted
from jaxibl.io.tables.choices import choosing

_OPTIONS = {  # The form of the value, its pattern, and the help.
    "column": (
        "NAME=HEADING",
        ".+",
        "Which column of a table holds NAME; #3 is the third. This option and the next five may "
        "be repeated, and may start with FILE: to hold for one file only.",
    ),
    "unit": ("NAME=UNIT", ".+", "The unit of a column, such as speed=mph."),
    "sheet": ("NAME", ".+", "Which sheet of a workbook to read."),
    "block": ("FIRST-LAST", r"\d{1,9}-\d{0,9}", "Which lines of a file to read, header included."),
    "decimal": (".|,", "[.,]", "The decimal mark in a number such as 1,500."),
    "gap": ("VALUE|none", ".+", "A cell that marks a gap; with none, 9999 is a number."),
}
_FLAGS = {"unit": "map-unit", "variable": "map-variable", "table": "turbine-table"}
_FLAGS |= {"speed": "speed-column", "direction": "direction-column"}

_reading: ContextVar[list[Option]] = ContextVar("reading")


def table_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a subcommand the six options, which then hold for each table that it reads."""

    @wraps(function)
    def run(**arguments: Any) -> None:
        choices = [_parse(o, text) for o in _OPTIONS for text in arguments.pop(o, None) or ()]
        with choosing(*choices):
            token = _reading.set(choices)
            try:
                function(**arguments)
                tables_read()
            finally:
                _reading.reset(token)

    signature = inspect.signature(function, eval_str=True)
    parameters = [*signature.parameters.values(), *map(_parameter, _OPTIONS)]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def tables_read() -> None:
    """Refuse an option that no table has used."""
    choices = _reading.get([])
    for unused in (choice for choice in choices if not choice.used):
        text = f"{unused.name}={unused.value}" if unused.name else unused.value
        of = f" of the name {quoted(unused.file)}" if unused.file else ""
        raise InputError(f"--{unused.option} {quoted(text)} fits no table{of} that was read")


def flag(option: Option) -> str:
    """A reader's keyword as the command line spells it."""
    name = option.option if option.name else _FLAGS.get(option.option, option.option)
    value = f"{option.name}={option.value}" if option.name else option.value
    value = f"{option.file}:{value}" if option.file else value
    return f"--{name.replace('_', '-')} {quoted(value) if option.name else value}".strip()


def _parameter(name: str) -> inspect.Parameter:
    form, _, text = _OPTIONS[name]
    annotation = Annotated[list[str] | None, typer.Option(f"--{name}", metavar=form, help=text)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _parse(option: str, text: str) -> Option:
    form, pattern, _ = _OPTIONS[option]
    file, value = re.findall(r"(?s)^(?:([^=]+\.[A-Za-z]\w*|-):)?(.*)", text)[0]
    if option == "block" and ":" in value:  # Any name can be told from the lines here.
        file, _, value = value.rpartition(":")
    name, _, value = value.partition("=") if "=" in form else ("", "", value)
    if not re.fullmatch(pattern, value.strip()) or ("=" in form and not name):
        raise InputError(f"--{option} needs {form}; found {quoted(text)}")
    return Option(option, value.strip(), name.strip(), Path(file).name)
