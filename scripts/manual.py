"""Build the manual's site from pages that also read well in the repository.

    python -m scripts.manual build --strict   # writes build/site, and fails on a broken link
    python -m scripts.manual serve

The arguments are Zensical's. Zensical reads only one folder, so the pages are first copied to
build/pages. There the README is the home page, the references are filled in, and each file that the
manual links to outside docs/ has a page. `serve` shows these copies, so restart it after an edit.
"""

import html
import inspect
import posixpath
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import griffe
import markdown
import typer
from latex2mathml.converter import convert

import jaxibl
from jaxibl.cli import app

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "build/pages"
LINK = re.compile(r"(?<=\]\()(?!http)[^)#\s]+")
LISTED_NAME = re.compile(r"(?m)^- `([\w.]+)`$")


def gather_pages(folder: Path) -> None:
    """Replace the folder's contents with the site's pages and figures."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs", folder)
    pages = ["README.md", *(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]
    linked = {resolve(page, link) for page in pages for link in LINK.findall(read(page))}
    for page in pages:
        (folder / site_path(page)).write_text(site_page(page), "utf-8")
    for path in linked - {"README.md"}:
        if not path.startswith("docs/"):
            target = folder / site_path(path)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(source_page(path), "utf-8")


def site_page(page: str) -> str:
    """A page whose links lead to the site's own pages, with its reference filled in."""
    folder = posixpath.dirname(site_path(page)) or "."
    text = LINK.sub(
        lambda link: posixpath.relpath(site_path(resolve(page, link[0])), folder), read(page)
    )
    text = re.sub(r"(?m)^> The \[built manual\].*\n", "", text)  # for readers of the repository
    if page == "docs/reference/api.md":
        text = LISTED_NAME.sub(r"::: jaxibl.\1\n    options: {toc_label: \1}\n", text)
    if page == "docs/reference/other-names.md":
        text = "\n\n".join([text, *other_names()])
    if page == "docs/reference/commands.md":
        text = "\n\n".join([text, *command_reference()])
    return re.sub(r"(?ms)^```math\n(.*?)^```", r"$$\n\1$$", text)


class MathML(markdown.Extension):
    """Turn LaTeX into MathML, which browsers typeset without a script."""

    def extendMarkdown(self, md: markdown.Markdown) -> None:
        md.postprocessors.register(Typesetter(md), "mathml", 0)


class Typesetter(markdown.postprocessors.Postprocessor):
    """Convert the LaTeX that Arithmatex has marked in a page's HTML."""

    def run(self, text: str) -> str:
        return re.sub(r'(?s)(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', typeset, text)


def typeset(match: re.Match[str]) -> str:
    display = "block" if match[1] == "[" else "inline"
    latex = html.unescape(match[2])
    latex = re.sub(r"\\ln(?= |\\frac)", r"\\ln\\,", latex)  # MathML would leave no space after it.
    return convert(latex, display=display)


class AdaptDocstrings(griffe.Extension):
    """Mend what the reference would misread or miss in our docstrings."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = join_names(fence_doctests(obj.docstring.value))

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        """A function makes the properties of `Solution`, so the source shows no docstrings."""
        if cls.name == "Solution":
            for name, member in vars(jaxibl.Solution).items():
                if isinstance(member, property) and not cls[name].docstring:
                    cls[name].docstring = griffe.Docstring(member.__doc__ or "", parent=cls[name])
                    cls[name].value, cls[name].labels = None, {"property"}


def fence_doctests(text: str) -> str:
    """Mark the examples as code. To Markdown, `>>>` starts a quotation."""
    return re.sub(r"(?m)^( *)>>> .*(?:\n.+)*", r"\1```pycon\n\g<0>\n\1```", text)


def join_names(text: str) -> str:
    """Keep "x, y: ..." as one name. What follows a plain space would be taken for its type."""
    names = r"(?m)^ +\w+(?:, \w+)+:"
    return re.sub(names, lambda found: found[0].replace(", ", ",\N{NO-BREAK SPACE}"), text)


def read(path: str) -> str:
    return (ROOT / path).read_text("utf-8")


def resolve(page: str, link: str) -> str:
    """The path in the repository that a page's link leads to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def site_path(path: str) -> str:
    """Where a file of the repository stands in the site."""
    if path == "README.md":
        return "index.md"
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def source_page(path: str) -> str:
    """A file of the repository as Markdown."""
    text, suffix = read(path), Path(path).suffix
    return text if suffix == ".md" else f"# {path}\n\n````{suffix[1:]}\n{text}````\n"


def other_names() -> Iterator[str]:
    """One entry for each public object that the first page lacks, and for what calls return."""
    leading = LISTED_NAME.findall(read("docs/reference/api.md"))
    public = [attrgetter(name)(jaxibl) for name in leading]
    for module in public_modules(jaxibl):
        shown = set(map(id, public))  # Some objects are public in two modules.
        members = {
            name: member
            for name in sorted(module.__all__, key=str.lower)
            if id(member := getattr(module, name)) not in shown and not inspect.ismodule(member)
        }
        public += members.values()
        if members:
            yield f"## {module.__name__}"
            yield inspect.getdoc(module) or ""
            yield from (f"::: {module.__name__}.{name}" for name in members)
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


if __name__ == "__main__":
    gather_pages(PAGES)
    sys.exit(subprocess.call([sys.executable, "-m", "zensical", *sys.argv[1:]], cwd=ROOT))
