"""The models by name."""

from typing import Any

from jax.typing import ArrayLike

from jaxibl.baselines import classical, diffusion, finite_thickness, layered, power_laws, wasp
from jaxibl.core.evaluation import evaluate
from jaxibl.core.interface import KAPPA, Description, StepModel
from jaxibl.core.solution import Solution
from jaxibl.model.coupled import COUPLED, model_for
from jaxibl.model.params import DEFAULT, Params

_FAMILIES = (power_laws, diffusion, layered, wasp, finite_thickness, classical)
_BASELINES = {about.name: about for family in _FAMILIES for about in family.MODELS}
_MODELS = _BASELINES | {COUPLED.name: COUPLED}


class _Default(float):
    """A default that can be told from the same number given by the caller."""


_OWN_KAPPA = _Default(KAPPA)


def names() -> tuple[str, ...]:
    """The names of the baselines. The coupled model's own is "jaxibl"."""
    return tuple(_BASELINES)


def describe(name: str) -> Description:
    """A model's source, standing, quantities and options.

    Example:
        >>> describe("wood").source, describe("wood").quantities
        ('Wood 1982', ('delta_i',))
    """
    if name not in _MODELS:
        raise ValueError(f"no model is named {name!r}; choose from {', '.join(_MODELS)}")
    return _MODELS[name]


def is_listed(about: Description) -> bool:
    """Whether a model can be had by its name, unlike one that a user has added."""
    return _MODELS.get(about.name) is about


def model(name: str, **options: Any) -> StepModel:
    """A model with your own options, for the `model=` of `transect`, `Site` and `fit`.

    It is a pytree whose leaves are its `coefficients`, and `replace` changes them.

    Example:
        >>> model("ghaisas", beta=0.1).coefficients
        {'kappa': 0.41, 'alpha': 0.027, 'beta': 0.1}
    """
    return StepModel.of(describe(name)).replace(**options)


def choose(
    given: str | StepModel | None,
    params: Params | None = None,
    needs: str = "delta_i",
    default: Params = DEFAULT,
) -> StepModel:
    """What the arguments `model=` and `params=` mean. The model must predict `needs`.

    Without either of them, it is the coupled model with the coefficients `default`.
    """
    if isinstance(given, str):
        given = None if given == COUPLED.name else model(given)
    if params is None:
        params = default if given is None else DEFAULT
    chosen = model_for(given, params)
    name = chosen.description.name
    if needs not in chosen.description.quantities:
        able = ", ".join(n for n, about in _MODELS.items() if needs in about.quantities)
        raise ValueError(f"{name} predicts only delta_i, not {needs}; choose from {able}")
    return chosen


def predict(
    name: str | StepModel,
    x: ArrayLike,
    *,
    z01: ArrayLike,
    z02: ArrayLike,
    u_star1: ArrayLike = 1.0,
    kappa: ArrayLike = _OWN_KAPPA,
    **options: Any,
) -> Solution:
    """Run a baseline at fetch x behind a change in roughness from z01 to z02.

    Like `jaxibl.solve`, it broadcasts, is differentiable, takes any consistent units (except
    `jegede_foken`: metres) and reports bad values per element in `status`.

    Args:
        name: One of `names()`, which is static under `jit`; or the result of `model`.
        x: The distance downwind of the change; x ≤ 0 is upstream.
        z01: The upstream roughness length.
        z02: The downstream roughness length.
        u_star1: The upstream friction velocity.
        kappa: The von Kármán constant. Unless it is given, a `model` keeps its own.
        **options: The model's own, which `describe(name)` lists, and `d1`, `d2` as in `solve`.

    Example:
        >>> round(float(predict("elliott", 90.0, z01=3e-6, z02=0.03).delta_i), 1)
        8.6
    """
    if kappa is not _OWN_KAPPA:
        options["kappa"] = kappa
    return evaluate(choose(name), x, z01=z01, z02=z02, u_star1=u_star1, **options)
