"""Calibration files: what a fit found, as JSON."""

import json
import math
from pathlib import Path
from typing import Any

from jaxibl import baselines
from jaxibl.calibration.result import FitResult, own_values
from jaxibl.calibration.rows import SITE
from jaxibl.core.inputs import FINITE, INPUTS, POSITIVE
from jaxibl.core.interface import Description
from jaxibl.errors import InputError, Option, quoted, refusing
from jaxibl.files import atomic_write
from jaxibl.model.coupled import COUPLED
from jaxibl.model.params import Params
from jaxibl.notes import warn

FORMAT_VERSION = 3


def write_calibration(result: FitResult, path: str | Path) -> None:
    """Save a fit for `read_calibration` and `--params`. A failure leaves an old file as it was."""
    model = result.fitted(result.cases[0])
    options = (*model.settings, ("closure", model.closure))
    if functions := [name for name, value in options if callable(value)]:
        raise ValueError(f"a calibration file cannot hold the function {functions[0]}")
    shared = {name: value for name, value in model.coefficients.items() if name not in INPUTS}
    document = {
        "format_version": FORMAT_VERSION,
        "model": result.model.name,
        "params": _without_infinities(shared),
        "free": result.free,
        "cases": {
            case: _without_infinities(own_values(result, i)) for i, case in enumerate(result.cases)
        },
        "covariance": {
            "labels": result.labels,
            "matrix": [[_or_null(value) for value in row] for row in result.covariance],
        },
        "undetermined": result.undetermined,
        "converged": bool(result.converged),
        "systematic": result.systematic,
        "loss": result.loss,
        "errors_percent": {
            case: {name: _or_null(norms[i]) for name, norms in result.errors.items()}
            for i, case in enumerate(result.cases)
        },
        "held_out": result.held_out,
        "left_out": result.left_out,
    }
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", "utf-8")


def read_calibration(path: str | Path, case: str | None = None) -> dict[str, Any]:
    """Read a saved fit as keyword arguments for `solve`.

    They hold `params` and the case's own fitted values. A file that has such values for several
    cases needs `case`. A baseline's fit gives `model` in place of `params`.
    """
    document = _load(path)
    if not isinstance(document.get("model"), str):
        raise InputError(f"{path}: model must be a model's name, such as {COUPLED.name!r}")
    with refusing(path):
        about = baselines.describe(document["model"])
    shared = tuple(name for name in {"kappa": None, **about.defaults} if name not in INPUTS)
    constants = _numbers(path, "params", document.get("params"), shared)
    if name := _out_of_range(about, constants):
        raise InputError(f"{path}: params.{name} = {constants[name]} is out of range")

    cases = document.get("cases", {})
    if not isinstance(cases, dict):
        raise InputError(f"{path}: cases must map each case's name to its values")
    listed = ", ".join(map(quoted, cases))
    if case is None and len(cases) > 1 and any(cases.values()):
        raise InputError(
            f"{path} has values for several cases; pick one with ", Option("case"), f": {listed}"
        )
    if case is not None and case not in cases:
        raise InputError(f"{path} has no case {quoted(case)}; its cases are {listed}")
    case = next(iter(cases), None) if case is None else case
    known = (*SITE, *about.required, *about.optional, *about.defaults)
    own = _numbers(
        path, f"cases.{case}", cases.get(case, {}), tuple(n for n in known if n in INPUTS)
    )
    if name := _out_of_range(about, own):
        raise InputError(f"{path}: {name} = {own[name]} of case {case} is out of range")
    if document.get("undetermined") or document.get("converged") is False:
        warn(f"{path} holds a fit that did not converge, or left values undetermined")
    if about is COUPLED:
        return {"params": Params(**constants), **own}
    site = {name: own.pop(name) for name in SITE if name in own}
    return {"model": baselines.model(about.name, **constants, **own), **site}


def _without_infinities(values: dict[str, float]) -> dict[str, float]:
    """JSON cannot hold infinity. It only occurs as a default, so it need not be stored."""
    return {name: value for name, value in values.items() if value != math.inf}


def _out_of_range(about: Description, values: dict[str, float]) -> str | None:
    ranges = {name: item.range for name, item in INPUTS.items()}
    ranges |= {"kappa": POSITIVE, "u_star1": POSITIVE, **about.ranges}
    return next((n for n, v in values.items() if not ranges.get(n, FINITE).holds(v)), None)


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew only the coupled model, in the paper's form."""
    if isinstance(params := document.get("params"), dict):
        params = {"gamma": 1.0, "gamma_rate": 0.0, "a1_rate": 0.0} | params
    return document | {"format_version": 2, "model": COUPLED.name, "params": params}


def _from_version_2(document: dict[str, Any]) -> dict[str, Any]:
    """Format 2 had no `stability_power` and no fitted range of m, which take their defaults.

    It also stored the default `buoyancy` of another growth law. Unless that was fitted, or set to
    something else, today's default takes its place.
    """
    params, free = document.get("params"), document.get("free")
    fitted = isinstance(free, list) and "buoyancy" in free
    if isinstance(params, dict) and params.get("buoyancy") == 5 and not fitted:
        params = {name: value for name, value in params.items() if name != "buoyancy"}
    return document | {"format_version": 3, "params": params}


_MIGRATIONS = {1: _from_version_1, 2: _from_version_2}


def _load(path: str | Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise ValueError("a name occurs twice in one object")
        return mapping

    try:
        document = json.loads(Path(path).read_bytes(), object_pairs_hook=without_repeats)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a calibration in JSON: {error}") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if version is None:
        raise InputError(f"{path} is not a calibration from 'jaxibl fit': no format_version")
    if type(version) not in (int, float) or version % 1 or version < 1:
        raise InputError(f"{path}: format_version must be a whole number; found {version!r:.60}")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, which needs a newer jaxibl")
    for old in range(int(version), FORMAT_VERSION):
        document = _MIGRATIONS[old](document)
    return document


def _numbers(
    path: str | Path, where: str, mapping: Any, names: tuple[str, ...]
) -> dict[str, float]:
    if not isinstance(mapping, dict):
        raise InputError(f"{path}: {where} must map names to numbers")
    for name, value in mapping.items():
        if name not in names:
            raise InputError(f"{path}: {where} has {quoted(name)}, not one of {', '.join(names)}")
        if type(value) not in (int, float) or not abs(value) < 1e308:
            raise InputError(f"{path}: {where}.{name} must be a number; found {quoted(str(value))}")
    return {name: float(value) for name, value in mapping.items()}


def _or_null(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
