"""The range of z01/z02 that a fit saw, beyond which its closure is flagged as extrapolated."""

from collections.abc import Sequence

import numpy as np

from jaxibl.calibration.observations import Floats
from jaxibl.core.interface import StepModel
from jaxibl.model.coupled import COUPLED
from jaxibl.model.params import CLOSURE_CONSTANTS, FITTED_RANGE


def fitted_range(model: StepModel, free: Sequence[str], ratios: Floats) -> dict[str, Floats]:
    """The limits of m = z01/z02 after a fit that saw these ratios; none if it fitted no closure.

    A closure for β or A1 that the fit left alone keeps its own limits, so both ranges then apply.
    """
    fitted = _fitted_closures(model, free) if model.description is COUPLED else set()
    if not (fitted and ratios.size):
        return {}
    least, greatest = ratios.min(), ratios.max()
    if _closures_in_use(model, free) - fitted:
        least = max(least, model.coefficients["least_fitted_m"])
        greatest = min(greatest, model.coefficients["greatest_fitted_m"])
    limits = zip(FITTED_RANGE, (least, greatest), strict=True)
    return {name: np.array(limit, float) for name, limit in limits}


def _fitted_closures(model: StepModel, free: Sequence[str]) -> set[str]:
    """Those of β, A1 and γ whose closure has a constant or a weight that is free."""
    fitted = {name for name, constants in CLOSURE_CONSTANTS.items() if set(constants) & set(free)}
    if model.closure and set(model.closure.names) & set(free):
        fitted |= set(model.closure(0.0))
    return fitted


def _closures_in_use(model: StepModel, free: Sequence[str]) -> set[str]:
    """Those of β and A1 that depend on the step, being neither given, free nor switched off."""
    names = {"a1"} if model.coefficients["beta_scale"] == 0 else {"beta", "a1"}
    return names - {*model.coefficients, *free}
