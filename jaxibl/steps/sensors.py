"""`place_sensor`: how far behind an edge a sensor must be, or how high it may sit."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jaxibl.baselines.catalogue import Model
from jaxibl.calibration.loading import Coefficients, load_model
from jaxibl.core.interface import NotPredictedError
from jaxibl.errors import InputError, Option
from jaxibl.notes import note, warn
from jaxibl.solving import solve

_RULE = 100  # fetch over height, in the micrometeorologists' rule of thumb
_LONGEST = 1e6  # metres of fetch
_HIGHEST = 1e4  # metres
_SURFACE_LAYER = (
    200  # metres; a deeper IBL has left the surface layer, in which the model was derived
)
_MOST_VALUES = 1000
_POINTS, _ZOOMS = 256, 4
_UNIFORM = "z01 equals z02, so the surface does not change: any fetch and any height will do"


def place_sensor(
    *,
    z01: float | None = None,
    z02: float | None = None,
    z: ArrayLike | None = None,
    x: ArrayLike | None = None,
    stress_tolerance: float = 10.0,
    wind_tolerance: float = 1.0,
    params: Coefficients = None,
    case: str | None = None,
    model: Model | None = None,
) -> pd.DataFrame:
    """The fetch that a sensor needs, or how high it may sit, as `jaxibl fetch` finds it.

    A row answers each criterion. Where there is no answer, its `note` says why.

    Args:
        z01: The roughness length upwind, in metres.
        z02: That under the sensor.
        z: Heights of the sensor, to find the fetch.
        x: Or fetches, to find the greatest height.
        stress_tolerance: How many per cent the stress may differ from that at the ground.
        wind_tolerance: How many per cent the wind may differ from the new surface's log law.
        params: The coefficients, a preset's name, or the path of a calibration.
        case: The case of a calibration, whose roughness lengths stand in for missing ones.
        model: In place of `params`: any model, as in `solve`. A criterion that it cannot judge,
            such as the stress aloft for most baselines, has no row.
    """
    if (z is None) == (x is None):
        either = Option("z"), ", to find the fetch, or ", Option("x"), ", to find the height"
        raise InputError("give either ", *either)
    values = np.asarray(z if x is None else x, float).ravel()
    if not (0 < len(values) <= _MOST_VALUES and np.all((values > 0) & (values < np.inf))):
        given = Option("z" if x is None else "x")
        raise InputError(given, f" takes up to {_MOST_VALUES} positive lengths")
    lengths = {name: z0 for name, z0 in {"z01": z01, "z02": z02}.items() if z0 is not None}
    chosen, fitted = load_model(model, params, case)
    arguments: dict[str, Any] = fitted | lengths | {"model": chosen}
    tolerances = {"stress_tolerance": stress_tolerance, "wind_tolerance": wind_tolerance}
    for name in ("z01", "z02", *tolerances):
        if not 0 < (value := (arguments | tolerances).get(name, np.nan)) < np.inf:
            hint = "" if name in tolerances else " (open water is about 0.0002 m)"
            problem = " is needed" if np.isnan(value) else " must be positive"
            raise InputError(Option(name), problem, hint)
    siting = Siting(arguments, **tolerances)
    find = siting.fetches if x is None else siting.heights
    with jax.enable_x64():
        rows = [row for value in values for row in find(float(value))]
    for row in (row for row in rows if row.note):
        note(row.note if siting.uniform else f"{row.criterion}: {row.note}")
    if any(row.delta_i > _SURFACE_LAYER for row in rows):
        warn(
            f"where delta_i is over {_SURFACE_LAYER} m, beyond the surface layer, a row is a guide"
        )
    return pd.DataFrame(rows)


class Placement(NamedTuple):
    """One criterion's answer. Where there is none, the values are NaN and `note` says why."""

    criterion: str
    z: float
    x: float
    x_over_z: float = np.nan
    stress_error: float = np.nan
    wind_error: float = np.nan
    delta_i: float = np.nan
    note: str = ""


class _Reading(NamedTuple):
    """What a sensor at the height `z` meets. The errors are in per cent.

    What the model does not predict is None.
    """

    z: Any
    ok: Any
    delta_i: Any
    delta_e: Any
    stress_error: Any
    wind_error: Any


_Test = Callable[[_Reading], NDArray[np.bool_]]


@dataclasses.dataclass(frozen=True)
class Siting:
    """A change of surface, as keyword arguments for `solve`, and two tolerances in per cent."""

    arguments: dict[str, Any]
    stress_tolerance: float
    wind_tolerance: float

    @property
    def uniform(self) -> bool:
        """Whether there is no change of surface."""
        return bool(self.arguments["z01"] == self.arguments["z02"])

    def fetches(self, z: float) -> list[Placement]:
        """For each criterion, the fetch from which on a sensor at `z` meets it."""
        rows = [self._fetch(name, test, z) for name, test in self._criteria().items()]
        return [*rows, self._row(f"{_RULE}:1 rule", z, _RULE * z)]

    def heights(self, x: float) -> list[Placement]:
        """For each criterion, the height up to which a sensor at the fetch `x` meets it."""
        rows = [self._height(name, test, x) for name, test in self._criteria().items()]
        return [*rows, self._row(f"{_RULE}:1 rule", x / _RULE, x)]

    def _criteria(self) -> dict[str, _Test]:
        stress, wind = self.stress_tolerance, self.wind_tolerance
        criteria: dict[str, _Test] = {"ibl": lambda at: at.z <= at.delta_i}
        predicted = self._read(_LONGEST, _HIGHEST)
        if predicted.delta_e is not None:
            criteria["equilibrium"] = lambda at: at.z <= at.delta_e
        if predicted.stress_error is not None:
            criteria[f"stress within {stress:g} %"] = lambda at: np.abs(at.stress_error) <= stress
        if predicted.wind_error is not None:
            criteria[f"wind within {wind:g} %"] = lambda at: np.abs(at.wind_error) <= wind
        return criteria

    def _fetch(self, name: str, test: _Test, z: float) -> Placement:
        def fails(x: NDArray) -> NDArray:
            reading = self._read(x, z)
            return ~(reading.ok & test(reading))

        if why := _UNIFORM if self.uniform else self._within_roughness(z):
            return Placement(name, z, np.nan, note=why)
        edge = _first(fails, _LONGEST, 1e-3 * min(self.arguments["z01"], self.arguments["z02"]))
        if edge is None or edge[0] == edge[1]:
            verdict = "at every fetch" if edge is None else f"only beyond {_LONGEST / 1e3:g} km"
            return Placement(name, z, np.nan, note=f"a sensor at {z:g} m meets this {verdict}")
        if not self._read(edge[1], z).ok[0]:
            why = f"a sensor at {z:g} m already meets this at x = {edge[0]:.3g} m"
            return Placement(
                name, z, np.nan, note=f"{why}, the shortest fetch that the model describes"
            )
        return self._row(name, z, edge[0])

    def _height(self, name: str, test: _Test, x: float) -> Placement:
        if why := _UNIFORM if self.uniform else self._too_close(x):
            return Placement(name, np.nan, x, note=why)
        edge = _first(lambda z: ~test(self._read(x, z)), self._lowest, _HIGHEST)
        if edge is None or edge[0] == edge[1]:
            verdict = "every height" if edge is None else "no height clear of the roughness"
            return Placement(name, np.nan, x, note=f"at x = {x:g} m, {verdict} meets this")
        return self._row(name, edge[0], x)

    def _row(self, name: str, z: float, x: float) -> Placement:
        if why := _UNIFORM if self.uniform else self._within_roughness(z) or self._too_close(x):
            return Placement(name, z, x, x / z, note=why)
        at = self._read(x, z)
        errors = [np.nan if each is None else each[0] for each in (at.stress_error, at.wind_error)]
        stress, wind = np.round(errors, 3) + 0.0  # adding 0 turns −0 into 0
        return Placement(name, z, x, x / z, stress, wind, at.delta_i[0])

    @property
    def _lowest(self) -> float:
        """The height above which a log law has meaning."""
        return 3 * self.arguments["z02"]

    def _within_roughness(self, z: float) -> str:
        return f"{z:g} m is within the roughness, below 3 z02" if z < self._lowest else ""

    def _too_close(self, x: float) -> str:
        if self._read(x, self._lowest).ok[0]:
            return ""
        return f"the model has no answer at x = {x:g} m, which is too close to the change"

    def _read(self, x: ArrayLike, z: ArrayLike) -> _Reading:
        """The model at `_POINTS` points, so that it compiles once."""
        x, z = (np.broadcast_to(np.asarray(value, float), _POINTS) for value in (x, z))
        return jax.device_get(_reading(x, z, self.arguments))


@jax.jit
def _reading(x: Array, z: Array, arguments: dict[str, Any]) -> _Reading:
    flow = solve(x, **arguments)
    stress_error = wind_error = None
    with suppress(NotPredictedError):
        log_law = flow.u_star2 / flow.inputs["kappa"] * jnp.log(z / arguments["z02"])
        wind_error = 100 * (flow.velocity(z) / log_law - 1)
        stress_error = 100 * ((flow.friction_velocity(z) / flow.u_star2) ** 2 - 1)
    delta_e = getattr(flow, "delta_e", None)
    return _Reading(z, flow.ok, flow.delta_i, delta_e, stress_error, wind_error)


def _first(
    fails: Callable[[NDArray], NDArray], start: float, stop: float
) -> tuple[float, float] | None:
    """From `start` towards `stop`, the last value that passes and the first that fails.

    Both are `start` if it fails itself. The result is None if nothing fails.
    """
    for _ in range(_ZOOMS):
        values = np.geomspace(start, stop, _POINTS)
        if not (failed := fails(values)).any():
            return None
        place = int(np.argmax(failed))
        start, stop = float(values[max(place - 1, 0)]), float(values[place])
    return start, stop
