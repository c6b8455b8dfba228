"""A model over one change in roughness or over several, run on rows of inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.batches import in_batches
from jaxibl.core.evaluation import evaluate
from jaxibl.core.inputs import ROUGHNESS
from jaxibl.core.interface import StepModel
from jaxibl.errors import InputError, Option, quoted
from jaxibl.notes import note
from jaxibl.transects import transect

Arrays = dict[str, NDArray[Any]]

MAX_EDGES = 10_000

# Batches have few sizes, so that cached code serves any table. The limits bound their memory.
_SMALL_BATCH, _LARGE_BATCH, _PART = 512, 32_768, 1 << 20
_MOST_STEPS, _MOST_WINDS = 1 << 16, 1 << 21
_FIELDS = ("delta_i", "delta_e", "u_star2", "stress_ratio", "beta", "a1", "w_at_delta_i")
_PROFILES = {
    "u": "velocity",
    "friction_velocity": "friction_velocity",
    "eddy_viscosity": "eddy_viscosity",
}


@dataclass(frozen=True)
class Runner:
    """Named arrays in, named arrays out."""

    model: StepModel
    outputs: tuple[str, ...]
    required: tuple[str, ...]  # The inputs that each row must have, besides x.
    optional: tuple[str, ...] = ()
    transect: Arrays = field(default_factory=dict)  # Its `edges`, `z0` and any `d`.

    @property
    def edges(self) -> NDArray[np.float64]:
        """Where the roughness changes."""
        return self.transect.get("edges", np.zeros(1))

    @property
    def title(self) -> str:
        """What runs, for a message."""
        name = self.model.description.name
        model = "the coupled model" if name == "jaxibl" else f"the model {name}"
        return "a transect" if self.transect else model

    def run(self, values: Mapping[str, NDArray[Any]]) -> Arrays:
        """The outputs for each row. `z` may have a last axis, of several heights for each row."""
        names = ("x", "z", "u_star1", *self.required, *self.optional)
        values = {name: values[name] for name in names if name in values}
        count, heights = len(values["x"]), np.size(values.get("z", [0])[0])
        size = _SMALL_BATCH if count <= 32 * _SMALL_BATCH else _LARGE_BATCH
        while size > 1 and size * len(self.edges) > min(_MOST_STEPS, _MOST_WINDS / heights):
            size //= 2

        function, results = partial(_outputs, self.outputs), {}
        for start in range(0, count, _PART):  # Joining all the batches at once doubles the memory.
            rows = {name: column[start : start + _PART] for name, column in values.items()}
            with jax.enable_x64():
                part = in_batches(function, rows, size, self.model.frozen(), self.transect)
            for name in (n for n in (*self.outputs, "displacement", "status") if n in part):
                if not start:
                    results[name] = np.empty((count, *part[name].shape[1:]), part[name].dtype)
                results[name][start : start + _PART] = part[name]
        return results


@partial(jax.jit, static_argnums=0)
def _outputs(wanted: tuple[str, ...], batch: Arrays, model: StepModel, ground: Any) -> Arrays:
    values: dict[str, Any] = dict(batch)
    x, z, u_star1 = values.pop("x"), values.pop("z", None), values.pop("u_star1")
    flow: Any
    if ground:
        model = model.replace(**values).frozen()
        flow = transect(x, **ground, u_star1=u_star1, model=model)
    else:
        flow = evaluate(model, x, u_star1=u_star1, **values)
    names = (*wanted, "status", *(["displacement"] if {"d1", "d2"} & set(batch) else []))
    outputs = {name: getattr(flow, name) for name in names if name not in _PROFILES}
    if z is not None:
        outputs |= {n: getattr(flow, _PROFILES[n])(z.T).T for n in names if n in _PROFILES}
    return outputs


def choose_runner(
    model: StepModel,
    edges: ArrayLike | None,
    z0: ArrayLike | None,
    d: ArrayLike | None,
    solver: str | None,
) -> Runner:
    """The runner for a model over one change, or over `edges`."""
    about = model.description
    ground = {} if edges is None and z0 is None and d is None else _ground(edges, z0, d)
    if solver not in (None, "newton", "jaxopt"):
        raise InputError(Option("solver"), f" is newton or jaxopt; found {quoted(str(solver))}")
    if solver and (ground or about.name != "jaxibl"):
        other = Option("edges" if ground else "model")
        raise InputError(Option("solver"), " cannot be used with ", other)
    if about.name != "jaxibl":
        note(f"{about.name}: {about.source}; {about.caveat}")
    required = tuple(name for name in about.required if name not in model.coefficients)
    if not ground:
        outputs = (*_FIELDS, *_PROFILES) if about.name == "jaxibl" else about.quantities
        inputs = ("z01", "z02", *required), ("d1", "d2", *about.optional)
        return Runner(model.replace(solver=solver), outputs, *inputs)
    if "u" not in about.quantities:
        lack = f" needs a model of the wind, and {about.name} gives only delta_i"
        raise InputError(Option("edges"), lack)
    return Runner(model, ("local_z0", "u_star2", "stress_ratio", "u"), required, transect=ground)


def _ground(edges: ArrayLike | None, z0: ArrayLike | None, d: ArrayLike | None) -> Arrays:
    if edges is None or z0 is None:
        single = " go together; for one change, use ", Option("z01"), " and ", Option("z02")
        raise InputError(Option("edges"), " and ", Option("z0"), *single)
    positions, lengths = (np.asarray(values, float).ravel() for values in (edges, z0))
    if (count := len(positions)) > MAX_EDGES:
        raise InputError(Option("edges"), f" has {count:,} changes; the limit is {MAX_EDGES:,}")
    if len(lengths) != count + 1:
        raise InputError(
            Option("z0"),
            f" needs {count + 1} roughness lengths, one more than there are edges; "
            f"found {len(lengths)}",
        )
    if not np.all(np.diff(positions) >= 0):
        raise InputError(Option("edges"), " must ascend downwind")
    if (bad := lengths[~ROUGHNESS.holds(lengths)]).size:
        raise InputError(Option("z0"), f" {ROUGHNESS.rule}; found {bad[0]:g}")
    if d is None:
        return {"edges": positions, "z0": lengths}
    if (heights := np.asarray(d, float).ravel()).size != count + 1 or not np.all(heights >= 0):
        raise InputError(Option("d"), f" needs {count + 1} displacement heights of 0 or more")
    return {"edges": positions, "z0": lengths, "d": heights}
