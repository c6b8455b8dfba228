"""The errors that a longer average would not remove: the grid's and the inflow's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .similarity import wind_profile
from .statistics import Result

Refinement = tuple[Result, Result]  # one case on the usual grid and on a finer one


def with_grid_error(result: Result, refinements: Sequence[Refinement]) -> Result:
    """Add, in quadrature, the change that a finer grid made behind the most similar step.

    The change is taken at the same fetch from the last edge, and for winds at the same height.
    """
    case = result.run.case
    surface, profiles, inflow = (table.copy() for table in result[2:])
    ends, strengths = (*case.edges[1:], np.inf), np.diff(np.log(case.z0))
    for start, end, strength in zip(case.edges, ends, strengths, strict=True):
        coarse, fine = _most_similar(refinements, strength, bool(case.inv_obukhov))
        rows = surface[surface.x.between(start, end, "right")]
        for name in surface.columns.intersection(
            ["stress_ratio", "delta_i", "delta_u", "delta_theta"]
        ):
            like = name if name in coarse.surface else "delta_i"
            change = fine.surface[like] / coarse.surface[like] - 1
            error = rows[name] * _nearby_rms(rows.x - start, coarse.surface.x, change)
            surface.loc[rows.index, f"{name}_sigma"] = np.hypot(rows[f"{name}_sigma"], error)
        for x, rows in profiles[profiles.x.between(start, end, "right")].groupby("x"):
            nearest = min(coarse.profiles.x, key=lambda station: abs(station - (x - start)))
            pair = (each.profiles[each.profiles.x == nearest] for each in (coarse, fine))
            profiles.loc[rows.index, "u_sigma"] = _wind_error(rows, *pair)
    inflow["u_sigma"] = _wind_error(inflow, coarse.inflow, fine.inflow)
    return result._replace(surface=surface, profiles=profiles, inflow=inflow)


def with_inflow_error(result: Result) -> Result:
    """Add to each downstream wind's sigma the inflow's departure from the log law there."""
    inflow, profiles = result.inflow, result.profiles
    departure = inflow.u - wind_profile(inflow.z, result.run.case.z0[0], 0)
    u_sigma = np.hypot(profiles.u_sigma, _nearby_rms(profiles.z, inflow.z, departure))
    return result._replace(profiles=profiles.assign(u_sigma=u_sigma))


def _most_similar(
    refinements: Sequence[Refinement], strength: float, stratified: bool
) -> Refinement:
    """First by the step's direction, then by whether it has heat, and last by its strength."""

    def distance(pair: Refinement) -> tuple[bool, bool, float]:
        case = pair[0].run.case
        own = np.log(case.z0[1] / case.z0[0])
        return own * strength < 0, bool(case.inv_obukhov) != stratified, abs(own - strength)

    return min(refinements, key=distance)


def _wind_error(profile: pd.DataFrame, coarse: pd.DataFrame, fine: pd.DataFrame) -> NDArray:
    change = np.interp(np.log(coarse.z), np.log(fine.z), fine.u) - coarse.u.to_numpy()
    return np.hypot(profile.u_sigma, _nearby_rms(profile.z, coarse.z, change))


def _nearby_rms(at: ArrayLike, position: ArrayLike, change: ArrayLike) -> NDArray:
    """RMS within about a factor of 1.5 in position, so that a change of sign is not "no error"."""
    known = np.isfinite(change)
    distance = np.log(np.divide.outer(np.asarray(at), np.asarray(position)[known])) / np.log(1.5)
    weights = np.exp(-(distance**2))
    return np.sqrt(weights @ np.asarray(change)[known] ** 2 / weights.sum(axis=1))
