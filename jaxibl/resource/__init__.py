"""From a mast's measurements to wind climates and yields. This goes beyond the paper."""

from jaxibl.resource.carried import CarriedWind, carry
from jaxibl.resource.checks import check_profile, check_series
from jaxibl.resource.choice import Choice, choose_stability
from jaxibl.resource.climate import Climate
from jaxibl.resource.crosscheck import Check, cross_check
from jaxibl.resource.errors import Uncertainty, uncertainty
from jaxibl.resource.generalised import GeneralisedClimate
from jaxibl.resource.mast import Mast
from jaxibl.resource.power import PowerCurve, gross_yield
from jaxibl.resource.series import Finding, Series
from jaxibl.resource.stability import Stability
from jaxibl.resource.summary import Sensitivities, sensitivities, summarise

__all__ = [
    "CarriedWind",
    "Check",
    "Choice",
    "Climate",
    "Finding",
    "GeneralisedClimate",
    "Mast",
    "PowerCurve",
    "Sensitivities",
    "Series",
    "Stability",
    "Uncertainty",
    "carry",
    "check_profile",
    "check_series",
    "choose_stability",
    "cross_check",
    "gross_yield",
    "sensitivities",
    "summarise",
    "uncertainty",
]
