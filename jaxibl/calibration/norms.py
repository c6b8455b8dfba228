"""The paper's three error norms."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.calibration.observations import Floats, Observations
from jaxibl.model.params import DEFAULT

NORMS = ("delta_i", "stress_ratio", "u")
COLUMNS = {"eps_tau": "stress_ratio", "eps_u": "u", "eps_delta": "delta_i"}
"""The headings under which tables show the norms."""


def error_norms(obs: Observations, predicted: ArrayLike) -> dict[str, Floats]:
    """ε_δ, ε_τ and ε_u of each case: the RMS of (model − data)/upstream value, in per cent.

    The upstream value is δ0 for `delta_i`, the upstream stress for `stress_ratio` (which takes
    in rows of `u_star2`), and the neutral upstream log law at the same height, at least u*1/κ, for
    `u`. A case without `delta0` gets the relative error of δi instead.

    Args:
        obs: The data.
        predicted: One value per row along the last axis, in the row's own quantity. Rows where it
            is NaN are left out, and a norm without rows is NaN.
    """
    predicted = np.asarray(predicted, float)
    z01, u_star1, delta0 = (a[obs.case] for a in (obs.z01, obs.u_star1, obs.delta0))
    with np.errstate(divide="ignore", invalid="ignore"):
        upstream_wind = u_star1 / DEFAULT.kappa * np.maximum(np.log(obs.z / z01), 1)
        thickness = np.where(np.isnan(delta0), obs.value, delta0)
        error = np.select(
            [obs.quantity == name for name in ("delta_i", "u", "u_star2")],
            [
                (predicted - obs.value) / thickness,
                (predicted - obs.value) / upstream_wind,
                (predicted**2 - obs.value**2) / u_star1**2,
            ],
            predicted - obs.value,
        )
    norm = np.where(obs.quantity == "u_star2", "stress_ratio", obs.quantity)
    rows = {name: norm == name for name in NORMS}
    return {name: _rms(error[..., at], obs.case[at], len(obs.cases)) for name, at in rows.items()}


def _rms(error: Floats, case: NDArray[np.intp], count: int) -> Floats:
    """Each case's RMS in per cent, over the finite errors along the last axis."""
    known = np.isfinite(error)
    sets = np.arange(math.prod(error.shape[:-1])).reshape(*error.shape[:-1], 1)
    bins = (sets * count + case)[known]
    squares, rows = (np.bincount(bins, w, sets.size * count) for w in (error[known] ** 2, None))
    return 100 * np.sqrt(squares / np.where(rows, rows, np.nan)).reshape(*error.shape[:-1], count)
