"""What every model of one change in roughness is given, what it returns, and how it is listed."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.arrays import for_jit
from jaxibl.core.closure import Closure
from jaxibl.core.inputs import POSITIVE, Range
from jaxibl.core.status import Status, flag
from jaxibl.core.surface import Surface

KAPPA = 0.41

_IN_STEP = ("kappa", "inv_obukhov1", "inv_obukhov2")  # coefficients that a model gets in its `Step`
_STANDINGS = {
    "A": "confirmed in Mondal & Ghaisas, or in public code that cites the original",
    "B": "the form is well known, but its coefficients were not checked against a source",
    "C": "jaxibl's reconstruction from a description; its results are not its authors'",
}


class NotPredictedError(AttributeError, ValueError):
    """A model was asked for a quantity that it does not predict."""


class Step(NamedTuple):
    """A change in roughness and a fetch. The arrays are valid, and they broadcast.

    Attributes:
        x: The fetch, which is 0 upstream.
        up, down: The surfaces ahead of the change and behind it, each with its `z0`.
        kappa: The von Kármán constant.
    """

    x: Array
    up: Surface
    down: Surface
    kappa: Array
    known_strength: Any = None  # from a caller who has the logarithms already

    @property
    def strength(self) -> Array:
        """M = ln(z02/z01), positive from smooth to rough."""
        if self.known_strength is not None:
            return self.known_strength
        return -jnp.log(self.up.z0 / self.down.z0)

    @property
    def rougher(self) -> Array:
        """The larger of the two roughness lengths."""
        return jnp.maximum(self.up.z0, self.down.z0)

    def inside(self, z: Array, top: Array) -> Array:
        """Where a height is behind the change and below the top of a layer."""
        return (self.x > 0) & (z < top)


class Layer(NamedTuple):
    """A model's answer. It is finite everywhere, whatever its `status`.

    Attributes:
        delta_i: The depth of the internal boundary layer.
        status: The bits of `Status`.
        friction_ratio: u*2/u*1, if the model predicts it.
        details: Whatever else the profile needs.
        top: The depth up to which the wind changes, if it is known and is not δi.
    """

    delta_i: Array
    status: Array
    friction_ratio: Any = None
    details: Mapping[str, Array] = {}
    top: Any = None


def clear_of_roughness(height: Array, z0: Array) -> tuple[Array, Array]:
    """Hold a height at 3 z0 or more, where a log law has meaning, and flag those held."""
    return jnp.maximum(height, 3 * z0), flag(Status.TOO_CLOSE, height < 3 * z0)


class Profile(NamedTuple):
    """Functions of the height above the displacement, in units of u*1.

    Attributes:
        wind: κu, for heights above the local roughness length.
        friction_velocity: The root of the shear stress, if the model predicts it.
        eddy_viscosity: νt/κ, if the model predicts it.
        derived: Further results by name, which are worked out only when they are asked for.
    """

    wind: Callable[[Array], Array]
    friction_velocity: Callable[[Array], Array] | None = None
    eddy_viscosity: Callable[[Array], Array] | None = None
    derived: Mapping[str, Array] = {}


@dataclass(frozen=True, eq=False)
class Description:
    """A model's source, standing, equations and options.

    Attributes:
        name: The name that `model=` and `predict` take.
        source: The publication that the model comes from.
        standing: How well the equations here were checked: "A", "B" or "C" (see `caveat`).
        equations: `(step, **options) -> Layer`.
        profile: `(step, layer, **options) -> Profile`; None if the model gives only a height.
        defaults: Its coefficients, which broadcast and are differentiable. All models have `kappa`.
        required, optional: Its further inputs, which have no default.
        settings: Its options that are not arrays, and so are static under `jit`.
        ranges: The possible values of coefficients for which being finite is not enough.
        defined: `(step, **coefficients)`: where the model holds, if the ranges do not say.
        advice: What a flag means for this model, if not what `Status.explain` says.
        presets: Values of some coefficients for which the equations have a quicker way. If one
            applies, they get it as the option `preset`, and its values as plain numbers.
        metres_only: Whether the formula holds only for lengths in metres.
        at_depth: `(step, depth, **options) -> Layer`: the layer if the wind changes up to that
            depth. With it, a transect gives the flows with and without an edge one depth.
    """

    name: str
    source: str
    standing: Literal["A", "B", "C"]
    equations: Callable[..., Layer] = field(repr=False)
    profile: Callable[..., Profile] | None = field(default=None, repr=False)
    defaults: Mapping[str, float] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    ranges: Mapping[str, Range] = field(default_factory=dict, repr=False)
    defined: Callable[..., Array] | None = field(default=None, repr=False)
    advice: Mapping[Status, str] = field(default_factory=dict, repr=False)
    presets: Sequence[Mapping[str, float]] = field(default=(), repr=False)
    metres_only: bool = False
    at_depth: Callable[..., Layer] | None = field(default=None, repr=False)

    @property
    def quantities(self) -> tuple[str, ...]:
        """What it predicts, of "delta_i", "u_star2", "stress_ratio" and "u"."""
        return ("delta_i", "u_star2", "stress_ratio", "u") if self.profile else ("delta_i",)

    @property
    def caveat(self) -> str:
        """The standing in words."""
        return _STANDINGS[self.standing]

    def explain(self, status: int) -> str:
        """Say what the flags in `status` mean for this model."""
        return " ".join(self.advice.get(bit) or bit.explain() for bit in Status(int(status)))

    def predicted(self, name: str, value: Any) -> Any:
        """Return the model's `value` for a quantity, or raise `NotPredictedError` if it is None."""
        if value is None:
            only = "" if self.profile else ", only delta_i"
            raise NotPredictedError(f"{self.name} does not predict {name}{only}")
        return value


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StepModel:
    """A model with values for its options: a pytree whose leaves are its coefficients.

    Attributes:
        description: Its source, equations and options.
        coefficients: Its numbers by name.
        settings: Its options that are not numbers.
        preset: Which of the description's `presets` holds the other coefficients, if any.
        closure: Your own closure, if it has one. Its weights are leaves too.
    """

    description: Description = field(metadata={"static": True})
    coefficients: dict[str, Any]
    settings: tuple[tuple[str, Any], ...] = field(default=(), metadata={"static": True})
    preset: int | None = field(default=None, metadata={"static": True})
    closure: Closure | None = None

    @classmethod
    def of(cls, description: Description) -> Self:
        """The model with its default coefficients."""
        return cls(description, {"kappa": KAPPA, **description.defaults})

    @property
    def constants(self) -> Mapping[str, float]:
        """The coefficients that `frozen` has compiled in."""
        return {} if self.preset is None else self.description.presets[self.preset]

    @property
    def options(self) -> dict[str, Any]:
        """The numbers that the description's functions take beside the step."""
        own = {name: value for name, value in self.coefficients.items() if name not in _IN_STEP}
        return own if self.preset is None else {**own, **self.constants, "preset": self.constants}

    @property
    def is_opaque(self) -> bool:
        """Whether a setting is a function. It may hold arrays, which no cache or block can see."""
        return any(callable(value) for _, value in self.settings)

    def replace(self, **options: Any) -> Self:
        """Return a copy with other coefficients or settings. An option that is None is ignored."""
        about = self.description
        known = (*about.required, *about.optional, *about.defaults, *about.settings)
        options = {name: value for name, value in options.items() if value is not None}
        if unknown := [name for name in options if name not in (*known, "kappa")]:
            hint = f"its options are {', '.join(known)}" if known else "it has no options"
            raise ValueError(f"{about.name} does not take {', '.join(unknown)}; {hint}")
        settings = dict(self.settings) | {n: options.pop(n) for n in about.settings if n in options}
        coefficients = {**self.coefficients, **self.constants, **for_jit(**options)}
        return type(self)(about, coefficients, (*settings.items(),), None, self.closure)

    def frozen(self) -> Self:
        """The same model. If plain numbers make it a preset, they are compiled in, not leaves."""
        plain = {n: value for n, value in self.coefficients.items() if isinstance(value, float)}
        for index, preset in enumerate(self.description.presets):
            if preset.items() <= plain.items() and not self.closure:
                rest = {n: value for n, value in self.coefficients.items() if n not in preset}
                return dataclasses.replace(self, coefficients=rest, preset=index)
        return self

    def closed(self, z01: Array, z02: Array) -> Self:
        """The model with its closure's values for these steps. A given β or A1 outranks them."""
        if self.closure is None:
            return self
        usable = POSITIVE.holds(z02 / z01)  # an invalid point must reach no weight's derivative
        own = self.closure(jnp.log(jnp.where(usable, z02, 1) / jnp.where(usable, z01, 1)))
        coefficients = own | self.coefficients
        if "gamma" in own:
            coefficients |= {"gamma": own["gamma"], "gamma_rate": jnp.zeros(())}
        return dataclasses.replace(self, coefficients=coefficients, closure=None)


def make_step(
    model: StepModel,
    x: Array,
    z01: Array,
    z02: Array,
    d1: Array | None = None,
    d2: Array | None = None,
) -> Step:
    """The step with these valid inputs, and with the model's κ and stratification."""
    up = Surface(z01, d1, model.coefficients.get("inv_obukhov1"))
    down = Surface(z02, d2, model.coefficients.get("inv_obukhov2"))
    return Step(x, up, down, model.coefficients["kappa"])


def with_new_axis(model: StepModel) -> StepModel:
    """The model for inputs with one more axis at their end, such as edges or patches."""
    coefficients = {n: c[..., None] if jnp.ndim(c) else c for n, c in model.coefficients.items()}
    return dataclasses.replace(model, coefficients=coefficients)
