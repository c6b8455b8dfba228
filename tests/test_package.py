"""The promises of the package as a whole: its public surface, and the direction of its imports."""

import ast
import collections
import dataclasses
import graphlib
import hashlib
import importlib.metadata
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import jaxibl
from jaxibl.cli import app

PACKAGE = Path(jaxibl.__file__).parent
SURFACE = Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines()
# How many lines of the list each release had, and their hash.
RELEASES = {"9c6bb24": (295, "9936e3e7a2379fa2"), "af4ba96": (627, "952ad1802e9453b0")}
LAYERS = [
    ["core"],
    ["model"],
    ["baselines"],
    ["transects", "mosaics"],
    ["calibration", "sites"],
    ["resource"],
    ["plots", "io", "datasets"],
    ["workflows"],
    ["assessment"],
    ["cli"],
]


def signature(function):
    def shown(parameter):
        text = str(parameter.replace(annotation=parameter.empty))
        return text.replace(repr(jaxibl.DEFAULT), "DEFAULT")

    parameters = inspect.signature(function).parameters.values()
    by_place = [shown(p) for p in parameters if p.kind < p.KEYWORD_ONLY and p.name != "self"]
    return [f"({', '.join(by_place)})"] + [
        f"(*, {shown(p)})" for p in parameters if p.kind >= p.KEYWORD_ONLY
    ]


def surface(name, thing):
    """One line for each public name, keyword argument, field and method."""
    if inspect.ismodule(thing):
        for member in thing.__all__:
            if thing is jaxibl or member not in jaxibl.__all__:
                yield from surface(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        own = [
            n for base in thing.__mro__ if base.__module__.startswith("jaxibl") for n in vars(base)
        ]
        for member in sorted({*own, *(field.name for field in fields)}):
            if not member.startswith("_"):
                yield from surface(f"{name}.{member}", getattr(thing, member, None))
    elif callable(thing):
        yield from (name + part for part in signature(thing))
    else:
        yield name + (f" = {thing!r}" if isinstance(thing, int | float) else "")


def public_surface():
    yield from surface("jaxibl", jaxibl)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"jaxibl {name} {flag}" for option in command.params for flag in option.opts)


def test_the_public_surface_is_the_listed_one():
    """A new name needs a line at the end of surface.txt."""
    assert set(public_surface()) == set(SURFACE)
    assert jaxibl.__version__ == importlib.metadata.version("jaxibl")


@pytest.mark.parametrize("release", RELEASES)
def test_no_released_line_leaves_the_list(release):
    count, digest = RELEASES[release]
    assert hashlib.sha256("\n".join(SURFACE[:count]).encode()).hexdigest().startswith(digest)


def imports():
    """For each module, the package's modules that it imports anywhere, even for types alone."""
    paths = {
        ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p
        for p in PACKAGE.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {member if member in paths else node.module for member in members}
    del paths["jaxibl"]  # which loads its names on first use
    return {name: graph[name] & set(paths) for name in paths if not name.startswith("jaxibl._")}


def test_imports_run_one_way_and_make_no_cycle():
    level = {name: i for i, layer in enumerate(LAYERS) for name in layer}
    for name, targets in imports().items():
        for target in targets:
            assert level[target.split(".")[1]] <= level[name.split(".")[1]], (name, target)
    graphlib.TopologicalSorter(imports()).prepare()


def test_names_load_on_first_use_and_change_no_setting():
    code = """
import sys, jaxibl
assert "jax" not in sys.modules
jaxibl.solve
assert not {"pandas", "optax", "jaxopt", "matplotlib", "typer"} & set(sys.modules)
assert not sys.modules["jax"].config.jax_enable_x64
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""


def test_no_class_name_means_two_things():
    trees = (ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in collections.Counter(names).items() if count > 1] == []


@pytest.mark.parametrize(
    "word", ["make_jaxpr", "jax.extend", "jax.experimental", "pickle", "locals()"]
)
def test_the_package_keeps_to_plain_python_and_public_jax(word):
    assert [path.name for path in PACKAGE.rglob("*.py") if word in path.read_text("utf-8")] == []
