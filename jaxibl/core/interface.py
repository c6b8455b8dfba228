"""What every model of one change in roughness is given, what it returns, and how it is listed."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.arrays import for_jit
from jaxibl.core.inputs import Range
from jaxibl.core.status import Status
from jaxibl.core.surface import Surface

KAPPA = 0.41

Pairs = tuple[tuple[str, Any], ...]

_STANDINGS = {
    "A": "confirmed in Mondal & Ghaisas, or in public code that cites the original",
    "B": "the form is well known, but its coefficients were not checked against a source",
    "C": "jaxibl's reconstruction from a description; its results are not its authors'",
}


class NotPredictedError(AttributeError, ValueError):
    """A model was asked for a quantity that it does not predict."""


class Step(NamedTuple):
    """A change in roughness and a fetch. The arrays are valid and broadcast; upstream, x is 0."""

    x: Array
    up: Surface
    down: Surface
    kappa: Array

    @property
    def strength(self) -> Array:
        """M = ln(z02/z01), positive from smooth to rough."""
        return -jnp.log(self.up.z0 / self.down.z0)

    @property
    def rougher(self) -> Array:
        """The larger of the two roughness lengths."""
        return jnp.maximum(self.up.z0, self.down.z0)

    def inside(self, z: Array, top: Array) -> Array:
        """Where a height is behind the change and below the top of a layer."""
        return (self.x > 0) & (z < top)


class Layer(NamedTuple):
    """A model's answer. It is finite everywhere, whatever its `status`."""

    delta_i: Array
    status: Array
    friction_ratio: Any = None  # u*2/u*1
    details: Mapping[str, Array] = {}  # whatever else the profile needs


class Profile(NamedTuple):
    """Functions of the height above the displacement, in units of u*1."""

    wind: Callable[[Array], Array]  # κu, for heights above the local roughness length
    friction_velocity: Callable[[Array], Array] | None = None
    eddy_viscosity: Callable[[Array], Array] | None = None  # νt/κ
    derived: Mapping[str, Array] = {}  # further results, which are worked out only when asked for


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
        presets: Values of some coefficients for which the equations have a quicker way.
        metres_only: Whether the formula holds only for lengths in metres.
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
        return " ".join(self.advice.get(flag) or flag.explain() for flag in Status(int(status)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StepModel:
    """A model with values for its options: a pytree whose leaves are its coefficients."""

    description: Description = field(metadata={"static": True})
    coefficients: dict[str, Any]
    settings: Pairs = field(default=(), metadata={"static": True})
    preset: Pairs = field(default=(), metadata={"static": True})

    @classmethod
    def of(cls, description: Description) -> Self:
        """The model with its default coefficients."""
        return cls(description, {"kappa": KAPPA, **description.defaults})

    def replace(self, **options: Any) -> Self:
        """Return a copy with other coefficients or settings. An option that is None is ignored."""
        about = self.description
        known = (*about.required, *about.optional, *about.defaults, *about.settings)
        options = {name: value for name, value in options.items() if value is not None}
        if unknown := [name for name in options if name not in (*known, "kappa")]:
            hint = f"its options are {', '.join(known)}" if known else "it has no options"
            raise ValueError(f"{about.name} does not take {', '.join(unknown)}; {hint}")
        settings = dict(self.settings) | {n: options.pop(n) for n in about.settings if n in options}
        coefficients = self.coefficients | dict(self.preset) | for_jit(**options)
        return type(self)(about, coefficients, (*settings.items(),))

    def frozen(self) -> Self:
        """The same model. If plain numbers make it a preset, they are compiled in, not leaves."""
        plain = {n: value for n, value in self.coefficients.items() if isinstance(value, float)}
        for preset in self.description.presets:
            if preset.items() <= plain.items():
                rest = {n: value for n, value in self.coefficients.items() if n not in preset}
                return dataclasses.replace(self, coefficients=rest, preset=(*preset.items(),))
        return self
