"""What `jaxibl solve` runs: a model over one change in roughness or over several.

Choosing the coupled model with a preset imports no JAX, so that bad input is refused at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxibl.cli.common import check_params, load_params, notice, parse_values, start_jax
from jaxibl.core.inputs import COMMON, INPUTS, ROUGHNESS
from jaxibl.io.errors import InputError, quoted, refusing

Arrays = dict[str, NDArray[Any]]

COUPLED = "jaxibl"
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


class Program(NamedTuple):
    """What must be known to compile a run."""

    model: str
    outputs: tuple[str, ...]
    preset: str | None = None
    solver: str | None = None


@dataclass(frozen=True)
class Runner:
    """A model as the command sees it: named arrays in, named arrays out."""

    program: Program
    required: tuple[str, ...]  # The inputs that each row must have, besides x.
    optional: tuple[str, ...]
    constants: Mapping[str, Any] = field(default_factory=dict)  # Coefficients, `edges` and `z0`.
    fitted: Mapping[str, float] = field(default_factory=dict)  # A calibration's values by case.

    @property
    def is_transect(self) -> bool:
        return "edges" in self.constants

    @property
    def edges(self) -> NDArray[np.float64]:
        """Where the roughness changes."""
        return self.constants.get("edges", np.zeros(1))

    @property
    def title(self) -> str:
        """What runs, for a message."""
        name = self.program.model
        model = "the coupled model" if name == COUPLED else f"the model {name}"
        return "a transect" if self.is_transect else model

    def run(self, values: Mapping[str, NDArray[Any]]) -> Arrays:
        """The outputs for each row. `z` may have a last axis, of several heights for each row."""
        start_jax(cache=False)
        from jaxibl.cli.compiled import run_compiled
        from jaxibl.core.batches import in_batches

        names = ("x", "z", "u_star1", *self.required, *self.optional)
        values = {name: values[name] for name in names if name in values}
        count, heights = len(values["x"]), np.size(values.get("z", [0])[0])
        size = _SMALL_BATCH if count <= 32 * _SMALL_BATCH else _LARGE_BATCH
        while size > 1 and size * len(self.edges) > min(_MOST_STEPS, _MOST_WINDS / heights):
            size //= 2

        function, results = partial(run_compiled, _outputs, self.program), {}
        for start in range(0, count, _PART):  # Joining all the batches at once doubles the memory.
            rows = {name: column[start : start + _PART] for name, column in values.items()}
            part = in_batches(function, rows, size, dict(self.constants))
            for name in (n for n in (*self.program.outputs, "displacement", "status") if n in part):
                if not start:
                    results[name] = np.empty((count, *part[name].shape[1:]), part[name].dtype)
                results[name][start : start + _PART] = part[name]
        return results

    def explain(self, flag: Any) -> str:
        """What a flag of the status means here."""
        if self.is_transect and flag.name in _ON_TRANSECTS:
            return _ON_TRANSECTS[flag.name]
        from jaxibl.baselines import describe

        return describe(self.program.model).explain(flag)


_ON_TRANSECTS = {
    "UPSTREAM": "The point is at or before the first edge, so it has the upstream log law.",
    "EXTRAPOLATED": "A change upwind is beyond the range that the model was made for; "
    "treat the result as an estimate.",
}


def _outputs(program: Program, batch: dict[str, Any], constants: dict[str, Any]) -> dict[str, Any]:
    from jaxibl import baselines
    from jaxibl.core.evaluation import evaluate
    from jaxibl.model.params import PRESETS
    from jaxibl.transects import transect

    values = (vars(PRESETS[program.preset]) if program.preset else {}) | constants | batch
    x, z = values.pop("x"), values.pop("z", None)
    flow: Any
    if "edges" in values:
        ground = {name: values.pop(name) for name in ("edges", "z0", "u_star1")}
        flow = transect(x, **ground, model=baselines.model(program.model, **values).frozen())
    else:
        model = baselines.model(program.model)
        flow = evaluate(model, x, **values, solver=program.solver)
    names = (*program.outputs, "status", *(["displacement"] if {"d1", "d2"} & set(batch) else []))
    outputs = {name: getattr(flow, name) for name in names if name not in _PROFILES}
    if z is not None:
        outputs |= {n: getattr(flow, _PROFILES[n])(z.T).T for n in names if n in _PROFILES}
    return outputs


def choose_runner(
    *,
    model: str | None = None,
    edges: str | None = None,
    z0: str | None = None,
    params: str | None = None,
    case: str | None = None,
    solver: str | None = None,
) -> Runner:
    """The runner that the options ask for. Options that it would ignore are refused."""
    name = COUPLED if model is None else model.lower().replace("-", "_")
    if solver not in (None, "newton", "jaxopt"):
        raise InputError(f"--solver is newton or jaxopt; found {quoted(str(solver))}")
    ground = {} if edges is None and z0 is None else _ground(edges, z0)
    if ground:
        refuse("with --edges", solver=solver)
    preset, fitted, coefficients = check_params(params, case), dict[str, float](), Arrays()
    if preset is None:
        name, coefficients, fitted = _calibration(str(params), case, name if model else None)
    elif name != COUPLED:
        refuse("with --model", params=params)

    own = tuple(n for n in INPUTS if n not in (*COMMON, "delta0"))
    program, required = Program(name, (*_FIELDS, *_PROFILES), preset, solver), tuple[str, ...]()
    if name != COUPLED:
        refuse("with --model", solver=solver)
        about = _describe(name)
        program, required, own = Program(name, about.quantities), about.required, about.optional
    if not ground:
        return Runner(program, ("z01", "z02", *required), ("d1", "d2", *own), coefficients, fitted)

    if "u" not in program.outputs:
        raise InputError(f"--edges needs a model of the wind, and {name} gives only delta_i")
    if fitted.keys() & {"beta", "a1"}:
        raise InputError(
            f"{params} holds beta or a1 for one change, which cannot serve several; "
            "with --edges, use a fit of the closure's coefficients"
        )
    program = program._replace(outputs=("local_z0", "u_star2", "stress_ratio", "u"))
    return Runner(program, required, (), coefficients | ground)


def refuse(reason: str, **options: str | None) -> None:
    """Raise an error if any of these options is given."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} cannot be used {reason}")


def _ground(edges: str | None, z0: str | None) -> Arrays:
    if edges is None or z0 is None:
        raise InputError("--edges and --z0 go together; for one change, use --z01 and --z02")
    positions, lengths = parse_values(edges, "--edges"), parse_values(z0, "--z0")
    if len(positions) > MAX_EDGES:
        raise InputError(f"--edges has {len(positions):,} changes; the limit is {MAX_EDGES:,}")
    if len(lengths) != len(positions) + 1:
        raise InputError(
            f"--z0 needs {len(positions) + 1} roughness lengths, one more than there are --edges; "
            f"found {len(lengths)}"
        )
    if np.any(np.diff(positions) < 0):
        raise InputError(f"--edges must ascend downwind; found {quoted(edges)}")
    if not ROUGHNESS.holds(lengths).all():
        raise InputError(f"--z0 {ROUGHNESS.rule}; found {quoted(z0)}")
    return {"edges": positions, "z0": lengths}


def _calibration(path: str, case: str | None, asked: str | None) -> tuple[str, Arrays, dict]:
    """The name of a calibration's model, its coefficients, and its values for one case."""
    start_jax(cache=False)
    fitted = load_params(path, case, models=True)
    model = fitted.pop("model", None)
    name = model.description.name if model else COUPLED
    if asked not in (None, name):
        raise InputError(f"--params cannot be used with --model {asked}: {path} is a fit of {name}")
    coefficients = model.coefficients if model else vars(fitted.pop("params"))
    return name, {n: np.asarray(value, float) for n, value in coefficients.items()}, fitted


def _describe(name: str) -> Any:
    from jaxibl.baselines import describe

    with refusing("--model"):
        about = describe(name)
    notice(f"{about.name}: {about.source}; {about.caveat}")
    return about
