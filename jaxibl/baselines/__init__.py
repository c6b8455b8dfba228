"""Other published models of the flow behind a change in roughness, behind one call."""

from jaxibl.baselines.catalogue import describe, model, names, predict
from jaxibl.core.interface import NotPredictedError
from jaxibl.core.solution import Solution as Prediction

__all__ = ["NotPredictedError", "Prediction", "describe", "model", "names", "predict"]
