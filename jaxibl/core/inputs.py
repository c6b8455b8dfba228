"""What a model is told of each point, and the values that are possible. This needs no JAX.

The library's checks, the command line and the observations all follow `INPUTS`.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, Literal, NamedTuple


class Range(NamedTuple):
    """A test that works on numbers and on arrays, and the rule in words."""

    holds: Callable[[Any], Any]
    rule: str


def between(low: float, high: float, rule: str, ends: str = "()") -> Range:
    """An interval. A square bracket in `ends` includes that end."""
    return Range(partial(_within, low, high, ends), rule)


def _within(low: float, high: float, ends: str, value: Any) -> Any:
    above = value >= low if ends[0] == "[" else value > low
    return above & (value <= high if ends[1] == "]" else value < high)


FINITE = between(-inf, inf, "must be finite")
POSITIVE = between(0, inf, "must be positive")
POSITIVE_OR_INFINITE = between(0, inf, "must be positive", "(]")
NOT_NEGATIVE = between(0, inf, "must not be negative", "[)")
FRACTION = between(0, 1, "must be between 0 and 1")
ROUGHNESS = between(0, inf, "must be positive (open water is about 0.0002 m)")


class Input(NamedTuple):
    """One input. `harmless` stands in for a bad value, so that it reaches no derivative."""

    dimension: Literal["length", "speed", "inverse length"] | None
    range: Range
    harmless: float


INPUTS = {
    "x": Input("length", FINITE, 1e3),
    "z01": Input("length", ROUGHNESS, 1.0),
    "z02": Input("length", ROUGHNESS, 1.0),
    "u_star1": Input("speed", NOT_NEGATIVE, 1.0),
    "d1": Input("length", NOT_NEGATIVE, 0.0),
    "d2": Input("length", NOT_NEGATIVE, 0.0),
    # Only some models take the rest: see `Description.required` and `optional`.
    "inv_obukhov1": Input("inverse length", FINITE, 0.0),
    "inv_obukhov2": Input("inverse length", FINITE, 0.0),
    "z_top": Input("length", POSITIVE_OR_INFINITE, inf),
    "delta0": Input("length", POSITIVE, 1e4),
    "beta": Input(None, NOT_NEGATIVE, 0.0),
    "a1": Input(None, POSITIVE, 1.0),
}

COMMON = ("x", "z01", "z02", "u_star1", "d1", "d2")
"""The inputs that every model takes."""
