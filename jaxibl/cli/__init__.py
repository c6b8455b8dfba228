"""The `jaxibl` command. Subcommands import JAX in their bodies, so that --help is quick."""

import atexit
import gc
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Annotated, Any

import typer

from jaxibl import __version__
from jaxibl.cli import assess, classes, compare, fetch, fit, profiles, site, solve
from jaxibl.cli.running import Command

__all__ = ["main"]

app = typer.Typer(
    help="Predict the wind behind a change in surface roughness.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxibl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _with_groups(function: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each parameter that is a dataclass, as options of their own."""
    parameters, groups = list[inspect.Parameter](), {}
    for parameter in inspect.signature(function).parameters.values():
        if is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[parameter.name] = group
            parameters += inspect.signature(group).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(function)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        function(**given)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _register(function: Callable[..., None], examples: str) -> None:
    """Add a subcommand. A \\b before a paragraph keeps its lines from being filled."""
    paragraphs = examples.strip("\n").split("\n\n")
    epilog = "\n\n".join(f"\b\n{text}" for text in paragraphs)
    app.command(cls=Command, epilog=epilog)(_with_groups(function))


_register(solve.solve, solve.EXAMPLES)
_register(fetch.fetch, fetch.EXAMPLES)
_register(profiles.profiles, profiles.EXAMPLES)
_register(fit.fit, fit.EXAMPLES)
_register(compare.compare, compare.EXAMPLES)
_register(site.site, site.EXAMPLES)
_register(assess.assess, assess.EXAMPLES)
_register(classes.classes, classes.EXAMPLES)


def main() -> None:
    """Run the command line."""
    # Collecting among the objects that importing JAX makes, and again at exit, costs 0.3 s.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app(prog_name="jaxibl")
