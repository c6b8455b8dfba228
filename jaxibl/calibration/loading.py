"""What the workflows take for a model, its coefficients and observations."""

from pathlib import Path
from typing import Any

from jaxibl.baselines.catalogue import resolve
from jaxibl.core.interface import StepModel
from jaxibl.errors import InputError, Option, refusing
from jaxibl.model.coupled import coupled
from jaxibl.model.params import DEFAULT, PRESETS, Params

Coefficients = Params | str | Path | None
"""The coefficients themselves, a preset's name, or the path of a calibration."""


def load_params(params: Coefficients, case: str | None = None) -> dict[str, Any]:
    """`params` and `case` as keyword arguments for `solve`, as `read_calibration` gives them."""
    preset = PRESETS.get(params.lower()) if isinstance(params, str) else params or DEFAULT
    if isinstance(preset, Params):
        if case is not None:
            file = Option("params", "FILE")
            raise InputError(Option("case"), " picks a case of a calibration, so it needs ", file)
        return {"params": preset}
    try:
        Path(str(params)).stat()
    except OSError as error:
        choices = f" is a file, or one of {', '.join(PRESETS)}"
        problem = f"cannot read {params}: {error.strerror}; "
        raise InputError(problem, Option("params"), choices) from None
    from jaxibl.calibration.files import read_calibration

    return read_calibration(str(params), case)


def load_model(
    model: str | StepModel | None, params: Coefficients, case: str | None = None
) -> tuple[StepModel, dict[str, float]]:
    """The model with its coefficients, and what a calibration holds for one change in roughness."""
    fitted = load_params(params, case)
    loaded = fitted.pop("model", None) or coupled(fitted.pop("params"))
    model = model.lower().replace("-", "_") if isinstance(model, str) else model
    if model is None or model == loaded.description.name:
        return loaded, fitted
    if params not in (None, "default"):
        own = (
            "the coupled model" if loaded.description.name == "jaxibl" else loaded.description.name
        )
        conflict = " cannot be used with ", Option("model"), f": they are coefficients of {own}"
        raise InputError(Option("params"), *conflict)
    with refusing(Option("model")):
        return resolve(model), {}
