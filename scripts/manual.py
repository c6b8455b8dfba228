"""The MkDocs hooks that make the manual's site from pages that also read well in the repository.

They make the README the home page, fill in the two references, give a page to each file that the
manual links to outside docs/, and typeset the equations.
"""

import html
import inspect
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import griffe
import typer
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import jaxibl
from jaxibl.cli import app

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()(?!http)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, and the other files of the repository that the pages link to."""
    pages = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    linked = {
        resolve(page, link)
        for page in pages
        for link in LINK.findall((ROOT / page).read_text("utf-8"))
    }
    for path in sorted({"README.md", *linked}):
        if not path.startswith("docs/"):
            files.append(File.generated(config, site_path(path), content=as_page(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point the links at the site's own pages, and fill in the references."""
    here = page.file.src_uri
    if not here.startswith("source/"):
        origin = "README.md" if here == "index.md" else f"docs/{here}"
        folder = posixpath.dirname(here) or "."
        markdown = LINK.sub(
            lambda link: posixpath.relpath(site_path(resolve(origin, link[0])), folder), markdown
        )
    if here == "reference/api.md":
        markdown = re.sub(r"(?m)^- `([\w.]+)`$", r"::: jaxibl.\1\n", markdown)
    if here == "reference/other-names.md":
        markdown = "\n\n".join([markdown, *other_names()])
    if here == "reference/commands.md":
        markdown = "\n\n".join([markdown, *command_reference()])
    return re.sub(r"(?ms)^```math\n(.*?)^```", r"$$\n\1$$", markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Turn LaTeX into MathML, which browsers typeset without a script."""

    def typeset(match: re.Match[str]) -> str:
        display = "block" if match[1] == "[" else "inline"
        latex = re.sub(r"\\ln(?= )", r"\\ln\\,", html.unescape(match[2]))  # It would get no space.
        return convert(latex, display=display)

    return re.sub(r'(?s)(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', typeset, content)


class FenceDoctests(griffe.Extension):
    """Show the docstrings' examples as code. To Markdown, `>>>` starts a quotation."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            doctest = r"(?m)^( *)>>> .*(?:\n.+)*"
            obj.docstring.value = re.sub(doctest, r"\1```pycon\n\g<0>\n\1```", obj.docstring.value)


def resolve(page: str, link: str) -> str:
    """The path in the repository that a page's link leads to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def site_path(path: str) -> str:
    """Where a file of the repository stands in the site."""
    if path == "README.md":
        return "index.md"
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def as_page(path: str) -> str:
    """A file of the repository as Markdown."""
    file = ROOT / path
    text = file.read_text("utf-8")
    return text if file.suffix == ".md" else f"# {path}\n\n````{file.suffix[1:]}\n{text}````\n"


def other_names() -> Iterator[str]:
    """An entry for each public name that the first page lacks, and for what calls only return."""
    page = (ROOT / "docs/reference/api.md").read_text("utf-8")
    leading = {f"jaxibl.{name}" for name in re.findall(r"(?m)^- `([\w.]+)`$", page)}
    public: list[Any] = []
    for module in public_modules(jaxibl):
        members = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
        members = {name: each for name, each in members.items() if not inspect.ismodule(each)}
        public += members.values()
        if paths := [path for n in members if (path := f"{module.__name__}.{n}") not in leading]:
            yield f"## {module.__name__}"
            yield inspect.getdoc(module) or ""
            yield from (f"::: {path}" for path in paths)
    results = {cls for member in public for cls in returned_classes(member)}
    yield "## Other results"
    for cls in sorted(results - set(filter(inspect.isclass, public)), key=lambda c: c.__name__):
        yield f"::: {cls.__module__}.{cls.__name__}"


def public_modules(module: ModuleType) -> Iterator[ModuleType]:
    yield module
    for name in module.__all__:
        if inspect.ismodule(member := getattr(module, name)):
            yield from public_modules(member)


def returned_classes(member: Any) -> Iterator[type]:
    """The classes of jaxibl that a function, or the public methods of a class, return."""
    methods = [f for name, f in inspect.getmembers(member, inspect.isroutine) if name[0] != "_"]
    for function in methods if inspect.isclass(member) else [member]:
        result = getattr(function, "__annotations__", {}).get("return")
        if inspect.isclass(result) and result.__module__.startswith("jaxibl."):
            yield result


def command_reference() -> Iterator[str]:
    """Each command's help, with a definition for each option."""
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=f"jaxibl {name}")
        yield f"## jaxibl {name}"
        yield f"`{command.get_usage(context).removeprefix('Usage: ')}`"
        yield plain(inspect.cleandoc(command.help))
        for parameter in command.params:
            if record := parameter.get_help_record(context):
                yield f"`{record[0]}`\n:   {plain(record[1])}"
        examples = command.epilog.replace("\b\n", "")
        yield f"```text\n{examples}\n```"


def plain(text: str) -> str:
    """Help text as Markdown that shows it as written, with the options set as code."""
    escaped = re.sub(r"[\\*\[\]$]", r"\\\g<0>", html.escape(text, quote=False))
    return re.sub(r"--[a-z][\w-]*", r"`\g<0>`", escaped)
