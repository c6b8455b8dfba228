"""The models by name, and what `model=` means in every function."""

import copyreg
from typing import Any

from jax.typing import ArrayLike

from jaxibl.baselines import classical, diffusion, finite_thickness, layered, power_laws, wasp
from jaxibl.core.evaluation import evaluate
from jaxibl.core.interface import Description, StepModel
from jaxibl.core.solution import Solution
from jaxibl.model.coupled import COUPLED, coupled
from jaxibl.model.params import DEFAULT, PRESETS, Params

Model = str | Params | StepModel
"""What `model=` takes: see `resolve`."""

_FAMILIES = (power_laws, diffusion, layered, wasp, finite_thickness, classical)
_BASELINES = {about.name: about for family in _FAMILIES for about in family.MODELS}
_MODELS = _BASELINES | {COUPLED.name: COUPLED}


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


def _pickled(about: Description) -> tuple[Any, ...]:
    """A listed model is pickled by its name, so that another process gets its own copy of it."""
    return (
        (describe, (about.name,)) if is_listed(about) else (Description, (*vars(about).values(),))
    )


copyreg.pickle(Description, _pickled)


def baseline(*parts: Any, **options: Any) -> Description:
    """Describe a model: `baseline(name, source, standing, equations, profile, defaults=...)`.

    `equations(step, **coefficients)` returns a `Layer`, and `profile(step, layer, **coefficients)`
    a `Profile`. `ranges` bounds the coefficients, and `at_depth(step, depth, **coefficients)` gives
    the `Layer` of a given depth, which makes transects consistent. `StepModel.of` takes the result.
    The functions get only valid numbers. If they are a module's own, the model can be pickled.
    """
    return Description(*parts, **options)


def model(name: str, **options: Any) -> StepModel:
    """A model with your own options, for the `model=` of any function.

    It is a pytree whose leaves are its `coefficients`, and `replace` changes them.

    Example:
        >>> model("ghaisas", beta=0.1).coefficients
        {'kappa': 0.41, 'alpha': 0.027, 'beta': 0.1}
    """
    return resolve(name).replace(**options)


def resolve(
    model: Model | None = None,
    params: Params | None = None,
    *,
    needs: str = "delta_i",
    default: Params = DEFAULT,
) -> StepModel:
    """Return the model that the arguments `model=` and `params=` of any function stand for.

    Args:
        model: A preset's or a baseline's name, a `Params` or a `StepModel`. None and "jaxibl" are
            the coupled model with `params`.
        params: The coupled model's constants. They exclude any other `model`.
        needs: A quantity that the model must predict.
        default: The constants if neither argument gives any.
    """
    if isinstance(model, str):
        model = _named(model.lower().replace("-", "_"))
    if model is None:
        return coupled(default if params is None else params)
    if not isinstance(model, Params | StepModel):
        raise TypeError(
            "model must be a name, a Params, or the result of baselines.model, with_closure or a "
            f"fit's fitted(), and not a {type(model).__name__}"
        )
    chosen = coupled(model) if isinstance(model, Params) else model
    name = chosen.description.name
    if params is not None:
        raise ValueError(
            f"params are for the coupled model, and this model ({name}) has its own coefficients; "
            "give either model or params"
        )
    if needs not in chosen.description.quantities:
        able = ", ".join(n for n, about in _MODELS.items() if needs in about.quantities)
        raise ValueError(f"{name} predicts only delta_i, not {needs}; choose from {able}")
    return chosen


def _named(name: str) -> Params | StepModel | None:
    if name == COUPLED.name:
        return None
    if name not in PRESETS and name not in _BASELINES:
        known = ", ".join([*_MODELS, *PRESETS])
        raise ValueError(f"no model is named {name!r}; choose from {known}")
    return PRESETS[name] if name in PRESETS else StepModel.of(_BASELINES[name])


def predict(
    name: Model,
    x: ArrayLike,
    *,
    z01: ArrayLike,
    z02: ArrayLike,
    u_star1: ArrayLike = 1.0,
    kappa: ArrayLike | None = None,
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
        kappa: The von Kármán constant; by default the model's own, which starts as 0.41.
        **options: The model's own, which `describe(name)` lists, and `d1`, `d2` as in `solve`.

    Example:
        >>> round(float(predict("elliott", 90.0, z01=3e-6, z02=0.03).delta_i), 1)
        8.6
    """
    return evaluate(resolve(name), x, z01=z01, z02=z02, u_star1=u_star1, kappa=kappa, **options)
