"""`params=` as the path of a calibration file, on top of what `resolve` takes."""

from pathlib import Path
from typing import Any

from jaxibl.baselines.catalogue import Model, resolve
from jaxibl.core.interface import StepModel
from jaxibl.errors import InputError, Option, refusing
from jaxibl.model.params import PRESETS, Params

Coefficients = Params | str | Path | None
"""The coefficients themselves, a preset's name, or the path of a calibration."""


def load_params(params: Coefficients, case: str | None = None) -> dict[str, Any]:
    """`params` and `case` as keyword arguments for `solve`, as `read_calibration` gives them."""
    constants = PRESETS.get(params.lower(), params) if isinstance(params, str) else params
    if not isinstance(constants, str | Path):
        if case is not None:
            file = Option("params", "FILE")
            raise InputError(Option("case"), " picks a case of a calibration, so it needs ", file)
        return {"params": constants}
    try:
        Path(constants).stat()
    except OSError as error:
        choices = f" is a file, or one of {', '.join(PRESETS)}"
        problem = f"cannot read {params}: {error.strerror}; "
        raise InputError(problem, Option("params"), choices) from None
    from jaxibl.calibration.files import read_calibration

    return read_calibration(constants, case)


def load_model(
    model: Model | None, params: Coefficients, case: str | None = None
) -> tuple[StepModel, dict[str, float]]:
    """Return the model, and the values that a calibration holds for one change in roughness."""
    own = load_params(params, case)
    loaded = resolve(own.pop("model", None), own.pop("params", None))
    name = loaded.description.name
    if model is None or (isinstance(model, str) and spelled(model) == name):
        return loaded, own
    if params not in (None, "default"):
        owner = "the coupled model" if name == "jaxibl" else name
        conflict = " cannot be used with ", Option("model"), f": they are coefficients of {owner}"
        raise InputError(Option("params"), *conflict)
    with refusing(Option("model")):
        return resolve(model), {}


def load_fitted(
    model: Model | None, params: Coefficients, case: str | None = None
) -> tuple[StepModel, dict[str, float]]:
    """Like `load_model`, but with the case's β and A1 in the model, as `fitted()` has them."""
    loaded, own = load_model(model, params, case)
    return loaded.replace(beta=own.pop("beta", None), a1=own.pop("a1", None)), own


def spelled(name: str) -> str:
    """A model's or a coefficient's name as Python spells it, such as "two_layer" for Two-Layer."""
    return name.strip().lower().replace("-", "_")
