"""Other published models of the flow behind a change in roughness, behind one call.

The names beside `predict`, `model`, `describe` and `names` are for adding a model of your own.
"""

from jaxibl.baselines.catalogue import baseline, describe, model, names, predict
from jaxibl.baselines.layered import two_laws_meeting, two_log_laws
from jaxibl.core.inputs import POSITIVE
from jaxibl.core.interface import (
    Layer,
    NotPredictedError,
    Profile,
    Step,
    StepModel,
    clear_of_roughness,
)
from jaxibl.core.surface import log_law

__all__ = [
    "POSITIVE",
    "Layer",
    "NotPredictedError",
    "Profile",
    "Step",
    "StepModel",
    "baseline",
    "clear_of_roughness",
    "describe",
    "log_law",
    "model",
    "names",
    "predict",
    "two_laws_meeting",
    "two_log_laws",
]
