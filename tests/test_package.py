"""The promises of the package as a whole: the direction of its imports, and lazy names."""

import ast
import graphlib
import importlib.metadata
import subprocess
import sys
from pathlib import Path

import jaxibl

PACKAGE = Path(jaxibl.__file__).parent
LAYERS = [
    ["errors", "notes", "files", "progress"],
    ["core"],
    ["model"],
    ["baselines"],
    ["solving", "edges", "transects", "mosaics"],
    ["tables", "flags"],
    ["calibration", "sites", "datasets"],
    ["maps", "resource", "plots", "labelled"],
    ["steps", "xarray", "assessment"],
    ["cli"],
]


def test_the_version_is_the_installed_one():
    assert jaxibl.__version__ == importlib.metadata.version("jaxibl")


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
assert not {"pandas", "xarray", "optax", "jaxopt", "matplotlib", "typer"} & set(sys.modules)
assert not sys.modules["jax"].config.jax_enable_x64
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""
