"""The model itself: pure JAX functions that broadcast, and report trouble per element."""

from jaxibl.core.solution import Solution
from jaxibl.core.status import Status
from jaxibl.model.coupled import solve, with_closure
from jaxibl.model.inverses import fetch_for_height, u_star_from_wind
from jaxibl.model.params import DEEP, DEFAULT, PAPER, TUNED, Params

__all__ = [
    "DEEP",
    "DEFAULT",
    "PAPER",
    "TUNED",
    "Params",
    "Solution",
    "Status",
    "fetch_for_height",
    "solve",
    "u_star_from_wind",
    "with_closure",
]
