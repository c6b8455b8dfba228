"""Maps of the ground, their projections, and the points that lie on them."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """`read_site` loads on first use, so that reading a position does not import JAX."""
    if name != "read_site":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module("jaxibl.io.maps.sites").read_site
